-- Who crossed a box in an hour equals PostGIS on the raw fixes.
SELECT no_plan();
\i tools/data/flights.sql
SET enable_seqscan = off;
SET jit = off;

CREATE TABLE flights AS
SELECT object AS id, traj_agg(geom, t) AS track, tstzrange(min(t), max(t), '[]') AS period,
       ST_MakeLine(ST_PointM(ST_X(geom), ST_Y(geom), date_part('epoch', t), 4326) ORDER BY t) AS line
FROM flights_fixes GROUP BY object;
CREATE INDEX ON flights USING k2tree (track);
CREATE TABLE questions AS
SELECT n, ST_Expand(ST_Point(6.5 + n / 8.0, 46.2 + n % 5 / 4.0, 4326), 0.005 * n) AS box, tstzrange(t, t + '1 hour', '[]') AS hour
FROM generate_series(1, 24) n, LATERAL (SELECT timestamptz '2018-08-01 05:00:03+00' + n * interval '30 min' AS t) start;

CREATE TABLE expected AS
SELECT n, id FROM questions JOIN flights ON period && hour
WHERE ST_Intersects(box, ST_LocateBetween(line, date_part('epoch', lower(hour)), date_part('epoch', upper(hour))));
SELECT cmp_ok(count(*), '>', 50::bigint, 'the boxes are crossed') FROM expected;
SELECT bag_eq('SELECT n, id FROM questions JOIN flights ON track @@ traj_window(box, hour)', 'TABLE expected', 'by these flights');

SELECT * FROM finish();
