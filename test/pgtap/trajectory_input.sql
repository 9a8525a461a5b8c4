-- traj_agg on input as people bring it.
SELECT no_plan();
SET client_min_messages = warning;
SELECT setseed(0.2) \gset

CREATE FUNCTION at(seconds float8) RETURNS timestamptz RETURN to_timestamp(seconds);

-- Uneven times, so that both ways of sorting have work.
CREATE TABLE fixes AS
SELECT id, at(1.7e9 + i + floor(i / 100) * 1e5 * (id % 2)) AS t,
       ST_Point(round(1e4 * random()) / 100, 100 * random(), 3857) AS geom
FROM unnest('{1,2,3,17,256,257,258,513,514,3001}'::int[]) id, generate_series(1, id) i;
CREATE TABLE tracks AS SELECT id, traj_agg(geom, t ORDER BY t) AS track FROM fixes GROUP BY id;

SELECT bag_eq('SELECT id, t, ST_AsEWKB(geom) FROM tracks, traj_fixes(track)',
              'SELECT id, t, ST_AsEWKB(geom) FROM fixes', 'every bit of every fix comes back');
SELECT bag_eq('SELECT id, traj_agg(geom, t ORDER BY random()) FROM fixes GROUP BY id',
              'TABLE tracks', 'rows in any order give the same track');
SELECT bag_eq('SELECT id, traj_agg(geom, t) FROM fixes, generate_series(1, 2) GROUP BY id',
              'TABLE tracks', 'the same row twice is one fix');

CREATE TABLE clashes AS
SELECT at(floor(300 * random())) AS t, ST_Point(floor(3 * random()), floor(3 * random())) AS geom
FROM generate_series(1, 1000);
SELECT results_eq(
    'SELECT t, geom FROM traj_fixes((SELECT traj_agg(geom, t ORDER BY random()) FROM clashes))',
    'SELECT DISTINCT ON (t) t, geom FROM clashes ORDER BY t, ST_X(geom), ST_Y(geom)',
    'of the positions at one instant, the least is kept');
SELECT is(traj_agg(ST_Point(x, 0), at(0) ORDER BY n), traj_agg(ST_Point(x, 0), at(0) ORDER BY -n),
          'even 0 and -0 give the same track in either order')
FROM (VALUES (1, 0), (2, '-0'::float8)) v (n, x);

CREATE TABLE incomplete (geom, t) AS
VALUES (NULL::geometry, at(1)), ('POINT EMPTY', at(2)), ('GEOMETRYCOLLECTION EMPTY', at(3)),
       ('POINT(1 1)', NULL);
SELECT is(traj_agg(geom, t), NULL, 'only incomplete rows give NULL') FROM incomplete;
SELECT is(traj_agg(geom, t), NULL, 'no rows give NULL') FROM fixes WHERE false;
SELECT is(traj_agg(geom, t), (SELECT track FROM tracks WHERE id = 3), 'incomplete rows are skipped')
FROM (TABLE incomplete UNION ALL SELECT geom, t FROM fixes WHERE id = 3) rows;

SELECT is(traj_agg(point::geometry, at(0)), '[POINT(1 2)@epoch]', point || ' gives its x and y')
FROM unnest(ARRAY['POINT Z (1 2 3)', 'POINT M (1 2 4)', 'POINT ZM (1 2 3 4)', 'MULTIPOINT(1 2)']) point
GROUP BY point;
SELECT is(traj_agg(point, at(n))::text,
          '[POINT(1 2)@1970-01-01 00:00:01+00, POINT(3 4)@1970-01-01 00:00:02+00, POINT(5 6)@1970-01-01 00:00:04+00]',
          'points that are stored in different ways can follow each other')
FROM unnest(ARRAY['POINT(1 2)', 'POINT Z (3 4 9)', 'POINT EMPTY', 'POINT(5 6)']::geometry[]) WITH ORDINALITY v (point, n);
SELECT is(traj_agg('POINT Z (1 2 3)'::geography, at(0)), 'SRID=4326;[POINT(1 2)@epoch]',
          'geography points are accepted');
