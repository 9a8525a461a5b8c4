-- trajectory: fixes in time, linear between them.

CREATE TYPE trajectory;

CREATE FUNCTION traj_trajectory_in(form cstring) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_in IS 'reads the text form of a trajectory';

CREATE FUNCTION traj_trajectory_out(track trajectory) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_out IS 'writes the text form of a trajectory';

CREATE FUNCTION traj_trajectory_recv(message internal) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_recv IS 'reads the binary form of a trajectory';

CREATE FUNCTION traj_trajectory_send(track trajectory) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_send IS 'writes the binary form of a trajectory';

CREATE FUNCTION traj_trajectory_analyze(stats internal) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_analyze IS 'gathers when and where the tracks of a column are';

-- The value is compact already, and uncompressed TOAST lets a function fetch a part of it.
-- Being preferred, it is what a bare literal means to a function that takes other types too.
CREATE TYPE trajectory (
    INPUT = traj_trajectory_in, OUTPUT = traj_trajectory_out,
    RECEIVE = traj_trajectory_recv, SEND = traj_trajectory_send,
    ANALYZE = traj_trajectory_analyze,
    INTERNALLENGTH = VARIABLE, STORAGE = external, PREFERRED = true
);
COMMENT ON TYPE trajectory IS 'the track of one object: fixes in time, linear between them';

-- Building

CREATE FUNCTION traj_agg_add_geometry(state internal, "point" geometry, t timestamptz)
RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_agg_add_geometry IS 'adds a row to traj_agg';

CREATE FUNCTION traj_agg_add_geography(state internal, "point" geography, t timestamptz)
RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_agg_add_geography IS 'adds a row to traj_agg';

