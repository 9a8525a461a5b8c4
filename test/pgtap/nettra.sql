-- nettra against plain SQL on a table of visits, and what is particular to it. The conformance
-- suite tests changes to the table.
SELECT no_plan();
SELECT setseed(0.25) \gset

-- Walks on few edges, so that they loop and share corridors. Their times range from seconds to
-- centuries, and a tenth have none.
CREATE TABLE visits AS
WITH trip AS (
    SELECT id, 1 + floor(random() ^ 2 * 40)::int AS length, random() > 0.1 AS timed,
           timestamptz '2024-01-01' + random() * interval '30 days' AS start,
           interval '1 second' * 10 ^ (random() ^ 4 * 9) AS pace
    FROM generate_series(1, 2000) id),
step AS (
    SELECT id, seq, timed, start, (ARRAY[1, 1, 1, 2, 5])[1 + floor(random() * 5)] AS turn,
           pace * random() AS stay, pace * floor(random() * 1.2) AS wait
    FROM trip, generate_series(1, length) seq)
SELECT id, seq, (id + sum(turn) OVER w) % 11 - 2 AS edge,
       CASE WHEN timed THEN start + (sum(stay + wait) OVER w - stay) END AS enter,
       CASE WHEN timed THEN start + sum(stay + wait) OVER w END AS leave
FROM step WINDOW w AS (PARTITION BY id ORDER BY seq);

CREATE TABLE trips AS SELECT id, traj_netpath_agg(seq, edge, enter, leave) AS path FROM visits GROUP BY id;
CREATE TABLE runs AS
SELECT id, seq, enter, array_agg(edge) OVER w AS edges, array_agg(leave) OVER w AS leaves
FROM visits WINDOW w AS (PARTITION BY id ORDER BY seq ROWS BETWEEN CURRENT ROW AND 7 FOLLOWING);
CREATE INDEX ON runs ((edges[1]));

-- Corridors from trips, with periods whose ends lie on, just inside and far from those of the passage.
CREATE TABLE corridors AS
SELECT row_number() OVER () AS n, edges[:length] AS edges, during,
       CASE WHEN random() < 0.3 THEN traj_weekly('{1,2,3,4,5}', '07:00', '19:00', 'UTC', '[2024-01-01,2024-03-01)') END AS windows
FROM (SELECT *, 1 + floor(random() * cardinality(edges))::int AS length, random() AS dice
      FROM runs WHERE enter IS NOT NULL ORDER BY hashint4(id * 64 + seq) LIMIT 300) run,
     LATERAL (SELECT CASE WHEN dice < 0.2 THEN tstzrange(enter, leaves[length], '[]')
                          WHEN dice < 0.3 THEN tstzrange(enter, leaves[length], '[)')
                          WHEN dice < 0.4 THEN tstzrange(enter, NULL, '()')
                          WHEN dice < 0.7 THEN tstzrange(enter - interval '1 day', leaves[length] + interval '3 days')
                     END) d (during);

CREATE TABLE expected AS
SELECT DISTINCT n, id
FROM corridors c JOIN runs r ON r.edges[1] = c.edges[1] AND r.edges[:cardinality(c.edges)] = c.edges,
     tstzrange(enter, leaves[cardinality(c.edges)], '[]') passage
WHERE (during IS NULL OR enter IS NOT NULL AND passage <@ during)
  AND (windows IS NULL OR enter IS NOT NULL AND passage <@ windows)
UNION
SELECT -n, id FROM corridors c JOIN visits v ON v.edge = ANY (c.edges)
WHERE n <= 60 AND (during IS NULL OR enter <@ during OR leave <@ during);

CREATE TABLE questions AS
SELECT n, CASE WHEN during IS NULL AND windows IS NULL THEN traj_follows(edges)
               WHEN windows IS NULL THEN traj_follows(edges, during)
               ELSE traj_follows(edges, coalesce(during, '(,)'), windows) END AS question
FROM corridors
UNION ALL
SELECT -n, CASE WHEN during IS NULL THEN traj_touches(edges) ELSE traj_touches(edges, during) END
FROM corridors WHERE n <= 60;

CREATE VIEW answers AS SELECT n, id FROM questions, LATERAL (SELECT id FROM trips WHERE path @@ question OFFSET 0) t;

CREATE FUNCTION plan_of(query text, OUT plan jsonb) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ' || query INTO plan;
END $$;
CREATE FUNCTION figure(query text, node text, name text) RETURNS numeric
RETURN jsonb_path_query_first(plan_of(query), format('$.**?(@."Node Type" == "%s")."%s"', node, name)::jsonpath)::numeric;

SELECT cmp_ok(count(*), '>', 10000::bigint, 'the questions have answers') FROM expected;
SET enable_seqscan = off;
SET jit = off;