SELECT is(traj_count(traj_agg(ST_Point(x, y, 4326), at(n))), 6, 'zeros and spikes are kept')
FROM (VALUES (1, 8.6, 41.1), (2, 0, 0), (3, 0, 0), (4, 8.6, 41.1), (5, 8.6, 41.145), (6, 8.6, 41.1)) v (n, x, y);

SELECT results_eq(
    'SELECT traj_agg(geom, t) OVER (ORDER BY t DESC) FROM fixes WHERE id = 17 ORDER BY t',
    'SELECT traj_during(track, tstzrange(t, NULL)) FROM tracks JOIN fixes USING (id) WHERE id = 17 ORDER BY t',
    'as a window function, it gives the track so far');

-- Parallel workers

CREATE FUNCTION plan(query text) RETURNS SETOF text LANGUAGE plpgsql AS
$$ BEGIN RETURN QUERY EXECUTE 'EXPLAIN ' || query; END $$;
INSERT INTO fixes SELECT 1, NULL, NULL FROM generate_series(1, 500);
ANALYZE fixes;
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL parallel_leader_participation = off;
\set query 'SELECT id, traj_agg(geom, t) FROM fixes GROUP BY id'
SELECT isnt_empty(format('SELECT FROM plan(%L) WHERE plan ~ ''Partial''', :'query'), 'it runs in workers');
CREATE TABLE in_parallel AS :query;
COMMIT;
SELECT bag_eq('TABLE in_parallel', 'TABLE tracks', 'workers give the same tracks');

-- A fleet whose fixes come by time, in a hash table that they outgrow

CREATE TABLE heard AS
SELECT ship, at(i - i % 97 / 96) AS t, ST_Point(random(), ship) AS geom
FROM generate_series(1, 3000) i, generate_series(1, 40 + i / 30) ship ORDER BY i;
ANALYZE heard;
SET client_min_messages = warning;
CREATE TABLE sorted AS SELECT ship, traj_agg(geom, t ORDER BY t) FROM heard GROUP BY ship;
SET work_mem = '256kB';
SET enable_sort = off;
SET max_parallel_workers_per_gather = 0;
\set query 'SELECT ship, traj_agg(geom, t) FROM heard GROUP BY ship'
SELECT cmp_ok(max(substring(plan FROM 'Memory Usage: (\d+)kB')::integer), '<', 1500, '6 MB of fixes keep near work_mem')
FROM plan('ANALYZE ' || :'query') AS plan;
SELECT bag_eq(:'query', 'TABLE sorted', 'and make the same tracks');
SELECT bag_eq(format('SELECT ship, traj_agg FROM generate_series(1, 2) n, LATERAL (%s HAVING count(*) > n - 9 OFFSET 0) q', :'query'),
              'TABLE sorted UNION ALL TABLE sorted', 'also when the table is read again');
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT is(count(*), 2::bigint, 'workers and their leader each have a hash table')
FROM plan(:'query') AS plan WHERE plan ~ '(Partial|Finalize) HashAggregate';
CREATE TABLE hashed AS :query;
SELECT bag_eq('TABLE hashed', 'TABLE sorted', 'and make the same tracks');
RESET ALL;

-- Size

CREATE TABLE million AS
SELECT traj_agg(ST_Point(i, 0), at(i)) AS track
FROM (SELECT generate_series(0, 999999) * 7919::bigint % 1000000 AS i) shuffled;
SELECT is((traj_count(track), traj_length(track), ST_AsText(traj_at(track, at(765432.5))))::text,
          '(1000000,999999,"POINT(765432.5 0)")', 'a million fixes make one track')
FROM million;
SELECT throws_ok(
    $$SELECT traj_agg('POINT(0 0)'::geometry, 'epoch') FROM (SELECT generate_series(0, 10000000)) rows$$,
    '54000', 'a trajectory cannot have more than 10000000 fixes', 'the limit holds');

CREATE TABLE mixed AS
SELECT track FROM million UNION ALL SELECT track FROM tracks, generate_series(1, 2) UNION ALL SELECT NULL;
ANALYZE mixed;
SELECT ok(abs(null_frac - 1 / 22.0) < 1e-6 AND most_common_vals IS NOT NULL,
          'ANALYZE takes NULL, tiny and huge values')
FROM pg_stats WHERE tablename = 'mixed';

SELECT * FROM finish();
