-- INCLUDE columns: which queries are answered from the index alone, and that they agree with a scan.

SELECT no_plan();
SELECT setseed(0.3) \gset

CREATE TYPE mode AS ENUM ('car', 'bus');
CREATE TABLE trips (id bigint, small smallint, label text, key uuid, fare numeric, mode mode, flag boolean,
                    other integer, path netpath) WITH (autovacuum_enabled = off);
CREATE PROCEDURE add_trips(first integer, last integer) LANGUAGE sql AS $$
    INSERT INTO trips
    SELECT id * 1000003::bigint - 5000, nullif(id % 7, 3), 'trip ' || repeat('é', id % 5) || id, md5(id::text)::uuid,
           id / 8.0, (enum_range(NULL::mode))[1 + id % 3], id % 2 = 0, id,
           traj_netpath(edges, array(SELECT timestamptz '2024-05-01' + (id + i) * interval '1 min'
                                     FROM generate_series(0, cardinality(edges)) i))
    FROM generate_series(first, last) AS id,
         LATERAL (SELECT array(SELECT (random() * 12)::bigint FROM generate_series(0, id % 5))) e (edges)
$$;
CALL add_trips(1, 6000);
INSERT INTO trips (id, path) VALUES (0, '[3]'), (NULL, '[3]'), (1, NULL);
CREATE INDEX trips_path ON trips USING nettra (path) INCLUDE (id, small, label, mode, flag);
VACUUM (FREEZE, ANALYZE) trips;

CREATE FUNCTION plan_of(query text, OUT plan text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, BUFFERS, FORMAT yaml) ' || query INTO plan;
END $$;

CREATE FUNCTION rows_of(query text, OUT rows text[]) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT array(SELECT r::text FROM (%s) AS r ORDER BY 1)', query) INTO rows;
END $$;

CREATE FUNCTION scanned(query text) RETURNS text[] LANGUAGE sql
SET enable_indexonlyscan = off SET enable_bitmapscan = off SET enable_seqscan = on RETURN rows_of(query);

-- In a query, ? stands for a question.
CREATE FUNCTION asked(query text) RETURNS text RETURN replace(query, '?', 'path @@ traj_touches(''{3, 4}'')');

CREATE FUNCTION lists(query text, alone boolean = true) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT unnest(ARRAY[is(plan_of(asked(query)) ~ 'Provider: "Index Only"', alone, 'the plan of ' || query),
                        is(rows_of(asked(query)), scanned(asked(query)), 'the answer of ' || query)])
$$;

CREATE FUNCTION fetches(query text) RETURNS integer
RETURN substring(plan_of(asked(query)) FROM 'Heap Fetches: (\d+)')::integer;

SET jit = off;
SELECT lists('SELECT id FROM trips WHERE ?');

SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT lists(query) FROM unnest(ARRAY[
    'SELECT flag, mode, label, small, id FROM trips WHERE ?',
    'SELECT 1 FROM trips WHERE ?',
    'SELECT upper(label), id + 1 FROM trips WHERE ? AND small > 2 AND now() > ''2000-01-01''',
    'SELECT mode, count(*), max(id) FROM trips WHERE ? GROUP BY mode',
    'SELECT id FROM trips WHERE path @@ traj_follows(''{3, 4}'', ''[2024-05-02 00:00:10, 2024-05-04)'')',
    'SELECT id FROM trips WHERE path @@ traj_ends(3)',
    'SELECT id FROM trips WHERE path @@ (SELECT NULL::pathquery)',
    'SELECT id FROM trips WHERE ? AND path @@ traj_uses(5)',
    'SELECT e, label FROM generate_series(0, 13) e, '
    'LATERAL (SELECT label FROM trips WHERE path @@ traj_follows(ARRAY[e, e / 2]) OFFSET 0) t',
    'SELECT e, EXISTS (SELECT FROM trips WHERE path @@ traj_uses(e) OFFSET 0) FROM generate_series(10, 15) e',
    'SELECT a.id, b.label FROM (SELECT id FROM trips WHERE ?) a '
    'LEFT JOIN (SELECT id, label FROM trips WHERE path @@ traj_uses(5)) b USING (id)'
]) AS query;

SELECT lists(query, false) FROM unnest(ARRAY[
    'SELECT other FROM trips WHERE ?',
    'SELECT id, path FROM trips WHERE ?',
    'SELECT trips FROM trips WHERE ?',
    'SELECT id, tableoid FROM trips WHERE ?',
    'SELECT id FROM trips WHERE ? AND other > 5',
    'SELECT id FROM trips WHERE ? FOR SHARE',
    'SELECT id FROM trips TABLESAMPLE bernoulli (50) REPEATABLE (1) WHERE ?'
]) AS query;

-- Other databases' transactions can keep VACUUM from marking pages, but not those of a temporary table.
CREATE TEMP TABLE frozen AS TABLE trips;
UPDATE frozen SET label = repeat('wide', 3000) WHERE other = (SELECT min(other) FROM trips WHERE path @@ traj_uses(3));
CREATE INDEX ON frozen USING nettra (path) INCLUDE (label, key);
CREATE INDEX ON frozen USING nettra (path) INCLUDE (fare);
VACUUM (INDEX_CLEANUP on) frozen;
SELECT is(fetches('SELECT fare FROM frozen WHERE ?'), 0, 'rows on all-visible pages are not fetched');
SELECT is(fetches('SELECT key FROM frozen WHERE ?'), 1, 'but for one whose values are too wide');
SELECT lists('SELECT fare FROM frozen WHERE ?');
SELECT lists('SELECT label, key FROM frozen WHERE ?');

