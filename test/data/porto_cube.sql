-- Porto's taxi trips from fixes to roll-ups, against plain SQL.
SELECT no_plan();
SET jit = off;
SET client_min_messages = warning;
\i tools/data/porto.sql

-- A trip's stops and moves, between half a minute at the pick-up and as long at the drop-off.
CREATE TABLE source AS
SELECT trip_id AS timeline_id, taxi_id AS object_id, 'taxi' AS profile, traj_timeline_agg(part) AS timeline
FROM porto_tracks, lower(traj_period(track)) since, upper(traj_period(track)) until,
     LATERAL (VALUES (traj_lifestep('stop', traj_at(track, since), tstzrange(since - interval '30 s', since), '{pick-up}')::timeline),
                     (traj_tag(traj_timeline(track, 50, '2 min'))),
                     (traj_lifestep('stop', traj_at(track, until), tstzrange(until, until + interval '30 s', '(]'), '{drop-off}'))) v (part)
WHERE track IS NOT NULL GROUP BY trip_id, taxi_id;

SELECT traj_cube_create('city', '1 hour', 'Europe/Lisbon');
INSERT INTO city.place (name, geom)
SELECT format('%s: %s %s', size, i, j), geom
FROM unnest('{0.0625,0.015625}'::float8[]) size, ST_SquareGrid(size, ST_MakeEnvelope(-8.68, 41.13, -8.57, 41.18, 4326));

\i test/pgtap/cube.psql
SELECT recompute();
SELECT is(added, 999::bigint, 'all trips with a fix are loaded') FROM traj_cube_load('city', 'TABLE source');
SELECT facts_agree('taxis');
SELECT rollups_agree();
SELECT is(objects, (SELECT count(DISTINCT taxi_id) FROM porto_tracks WHERE track IS NOT NULL), 'each taxi counts once')
FROM traj_cube_rollup('city', 'stops', '{}');

-- The trips as they are cut, with no stop at all, as a matrix between districts.
SELECT traj_cube_remove('city', ARRAY(SELECT timeline_id FROM source)) \g /dev/null
SELECT traj_cube_load('city', $$SELECT trip_id, taxi_id, NULL, traj_timeline(track, min_stop => '1 day') FROM porto_tracks$$) \g /dev/null
CREATE FUNCTION district(point geometry) RETURNS text
RETURN coalesce((SELECT name FROM city.place WHERE ST_Intersects(geom, point) ORDER BY ST_Area(geom), id LIMIT 1), 'unknown');
CREATE TABLE plain_matrix AS
SELECT district(traj_at(track, lower(during))) AS origin, district(traj_at(track, upper(during))) AS destination,
       count(*) AS trips, count(DISTINCT taxi_id) AS taxis, sum(date_part('epoch', traj_duration(track))) AS seconds
FROM porto_tracks, traj_period(track) during WHERE track IS NOT NULL GROUP BY 1, 2;
SELECT bag_eq($$SELECT place, to_place, steps, objects, seconds FROM traj_cube_rollup('city', 'journeys')$$,
              'TABLE plain_matrix', 'trips go between the districts of their ends');
SELECT diag(format('%s trips in %s pairs of districts', sum(trips), count(*))) FROM plain_matrix;

\set k 5
\set odbc_query 'SELECT place, to_place, steps, objects, seconds FROM open.totals(''journeys'')'
CREATE TABLE odbc_rows (LIKE plain_matrix);
\i test/data/odbc.psql
SELECT bag_eq('TABLE odbc_rows', 'SELECT * FROM plain_matrix WHERE taxis >= 5', 'ODBC gives a guest the flows of five taxis or more');
SELECT cmp_ok(count(*), '<', (SELECT count(*) FROM plain_matrix), 'and hides others') FROM odbc_rows;

SELECT * FROM finish();
