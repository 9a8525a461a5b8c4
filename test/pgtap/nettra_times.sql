-- nettra with exact times: travel times and passages from the index alone agree with a scan, and with
-- plain SQL on a table of visits. The tables are temporary, so that VACUUM can always mark their pages.
SELECT no_plan();
SELECT setseed(0.5) \gset
SET jit = off;

-- Walks on few edges, so that they loop. Their units of time differ, they wait between visits and drive
-- parts of edges anywhere, and a tenth have no times.
CREATE TEMP TABLE visits AS
WITH trip AS (
    SELECT id, 1 + floor(random() ^ 2 * 30)::int AS length, random() > 0.1 AS timed,
           timestamptz '2024-01-01' + random() * interval '20 days' AS start,
           (ARRAY['0.1 s', '0.1 s', '1 s', '1 us', '1 hour']::interval[])[1 + id % 5] AS unit
    FROM generate_series(1, 600) id),
step AS (
    SELECT id, seq, timed, start, (ARRAY[1, 1, 1, 1, 2])[1 + floor(random() * 5)] AS turn,
           unit * floor(random() * 500) + (seq = length)::int * random() * interval '0.1 s' AS stay,
           unit * floor(random() * 1.1) * (id % 2) AS wait, random() < 0.1 AS is_part
    FROM trip, generate_series(1, length) seq)
SELECT id, seq, (id + sum(turn) OVER w) % 7 AS edge, is_part,
       CASE WHEN timed THEN start + (sum(stay + wait) OVER w - stay) END AS enter,
       CASE WHEN timed THEN start + sum(stay + wait) OVER w END AS leave
FROM step WINDOW w AS (PARTITION BY id ORDER BY seq);

CREATE TEMP TABLE trips AS
SELECT id, 'other' AS other, traj_netpath_agg(seq, edge, enter, leave, 0, CASE WHEN is_part THEN 0.5 ELSE 1 END::real) AS path
FROM visits GROUP BY id;
CREATE INDEX trips_path ON trips USING nettra (path) INCLUDE (id) WITH (times = true);
VACUUM ANALYZE trips;

CREATE FUNCTION plan_of(query text, OUT plan text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT yaml) ' || query INTO plan;
END $$;
CREATE FUNCTION rows_of(query text, OUT rows text[]) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT array(SELECT r::text FROM (%s) AS r ORDER BY 1)', query) INTO rows;
END $$;
CREATE FUNCTION scanned(query text) RETURNS text[] LANGUAGE sql
SET enable_indexonlyscan = off SET enable_bitmapscan = off SET enable_seqscan = on RETURN rows_of(query);

-- NULL unless the plan answers from an index alone.
CREATE FUNCTION fetches(query text) RETURNS bigint
RETURN (SELECT sum(found[1]::int) FROM regexp_matches(plan_of(query), 'Heap Fetches: (\d+)', 'g') found);

-- In a query, ? stands for a condition and # for a travel time.
CREATE FUNCTION asked(query text) RETURNS text
RETURN replace(replace(query, '?', 'path @@ traj_follows(''{1,2,3}'')'), '#', 'traj_travel_time(path, ''{1,2,3}'')');

CREATE FUNCTION answers(query text, fetched bigint) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT unnest(ARRAY[is(fetches(asked(query)), fetched, 'the plan of ' || query),
                        is(rows_of(asked(query)), nullif(scanned(asked(query)), '{}'), 'the answer of ' || query)])
$$;

-- Corridors from trips, with periods that end on the microsecond of a pass, and just short of it.
CREATE TEMP TABLE runs AS
SELECT id, seq, enter, array_agg(edge::bigint) OVER w AS edges, array_agg(leave) OVER w AS leaves, array_agg(is_part) OVER w AS parts
FROM visits WINDOW w AS (PARTITION BY id ORDER BY seq ROWS BETWEEN CURRENT ROW AND 7 FOLLOWING);
CREATE TEMP TABLE corridors AS
SELECT n, edges[:length] AS edges,
       CASE n % 5 WHEN 0 THEN tstzrange(enter, leaves[length], '[]') WHEN 1 THEN tstzrange(NULL, leaves[length], '()')
                  WHEN 2 THEN tstzrange(enter, NULL, '()') END AS during,
       CASE n % 4 WHEN 0 THEN traj_weekly('{1,2,3,4,5}', '07:00', '19:00', 'UTC', '[2024-01-01,2024-03-01)') END AS windows
