-- The stop times of real buses, whose fixes are minutes apart, against PostGIS and the timetable.
SELECT no_plan();
\i tools/data/austin-bus.sql

CREATE TABLE runs AS
SELECT row_number() OVER () AS run, *, ST_Transform(shape, 32614) AS line FROM austin_runs;
CREATE TABLE calls AS
SELECT run, s.*, ST_LineLocatePoint(line, ST_Transform(geom, 32614)) * ST_Length(line) AS along, geom,
       (day + due) AT TIME ZONE 'America/Chicago' AS due, seq = cardinality(stops) AS is_last
FROM runs CROSS JOIN traj_stop_times(track, shape, stops) s JOIN austin_timetable USING (trip_id, seq);
CREATE TABLE legs AS
SELECT *, lead(t) OVER w AS next_t, lead(along) OVER w AS next_along, is_clear AND lead(is_clear) OVER w AS are_clear
FROM (SELECT run, t, geom, ST_LineLocatePoint(line, point) * ST_Length(line) AS along,
             ST_Distance(line, point) < 90 AND ST_Length(ST_Intersection(line, ST_Buffer(point, 100))) < 240 AS is_clear
      FROM runs, traj_fixes(track), ST_Transform(geom, 32614) point) fixes
WINDOW w AS (PARTITION BY run ORDER BY t);

SELECT cmp_ok(avg((arrive_at IS NOT NULL)::int), '>', 0.93, 'nearly all calls have a time') FROM calls;
SELECT is_empty($$SELECT * FROM (SELECT *, max(depart_at) OVER (PARTITION BY run ORDER BY seq ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW) AS before
                                 FROM calls) c WHERE arrive_at > depart_at OR arrive_at < before$$, 'times never fall');

-- Legs that start or end at a stop are left out, since such a fix counts as at the stop. So are those with a fix
-- that the shape passes twice, where the nearest point may be on the wrong pass.
CREATE TABLE interpolated AS
SELECT abs(extract(epoch FROM arrive_at - (t + (next_t - t) * ((c.along - l.along) / (next_along - l.along))))) AS error
FROM calls c JOIN legs l USING (run)
WHERE c.along > l.along AND c.along < next_along AND are_clear AND arrive_at BETWEEN t AND next_t
  AND NOT EXISTS (SELECT FROM calls s WHERE s.run = l.run AND least(abs(s.along - l.along), abs(s.along - next_along))
                                                              < CASE WHEN s.seq = 1 OR s.is_last THEN 130 ELSE 30 END);
SELECT cmp_ok(count(*), '>', 1000::bigint, 'many stops lie between two fixes') FROM interpolated;
SELECT cmp_ok(avg((error < 2)::int), '>', 0.995, 'and their times are those of interpolation') FROM interpolated;

CREATE TABLE termini AS
SELECT seq, arrive_at, depart_at, extract(epoch FROM CASE WHEN is_last THEN arrive_at ELSE depart_at END - due) AS delay,
       min(t) AS first_seen, max(t) AS last_seen
FROM calls c LEFT JOIN legs l ON l.run = c.run AND ST_DistanceSphere(c.geom, l.geom) < 20 AND abs(extract(epoch FROM t - due)) < 1800
WHERE seq = 1 OR is_last GROUP BY c.run, seq, is_last, arrive_at, depart_at, due;
SELECT cmp_ok(count(delay), '>', 150::bigint, 'most departures from the first stop are found') FROM termini WHERE seq = 1;
SELECT is_empty('SELECT * FROM termini WHERE seq = 1 AND depart_at < last_seen', 'no bus departs while it is seen waiting');
SELECT is_empty('SELECT * FROM termini WHERE seq > 1 AND arrive_at > first_seen', 'or arrives after it is seen there');
SELECT ok(delays[1] > -120 AND delays[2] BETWEEN 0 AND 120, 'buses leave a little late, and hardly ever early')
FROM (SELECT percentile_cont(ARRAY[0.05, 0.5]) WITHIN GROUP (ORDER BY delay) AS delays FROM termini WHERE seq = 1) d;
SELECT cmp_ok(abs(percentile_cont(0.5) WITHIN GROUP (ORDER BY delay)), '<', 240::float8, 'the wait at the last stop is no delay')
FROM termini WHERE seq > 1;

SELECT * FROM finish();
