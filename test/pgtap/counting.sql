-- count(*) inside an index: which queries get the plan, and that it agrees with a scan.

SELECT no_plan();
SELECT setseed(0.7) \gset

CREATE TABLE trips (id integer, path netpath) WITH (autovacuum_enabled = off, fillfactor = 90);
CREATE PROCEDURE add_trips(first integer, last integer) LANGUAGE sql AS $$
    INSERT INTO trips
    SELECT id, traj_netpath(array(SELECT (random() * 20)::bigint FROM generate_series(0, id % 5)))
    FROM generate_series(first, last) AS id
$$;
CALL add_trips(1, 4000);
INSERT INTO trips VALUES (0, NULL);
CREATE INDEX trips_path ON trips USING nettra (path);
VACUUM (ANALYZE) trips;

CREATE FUNCTION plan_of(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan text;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT yaml) ' || query INTO plan;
    RETURN plan;
END $$;

CREATE FUNCTION rows_of(query text, counting boolean) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    rows text[];
BEGIN
    PERFORM set_config('enable_indexonlyscan', counting::text, true);
    EXECUTE format('SELECT array(SELECT r::text FROM (%s) AS r ORDER BY 1)', query) INTO rows;
    PERFORM set_config('enable_indexonlyscan', 'on', true);
    RETURN rows;
END $$;

-- In a query, ? stands for a question.
CREATE FUNCTION counts(query text, inside boolean = true) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT unnest(ARRAY[is(plan_of(q) ~ 'Index Count', inside, 'the plan of ' || query),
                        is(rows_of(q, true), rows_of(q, false), 'the answer of ' || query)])
    FROM replace(query, '?', 'path @@ traj_touches(''{3, 4}'')') AS q
$$;

SELECT counts(query) FROM unnest(ARRAY[
    'SELECT count(*) FROM trips WHERE ?',
    'SELECT count(*) FROM trips WHERE path @@ traj_follows(''{3, 4, 5}'')',
    'SELECT count(1), 2 * count(*), count(*) > 5 AS many FROM trips WHERE ? ORDER BY 2',
    'SELECT ''some'' FROM trips WHERE ? HAVING count(*) > 5',
    'SELECT count(*) FROM trips WHERE ? HAVING count(*) < 5',
    'SELECT count(*), generate_series(1, 2), sum(count(*)) OVER () FROM trips WHERE ?',
    'SELECT count(*) FROM trips WHERE path @@ (SELECT NULL::pathquery)',
    'SELECT count(*) FROM trips WHERE ? AND path @@ traj_uses(5) AND path @@ traj_ends(4)',
    'SELECT count(*) FROM trips WHERE ? AND path @@ (SELECT NULL::pathquery)',
    'SELECT e, (SELECT count(*) FROM trips WHERE path @@ traj_follows(ARRAY[e])) FROM generate_series(0, 25) e',
    'SELECT * FROM generate_series(0, 25) e, '
    'LATERAL (SELECT count(*) FROM trips WHERE path @@ traj_follows(ARRAY[e, (SELECT e + 1)])) c'
]) AS query;

SELECT counts(query, false) FROM unnest(ARRAY[
    'SELECT count(*) FROM trips WHERE ? AND id > 100',
    'SELECT count(*) FROM trips WHERE ? AND now() < ''2000-01-01''',
    'SELECT count(*) FROM trips WHERE NOT ?',
    'SELECT count(*) FROM trips WHERE ? AND NOT path @@ traj_uses(5)',
    'SELECT count(*), max(id) FROM trips WHERE ?',
    'SELECT count(nullif(id % 2, 0)) FROM trips WHERE ?',
    'SELECT count(NULL::integer) FROM trips WHERE ?',
    'SELECT count(DISTINCT 1) FROM trips WHERE ?',
    'SELECT count(*) FILTER (WHERE id > 100) FROM trips WHERE ?',
    'SELECT count(*) FROM trips WHERE ? GROUP BY id % 2',
    'SELECT count(*) FROM trips WHERE ? GROUP BY GROUPING SETS ((), ())',
    'SELECT count(*) FROM trips TABLESAMPLE bernoulli (50) REPEATABLE (1) WHERE ?',
    'SELECT count(*) FROM trips, generate_series(1, 2) WHERE ?',
    'SELECT count(*) FROM trips WHERE path @@ traj_follows(ARRAY[id % 9])',
    'SELECT count(*) FROM trips WHERE path @@ traj_follows(ARRAY[(random() / 9)::bigint])'
]) AS query;