FROM (SELECT *, row_number() OVER () AS n, 1 + floor(random() * cardinality(edges))::int AS length
      FROM (SELECT * FROM runs WHERE enter IS NOT NULL ORDER BY hashint4(id * 64 + seq) LIMIT 40) chosen) run;

CREATE TEMP TABLE expected AS
WITH passes AS (
    SELECT n, id, seq, enter, leave, length, NOT true = ANY (parts[:length]) AS whole,
           (during IS NULL OR enter IS NOT NULL AND tstzrange(enter, leave, '[]') <@ during) AND
           (windows IS NULL OR enter IS NOT NULL AND tstzrange(enter, leave, '[]') <@ windows) AS admitted
    FROM corridors c, cardinality(c.edges) length, runs r, LATERAL (SELECT leaves[length]) l (leave)
    WHERE r.edges[:length] = c.edges),
timed AS (
    SELECT *, (array_agg(leave - enter) FILTER (WHERE whole) OVER w)[1] AS took FROM passes
    WINDOW w AS (PARTITION BY n, id ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING))
SELECT n, id, took, enter, leave, whole, leave - enter AS duration, seq, seq + length - 1 AS last FROM timed WHERE admitted;

CREATE TEMP VIEW travel_times AS
SELECT n, t.* FROM corridors,
     LATERAL (SELECT id, traj_travel_time(path, edges) FROM trips WHERE path @@ traj_follows(edges, during, windows) OFFSET 0) t;
CREATE TEMP VIEW passages AS
SELECT n, t.* FROM corridors, traj_follows(edges, during, windows) question,
     LATERAL (SELECT id, traj_travel_time(path, edges), p.* FROM trips, traj_passages(path, question) p
              WHERE path @@ question OFFSET 0) t;

