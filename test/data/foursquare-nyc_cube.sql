-- Foursquare's check-ins from rows to roll-ups, with places that traj_cluster finds, against plain SQL.
SELECT no_plan();
SET jit = off;
\i tools/data/foursquare-nyc.sql

CREATE VIEW source AS
SELECT tid AS timeline_id, person AS object_id, CASE person % 2 WHEN 0 THEN 'even' END AS profile, timeline
FROM foursquare_timelines WHERE person % 16 < 2 AND tid % 2 = 0;

SELECT traj_cube_create('city', '1 hour', 'America/New_York');
INSERT INTO city.place (name, geom)
SELECT format('square %s %s', i, j), geom FROM ST_SquareGrid(0.05, ST_MakeEnvelope(-74.1, 40.6, -73.8, 40.85, 4326));
INSERT INTO city.place (name, geom)
SELECT 'hotspot ' || cluster, ST_Buffer(ST_ConvexHull(ST_Collect(geom)), 0.0002, 2)
FROM (SELECT geom, traj_cluster(geom, radius => 150, min_points => 100) OVER () AS cluster FROM foursquare_checkins) c
WHERE cluster IS NOT NULL GROUP BY cluster;
SELECT cmp_ok(count(*), '>', 50::bigint, 'hotspots lie under squares') FROM city.place WHERE level > 1;

\i test/pgtap/cube.psql
SELECT recompute();
SELECT is(stops, (SELECT count(*) FROM foursquare_checkins JOIN source ON timeline_id = tid), 'each check-in is a stop')
FROM traj_cube_load('city', 'TABLE source');
SELECT facts_agree('some people');
SELECT rollups_agree();

SELECT traj_cube_load('city', 'SELECT tid, person, NULL, timeline FROM foursquare_timelines', progress => '1 day') \g /dev/null
SELECT set_eq($$SELECT activity, steps, timelines, objects FROM traj_cube_rollup('city', 'stops', '{activity}')$$,
              'SELECT category, count(*), count(DISTINCT tid) AS weeks, count(DISTINCT person) AS people FROM foursquare_checkins GROUP BY 1',
              'all people: check-ins, weeks and people by category');
SELECT is((SELECT sum(seconds) FROM city.stops) + (SELECT sum(seconds) FROM city.moves),
          (SELECT sum(date_part('epoch', traj_duration(timeline))) FROM foursquare_timelines), 'and every second');

SELECT * FROM finish();