\set plain 'SELECT count(*) FROM trips WHERE path @@ traj_follows(''{3}'')'
SELECT matches(plan_of(:'plain'), 'Heap Fetches: 0\M', 'a vacuumed table is not read');

SET plan_cache_mode = force_generic_plan;
PREPARE counted(bigint) AS SELECT count(*) FROM trips WHERE path @@ traj_follows(ARRAY[$1]);
SELECT matches(plan_of('EXECUTE counted(3)'), 'Index Count', 'a generic plan counts');
SELECT results_eq('EXECUTE counted(3)', 'SELECT count(*) FROM trips WHERE 3 = ANY (traj_edges(path))');

BEGIN;
DELETE FROM trips WHERE id % 3 = 0;
CALL add_trips(5001, 5100);
SELECT counts(:'plain');
ROLLBACK;
SELECT counts(:'plain');

DELETE FROM trips WHERE id % 10 = 1;
UPDATE trips SET id = -id WHERE id % 10 = 2;
SELECT counts(:'plain');
VACUUM (INDEX_CLEANUP on) trips;
SELECT counts(:'plain');
CALL add_trips(6001, 6100);
SELECT counts(:'plain');

CREATE TABLE parted (LIKE trips) PARTITION BY RANGE (id);
CREATE TABLE early PARTITION OF parted FOR VALUES FROM (MINVALUE) TO (1000);
CREATE TABLE late PARTITION OF parted DEFAULT PARTITION BY HASH (id);
CREATE TABLE even (path netpath, id integer);
ALTER TABLE late ATTACH PARTITION even FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE odd PARTITION OF late FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted TABLE trips;
CREATE INDEX ON late USING nettra (path);
VACUUM (ANALYZE) parted;
SELECT counts('SELECT count(*) FROM parted WHERE ?', false);
CREATE INDEX ON early USING nettra (path);
SELECT counts('SELECT count(*) FROM parted WHERE ?');
SELECT counts('SELECT count(*) FROM parted WHERE ? AND path @@ traj_uses(5)');
SELECT counts('SELECT count(*) FROM (TABLE early UNION ALL TABLE trips) AS two WHERE ?');

CREATE TABLE arrays AS SELECT id, traj_edges(path) AS edges FROM trips;
CREATE INDEX ON arrays USING nettra (traj_netpath(edges)) WHERE id > 100;
VACUUM (ANALYZE) arrays;
SELECT counts('SELECT count(*) FROM arrays WHERE id > 100 AND traj_netpath(edges) @@ traj_follows(''{3, 4, 5}'')');
SELECT counts('SELECT count(*) FROM arrays WHERE traj_netpath(edges) @@ traj_follows(''{3}'')', false);

CREATE ROLE counting_analyst;
SET ROLE counting_analyst;
SELECT throws_ok(:'plain', '42501', NULL, 'a count needs the right to read');
RESET ROLE;
GRANT SELECT ON trips TO counting_analyst;
ALTER TABLE trips ENABLE ROW LEVEL SECURITY;
CREATE POLICY few ON trips USING (id < 500);
SET ROLE counting_analyst;
SELECT counts(:'plain', false);
RESET ROLE;
DROP OWNED BY counting_analyst;
DROP ROLE counting_analyst;

SELECT * FROM finish();
