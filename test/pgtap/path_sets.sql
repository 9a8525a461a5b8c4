-- traj_via, traj_between, questions joined by AND and traj_count_visits, against plain SQL on visits.

SELECT no_plan();
SELECT setseed(0.23) \gset
SET jit = off;

CREATE FUNCTION pick(low integer, high integer) RETURNS integer RETURN low + floor(random() * (high - low + 1));
CREATE FUNCTION ids(count integer) RETURNS bigint[] RETURN array(SELECT pick(-9, 21)::bigint FROM generate_series(1, count));

-- Some trips are slow, some wait, some have no times, and a few are longer than a block of edges.
CREATE TABLE visits (id integer, seq integer, edge bigint, enter timestamptz, leave timestamptz);
CREATE TABLE trips (id integer, path netpath) WITH (autovacuum_enabled = off);
CREATE PROCEDURE add_trips(first integer, last integer) LANGUAGE sql AS $$
    INSERT INTO visits
    SELECT id, seq, CASE WHEN seq BETWEEN 9 AND 135 THEN 99 ELSE pick(-9, 20) END,
           start + seq * pace, start + (seq + 1 - id % 3 / 2.0) * pace
    FROM (SELECT id, CASE WHEN id % 200 = 0 THEN 140 ELSE pick(1, 7) END AS length,
                 interval '1 min' * CASE WHEN id % 20 = 1 THEN 150 ELSE pick(0, 9) END AS pace,
                 CASE WHEN id % 17 > 0 THEN timestamptz '2024-05-01 00:00+00' + pick(0, 1440) * interval '1 min' END AS start
          FROM generate_series(first, last) AS id) AS trip, generate_series(1, length) AS seq;
    INSERT INTO trips SELECT id, traj_netpath_agg(seq, edge, enter, leave) FROM visits WHERE id >= first GROUP BY id;
$$;
CALL add_trips(1, 800);

CREATE TABLE asked AS
SELECT n, kind, a, b, pick(-9, 20) AS through, during, windows,
       CASE kind WHEN 'via' THEN traj_via(a, b, during, windows)
                 ELSE traj_between(a, b, during, windows, kind = 'within') END AS question,
       CASE WHEN during IS NOT NULL OR windows IS NOT NULL
            THEN multirange(coalesce(during, '(,)')) * coalesce(windows, '{(,)}') END AS times
FROM (SELECT n, ids((ARRAY[1, 2, 6, 20])[pick(1, 4)]) AS a, ids((ARRAY[1, 2, 6, 20])[pick(1, 4)]) AS b,
             timestamptz '2024-05-01 00:00+00' + pick(0, 900) * interval '1 min' AS since,
             (ARRAY[9, 90, 600])[pick(1, 3)] * interval '1 min' AS length, (ARRAY['[)', '[]', '()', '(]'])[pick(1, 4)] AS bounds
      FROM generate_series(0, 83) AS n) AS dice,
     LATERAL (SELECT ('{via,within,overlapping}'::text[])[n % 3 + 1],
                     CASE n / 3 % 4 WHEN 0 THEN NULL WHEN 1 THEN tstzrange(since, NULL, bounds)
                                    ELSE tstzrange(since, since + length, bounds) END,
                     CASE WHEN n / 3 % 7 = 1 THEN tstzmultirange(tstzrange(since, since + '1 hour'), tstzrange(since + '63 min', NULL)) END
             ) AS parts (kind, during, windows);

CREATE VIEW truth AS
WITH ends AS (SELECT id, (array_agg(edge ORDER BY seq))[1] AS first, (array_agg(edge ORDER BY seq DESC))[1] AS last,
                     CASE WHEN min(enter) IS NOT NULL THEN tstzrange(min(enter), max(leave), '[]') END AS period
              FROM visits GROUP BY id),
     pairs AS MATERIALIZED (SELECT id, x.edge AS first, y.edge AS last,
                                   CASE WHEN x.enter IS NOT NULL THEN tstzrange(x.enter, y.leave, '[]') END AS period
                            FROM visits x JOIN visits y USING (id) WHERE x.seq < y.seq AND 99 NOT IN (x.edge, y.edge))
