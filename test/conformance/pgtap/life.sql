-- An index answers as a scan does through every statement that changes a table, on every kind of table.

SELECT no_plan();
SELECT setseed(0.3) \gset

CALL create_table('t');
CALL create_index('t');
SELECT ok(sound('t'), 'an empty table');
CALL add_rows('t', 1);
SELECT ok(sound('t'), 'one pending row');
CALL add_rows('t', 600);
SELECT ok(sound('t', 40), 'INSERT');
SELECT cmp_ok(count(DISTINCT answer(scan_query('t', question()))), '>=', 10::bigint,
              'the questions have many different answers')
FROM generate_series(1, 30);

SELECT planner_finds_index() AS planned \gset
\if :planned
SELECT ok(bool_and(agrees_on('t', question() || ' AND ' || question())), 'two questions at once')
FROM generate_series(1, 20);
\endif

\getenv cluster TRAJ_CLUSTER
\set copied :cluster/:DBNAME.copy
COPY (SELECT * FROM t WHERE id % 3 = 0) TO :'copied';
DELETE FROM t WHERE id % 3 = 0;
SELECT ok(sound('t'), 'DELETE');
COPY t FROM :'copied';
SELECT ok(sound('t'), 'COPY');
CALL change_rows('t', 'id % 4 = 0');
SELECT ok(sound('t'), 'UPDATE of the value');
UPDATE t SET touched = 1 WHERE id % 20 = 1;
SELECT ok(sound('t'), 'UPDATE of another column');
REINDEX INDEX t_index;
SELECT ok(sound('t'), 'a build over heap-only rows');

INSERT INTO t (id) SELECT nextval('ids') FROM generate_series(1, 5);
SELECT ok(sound('t'), 'NULL values');

BEGIN;
CALL add_rows('t', 200);
SAVEPOINT kept;
CALL change_rows('t', 'id % 2 = 0');
SELECT sound('t') AS inside \gset
ROLLBACK TO kept;
SELECT sound('t') AS after_savepoint \gset
ROLLBACK;
SELECT ok(:'inside', 'a transaction''s own changes');
SELECT ok(:'after_savepoint', 'ROLLBACK TO SAVEPOINT');
SELECT ok(sound('t'), 'ROLLBACK');
VACUUM t;
SELECT ok(sound('t'), 'VACUUM');

-- Too few rows die for a rewrite, so their entries stay in the segment beside those of the new rows.
CREATE TABLE gone AS SELECT ctid AS tid FROM t WHERE id % 10 = 3;
DELETE FROM t WHERE id % 10 = 3;
VACUUM (INDEX_CLEANUP on) t;
SELECT ok(sum(dead_entries) > 0, 'dead entries stay in a segment') FROM traj_index_info('t_index');
CALL add_rows('t', 400);
SELECT ok(count(*) > 0, 'new rows have their TIDs') FROM t JOIN gone ON t.ctid = gone.tid;
SELECT ok(sound('t', 40), 'a reused TID answers for its new row alone');
SELECT traj_index_merge('t_index') \gset
SELECT ok(sound('t'), 'also after a merge');

CREATE UNIQUE INDEX t_id ON t (id);
INSERT INTO t SELECT * FROM t WHERE id % 7 = 0 ON CONFLICT (id) DO UPDATE SET id = -t.id;
SELECT ok(sound('t'), 'ON CONFLICT');
VACUUM FULL t;
SELECT ok(sound('t'), 'VACUUM FULL');
CLUSTER t USING t_id;
SELECT ok(sound('t'), 'CLUSTER');
REINDEX INDEX CONCURRENTLY t_index;
SELECT ok(sound('t'), 'REINDEX CONCURRENTLY');
BEGIN;
TRUNCATE t;
CALL add_rows('t', 50);
ROLLBACK;
SELECT ok(sound('t'), 'a TRUNCATE that is rolled back');
TRUNCATE t;
CALL add_rows('t', 200);
SELECT ok(sound('t'), 'TRUNCATE');

