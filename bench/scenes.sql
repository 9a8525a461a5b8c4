SELECT setseed(0.5);

-- Four minutes at a crossroads, in pixels. A vehicle comes every 0.4 s and stays about 12 s. Most go
-- straight on; some turn, turn back or wait.
CREATE TABLE reel AS
SELECT n, filmed(ST_Rotate(ST_Scale(waypoints::geometry, ST_MakePoint(1, 1, 1, pace)), pi() / 2 * arm),
                 to_timestamp(0.04 * (10 * n + late)), 2)::geometry AS line
FROM (SELECT n, floor(4 * random()) AS arm, floor(10 * random()) AS late, 0.6 + 0.8 * random() AS pace,
             CASE WHEN n % 50 = 0 THEN 'LINESTRING M (30 -600 0, 30 0 5, 0 30 6, -30 0 7, -30 -600 12)'
                  WHEN n % 50 = 1 THEN 'LINESTRING M (30 -600 0, 30 -100 5, 30 -100 25, 30 600 32)'
                  WHEN n % 5 = 2 THEN 'LINESTRING M (30 -600 0, 30 -30 6, 600 -30 12)'
                  ELSE 'LINESTRING M (30 -600 0, 30 600 12)' END AS waypoints
      FROM generate_series(0, 599) n) vehicles;

-- The reel plays again and again. PostGIS can shift M only as X.
CREATE TABLE ten_hours AS
SELECT 600 * round + n AS vehicle_id,
       ST_SwapOrdinates(ST_Translate(ST_SwapOrdinates(line, 'xm'), 240 * round, 0), 'xm')::trajectory AS track
FROM generate_series(0, round(150 * :scale)::int - 1) round, reel;
CREATE TABLE one_hour AS SELECT * FROM ten_hours WHERE vehicle_id < 9000 * :scale;
CREATE TABLE phases AS
SELECT n, tstzrange(to_timestamp(30 * n), to_timestamp(30 * n + 30)), CASE n % 2 WHEN 0 THEN '{N,S}' ELSE '{E,W}' END::text[]
FROM generate_series(0, round(1200 * :scale)::int) n;
VACUUM ten_hours, one_hour;

CALL bench.race('scenes and events', $$
    SELECT format(query, 'TABLE one_hour') AS "one hour", format(query, 'TABLE ten_hours') AS "ten hours"
    FROM (VALUES ('SELECT (SELECT count(*) FROM traj_scenes(%1$L, ''TABLE phases'')),
                          (SELECT count(*) FROM traj_events(%1$L, ''TABLE phases'', 50, 150))')) q (query)
$$, rounds => 3, same_answers => false);
CALL bench.time('parts of scenes', 'one hour', $$
    SELECT count(*) FROM traj_scene_parts('TABLE one_hour', ST_MakeEnvelope(-600, -600, 600, 600), 'TABLE phases', 50)$$);
SELECT sum(traj_count(track)) / (25 * 3600 * :scale) AS in_view FROM one_hour \gset
CALL bench.record('mean in view', 'one hour', :in_view, 'vehicles');

CALL bench.report('mean in view', 'one hour');
CALL bench.report('scenes and events', 'one hour', bound => 10000);
CALL bench.report('scenes and events', 'ten hours', 'one hour', times_worse => 12);
CALL bench.report('parts of scenes', 'one hour');