SELECT n, id FROM asked JOIN ends ON first = ANY (a) AND last = ANY (b)
WHERE CASE kind WHEN 'within' THEN times IS NULL OR times @> period WHEN 'overlapping' THEN times IS NULL OR times && period END
UNION
SELECT n, id FROM asked JOIN pairs ON first = ANY (a) AND last = ANY (b) WHERE kind = 'via' AND (times IS NULL OR times @> period);

CREATE TABLE expected AS TABLE truth;
CREATE VIEW expected_through AS
SELECT DISTINCT n, id FROM expected JOIN asked USING (n) JOIN visits USING (id)
WHERE edge = through AND (during IS NULL OR during @> enter);
SELECT is(count(DISTINCT kind), 3::bigint, 'every kind has answers in windows, and through a third place')
FROM expected_through JOIN asked USING (n) WHERE windows IS NOT NULL;

CREATE FUNCTION agrees(what text, source regclass = 'trips') RETURNS SETOF text LANGUAGE sql AS $$
    SELECT bag_eq(format(found, source, 'path @@ traj_uses(through, during)'), wanted, name || ' ' || what)
    FROM (VALUES
        ('rows', 'SELECT n, id FROM asked, LATERAL (SELECT id FROM %s WHERE path @@ question OFFSET 0) AS found', 'TABLE expected'),
        ('a join on two questions', 'SELECT n, id FROM asked JOIN %s ON %s AND path @@ question', 'TABLE expected_through'),
        ('counts', 'SELECT n, (SELECT count(*) FROM %s WHERE path @@ question) FROM asked',
         'SELECT n, count(id) FROM asked LEFT JOIN expected USING (n) GROUP BY n'),
        ('counts of two questions', 'SELECT n, (SELECT count(*) FROM %s WHERE path @@ question AND %s) FROM asked',
         'SELECT n, count(id) FROM asked LEFT JOIN expected_through USING (n) GROUP BY n'),
        ('all visits', 'SELECT n, traj_count_visits(%L, during, windows) FROM asked WHERE kind = ''via''',
         'SELECT n, (SELECT count(*) FROM visits WHERE times IS NULL OR times @> enter) FROM asked WHERE kind = ''via''')
    ) AS checks (name, found, wanted)
$$;

CREATE FUNCTION heap_fetches(condition text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) SELECT count(*) FROM trips WHERE ' || condition INTO plan;
    RETURN plan -> 0 -> 'Plan' ->> 'Heap Fetches';
END $$;
CREATE VIEW fetches AS
SELECT kind, times, heap_fetches(format('path @@ %L AND path @@ traj_uses(%s)', question, through)) AS rows FROM asked;

SELECT agrees('with no index');
SET enable_seqscan = off;
VACUUM trips;
CREATE INDEX trips_path ON trips USING nettra (path);
SELECT agrees('by nettra');
SELECT is(sum(rows), 0::bigint, 'which knows the order of visits') FROM fetches WHERE kind = 'via' AND times IS NULL;
DROP INDEX trips_path;
CREATE INDEX trips_path ON trips USING nettra (path) INCLUDE (id) WITH (times = true);
SELECT agrees('by nettra with times');
SELECT is(sum(rows), 0::bigint, 'which reads no row') FROM fetches;
DROP INDEX trips_path;
CREATE INDEX trips_path ON trips USING ctr (path) INCLUDE (id);
SELECT agrees('by ctr');
SELECT is(sum(rows), 0::bigint, 'which counts from X to Y through Z alone') FROM fetches WHERE kind <> 'via' AND times IS NULL;

BEGIN;
SELECT pg_stat_get_xact_tuples_fetched('trips_path'::regclass) AS before \gset
SELECT traj_count_visits('trips', '[2024-05-01 02:00+00,2024-05-01 22:00+00)') \gset
SELECT ok(pg_stat_get_xact_tuples_fetched('trips_path'::regclass) - :before BETWEEN 1 AND 80, 'a count of visits reads only the trips at its bounds');
COMMIT;

SET plan_cache_mode = force_generic_plan;
PREPARE counted(bigint[], bigint[]) AS SELECT count(*) FROM trips WHERE path @@ traj_via($1, $2) AND path @@ traj_between($1, $2);
SELECT results_eq($$EXECUTE counted('{1,2,3,4}', '{4,5,6}')$$,
                  $$SELECT count(*) FROM trips, traj_edges(path) e
                    WHERE e[1] BETWEEN 1 AND 4 AND e[cardinality(e)] BETWEEN 4 AND 6 AND cardinality(e) > 1$$, 'a generic plan');