CREATE INDEX trips_path ON trips USING nettra (path);
SELECT is(figure('TABLE answers', 'Bitmap Index Scan', 'Actual Loops'), 360::numeric, 'a join asks the index');
SELECT bag_eq('TABLE answers', 'TABLE expected', 'a built index agrees with plain SQL');
SELECT lives_ok($$SELECT traj_index_check('trips_path')$$, 'and passes its check');

-- Turn signatures prove a corridor. With short ones different paths collide, and the recheck tells them apart.
CREATE TABLE grid AS
SELECT id, traj_netpath(ARRAY(SELECT 2 * step + (random() < 0.1)::int + 0::bigint * id
                              FROM generate_series(1, 60) step)) AS path
FROM generate_series(1, 3000) id;
CREATE INDEX grid_path ON grid USING nettra (path);
VACUUM grid;
CREATE TABLE stretches AS
SELECT id AS n, (traj_edges(path))[1 + id % 10:10 + id] AS edges FROM grid WHERE id <= 50;
CREATE TABLE grid_expected AS
SELECT n, id FROM stretches, (SELECT id, traj_edges(path) AS driven FROM grid OFFSET 0) g
WHERE driven[1 + n % 10:10 + n] = edges;
CREATE VIEW grid_answers AS
SELECT n, id FROM stretches, LATERAL (SELECT id FROM grid WHERE path @@ traj_follows(edges) OFFSET 0) t;
SELECT bag_eq('TABLE grid_answers', 'TABLE grid_expected', 'long corridors agree with arrays');
SELECT is(figure(format('SELECT count(*) FROM grid WHERE path @@ traj_follows(%L)', edges), 'Custom Scan', 'Heap Fetches'),
          0::numeric, 'a corridor of 60 edges is counted without the table')
FROM stretches WHERE n = 50;
ALTER INDEX grid_path SET (trail_bits = 4);
REINDEX INDEX grid_path;
SELECT cmp_ok(figure('TABLE grid_answers', 'Bitmap Heap Scan', 'Rows Removed by Index Recheck'), '>', 5::numeric,
              'with four bits of signature, different paths collide');
SELECT bag_eq('TABLE grid_answers', 'TABLE grid_expected', 'and the answers are still exact');

-- Edges with more approaches than have a code, and more edges than the build has memory for.
CREATE TABLE dense AS
SELECT id, ARRAY(SELECT CASE WHEN id > 1000 THEN 100 + id * 20 + step ELSE floor(random() * 7) + id / 900 * 20 END::bigint
                 FROM generate_series(1, 20) step) AS edges
FROM generate_series(1, 2000) id;
CREATE TABLE dense_trips AS SELECT id, traj_netpath(edges) AS path FROM dense ORDER BY id < 900, id DESC;
SET maintenance_work_mem = '1MB';
CREATE INDEX dense_path ON dense_trips USING nettra (path);
RESET maintenance_work_mem;
CREATE VIEW dense_answers AS
SELECT d.id AS n, t.id FROM dense d,
     LATERAL (SELECT id FROM dense_trips WHERE path @@ traj_follows(edges[3:4 + d.id % 7]) OFFSET 0) t
WHERE d.id % 20 = 0;
CREATE TABLE dense_expected AS
SELECT d.id AS n, t.id FROM dense d, (SELECT id, ',' || array_to_string(edges, ',') || ',' FROM dense OFFSET 0) t (id, list)
WHERE d.id % 20 = 0 AND strpos(list, ',' || array_to_string(edges[3:4 + d.id % 7], ',') || ',') > 0;
SELECT bag_eq('TABLE dense_answers', 'TABLE dense_expected', 'edges that the build had no room for');
SELECT lives_ok($$SELECT traj_index_check('dense_path')$$, 'pass the check');
REINDEX INDEX dense_path;
SELECT bag_eq('TABLE dense_answers', 'TABLE dense_expected', 'edges with seven approaches');
SELECT lives_ok($$SELECT traj_index_check('dense_path')$$, 'pass the check too');

CREATE TEMP TABLE late AS
SELECT traj_netpath(ARRAY(SELECT CASE WHEN step % 2 = 0 AND id <= 4 THEN 100 * id + step ELSE step END::bigint
                          FROM generate_series(1, 12) step)) AS path
FROM generate_series(1, 100) id;
CREATE INDEX ON late USING nettra (path);
VACUUM late;
SELECT is(figure($$SELECT count(*) FROM late WHERE path @@ traj_follows('{1,2,3,4,5,6,7,8,9,10,11,12}')$$,
                 'Custom Scan', 'Heap Fetches'), 0::numeric, 'a common approach gets a code though four others came first');