CREATE FUNCTION traj_agg_combine(state internal, other internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION traj_agg_combine IS 'joins two partial states of traj_agg';

CREATE FUNCTION traj_agg_serialize(state internal) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_agg_serialize IS 'packs a partial state of traj_agg';

CREATE FUNCTION traj_agg_deserialize(state bytea, unused internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_agg_deserialize IS 'unpacks a partial state of traj_agg';

CREATE FUNCTION traj_agg_finish(state internal) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_agg_finish IS 'sorts and codes the fixes of traj_agg';

CREATE AGGREGATE traj_agg("point" geometry, t timestamptz) (
    SFUNC = traj_agg_add_geometry, STYPE = internal, FINALFUNC = traj_agg_finish,
    COMBINEFUNC = traj_agg_combine, SERIALFUNC = traj_agg_serialize,
    DESERIALFUNC = traj_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_agg(geometry, timestamptz) IS
'the track through geometry points and their times, given in any order';

CREATE AGGREGATE traj_agg("point" geography, t timestamptz) (
    SFUNC = traj_agg_add_geography, STYPE = internal, FINALFUNC = traj_agg_finish,
    COMBINEFUNC = traj_agg_combine, SERIALFUNC = traj_agg_serialize,
    DESERIALFUNC = traj_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_agg(geography, timestamptz) IS
'the track through geography points and their times, given in any order';

CREATE FUNCTION traj_from_line(geom geometry) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_from_line IS 'the track of a LINESTRING M whose M is seconds since 1970, or of several with gaps between them';

CREATE FUNCTION traj_as_line(track trajectory) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_as_line IS 'a track as a LINESTRING M whose M is seconds since 1970, or a MULTILINESTRING M if it has gaps';

CREATE CAST (geometry AS trajectory) WITH FUNCTION traj_from_line;
COMMENT ON CAST (geometry AS trajectory) IS 'from a LINESTRING M whose M is seconds since 1970';

CREATE CAST (trajectory AS geometry) WITH FUNCTION traj_as_line;
COMMENT ON CAST (trajectory AS geometry) IS 'to a LINESTRING M whose M is seconds since 1970';

-- Reading

CREATE FUNCTION traj_fixes(track trajectory)
RETURNS TABLE (seq integer, t timestamptz, geom geometry, speed float8, heading float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 ROWS 500;
COMMENT ON FUNCTION traj_fixes IS
'the fixes of a track, each with the speed and heading of the segment that leads to it';

CREATE FUNCTION traj_count(track trajectory) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_count IS 'the number of fixes in a track';

CREATE FUNCTION traj_srid(track trajectory) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_srid IS 'the SRID of a track, or 0 if it has none';

CREATE FUNCTION traj_period(track trajectory) RETURNS tstzrange
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_period IS 'the times of the first and the last fix, both included';

CREATE FUNCTION traj_duration(track trajectory) RETURNS interval
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_duration IS 'the time from the first fix to the last, less any gaps';

CREATE FUNCTION traj_length(track trajectory) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_length IS
'the length of a track, in metres for lon/lat, else in the SRID''s unit';

CREATE FUNCTION traj_envelope(track trajectory) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_envelope IS 'the bounding box of a track';

CREATE FUNCTION traj_at(track trajectory, t timestamptz) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_at IS 'the position at a time, or NULL outside the period of the track and in a gap';

CREATE FUNCTION traj_during(track trajectory, during tstzrange) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_during IS
'the part of a track within a range of time, or NULL if there is none';

-- Comparing

CREATE FUNCTION traj_trajectory_eq(a trajectory, b trajectory) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_eq IS 'implements trajectory = trajectory';
CREATE OPERATOR = (
    FUNCTION = traj_trajectory_eq, LEFTARG = trajectory, RIGHTARG = trajectory,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES
);
COMMENT ON OPERATOR = (trajectory, trajectory) IS 'has the same fixes, SRID, gaps and attributes';

CREATE FUNCTION traj_trajectory_ne(a trajectory, b trajectory) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_ne IS 'implements trajectory <> trajectory';
CREATE OPERATOR <> (
    FUNCTION = traj_trajectory_ne, LEFTARG = trajectory, RIGHTARG = trajectory,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel
);
COMMENT ON OPERATOR <> (trajectory, trajectory) IS 'differs in a fix, a gap, an attribute or the SRID';

CREATE FUNCTION traj_trajectory_lt(a trajectory, b trajectory) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_lt IS 'implements trajectory < trajectory';
CREATE OPERATOR < (
    FUNCTION = traj_trajectory_lt, LEFTARG = trajectory, RIGHTARG = trajectory,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel
);
COMMENT ON OPERATOR < (trajectory, trajectory) IS 'sorts before';

CREATE FUNCTION traj_trajectory_le(a trajectory, b trajectory) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_le IS 'implements trajectory <= trajectory';
CREATE OPERATOR <= (
    FUNCTION = traj_trajectory_le, LEFTARG = trajectory, RIGHTARG = trajectory,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel
);
COMMENT ON OPERATOR <= (trajectory, trajectory) IS 'sorts before or is equal';

CREATE FUNCTION traj_trajectory_gt(a trajectory, b trajectory) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_gt IS 'implements trajectory > trajectory';
CREATE OPERATOR > (
    FUNCTION = traj_trajectory_gt, LEFTARG = trajectory, RIGHTARG = trajectory,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel
);
COMMENT ON OPERATOR > (trajectory, trajectory) IS 'sorts after';

CREATE FUNCTION traj_trajectory_ge(a trajectory, b trajectory) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_ge IS 'implements trajectory >= trajectory';
CREATE OPERATOR >= (
    FUNCTION = traj_trajectory_ge, LEFTARG = trajectory, RIGHTARG = trajectory,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel
);
COMMENT ON OPERATOR >= (trajectory, trajectory) IS 'sorts after or is equal';

CREATE FUNCTION traj_trajectory_cmp(a trajectory, b trajectory) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_trajectory_cmp IS 'orders tracks fix by fix, each by time, x and y';

CREATE FUNCTION traj_trajectory_hash(track trajectory) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_trajectory_hash IS 'a hash of the fixes and the SRID';

CREATE FUNCTION traj_trajectory_hash_extended(track trajectory, seed bigint) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_trajectory_hash_extended IS 'a 64-bit hash of the fixes, the SRID and a seed';

CREATE OPERATOR CLASS trajectory_ops DEFAULT FOR TYPE trajectory USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 traj_trajectory_cmp;
COMMENT ON OPERATOR CLASS trajectory_ops USING btree IS 'sorts tracks, first by when they start';

CREATE OPERATOR CLASS trajectory_ops DEFAULT FOR TYPE trajectory USING hash AS
    OPERATOR 1 =, FUNCTION 1 traj_trajectory_hash, FUNCTION 2 traj_trajectory_hash_extended;
COMMENT ON OPERATOR CLASS trajectory_ops USING hash IS 'groups and joins equal tracks';

-- Cutting, editing and comparing tracks.

CREATE FUNCTION traj_clip(track trajectory, area geometry) RETURNS SETOF trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 2;
COMMENT ON FUNCTION traj_clip IS 'the part of a track for each of its stays in an area';

CREATE FUNCTION traj_split(track trajectory, max_gap interval DEFAULT NULL,
                           period interval DEFAULT NULL, zone text DEFAULT 'UTC')
RETURNS SETOF trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 ROWS 10;
COMMENT ON FUNCTION traj_split IS
'the parts of a track between gaps and silences longer than max_gap, and within each period of a zone''s calendar; a NULL max_gap or period makes no cut';

CREATE FUNCTION traj_clean(track trajectory, max_speed float8) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_clean IS
'a track without spikes, repeats of an old position and wrong dates; max_speed is in distance a second, and a NOTICE counts them';

CREATE FUNCTION traj_simplify(track trajectory, tolerance float8) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_simplify IS
'a track of fewer fixes that is within a distance of the given one at every instant';

CREATE FUNCTION traj_resample(track trajectory, step interval, origin timestamptz DEFAULT NULL)
RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_resample IS
'a track with a fix at every step from an origin, and at both its ends; a NULL origin is its start';

CREATE FUNCTION traj_snap(track trajectory, size float8) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_snap IS 'a track with its coordinates rounded to multiples of a size';

CREATE FUNCTION traj_append(track trajectory, "point" geometry, t timestamptz) RETURNS trajectory
AS 'MODULE_PATHNAME', 'traj_append_fix' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_append(trajectory, geometry, timestamptz) IS
'a track, which may be NULL, with one more fix at any time';

CREATE FUNCTION traj_append(track trajectory, more trajectory) RETURNS trajectory
AS 'MODULE_PATHNAME', 'traj_append_track' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_append(trajectory, trajectory) IS
'the track through the fixes of two, either of which may be NULL';

CREATE FUNCTION traj_shift(track trajectory, by interval) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_shift IS 'a track that is later by an interval';

CREATE FUNCTION traj_set_srid(track trajectory, srid integer) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_set_srid IS 'a track with the same coordinates under another SRID';

CREATE FUNCTION traj_transform(track trajectory, srid integer) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;
COMMENT ON FUNCTION traj_transform IS 'a track with its fixes projected to another SRID';

CREATE FUNCTION traj_closest_approach(a trajectory, b trajectory, OUT t timestamptz,
                                      OUT distance float8, OUT geom_a geometry, OUT geom_b geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_closest_approach IS
'when two tracks are nearest, how near and where, or NULL if they share no time';

CREATE FUNCTION traj_frechet(a trajectory, b trajectory) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_frechet IS 'the discrete Frechet distance between the fixes of two tracks';

CREATE FUNCTION traj_dtw(a trajectory, b trajectory) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_dtw IS
'the least sum of distances between the fixes of two tracks, under dynamic time warping';

-- Who was here, when

CREATE FUNCTION traj_trajectory_matches(track trajectory, question areaquery) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_trajectory_matches IS 'implements trajectory @@ areaquery';

CREATE FUNCTION traj_trajectory_sel(root internal, operator oid, args internal, relid integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_sel IS 'estimates the share of tracks that answer an areaquery';

CREATE FUNCTION traj_trajectory_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_joinsel IS 'estimates the size of a join of tracks and questions';

CREATE OPERATOR @@ (
    FUNCTION = traj_trajectory_matches, LEFTARG = trajectory, RIGHTARG = areaquery,
    RESTRICT = traj_trajectory_sel, JOIN = traj_trajectory_joinsel
);
COMMENT ON OPERATOR @@ (trajectory, areaquery) IS 'is in the area at the time';