SET work_mem = '64kB';
\set many 'SELECT id, label FROM trips WHERE path @@ traj_touches(''{1, 2, 3, 4, 5, 6, 7}'')'
SELECT lists(:'many');
SET temp_file_limit = 0;
SELECT throws_ok(:'many', '53400', NULL, 'rows past work_mem go to a file');
RESET temp_file_limit;
RESET work_mem;

SELECT count(*) AS total FROM trips WHERE path @@ traj_uses(3) \gset
BEGIN;
SET LOCAL cursor_tuple_fraction = 1; -- so that it is planned as any query
DECLARE ahead SCROLL CURSOR FOR SELECT id FROM trips WHERE path @@ traj_uses(3);
MOVE 1 IN ahead;
DELETE FROM trips;
MOVE ALL IN ahead;
\set forward :ROW_COUNT
MOVE BACKWARD ALL IN ahead;
\set backward :ROW_COUNT
ROLLBACK;
SELECT is(ARRAY[:forward + 1, :backward], ARRAY[:total, :total], 'a cursor keeps the rows of its snapshot, and scrolls');

BEGIN;
SET LOCAL enable_bitmapscan = on;
DECLARE current CURSOR FOR SELECT id FROM trips WHERE path @@ traj_uses(3);
FETCH current \gset current_
SELECT results_eq('UPDATE trips SET other = other WHERE CURRENT OF current RETURNING id', ARRAY[:current_id::bigint],
                  'WHERE CURRENT OF finds the row');
DECLARE limited CURSOR FOR SELECT id FROM trips WHERE path @@ traj_uses(3) LIMIT 1000;
CLOSE current;
SELECT throws_ok('DROP INDEX trips_path', '55006', NULL, 'a listing holds its index before its first row');
MOVE limited;
SELECT throws_ok('DELETE FROM trips WHERE CURRENT OF limited', '24000', NULL, 'a listed row cannot be named');
COMMIT;

CREATE MATERIALIZED VIEW unfilled AS SELECT id, path FROM trips WITH NO DATA;
CREATE INDEX ON unfilled USING nettra (path) INCLUDE (id);
SET enable_bitmapscan = on;
SELECT throws_ok(asked('SELECT count(*) FROM unfilled WHERE ?'), '55000', NULL, 'a view with no data has no count');
SET enable_bitmapscan = off;
DROP MATERIALIZED VIEW unfilled;

-- Changes, through the pending list, flushes and a merge.
ALTER INDEX trips_path SET (pending_limit = 8);
CALL add_trips(6001, 6900);
UPDATE trips SET label = 'changed', small = NULL WHERE other % 11 = 0;
UPDATE trips SET other = other WHERE other % 13 = 0;
DELETE FROM trips WHERE other % 17 = 0;
SELECT lists('SELECT id, small, label FROM trips WHERE ?');
VACUUM trips;
SELECT lists('SELECT id, small, label FROM trips WHERE ?');
SELECT traj_index_merge('trips_path') \gset
SELECT lists('SELECT id, small, label FROM trips WHERE ?');
SELECT lives_ok($$SELECT traj_index_check('trips_path')$$, 'the included values pass the check');

-- Partitions whose columns lie in another order, a partial index, and parallel workers.
CREATE TABLE parted (id bigint, flag boolean, path netpath) PARTITION BY LIST (flag);
CREATE TABLE parted_yes PARTITION OF parted FOR VALUES IN (true);
CREATE TABLE parted_rest (path netpath, flag boolean, id bigint);
ALTER TABLE parted ATTACH PARTITION parted_rest DEFAULT;
INSERT INTO parted SELECT id, flag, path FROM trips;
CREATE INDEX ON parted USING nettra (path) INCLUDE (id) WHERE flag IS NOT NULL;
VACUUM (ANALYZE) parted;
SELECT lists('SELECT id FROM parted WHERE ? AND flag IS NOT NULL');
SELECT lists('SELECT id FROM parted WHERE ?', false);
CALL add_trips(9001, 9050);
SET :debug_parallel_query = on;
SELECT matches(plan_of(asked('SELECT id FROM trips WHERE ?')), 'Gather.*Index Only', 'a worker can list');
CREATE TABLE gathered AS SELECT id FROM trips WHERE path @@ traj_touches('{3, 4}');
SELECT fetches('SELECT id FROM trips WHERE ?') AS in_worker \gset
RESET :debug_parallel_query;
SELECT is(:in_worker, nullif(fetches('SELECT id FROM trips WHERE ?'), 0), 'EXPLAIN counts a worker''s fetches');
SELECT is(rows_of('TABLE gathered'), scanned(asked('SELECT id FROM trips WHERE ?')), 'and gets the same rows');

-- Rights.
SELECT 'lister_' || current_database() AS role \gset
CREATE ROLE :"role";
GRANT SELECT (id, path) ON trips TO :"role";
GRANT SELECT ON parted TO :"role";
ALTER TABLE parted ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON parted USING (id % 2 = 0);
SET ROLE :"role";
SELECT lists('SELECT id FROM trips WHERE ?');
SELECT throws_ok(asked('SELECT label FROM trips WHERE ?'), '42501', NULL, 'an included column needs its right');
SELECT lists('SELECT id FROM parted WHERE ? AND flag IS NOT NULL', false);
RESET ROLE;
SELECT format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', oprcode::regprocedure)
FROM pg_operator WHERE oid = '@@(netpath, pathquery)'::regoperator \gexec
SET ROLE :"role";
SELECT throws_ok(asked(query), '42501', NULL, 'so does the operator''s function, in ' || query)
FROM unnest('{SELECT id FROM trips WHERE ?, SELECT count(*) FROM trips WHERE ?}'::text[]) query;
RESET ROLE;
DROP OWNED BY :"role";
DROP ROLE :"role";

SELECT * FROM finish();