-- Segments with signatures of different lengths, dead rows and pending entries.
ALTER INDEX trips_path SET (trail_bits = 5, pending_limit = 8);
UPDATE trips SET path = path::text::netpath, id = -id WHERE id % 3 = 0;
UPDATE trips SET id = -id WHERE id < 0;
SELECT cmp_ok(count(*), '>', 2::bigint, 'updates add segments') FROM traj_index_info('trips_path');
SELECT bag_eq('TABLE answers', 'TABLE expected', 'an updated index agrees');
SELECT traj_index_merge('trips_path') \gset
SELECT bag_eq('TABLE answers', 'TABLE expected', 'a merged index agrees');

SELECT bag_eq($$SELECT id FROM trips WHERE path @@ traj_follows('{1,2}') AND path @@ traj_touches('{-2}')$$,
              $$SELECT id FROM runs WHERE edges[:2] = '{1,2}' INTERSECT SELECT id FROM visits WHERE edge = -2$$,
              'two questions at once');
SELECT bag_eq($$SELECT id FROM trips WHERE path @@ ANY (ARRAY[traj_follows('{1,2}'), NULL, traj_touches('{-2}')])$$,
              $$SELECT id FROM runs WHERE edges[:2] = '{1,2}' UNION SELECT id FROM visits WHERE edge = -2$$,
              'any of several questions');

-- The ends of every range.
CREATE TABLE extremes (id, path) AS VALUES
    (1, traj_netpath('{9223372036854775807,0,-9223372036854775807}')),
    (2, traj_netpath('{7,8}', '{4714-11-24 00:00+00 BC,2000-01-01 00:00+00,294276-12-31 23:59:59.999999+00}')),
    (3, traj_netpath(array_fill(7::bigint, '{300000}'))),
    (4, NULL);
CREATE INDEX extremes_path ON extremes USING nettra (path);
SELECT is(ARRAY(SELECT id FROM extremes WHERE path @@ question ORDER BY id), ids, name)
FROM (VALUES (traj_follows('{9223372036854775807,0,-9223372036854775807}'), '{1}'::int[], 'the largest ids'),
             (traj_follows('{7,8}', '(,)'), '{2}', 'all of time'),
             (traj_follows('{8}', '[2000-01-01 00:00+00,)'), '{2}', 'the last instant'),
             (traj_follows('{7}', '(,2000-01-01 00:00+00)'), '{}', 'a microsecond short'),
             (traj_follows(array_fill(7::bigint, '{300000}')), '{3}', 'a corridor as long as the trip'),
             (traj_follows(array_fill(7::bigint, '{300001}')), '{}', 'and one edge longer'),
             (traj_touches('{5}'), '{}', 'an unknown edge')) cases (question, ids, name);
SELECT lives_ok($$SELECT traj_index_check('extremes_path')$$, 'extreme values pass the check');

-- What a query reads, on 30,000 trips that drive the same 50 edges, an hour apart.
CREATE TABLE shuttles AS
SELECT traj_netpath(ARRAY(SELECT generate_series(1::bigint, 50)),
                    ARRAY(SELECT timestamptz '2020-01-01' + trip * interval '1 hour' + i * interval '1 s'
                          FROM generate_series(0, 50) i)) AS path
FROM generate_series(1, 30000) trip;
SET maintenance_work_mem = '1MB';
CREATE INDEX shuttles_path ON shuttles USING nettra (path);
SELECT lives_ok($$SELECT traj_index_check('shuttles_path')$$, 'a build in the least memory passes the check');
CREATE FUNCTION pages_read(edges int, during tstzrange) RETURNS numeric
RETURN (SELECT sum(figure(format('SELECT FROM shuttles WHERE path @@ %L',
                                 traj_follows(ARRAY(SELECT generate_series(1::bigint, edges)), during)),
                          'Bitmap Index Scan', name))
        FROM unnest('{Shared Hit Blocks,Shared Read Blocks}'::text[]) name);
SELECT pages_read(50, '(,)') \gset
SELECT cmp_ok(pages_read(50, '(,)'), '<', 1.3 * pages_read(3, '(,)'), '50 edges read about as much as 3');
SELECT cmp_ok(pages_read(50, '[2021-01-01,2021-01-02)'), '<', pages_read(50, '(,)') / 3, 'a day skips the rest');

SELECT throws_ok('CREATE INDEX ON trips USING nettra (path) WITH (trail_bits = 33)', '22023', NULL, 'trail_bits has a limit');
SELECT throws_ok('CREATE INDEX ON trips USING nettra (path) WITH (step = 1)', '22023', NULL, 'an unknown option');
SELECT ok(amvalidate(c.oid), 'the operator class is valid')
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'nettra';

SELECT * FROM finish();
