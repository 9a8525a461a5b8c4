-- track @@ areaquery agrees with PostGIS, k2tree with a scan, and traj_nearest with a sort.
SELECT no_plan();
SELECT setseed(0.8) \gset

CREATE FUNCTION second(n float8) RETURNS timestamptz RETURN to_timestamp(1.7e9 + n);

-- Walks on a small grid, where they often touch an area's boundary; some have silences and spikes.
CREATE TABLE tracks AS
SELECT id, traj_agg(ST_Point(x, y), second(t)) AS track
FROM (SELECT id, x0 + sum(round(speed * (2 * random() - 1))) OVER walk AS x,
             y0 + sum(round(speed * (2 * random() - 1))) OVER walk + 500 * (random() < 0.002)::int AS y,
             t0 + sum(step * CASE WHEN random() < 0.01 THEN 512 ELSE 1 END) OVER walk AS t
      FROM (SELECT id, floor(100 * random()) AS x0, floor(100 * random()) AS y0,
                   floor(1000 * random()) AS t0, 2 ^ floor(5 * random()) AS step,
                   floor(2 ^ (5 * random())) - 1 AS speed, floor(600 ^ random())::int AS count
            FROM generate_series(1, 200) id) movers, generate_series(1, count) i
      WINDOW walk AS (PARTITION BY id ORDER BY i)) fixes
GROUP BY id;

CREATE TABLE questions AS
SELECT n, area, first, last, traj_window(area, tstzrange(first, last, '[]')) AS question
FROM (SELECT n, floor(100 * random()) AS x, floor(100 * random()) AS y, ceil(40 * random()) AS size,
             floor(1500 * random()) AS t, (n % 2) * floor(3000 ^ random()) AS length
      FROM generate_series(1, 84) n) drawn,
     LATERAL (SELECT second(t) AS first, second(t + length) AS last,
                     ST_MakeEnvelope(x, y, x + size, y + size) AS box) parts,
     LATERAL (SELECT (ARRAY[box, ST_Reverse(box), ST_Buffer(ST_Point(x, y), size),
                            ST_Difference(ST_Expand(box, 9), box),
                            ST_Collect(box, ST_Translate(box, -size - 3, 1)),
                            ST_Force3D(box), ST_Boundary(ST_Rotate(box, 0.1))])[n % 7 + 1] AS area) shape;

CREATE FUNCTION line_during(track trajectory, first timestamptz, last timestamptz) RETURNS geometry
RETURN (SELECT CASE WHEN ST_Length(line) = 0 THEN ST_StartPoint(line) ELSE line END
        FROM CAST(traj_during(track, tstzrange(first, last, '[]')) AS geometry) line);

CREATE TABLE expected AS
SELECT n, id FROM questions, tracks WHERE ST_Intersects(area, line_during(track, first, last));
SELECT cmp_ok(count(*), '>', 300::bigint, 'the questions have answers') FROM expected;

CREATE VIEW asked AS SELECT n, id FROM questions, LATERAL (SELECT id FROM tracks WHERE track @@ question OFFSET 0) t;
SELECT bag_eq('TABLE asked', 'TABLE expected', 'slices and windows agree with PostGIS');
SELECT is_empty('SELECT n FROM questions WHERE traj_areaquery_send(question::text::areaquery) <> traj_areaquery_send(question)',
                'a question survives its text form');

SET enable_seqscan = off;
SET jit = off;
CREATE INDEX tracks_track ON tracks USING k2tree (track);
SELECT bag_eq('TABLE asked', 'TABLE expected', 'the index gives the same');
BEGIN;
SELECT count(*) FROM asked \gset
SELECT cmp_ok(pg_stat_get_xact_numscans('tracks_track'::regclass), '>=', 84::bigint, 'and it was read');
COMMIT;

ALTER INDEX tracks_track SET (cell_size = 30, snapshot_interval = 0.5);
UPDATE tracks SET track = traj_shift(track, '0'), id = -id WHERE id % 3 = 0;
SELECT lives_ok($$SELECT traj_index_check('tracks_track')$$, 'legs of old and new options pass a check');
UPDATE tracks SET id = -id WHERE id < 0;
SELECT traj_index_merge('tracks_track') \gset
SELECT bag_eq('TABLE asked', 'TABLE expected', 'they merge into a segment that gives the same');
ALTER INDEX tracks_track SET (cell_size = 0.001, snapshot_interval = '28 hours');
REINDEX INDEX tracks_track;
SELECT bag_eq('TABLE asked', 'TABLE expected', 'as do fine cells and rare snapshots');
ALTER INDEX tracks_track RESET (cell_size, snapshot_interval);
REINDEX INDEX tracks_track;

CREATE INDEX tracks_listed ON tracks USING k2tree (track) INCLUDE (id);
VACUUM tracks;
SELECT bag_eq('TABLE asked', 'TABLE expected', 'ids come from an index that includes them');
SELECT bag_eq('SELECT n, (SELECT count(*) FROM tracks WHERE track @@ question) FROM questions',
              'SELECT n, count(id) FROM questions LEFT JOIN expected USING (n) GROUP BY n', 'and so do counts');