RESET plan_cache_mode;

-- Partitions with pending, dead and unvacuumed rows, and trips of both of nettra's kinds.
ALTER INDEX trips_path SET (pending_limit = 8);
CREATE TABLE parted (LIKE trips) PARTITION BY HASH (id);
CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted TABLE trips;
CREATE INDEX even_path ON even USING nettra (path);
CREATE INDEX ON odd USING ctr (path);
ALTER INDEX even_path SET (times = true);
CALL add_trips(801, 1100);
INSERT INTO parted SELECT * FROM trips WHERE id > 800;
DELETE FROM trips WHERE id % 11 = 0;
DELETE FROM parted WHERE id % 11 = 0;
DELETE FROM visits WHERE id % 11 = 0;
TRUNCATE expected;
INSERT INTO expected TABLE truth;
SELECT agrees('after changes');
SELECT agrees('in partitions', 'parted');
SELECT traj_index_merge('even_path') \gset
VACUUM (INDEX_CLEANUP on) parted;
SELECT agrees('in merged partitions', 'parted');
DROP INDEX even_path;
CREATE INDEX ON even USING ctr (path);
INSERT INTO parted VALUES (0, NULL), (1, traj_netpath(array_fill(50::bigint, '{17000}') || '{51,52}'::bigint[]));
VACUUM (INDEX_CLEANUP on) parted;
SELECT is(traj_count_visits('parted'), count(*) + 17002, 'the visits of all partitions, with a trip that ctr does not keep') FROM visits;
SELECT is(count(*), 1::bigint, 'which is found') FROM parted WHERE path @@ traj_via('{51}', '{52}') AND path @@ traj_between('{50}', '{52}');

SELECT is((SELECT count(*) FROM trips WHERE path @@ question), 0::bigint, coalesce(question::text, 'NULL') || ' counts none')
FROM unnest(ARRAY[traj_via('{}', '{1}'), traj_via('{1}', '{}'), traj_between('{}', '{1}'), traj_between('{1}', '{}'), traj_between('{}', '{}'),
                  traj_via('{1}', '{77}'), traj_between('{77}', '{1}'), traj_via('{1}', '{2}', 'empty'), traj_via('{1}', NULL),
                  traj_between('{1}', '{2}', whole => NULL)]) AS question;
SELECT is(ARRAY[traj_count_visits('trips', 'empty'), traj_count_visits('trips', windows => '{}'), traj_count_visits(NULL)], '{0,0,NULL}');

SELECT results_eq(format($$SELECT first_seq, last_seq FROM traj_passages('[5, 6, 5, 8, 7, 7, 5, 7]', %L)$$, question),
                  'VALUES ' || passages, 'the passages of ' || question)
FROM (VALUES ('via [5, 6] then [7]', '(3, 5), (7, 8)'), ('via [5] then [5]', '(1, 3), (3, 7)'),
             ('between [4, 5] and [7]', '(1, 8)')) AS cases (question, passages);

SELECT is(traj_via('{3,-1,3}', '{2,2}', '[2024-05-01 00:00+00,)')::text, 'via [-1, 3] then [2] during [2024-05-01 00:00:00+00, )');
SELECT is(traj_between('{1}', '{}', whole => false)::text, 'between_overlapping [1] and []');
SELECT isnt(traj_via('{1,2}', '{3}'), traj_via('{1}', '{2,3}'), 'where the first set ends is part of the value');
SELECT is_empty('SELECT n FROM asked WHERE question::text::pathquery <> question', 'questions survive their text');
CREATE TABLE received (n integer, question pathquery);
\copy (SELECT n, question FROM asked) TO PROGRAM 'cat >"$TRAJ_CLUSTER/sets.copy"' (FORMAT binary)
\copy received FROM PROGRAM 'cat "$TRAJ_CLUSTER/sets.copy"' (FORMAT binary)
SELECT bag_eq('TABLE received', 'SELECT n, question FROM asked', 'and their binary form');
SELECT throws_ok(format('SELECT %L::pathquery', text), '22P02', NULL, text || ' is refused')
FROM unnest(ARRAY['via [1]', 'via [1] and [2]', 'between [1] and [, 2]', 'between [1] and [2] and [3]']) AS text;
SELECT throws_ok($$SELECT traj_between('{1}', '{2,NULL}')$$, '22004');

SELECT * FROM finish();
