-- ctr's build in little memory and in parallel, on trips that are hard to sort or to keep.

SELECT no_plan();
SELECT setseed(0.71) \gset
SET jit = off;

CREATE FUNCTION ids(count integer, spread integer) RETURNS bigint[]
RETURN array(SELECT floor(random() * spread)::bigint FROM generate_series(1, count));

CREATE TABLE trips (id serial, path netpath) WITH (parallel_workers = 2);
INSERT INTO trips (path)
-- More copies of one trip than a group holds, and some of a long one.
SELECT traj_netpath('{100,101,102,103}') FROM generate_series(1, 20000)
UNION ALL SELECT traj_netpath(array(SELECT generate_series(2000::bigint, 4000))) FROM generate_series(1, 10)
-- Ids with more visits than a group or a matrix holds, ids with many successors, and many ids.
UNION ALL SELECT traj_netpath(ids(30, 2)) FROM generate_series(1, 4500)
UNION ALL SELECT traj_netpath(ids(10, 40)) FROM generate_series(1, 2000)
UNION ALL SELECT traj_netpath(ids(3, 1000000000)) FROM generate_series(1, 2000)
-- The longest trip that is kept whole, the shortest that is not, and the extremes of ids and times.
UNION ALL SELECT traj_netpath(array_fill(7::bigint, '{16384}'))
UNION ALL SELECT traj_netpath(array_fill(8::bigint, '{16381}') || '{100,101,102,9}'::bigint[])
UNION ALL SELECT traj_netpath('{-9223372036854775807,9223372036854775807}',
                              '{4714-11-24 00:00+00 BC,2000-01-01,294276-12-31 23:59:59.999999+00}')
UNION ALL VALUES ('[1@4714-11-24 00:00+00 BC]'::netpath), ('[1@294276-12-31 23:59:59.999999+00]');
VACUUM trips;

CREATE TABLE asked AS
SELECT question, (SELECT count(*) FROM trips WHERE path @@ question) AS trips
FROM (SELECT traj_follows(ids(n, 2)) FROM generate_series(1, 16) AS n
      UNION ALL SELECT traj_follows(ids(2, 40)) FROM generate_series(1, 5)
      UNION ALL SELECT unnest(ARRAY[
          traj_follows('{101,102}'), traj_from_to(100, 103), traj_follows('{2500,2501,2502}'), traj_starts(0), traj_ends(1),
          traj_follows(array_fill(7::bigint, '{16384}')), traj_follows(array_fill(7::bigint, '{16385}')),
          traj_from_to(8, 9), traj_uses(8), traj_touches('{0,7,103}'), traj_active(), traj_active('[2024-01-01,2024-01-02]'),
          traj_uses(9223372036854775807, '(,)'), traj_ends(1, '[294276-12-31,)'),
          traj_starts(NULL, '(,4714-11-24 00:00+00 BC]')])) AS questions (question);

CREATE FUNCTION builds(memory text, workers integer, step text = '5 min') RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    how text := format(' in %s with %s workers', memory, workers);
BEGIN
    PERFORM set_config('maintenance_work_mem', memory, true), set_config('max_parallel_maintenance_workers', workers::text, true);
    EXECUTE format('CREATE INDEX trips_path ON trips USING ctr (path) WITH (step = %L)', step);
    RETURN NEXT lives_ok($q$SELECT traj_index_check('trips_path')$q$, 'a sound index' || how);
    RETURN NEXT is_empty('SELECT * FROM asked WHERE trips <> (SELECT count(*) FROM trips WHERE path @@ question)', 'counts' || how);
    DROP INDEX trips_path;
END $$;

SET enable_seqscan = off;
SELECT builds('1MB', 0);
SELECT builds('1MB', 2, '1 s');
SELECT builds('64MB', 0, '366 days');

-- Nearly all of these suffixes share their next bits, at any depth.
CREATE TABLE loops AS
SELECT traj_netpath(array(SELECT (1 + n % (1 + id % 3))::bigint FROM generate_series(1, 9000 + 500 * (id % 4)) n) || array_fill(9::bigint, ARRAY[id % 2])) AS path
FROM generate_series(1, 12) id;
SET maintenance_work_mem = '1MB';
CREATE VIEW written AS SELECT temp_bytes FROM pg_stat_database WHERE datname = current_database();
SELECT pg_stat_force_next_flush() \gset
SELECT temp_bytes AS before FROM written \gset
CREATE INDEX loops_path ON loops USING ctr (path);
SELECT pg_stat_force_next_flush() \gset
SELECT cmp_ok((temp_bytes - :before) / (SELECT sum(traj_count(path)) FROM loops), '<', 300::bigint,
              'trips that repeat a loop are not written again for every few visits') FROM written;
SELECT lives_ok($$SELECT traj_index_check('loops_path')$$, 'and their index is sound');
SELECT is_empty($$
    SELECT lap, length FROM generate_series(1, 3) lap, unnest('{2,9000,9400,10400}'::int[]) length,
           traj_follows(array(SELECT (1 + n % lap)::bigint FROM generate_series(1, length) n)) question
    WHERE (SELECT count(*) FROM loops WHERE path @@ question) <> (SELECT count(*) FILTER (WHERE path @@ question) FROM loops)
$$, 'and counts as a scan does');

-- A text that does not fit in memory, in so many batches that groups are split by id. Two ids are split further.
CREATE TABLE many WITH (parallel_workers = 2) AS
SELECT traj_netpath(routes.edges[1 + copy % 5:] || ids(copy % 3, 2)) AS path
FROM (SELECT ids(30, 3000) AS edges FROM generate_series(1, 400)) AS routes, generate_series(1, 55) AS copy;
SET max_parallel_maintenance_workers = 2;
CREATE INDEX many_path ON many USING ctr (path);
SELECT lives_ok($$SELECT traj_index_check('many_path')$$, 'groups that carry their tails make a sound index');
SELECT is_empty($$
    SELECT question FROM (SELECT traj_edges(path) AS edges FROM many ORDER BY random() LIMIT 5) AS trips,
         unnest(ARRAY[traj_follows(edges[2:3]), traj_follows(edges[2:]), traj_from_to(edges[1], edges[cardinality(edges)])]) question
    WHERE (SELECT count(*) FROM many WHERE path @@ question) <> (SELECT count(*) FILTER (WHERE path @@ question) FROM many)
$$, 'which counts as a scan does');

SELECT * FROM finish();
