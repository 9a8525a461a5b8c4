-- A build in which parallel workers share the table gives the index that one process gives, and
-- workers can share a scan of it.

SELECT no_plan();
SELECT setseed(0.4) \gset

CALL create_table('t');
ALTER TABLE t SET (parallel_workers = 2, fillfactor = 50);
CALL add_rows('t', 400);
CALL add_rows('t', 2, has_large_items());
DELETE FROM t WHERE id % 7 = 0;

CALL create_index('t');
SELECT ok(sound('t'), 'with workers');

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET cpu_tuple_cost = 100;
SET enable_seqscan = off;
SELECT CASE WHEN planner_finds_index() THEN broad_question('t') ELSE 'true' END AS question \gset
SELECT format('CREATE TABLE shared AS SELECT id, touched FROM t WHERE %s', :'question') AS sharing \gset
CREATE FUNCTION plan_of(query text, OUT plan text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT yaml) ' || query INTO plan;
END $$;
SELECT matches(plan_of(:'sharing'), 'Bitmap Heap Scan"\s+Parent Relationship: "Outer"\s+Parallel Aware: true',
               'workers share a bitmap')
WHERE planner_finds_index();
SELECT is(answer('SELECT id FROM shared'), answer(format('SELECT id FROM (TABLE t OFFSET 0) t WHERE %s', :'question')),
          'and find the rows of a scan')
WHERE planner_finds_index();
RESET parallel_setup_cost;
RESET parallel_tuple_cost;
RESET cpu_tuple_cost;
RESET enable_seqscan;

REINDEX INDEX CONCURRENTLY t_index;
SELECT ok(sound('t'), 'concurrently');
SET max_parallel_workers = 0;
REINDEX INDEX t_index;
SELECT ok(sound('t'), 'when the server has no worker to give');
RESET max_parallel_workers;
DROP INDEX t_index;

-- The leader waits at its first row for the error of a worker.
CREATE FUNCTION fails_in_worker(id bigint) RETURNS boolean IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
BEGIN
    IF pg_backend_pid() <> current_setting('test.leader')::integer THEN
        RAISE 'a worker failed';
    END IF;
    PERFORM pg_sleep(60);
    RAISE 'no worker came';
END $$;
SELECT set_config('test.leader', pg_backend_pid()::text, false) \gset
SELECT throws_ok(format('CREATE INDEX t_index ON t %s WHERE fails_in_worker(id)', index_clauses()),
                 'a worker failed', 'workers read the table, and their errors end the build');

BEGIN;
CALL change_rows('t', 'id % 2 = 0');
CALL create_index('t');
COMMIT;
SELECT ok(indcheckxmin, 'a broken HOT chain keeps older snapshots off the index')
FROM pg_index WHERE indexrelid = 't_index'::regclass;

SELECT * FROM finish();