-- Entries outlive their rows and their TOAST data.
SELECT has_large_items() AS large \gset
\if :large
CALL create_indexed('large');
SELECT pending('large') AS pending \gset
ALTER INDEX large_index SET (pending_limit = 1048576);
CALL add_rows('large', 6, large => true);
SELECT is(pending('large'), :pending + 6::bigint, 'entries larger than a page are pending');
SELECT ok(sound('large'), 'and are found there');
DELETE FROM large WHERE id = (SELECT max(id) FROM large);
ALTER INDEX large_index SET (pending_limit = 8);
CALL add_rows('large', 3, large => true);
SELECT ok(sound('large'), 'and in segments');
DELETE FROM large WHERE id > (SELECT max(id) - 3 FROM large);
SELECT reltoastrelid::regclass AS toast FROM pg_class WHERE oid = 'large'::regclass \gset
VACUUM :toast;
SELECT traj_index_merge('large_index') \gset
SELECT ok(sound('large'), 'a merge of entries whose TOAST data is gone');
\endif

CALL create_indexed('unlogged', 'UNLOGGED');
CALL create_indexed('temporary', 'TEMPORARY');
CALL change_rows('unlogged', 'true');
CALL change_rows('temporary', 'true');
VACUUM unlogged, temporary;
SELECT ok(sound('unlogged'), 'an unlogged table');
SELECT ok(sound('temporary'), 'a temporary table');
ALTER TABLE unlogged SET LOGGED;
SELECT ok(sound('unlogged'), 'SET LOGGED');

CALL create_table('brief', 'TEMPORARY', 'ON COMMIT DELETE ROWS');
CALL create_index('brief');
CALL add_rows('brief', 400);
BEGIN;
CALL add_rows('brief', 400);
SELECT ok(sound('brief'), 'an index that is emptied in place at each commit');
COMMIT;

-- Each of these indexes is checked. It is also asked, if the planner is what finds it.
CREATE FUNCTION sound_as(index regclass, source text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_index_check(relid) FROM pg_partition_tree(index) WHERE isleaf;
    PERFORM traj_index_check(oid) FROM pg_class WHERE oid = index AND relkind = 'i';
    RETURN CASE WHEN planner_finds_index() THEN agrees(source) ELSE true END;
END $$;

CALL create_table('parted', clauses => 'PARTITION BY HASH (id)');
CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CALL create_index('parted');
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CALL add_rows('parted', 400);
UPDATE parted SET id = -id WHERE id % 2 = 0;
VACUUM parted;
SELECT ok(sound_as('parted_index', 'parted'), 'a partitioned table, whose rows change partitions');

CALL create_table('partial');
CALL add_rows('partial', 200);
SELECT format('CREATE INDEX partial_index ON partial %s WHERE touched = 0', index_clauses()) \gexec
CALL add_rows('partial', 200);
UPDATE partial SET touched = 1 WHERE id % 2 = 0;
UPDATE partial SET touched = 0 WHERE id % 6 = 0;
SELECT ok(sound_as('partial_index', '(SELECT * FROM partial WHERE touched = 0)'), 'a partial index');

CREATE FUNCTION same(value anyelement) RETURNS anyelement IMMUTABLE LANGUAGE plpgsql
AS 'BEGIN RETURN value; END';
CALL create_table('computed');
CALL add_rows('computed', 200);
SELECT (item_columns())[1] AS key \gset
SELECT 'CREATE INDEX computed_index ON computed '
       || regexp_replace(index_clauses(), '\(' || :'key', '(same(' || :'key' || ')') \gexec
CALL change_rows('computed', 'id % 2 = 0');
SELECT ok(sound_as('computed_index', format('(SELECT id, same(%s) AS %1$s%s FROM computed)', :'key',
                                            (SELECT string_agg(', ' || c, '') FROM unnest((item_columns())[2:]) AS c))),
          'an index on an expression');

SELECT * FROM finish();