DROP INDEX tracks_listed;

-- Nearest

UPDATE tracks SET track = traj_shift(track, '1 s') WHERE id % 10 = 0;
DELETE FROM tracks WHERE id % 10 = 1;
CREATE VIEW nearest AS
SELECT n, seq, id, round(distance::numeric, 8) FROM questions, traj_nearest('tracks', ST_Centroid(area), first, n / 4);
CREATE TABLE sorted AS
SELECT n, seq::int, id, distance
FROM (SELECT n, id::bigint, distance, row_number() OVER (PARTITION BY n ORDER BY distance, id) AS seq
      FROM questions, tracks, traj_at(track, first) here,
           LATERAL (SELECT round(ST_Distance(here, ST_Centroid(area))::numeric, 8) AS distance) d
      WHERE distance IS NOT NULL) ranked
WHERE seq <= n / 4;
SELECT bag_eq('TABLE nearest', 'TABLE sorted', 'the nearest tracks, among dead rows and pending entries');
BEGIN;
SELECT count(*) FROM traj_nearest('tracks', 'POINT(50 50)', second(700), 3) \gset
SELECT pg_stat_get_xact_tuples_fetched('tracks_track'::regclass) AS before \gset
SELECT count(*) FROM traj_nearest('tracks', 'POINT(50 50)', second(700), 3) \gset
SELECT ok(pg_stat_get_xact_tuples_fetched('tracks_track'::regclass) - :before BETWEEN 3 AND 40, 'few rows are fetched');
COMMIT;
SET enable_indexscan = off;
SELECT bag_eq('TABLE nearest', 'TABLE sorted', 'the same without the index');
RESET enable_indexscan;

CREATE VIEW "Odd view" AS SELECT nullif(-id, -2)::smallint AS "the ""id""", track AS "select", id::text AS name FROM tracks;
SELECT results_eq($$SELECT id, distance FROM traj_nearest('"Odd view"', 'POINT(50 50)', second(700), 1000, 'the "id"', 'select')$$,
                  $$SELECT nullif(-id, -2), distance FROM traj_nearest('tracks', 'POINT(50 50)', second(700), 1000) ORDER BY 2, 1$$,
                  'a view with odd names, and ids that are small, negative or NULL');

CREATE ROLE search_reader;
GRANT SELECT ON tracks TO search_reader;
ALTER TABLE tracks ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON tracks USING (id % 2 = 0);
SET ROLE search_reader;
SELECT is(array_agg(id::int % 2), '{0,0,0,0,0}', 'policies hold') FROM traj_nearest('tracks', 'POINT(50 50)', to_timestamp(1.7e9 + 700), 5);
SELECT throws_ok($$SELECT traj_nearest('"Odd view"', 'POINT(0 0)', now(), 1, 'the "id"', 'select')$$, '42501');
RESET ROLE;
DROP OWNED BY search_reader;
DROP ROLE search_reader;
SELECT throws_ok($$SELECT traj_nearest('questions', 'POINT(0 0)', now(), 1, 'n', 'area')$$, '42804');
SELECT throws_ok($$SELECT traj_nearest('tracks', 'POINT(0 0)', now(), -1)$$, '22023');
SELECT throws_ok($$SELECT traj_nearest('tracks', 'POINT(0 0)', now(), 1000001)$$, '54000');
SELECT throws_ok($$SELECT traj_nearest('tracks', 'POINT(0 0)', now(), id_column => '')$$, '42703');
SELECT throws_ok($$SELECT traj_nearest('"Odd view"', 'POINT(0 0)', now(), 1, 'name', 'select')$$, '42804');
SELECT throws_ok($$ALTER INDEX tracks_track SET (snapshot_interval = '-1 min')$$, '22023');
SELECT throws_like($$SELECT traj_nearest('tracks', 'SRID=4326;POINT(0 0)', now())$$, 'mixed SRIDs%');
SELECT throws_like($$SELECT FROM tracks WHERE track @@ traj_slice('SRID=4326;POINT(0 0)', now())$$, 'mixed SRIDs%');

-- Estimates

ANALYZE tracks;
CREATE FUNCTION estimate(question areaquery, OUT rows float8) LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE format('EXPLAIN (FORMAT json) SELECT FROM tracks WHERE track @@ %L::areaquery', question) INTO plan;
    rows := plan -> 0 -> 'Plan' ->> 'Plan Rows';
END $$;
SELECT cmp_ok(percentile_cont(0.8) WITHIN GROUP (ORDER BY abs(ln(estimate(question) / greatest(found, 1)))), '<', ln(3),
              'four estimates in five are within a factor of three')
FROM questions, LATERAL (SELECT count(*) AS found FROM tracks WHERE track @@ question) t WHERE n % 7 <> 6;

-- Around the antimeridian and a pole, and at the ends of time and space.

