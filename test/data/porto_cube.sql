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

SELECT * FROM finish();