CREATE FUNCTION agree(state text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN NEXT bag_eq('TABLE travel_times', 'SELECT DISTINCT n, id, took FROM expected', 'travel times ' || state);
    RETURN NEXT bag_eq('TABLE passages', 'TABLE expected', 'passages ' || state);
    RETURN NEXT lives_ok('SELECT traj_index_check(''trips_path'')', 'the check ' || state);
END $$;

SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT ok(count(*) FILTER (WHERE NOT whole) > 100 AND count(*) FILTER (WHERE duration <> took) > 100 AND
          count(*) FILTER (WHERE enter IS NULL) > 100, 'there are partial, repeated and untimed passes') FROM expected;
SELECT agree('of a new index');
SELECT is(ARRAY[fetches('TABLE travel_times'), fetches('TABLE passages')], '{0,0}', 'they read no row');

-- No bound of a period needs a recheck.
SELECT answers(format('SELECT n, (SELECT count(*) FROM trips WHERE path @@ %s) FROM corridors', question), 0)
FROM unnest(ARRAY['traj_follows(edges, during, windows)', 'traj_touches(edges, during, windows)', 'traj_uses(edges[1], during)',
                  'traj_starts(edges[1], during)', 'traj_ends(edges[1], during)', 'traj_ends(NULL, during, windows)',
                  'traj_active(during, windows)', 'traj_from_to(edges[1], 3, during)', 'traj_between(edges, ''{3,4}'', during)',
                  'traj_via(edges[:1], ''{3,4}'', during)']) question;

-- Queries that an excerpt serves, and those that need more of the path.
SELECT answers(query, 0) FROM unnest(ARRAY[
    'SELECT id, #::interval(0) FROM trips WHERE ? ORDER BY id',
    'SELECT id % 3, avg(#), percentile_cont(0.95) WITHIN GROUP (ORDER BY #) FROM trips WHERE ? GROUP BY 1',
    'SELECT max(#) FROM trips WHERE ?',
    'SELECT id, rank() OVER (ORDER BY #), ? FROM trips WHERE ? AND # > ''1 min''',
    'SELECT id, # FROM trips WHERE ? ORDER BY id LIMIT 5',
    'SELECT #, traj_period(path), traj_duration(path) FROM trips WHERE ?',
    'SELECT id, traj_passages(path, traj_follows(''{1,2,3}'', ''[2024-01-05,2024-01-15)'')) FROM trips WHERE ?',
    'SELECT id, duration, whole FROM traj_follows(''{1,2,3}'', windows => traj_weekly(''{1,2,3,4,5}'', ''07:00'', ''19:00'', ''Europe/Lisbon'', '
    '''[2024-01-01,2025-01-01)'')) question, trips, traj_passages(path, question) WHERE path @@ question',
    'SELECT n, # FROM corridors LEFT JOIN trips ON id = n AND ?',
    'SELECT took FROM trips, LATERAL (SELECT #) l (took) WHERE ?',
    'SELECT traj_travel_time(path, (SELECT ''{1,2,3}''::bigint[])) FROM trips WHERE ?',
    'SELECT # FROM (SELECT id, path FROM trips UNION ALL SELECT -id, path FROM trips) twice WHERE ?',
    'SELECT n, avg(traj_travel_time(path, edges)) FROM corridors JOIN trips ON path @@ traj_follows(edges, during) AND id > n GROUP BY n',
    'SELECT n, id, traj_travel_time(path, edges) FROM corridors LEFT JOIN trips ON path @@ traj_follows(edges, during) AND id % 9 = 0',
    'SELECT n, id, p.* FROM corridors, traj_follows(edges, during, windows) q, trips, traj_passages(path, q) p WHERE path @@ q'
]) AS query;
SELECT answers(query, NULL) FROM unnest(ARRAY[
    'SELECT #, path FROM trips WHERE ?',
    'SELECT #, other FROM trips WHERE ?',
    'SELECT #, trips FROM trips WHERE ?',
    'SELECT #, pg_column_size(path) FROM trips WHERE ?',
    'SELECT # FROM trips WHERE ? ORDER BY path LIMIT 5',
    'SELECT # FROM trips WHERE ? GROUP BY path HAVING count(*) > 0',
    'SELECT #, traj_travel_time(path, ''{1,2}'') FROM trips WHERE ?',
    'SELECT #, path @@ traj_uses(5) FROM trips WHERE ?',
    'SELECT traj_travel_time(path, ARRAY[1, 2, id % 5]) FROM trips WHERE ?',
    'SELECT traj_travel_time(path, ARRAY[1, 2, generate_series(3, 4)]) FROM trips WHERE ?',
    'SELECT # FROM trips WHERE path @@ traj_touches(''{1,2,3}'')',
    'SELECT #, (SELECT traj_count(path)) FROM trips WHERE ?',
    'SELECT #, c FROM trips, LATERAL (SELECT traj_count(path) OFFSET 0) l (c) WHERE ?',
    'SELECT #, c FROM trips, LATERAL (SELECT traj_count(path) UNION ALL SELECT 0) l (c) WHERE ?',
    'SELECT #, c FROM trips, LATERAL (VALUES (traj_count(path)), (0)) l (c) WHERE ?',
    'SELECT #, edge FROM trips, traj_visits(path) WHERE ?',
    'SELECT # FROM trips JOIN (SELECT path FROM trips OFFSET 0) same USING (path) WHERE ?',
    'SELECT #, c FROM (SELECT traj_count(path), path FROM trips UNION ALL SELECT traj_count(path), path FROM trips) twice (c) WHERE ?',
    'SELECT # FROM trips WHERE ? FOR UPDATE',
    'SELECT traj_travel_time(path, edges[2:]) FROM corridors JOIN trips ON path @@ traj_follows(edges) WHERE n < 4',
    'SELECT traj_travel_time(path, b.edges) FROM corridors a, corridors b, trips WHERE path @@ traj_follows(a.edges) AND a.n = 1 AND b.n < 4'
]) AS query;

-- In a generic plan, only the values tell whether two parameters are one corridor.
SET plan_cache_mode = force_generic_plan;
PREPARE apart (bigint[], pathquery) AS SELECT id, traj_travel_time(path, $1) FROM trips WHERE path @@ $2;
SELECT is(fetches($$EXECUTE apart('{1,2,3}', 'follows [1, 2, 3]')$$), 0::bigint, 'parameters that agree read no row');
SELECT bag_eq(format('EXECUTE apart(%L, %L)', edges, question),
              format('SELECT id, traj_travel_time(path, %L) FROM (TABLE trips OFFSET 0) t WHERE path @@ %L::pathquery', edges, question),
              format('parameters %s and %s', edges, question))
FROM (VALUES ('{1,2,3}', 'follows [1, 2, 3]'), ('{2,3}', 'follows [1, 2, 3]'), ('{1,2,4}', 'follows [1, 2, 3]'),
             ('{1}', 'uses [1]'), (NULL, 'follows [1]')) cases (edges, question);
SELECT throws_ok($$EXECUTE apart('{1,NULL}', 'follows [1]')$$, '22004', NULL, 'bad edges get their error');
RESET plan_cache_mode;

-- A corridor that fails is no error where the query does not need it.
CREATE FUNCTION no_corridor() RETURNS bigint[] LANGUAGE plpgsql STABLE AS $$ BEGIN RAISE 'no corridor'; END $$;
SELECT lives_ok(asked(query), 'no error from ' || query) FROM unnest(ARRAY[
    'SELECT traj_travel_time(path, no_corridor()) FROM trips WHERE path @@ traj_follows(''{99}'')',
    'SELECT traj_travel_time(path, (SELECT no_corridor())) FROM trips WHERE path @@ traj_follows(''{99}'')',
    'SELECT traj_travel_time(path, no_corridor()) FROM trips WHERE ? AND id < 0',
    'SELECT p.* FROM trips, traj_passages(path, traj_follows(no_corridor())) p WHERE ? AND id < 0',
    'SELECT CASE WHEN id < 0 THEN traj_travel_time(path, no_corridor()) END FROM trips WHERE ?']) query;

SET work_mem = '64kB';
SELECT answers('SELECT p.* FROM generate_series(0, 1) e, LATERAL (SELECT id, p.* FROM trips, traj_passages(path, traj_follows(ARRAY[e])) p '
               'WHERE path @@ traj_follows(ARRAY[e]) OFFSET 0) p', 0);
RESET work_mem;

-- Rows that have changed are fetched.
BEGIN;
SELECT min(id) AS changed FROM trips WHERE path @@ traj_follows('{1,2,3}') \gset
UPDATE trips SET path = '[1@2024-01-01, 2@2024-01-02, 3@2024-01-03~2024-01-04]' WHERE id = :changed;
SELECT rows_of(asked('SELECT # FROM trips WHERE ? AND id = ' || :changed)) AS seen \gset
ROLLBACK;
SELECT is(:'seen'::text[], '{"(\"3 days\")"}', 'a transaction sees its own change');
SELECT agree('after a rollback');

-- The option applies to the rows that come after it, and segments of both kinds merge.
ALTER INDEX trips_path SET (times = false, pending_limit = 2);
SELECT answers('SELECT # FROM trips WHERE ?', NULL);
UPDATE trips SET id = -id WHERE id % 3 = 0;
UPDATE trips SET id = -id WHERE id < 0;
SELECT lives_ok($$SELECT traj_index_check('trips_path')$$, 'exact trips pass the check without the option');
ALTER INDEX trips_path SET (times = true);
VACUUM trips;
SELECT agree('in several segments');
SELECT traj_index_merge('trips_path') \gset
SELECT agree('in one segment of both kinds');
SELECT answers('SELECT # FROM trips WHERE ?', count(*)) FROM trips WHERE id % 3 = 0 AND path @@ traj_follows('{1,2,3}');
REINDEX INDEX trips_path;
SELECT answers('SELECT # FROM trips WHERE ?', 0);

-- Partitions, of which one has its columns in another order, and an index that includes nothing.
CREATE DOMAIN route AS netpath;
CREATE TEMP TABLE archive (id integer, path route) PARTITION BY RANGE (lower(traj_period(path)));
CREATE TEMP TABLE early (path route, id integer);
ALTER TABLE archive ATTACH PARTITION early FOR VALUES FROM (MINVALUE) TO ('2024-01-10');
CREATE TEMP TABLE late PARTITION OF archive DEFAULT PARTITION BY HASH (id);
CREATE TEMP TABLE late_all PARTITION OF late FOR VALUES WITH (MODULUS 1, REMAINDER 0);
INSERT INTO archive SELECT id, path FROM trips;
CREATE INDEX ON archive USING nettra (path) WITH (times = true);
VACUUM ANALYZE archive;
SELECT answers('SELECT # FROM archive WHERE ? AND lower(traj_period(path)) > ''2024-01-05''', 0);
SELECT answers('SELECT p.* FROM archive, traj_passages(path, traj_follows(''{1,2,3}'')) p WHERE ?', 0);
SELECT answers('SELECT n, traj_travel_time(path, edges) FROM corridors JOIN archive ON path @@ traj_follows(edges, during)', 0);
SELECT unalike(plan_of(asked('SELECT # FROM archive WHERE ?')), '%Bitmap%', 'every partition answers from its index');
SELECT answers('SELECT #, traj_count(path) FROM archive WHERE ?', NULL);

-- A corridor of far more stretches than a search for rows joins.
CREATE TEMP TABLE grid AS
SELECT id, traj_netpath(ARRAY(SELECT 2::bigint * step + (step % 20 = id % 30 OR id > 60 AND (step + id) % 3 = 0)::int
                              FROM generate_series(1, 300) step),
                        ARRAY(SELECT timestamptz '2024-01-01' + step * id * interval '1 ms' FROM generate_series(0, 300) step)) AS path
FROM generate_series(1, 90) id;
CREATE INDEX ON grid USING nettra (path) INCLUDE (id) WITH (times = true);
VACUUM grid;
SELECT answers('SELECT id, traj_travel_time(path, edges) FROM (SELECT (traj_edges(path))[id:] FROM grid WHERE id IN (1, 25) OFFSET 0) c (edges), '
               'grid WHERE path @@ traj_follows(edges)', 0);

-- The ends of every range. A trip with more passes than an excerpt holds is fetched.
CREATE TEMP TABLE extremes (id, path) AS VALUES
    (1, traj_netpath('{7,8,9}', '{4714-11-24 00:00+00 BC,2000-01-01 00:00:00.000001+00,294276-12-31 00:00+00,294276-12-31 23:59:59.999999+00}')),
    (2, traj_netpath('{7,8}', '{2024-01-01,2024-01-01,2024-01-01}')),
    (3, traj_netpath(array_fill(5::bigint, '{84}'))),
    (4, traj_netpath(array_fill(5::bigint, '{85}'))),
    (5, NULL);
CREATE INDEX extremes_path ON extremes USING nettra (path) INCLUDE (id) WITH (times = true);
VACUUM extremes;
SELECT answers(format('SELECT id, traj_travel_time(path, %L), p.* FROM extremes, traj_passages(path, traj_follows(%1$L)) p '
                      'WHERE path @@ traj_follows(%1$L)', edges), fetched)
FROM (VALUES ('{7}', 0), ('{8,9}', 0), ('{5}', 1)) cases (edges, fetched);
SELECT answers($$SELECT traj_travel_time(path, '{8,9}') FROM extremes WHERE path @@ traj_follows('{8,9}')$$, 0);
SELECT throws_ok($$SELECT traj_travel_time(path, '{7,8,9}') FROM extremes WHERE path @@ traj_follows('{7,8,9}')$$,
                 '22008', NULL, 'a travel time that no interval holds is an error');
SELECT lives_ok($$SELECT traj_index_check('extremes_path')$$, 'extreme values pass the check');

-- Rights and policies.
CREATE ROLE times_analyst;
GRANT SELECT (id) ON trips TO times_analyst;
SET ROLE times_analyst;
SELECT throws_ok(asked('SELECT id, # FROM trips WHERE ?'), '42501', NULL, 'an excerpt needs the right to read the path');
RESET ROLE;
GRANT SELECT ON trips TO times_analyst;
ALTER TABLE trips ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd ON trips USING (id % 2 = 1);
SELECT scanned(asked('SELECT id, # FROM trips WHERE ? AND id % 2 = 1')) AS odd \gset
SET ROLE times_analyst;
SELECT is(rows_of(asked('SELECT id, # FROM trips WHERE ?')), :'odd', 'a policy hides its rows');
RESET ROLE;
DROP OWNED BY times_analyst;
DROP ROLE times_analyst;

SELECT * FROM finish();
