-- How wide should bounds be? The real speeds of chicago's shuttles, on a road of edges of 300 m.
CREATE TABLE drives AS
SELECT trip_id, t, speed, sum(speed * seconds) OVER (PARTITION BY trip_id ORDER BY t) AS driven
FROM (SELECT trip_id, t, speed, date_part('epoch', t - lag(t) OVER (PARTITION BY trip_id ORDER BY t)) AS seconds
      FROM chicago_tracks, traj_fixes(track)) fixes
WHERE speed IS NOT NULL;

CREATE AGGREGATE unit_so_far(roadnet, bigint, float8, float8, timestamptz, float8, float8, interval)
    (SFUNC = traj_unit, STYPE = unit);

CREATE TABLE spreads AS
SELECT 'spread ' || spread AS side, 100 * avg(is_new::int) AS renewed, avg(front - rear) AS length
FROM unnest('{0.1,0.75}'::float8[]) spread,
     (SELECT traj_roadnet(id, id, 1 - id, 'LINESTRING(0 0,300 0)', 1, -1) AS net FROM generate_series(0, 1) id) road,
     LATERAL (SELECT t, unit, unit IS DISTINCT FROM lag(unit) OVER (PARTITION BY trip_id ORDER BY t) AS is_new
              FROM (SELECT trip_id, t, unit_so_far(net, edges::bigint % 2, driven - 300 * edges, speed, t, 20, spread, '1 min')
                                           OVER (PARTITION BY trip_id ORDER BY t) AS unit
                    FROM drives, floor(driven / 300) edges) units) reports,
     traj_unit_bounds(unit, t)
GROUP BY spread;

INSERT INTO bench.figures
SELECT 'real speeds: new units', side, renewed, 'in 100' FROM spreads
UNION ALL SELECT 'real speeds: length of a unit', side, length, 'm' FROM spreads;
CALL bench.report('real speeds: new units', 'spread 0.75', 'spread 0.1');
CALL bench.report('real speeds: length of a unit', 'spread 0.75', 'spread 0.1');