CREATE TABLE globe AS
SELECT id, traj_agg(ST_Point((350 + id ^ 2 * i / 20 + random())::numeric % 360 - 180, 80 * sin(id + i / 50.0), 4326), second(60 * i)) AS track
FROM generate_series(1, 40) id, generate_series(1, 80) i GROUP BY id;
CREATE VIEW globe_answers AS
SELECT n, id::text FROM generate_series(0, 119) n, LATERAL (
    SELECT id FROM globe WHERE track @@ traj_window(ST_MakeEnvelope(3 * n - 180, -60, 3 * n - 150, 60, 4326),
                                                    tstzrange(second(37 * n), second(37 * n + n % 2 * 200), '[]'))
    UNION ALL
    SELECT -id::int FROM traj_nearest('globe', ST_Point(3 * n - 180, n - 40, 4326), second(37 * n), 2)) t;
CREATE TABLE globe_scanned AS TABLE globe_answers;
CREATE INDEX ON globe USING k2tree (track);
SELECT bag_eq('TABLE globe_answers', 'TABLE globe_scanned', 'the index gives the same around the earth');

TRUNCATE globe;
INSERT INTO globe VALUES (1, format('SRID=4326;[POINT(179.5 0)@%s, POINT(-179.5 0)@%s]', second(0), second(100))::trajectory);
SELECT results_eq($$
    SELECT EXISTS (SELECT FROM globe WHERE track @@ traj_window(ST_MakeEnvelope(west, -1, east, 1, 4326),
                                                                tstzrange(second(first), second(last), '[]')))
    FROM (VALUES (179.7, 179.8, 0, 100), (-179.8, -179.7, 0, 100), (180.2, 180.3, 0, 100), (-180, -179, 50, 50),
                 (179, 180, 50, 50), (-179, 179, 0, 100), (-179.8, -179.7, 0, 60)) v (west, east, first, last) $$,
    ARRAY[true, true, true, true, true, false, false], 'windows on either side of the antimeridian find a crossing');

CREATE TABLE extremes (id int, track trajectory);
INSERT INTO extremes VALUES
    (1, '[POINT(-1.7e308 0)@2000-01-01, POINT(1.7e308 0)@2000-01-03]'),
    (2, '[POINT(0 0)@2000-01-01 00:00:00.000001, POINT(1e-310 0)@2000-01-01 00:00:00.000002]'),
    (3, '[POINT(0 0)@4713-01-01 BC, POINT(0 0)@280000-01-01]'),
    (4, '[POINT(0 0)@294276-12-31 23:59:58, POINT(5 5)@294276-12-31 23:59:59.999999]'),
    (5, '[POINT(1e200 1e200)@2000-01-01, POINT(1e200 -1e200)@2000-01-03]'), (6, NULL);
CREATE INDEX ON extremes USING k2tree (track);
ANALYZE extremes;
SELECT results_eq($$
    SELECT array(SELECT id FROM extremes WHERE track @@ traj_window(ST_MakeEnvelope(-1, -1, 1, 1), during) ORDER BY id)
    FROM unnest(ARRAY[NULL, '[2000-01-02,2000-01-02]', '[294000-01-01,)', 'empty', '[infinity,infinity]']::tstzrange[]) during $$,
    $$VALUES ('{1,2,3,4}'::int[]), ('{1,3}'), ('{4}'), ('{}'), ('{}')$$, 'the largest and smallest coordinates and times');
SELECT is(count(*), 0::bigint, 'an empty area holds nothing') FROM extremes WHERE track @@ traj_window('POLYGON EMPTY');

SELECT throws_ok($$SELECT traj_window('CIRCULARSTRING(0 0, 1 1, 2 0)')$$, '22023');
SELECT throws_ok($$SELECT traj_window(ST_Point('NaN', 0))$$, '22023');
SELECT throws_ok($$SELECT traj_window(ST_MakeEnvelope(0, 0, 500, 1, 4326))$$, '22023');
SELECT throws_ok($$SELECT 'at 2024-05-01; POLYGON(('::areaquery$$, '22P02');
SELECT throws_ok($$SELECT ('at 2024-05-01; LINESTRING(' || repeat('1 1,', 3000000) || '?')::areaquery$$, '22P02', NULL,
                 'a long area with an error at its end, past which PostGIS reads');
SELECT throws_ok($$SELECT 'at 2024-05-01; srid=4326 POINT(1 2)'::areaquery$$, '22P02',
                 'the SRID of an area must end in a semicolon');
SELECT is(traj_areaquery_send(q::text::areaquery), traj_areaquery_send(q), 'the text form keeps the sign of a zero')
FROM traj_slice(ST_Point(9, '-0'), '2024-05-01') q;

-- A bytea's binary form is its bytes, so binary COPY hands them to the receiver.
CREATE TABLE received (question areaquery);
SELECT current_setting('data_directory') || '/cut_areaquery' AS file \gset
COPY (SELECT substr(traj_areaquery_send('at 2024-05-01; POINT(1 2)'), 1, 17)) TO :'file' (FORMAT binary);
SELECT throws_ok(format('COPY received FROM %L (FORMAT binary)', :'file'), '22P03', NULL, 'a binary question with no area');

SELECT * FROM finish();
