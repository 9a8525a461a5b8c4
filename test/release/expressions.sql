-- Indexes on expressions, which reach traj's functions in each possible way, and their files before an update.
CREATE SCHEMA own;
SET search_path = own, public;
CREATE TABLE cut AS SELECT track FROM tracks LIMIT 3;
CREATE TABLE parted (track trajectory) PARTITION BY HASH (track);
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 1, REMAINDER 0);

CREATE FUNCTION "Length, km"(track trajectory) RETURNS float8 IMMUTABLE RETURN traj_length(track) / 1000;
CREATE FUNCTION miles(track trajectory) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN own."Length, km"(track) / 1.609; END';
CREATE FUNCTION fixes(track trajectory) RETURNS integer IMMUTABLE LANGUAGE sql AS 'SELECT public.traj_count(track) AS traj_lengths';
CREATE FUNCTION pace(track trajectory) RETURNS float8 IMMUTABLE RETURN traj_length(track);
CREATE OPERATOR @-@ (RIGHTARG = trajectory, FUNCTION = miles);

CREATE INDEX direct ON cut USING semtb (traj_timeline(track));
CREATE INDEX partial ON cut (track) WHERE traj_clean(track, 50) = track;
CREATE INDEX by_body ON cut ("Length, km"(track));
CREATE INDEX by_string ON cut (miles(track));
CREATE INDEX by_operator ON cut ((@-@ track));
CREATE INDEX ON parted (traj_length(track));
CREATE INDEX plain ON cut USING k2tree (track);
CREATE INDEX accessor ON cut USING gist (traj_period(track)) WHERE fixes(track) > 1 AND track <> 'POINT(0 0)@2024-01-01';

CREATE TABLE odd AS TABLE cut;
CREATE INDEX broken ON odd (pace(track));
CREATE OR REPLACE FUNCTION pace(track trajectory) RETURNS float8 IMMUTABLE RETURN traj_length(track) / 0;

CREATE TABLE files AS SELECT oid, relname, relfilenode FROM pg_class WHERE relnamespace = 'own'::regnamespace AND relkind = 'i';
