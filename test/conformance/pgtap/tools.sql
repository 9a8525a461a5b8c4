-- traj_index_info, traj_index_merge and traj_index_check: results, rights and wrong arguments.

SELECT no_plan();
SELECT setseed(0.11) \gset

CALL create_table('t');
CALL create_index('t', 'pending_limit = 1024');
SELECT results_eq($$SELECT * FROM traj_index_info('t_index')$$, $$VALUES ('pending', NULL::bigint, 0::bigint, 0::bigint, 0::bigint)$$,
                  'an empty index has an empty pending list');
SELECT lives_ok($$SELECT traj_index_merge('t_index'), traj_index_check('t_index')$$, 'and nothing to merge');

CREATE VIEW parts AS SELECT part, entries::integer, dead_entries::integer FROM traj_index_info('t_index');
CALL add_rows('t', 200);
REINDEX INDEX t_index;
DELETE FROM t WHERE id IN (1, 2, 3);
VACUUM (INDEX_CLEANUP on) t;
ALTER INDEX t_index SET (pending_limit = 0);
CALL add_rows('t', 1);
ALTER INDEX t_index SET (pending_limit = 1024);
CALL add_rows('t', 2);
SELECT results_eq('TABLE parts', $$VALUES ('segment', 200, 3), ('segment', 1, 0), ('pending', 2, 0)$$,
                  'a row for each segment, largest first, and one for the pending list');
SELECT is(leaked_pages('t'), 0::bigint, 'their bytes add up to the file');
SELECT traj_index_merge('t_index') \gset
SELECT results_eq('TABLE parts', $$VALUES ('segment', 200, 0), ('pending', 0, 0)$$,
                  'traj_index_merge leaves one segment with no dead entries');
SELECT id FROM traj_index_info('t_index') WHERE part = 'segment' \gset
SELECT traj_index_merge('t_index') \gset
SELECT is(min(id), :id::bigint, 'which it does not write again') FROM traj_index_info('t_index');

CREATE TABLE tools (tool) AS VALUES ('traj_index_info'), ('traj_index_merge'), ('traj_index_check');
GRANT SELECT ON tools TO PUBLIC;

CREATE FUNCTION all_refuse(argument text, code char(5), what text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT throws_ok(format('SELECT %s(%L)', tool, argument), code, NULL, tool || ' refuses ' || what) FROM tools
$$;

CREATE INDEX btree ON t (id);
CALL create_table('parted', clauses => 'PARTITION BY HASH (id)');
CALL create_index('parted');
SELECT all_refuse('t', '42809', 'a table');
SELECT all_refuse('1', '42809', 'an OID of nothing');
SELECT all_refuse('btree', '42809', 'a B-tree');
SELECT all_refuse('parted_index', '42809', 'a partitioned index');
BEGIN;
UPDATE pg_index SET indisvalid = false WHERE indexrelid = 't_index'::regclass;
SELECT all_refuse('t_index', '55000', 'an invalid index');
UPDATE pg_index SET indisvalid = true WHERE indexrelid = 't_index'::regclass;
COMMIT;
SELECT throws_ok($$SET LOCAL transaction_read_only = on; SELECT traj_index_merge('t_index')$$, '25006', NULL,
                 'a read-only transaction cannot merge');
SELECT throws_ok('ALTER INDEX t_index SET (pending_limit = -1)', '22023', NULL, 'a negative limit');
SELECT throws_ok('ALTER INDEX t_index SET (no_such_option = 1)', '22023', NULL, 'an unknown option');

-- Roles belong to the cluster, so this one has the name of the database.
CREATE ROLE :"DBNAME";
GRANT ALL ON ALL TABLES IN SCHEMA pg_temp TO PUBLIC;
GRANT ALL ON ALL SEQUENCES IN SCHEMA pg_temp TO PUBLIC;
SET ROLE :"DBNAME";
SELECT all_refuse('t_index', '42501', 'a stranger');
RESET ROLE;
GRANT pg_stat_scan_tables TO :"DBNAME";
SET ROLE :"DBNAME";
SELECT isnt_empty($$SELECT FROM traj_index_info('t_index')$$, 'a monitoring role sees the parts');
RESET ROLE;
REVOKE pg_stat_scan_tables FROM :"DBNAME";
GRANT ALL ON t TO :"DBNAME";
SET ROLE :"DBNAME";
SELECT isnt_empty($$SELECT FROM traj_index_info('t_index')$$, 'and so does a reader of the table');
SELECT throws_ok(format('SELECT %s(''t_index'')', tool), '42501', NULL, tool || ' needs more than grants')
FROM tools WHERE tool <> 'traj_index_info';
RESET ROLE;
ALTER TABLE t OWNER TO :"DBNAME";
SET ROLE :"DBNAME";
SELECT lives_ok(format('SELECT %s(''t_index'')', tool), tool || ' serves the owner') FROM tools;
RESET ROLE;

CREATE FUNCTION wanted(id bigint) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    ASSERT current_user = current_database();
    RETURN true;
END $$;
SELECT format('CREATE INDEX partial ON t %s WHERE wanted(id)', index_clauses()) \gexec
SELECT lives_ok($$SELECT traj_index_check('partial')$$, 'a superuser''s check runs the owner''s code as the owner');

-- Disagreements.

CREATE FUNCTION complaint(index regclass) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
    hint text;
BEGIN
    PERFORM traj_index_check(index);
    RETURN NULL;
EXCEPTION WHEN index_corrupted THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    ASSERT hint LIKE '%REINDEX%';
    RETURN substring(SQLERRM FROM 'block.*') || ': ' || detail;
END $$;

CREATE OR REPLACE FUNCTION wanted(id bigint) RETURNS boolean IMMUTABLE LANGUAGE plpgsql
AS 'BEGIN RETURN id <> 4; END';
SELECT is(complaint('partial'), 'block 0, row 4: The index has an entry for a row that should have none.',
          'a row that the predicate leaves out');

-- Writers and VACUUM pass over an index that is not ready.
CREATE PROCEDURE set_ready(ready boolean) LANGUAGE sql
AS $$ UPDATE pg_index SET indisready = ready WHERE indexrelid = to_regclass('few_index') $$;

CALL create_table('few');
CALL add_rows('few', 3);
CALL create_index('few');
CREATE INDEX ON few (id); -- or VACUUM would note that the table has no index
CALL set_ready(false);
CALL add_rows('few', 1);
SELECT is(complaint('few_index'), 'block 0, row 4: The index has no entry for the row.', 'a missing entry');
DELETE FROM few WHERE ctid IN ('(0,2)', '(0,4)');
VACUUM few;
SELECT is(complaint('few_index'), 'block 0, row 2: The index has an entry for a row that does not exist.',
          'an entry that VACUUM has missed');
CALL add_rows('few', 1);
SELECT is(complaint('few_index'), 'block 0, row 2: The entry is not the one that the row''s value gives.',
          'the entry of another row');
DELETE FROM few WHERE ctid = '(0,2)';
VACUUM few;
CALL set_ready(true);
CALL add_rows('few', 1);
DELETE FROM few WHERE ctid = '(0,2)';
SELECT is(complaint('few_index'), 'block 0, row 2: The index has two entries for the row.', 'two entries');
REINDEX INDEX few_index;
SELECT is(complaint('few_index'), NULL, 'REINDEX is the cure');

SELECT * FROM finish();
