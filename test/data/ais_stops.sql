-- The stops of real ships, beside the speed that they report themselves.
SELECT no_plan();
\i tools/data/ais.sql
SET client_min_messages = warning;
CREATE TABLE tracks AS SELECT object, traj_agg(geom, t) AS track FROM ais_fixes GROUP BY object;
\set min_stop '5 min'
\ir stops.psql

CREATE TABLE speeds (t timestamp, object text, knots float8);
\copy speeds FROM PROGRAM 'gzip -dc "$TRAJ_DATA"/ais/*.csv.gz | cut -d, -f1,4,5' (FORMAT csv, HEADER)
CREATE VIEW reports AS
SELECT knots, bool_or(kind = 'stop') AS is_stopped
FROM speeds JOIN steps USING (object) WHERE t AT TIME ZONE 'UTC' <@ during GROUP BY object, t, knots;
SELECT cmp_ok(avg(is_stopped::int), '>', 0.95, 'a ship that reports no speed is in a stop') FROM reports WHERE knots = 0;
SELECT cmp_ok(avg(is_stopped::int), '<', 0.02, 'and one that reports over 3 knots is not') FROM reports WHERE knots > 3;

SELECT * FROM finish();
