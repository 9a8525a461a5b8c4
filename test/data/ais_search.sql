-- Ships in a harbour polygon, and their closest approaches, equal PostGIS on the raw fixes.
SELECT no_plan();
\i tools/data/ais.sql
SET client_min_messages = warning;
SET enable_seqscan = off;
SET jit = off;

CREATE TABLE ships AS
SELECT object AS id, traj_agg(geom, t) AS track,
       ST_MakeLine(ST_PointM(ST_X(geom), ST_Y(geom), date_part('epoch', t), 4326) ORDER BY t) AS line
FROM (SELECT DISTINCT ON (object, t) * FROM ais_fixes ORDER BY object, t, ST_X(geom), ST_Y(geom)) fixes GROUP BY object;
CREATE INDEX ON ships USING k2tree (track);
CREATE TABLE questions AS
SELECT t, 'SRID=4326;POLYGON((-74.09 40.64, -74.04 40.60, -74.0 40.68, -73.96 40.71, -74.02 40.76, -74.09 40.64))'::geometry AS bay
FROM generate_series(timestamptz '2020-06-30 00:01+00', '2020-06-30 00:59+00', '97 s') t;

CREATE TABLE expected AS
SELECT t, id FROM questions, ships WHERE ST_Intersects(bay, ST_LocateAlong(line, date_part('epoch', t)));
SELECT cmp_ok(count(*), '>', 500::bigint, 'the bay is busy') FROM expected;
SELECT bag_eq('SELECT t, id FROM questions JOIN ships ON track @@ traj_slice(bay, t)', 'TABLE expected', 'ships in the bay');

CREATE TABLE busy AS
SELECT id, track, ST_Transform(line, 32618) AS line FROM ships
WHERE id IN (SELECT id FROM expected) AND traj_length(track) > 1000;
SELECT ok(count(*) > 100 AND bool_and(abs(distance - metres) < 1 + 0.004 * metres), 'closest approaches agree with those in UTM')
FROM busy a, busy b, traj_closest_approach(a.track, b.track), ST_DistanceCPA(a.line, b.line) metres
WHERE a.id < b.id AND traj_period(a.track) && traj_period(b.track) AND metres IS NOT NULL;

SELECT * FROM finish();
