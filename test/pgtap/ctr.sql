-- Every kind of question, with no index, with nettra and with ctr, against plain SQL on visits.

SELECT no_plan();
SELECT setseed(0.07) \gset
SET jit = off;

CREATE FUNCTION pick(low integer, high integer) RETURNS integer RETURN low + floor(random() * (high - low + 1));

-- Walks over few ids, so that trips pass one twice. Some are slow, some wait, some have no times.
CREATE TABLE visits (id integer, seq integer, edge bigint, enter timestamptz, leave timestamptz);
CREATE TABLE trips (id integer, path netpath) WITH (autovacuum_enabled = off);
CREATE PROCEDURE add_trips(first integer, last integer) LANGUAGE sql AS $$
    INSERT INTO visits
    SELECT id, seq, (id % 5 + sum(pick(1, 2 + id % 2 * 9)) OVER (PARTITION BY id ORDER BY seq)) % 13 - 3,
           start + seq * pace, start + (seq + 1 - id % 3 / 2.0) * pace
    FROM (SELECT id, pick(1, 14) AS length, interval '1 min' * CASE WHEN id % 20 = 0 THEN 150 ELSE pick(0, 3) END AS pace,
                 CASE WHEN id % 17 > 0 THEN timestamptz '2024-05-01 00:00+00' + pick(0, 2880) * interval '1 min'
                                            - (id % 101 = 0)::integer * interval '60 years' END AS start
          FROM generate_series(first, last) AS id) AS trip, generate_series(1, length) AS seq;
    INSERT INTO trips SELECT id, traj_netpath_agg(seq, edge, enter, leave) FROM visits WHERE id >= first GROUP BY id;
$$;
CALL add_trips(1, 1200);

CREATE TABLE asked AS
SELECT n, kind, a, b, c, during, windows,
       CASE kind WHEN 'uses' THEN traj_uses(a, during, windows)
                 WHEN 'starts' THEN traj_starts(a, during, windows)
                 WHEN 'ends' THEN traj_ends(a, during, windows)
                 WHEN 'starts anywhere' THEN traj_starts(NULL, during, windows)
                 WHEN 'ends anywhere' THEN traj_ends(NULL, during, windows)
                 WHEN 'within' THEN traj_from_to(a, b, during, windows => windows)
                 WHEN 'overlapping' THEN traj_from_to(a, b, during, false, windows)
                 WHEN 'active' THEN traj_active(during, windows)
                 WHEN 'follows' THEN traj_follows(ARRAY[a, (a + 4) % 13 - 3, c], during, windows)
                 WHEN 'touches' THEN traj_touches(ARRAY[a, b], during, windows) END AS question,
       CASE WHEN during IS NOT NULL OR windows IS NOT NULL
            THEN multirange(coalesce(during, '(,)')) * coalesce(windows, '{(,)}') END AS times
FROM (SELECT n, pick(-3, 10)::bigint AS a, pick(-3, 9)::bigint AS b, pick(1, 2) AS turn,
             timestamptz '2024-05-01 00:00+00' + pick(0, 2000) * interval '1 min' AS since,
             (ARRAY[0, 1, 7, 90, 1500])[pick(1, 5)] * interval '1 min' AS length,
             (ARRAY['[)', '[]', '()', '(]'])[pick(1, 4)] AS bounds
      FROM generate_series(0, 299) AS n) AS dice,
     LATERAL (SELECT ('{uses,starts,ends,starts anywhere,ends anywhere,within,overlapping,active,follows,touches}'::text[])[n % 10 + 1],
                     (a + 4 + turn) % 13 - 3,
                     CASE n / 10 % 6 WHEN 0 THEN NULL WHEN 1 THEN tstzrange(since, NULL, bounds) WHEN 2 THEN tstzrange(NULL, since, bounds)
                                     ELSE tstzrange(since, since + length, bounds) END,
                     CASE WHEN n / 10 % 7 = 1 THEN traj_weekly('{3,4}', '07:03', '15:00', 'UTC', '[2024-01-01,2025-01-01)') END
             ) AS parts (kind, c, during, windows);

CREATE VIEW truth AS
WITH ends AS (SELECT id, (array_agg(edge ORDER BY seq))[1] AS first, (array_agg(edge ORDER BY seq DESC))[1] AS last,
                     min(enter) AS start, max(leave) AS finish,
                     CASE WHEN min(enter) IS NOT NULL THEN tstzrange(min(enter), max(leave), '[]') END AS period
              FROM visits GROUP BY id),
     runs AS (SELECT *, lead(edge) OVER later AS second, lead(edge, 2) OVER later AS third, lead(leave, 2) OVER later AS passed
              FROM visits WINDOW later AS (PARTITION BY id ORDER BY seq))
SELECT n, id FROM asked JOIN ends ON CASE kind
    WHEN 'starts' THEN first = a AND (times IS NULL OR times @> start)
    WHEN 'ends' THEN last = a AND (times IS NULL OR times @> finish)
    WHEN 'starts anywhere' THEN times IS NULL OR times @> start
    WHEN 'ends anywhere' THEN times IS NULL OR times @> finish
    WHEN 'within' THEN (first, last) = (a, b) AND (times IS NULL OR times @> period)
    WHEN 'overlapping' THEN (first, last) = (a, b) AND (times IS NULL OR times && period)
    WHEN 'active' THEN times IS NULL OR times && period END
UNION
SELECT n, id FROM asked JOIN runs ON edge = a AND CASE kind
    WHEN 'uses' THEN times IS NULL OR times @> enter
    WHEN 'follows' THEN (second, third) = ((a + 4) % 13 - 3, c) AND (times IS NULL OR times @> enter AND times @> tstzrange(enter, passed, '[]')) END
UNION
SELECT n, id FROM asked JOIN visits ON edge IN (a, b) AND (times IS NULL OR times @> enter OR times @> leave)
WHERE kind = 'touches';

CREATE TABLE expected AS TABLE truth;
SELECT is(count(DISTINCT kind), 10::bigint, 'every kind has answers in a period') FROM expected JOIN asked USING (n) WHERE during IS NOT NULL;
SELECT is_empty('SELECT n FROM asked WHERE question::text::pathquery::text <> question::text', 'questions survive their text');

CREATE FUNCTION agrees(what text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT bag_eq('SELECT n, id FROM asked, LATERAL (SELECT id FROM trips WHERE path @@ question OFFSET 0) AS found',
                  'TABLE expected', 'rows ' || what)
    UNION ALL
    SELECT bag_eq('SELECT n, (SELECT count(*) FROM trips WHERE path @@ question) FROM asked',
                  'SELECT n, count(id) FROM asked LEFT JOIN expected USING (n) GROUP BY n', 'counts ' || what)
$$;

SELECT agrees('with no index');
SET enable_seqscan = off;
VACUUM trips;
CREATE INDEX trips_path ON trips USING nettra (path);
SELECT agrees('by nettra');
DROP INDEX trips_path;
CREATE INDEX trips_path ON trips USING ctr (path);
SELECT agrees('by ctr');

CREATE FUNCTION heap_fetches(question pathquery) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE format('EXPLAIN (ANALYZE, FORMAT json) SELECT count(*) FROM trips WHERE path @@ %L', question) INTO plan;
    RETURN plan -> 0 -> 'Plan' ->> 'Heap Fetches';
END $$;
SELECT is(sum(heap_fetches(question)), 0::bigint, 'with no period, no row is fetched') FROM asked WHERE times IS NULL;
SELECT cmp_ok(heap_fetches(traj_uses(1, '[2024-05-01 06:00,2024-05-02 18:00)')), '<', 30, 'with one, only those at its bounds');

-- Trips of another step join those of the first, in the pending list, in segments and in a merge.
ALTER INDEX trips_path SET (step = '7 s', pending_limit = 8);
CALL add_trips(1201, 1900);
DELETE FROM trips WHERE id % 11 = 0;
DELETE FROM visits WHERE id % 11 = 0;
TRUNCATE expected;
INSERT INTO expected TABLE truth;
SELECT agrees('after changes');
VACUUM (INDEX_CLEANUP on) trips;
SELECT agrees('with dead entries');
SELECT lives_ok($$SELECT traj_index_merge('trips_path'), traj_index_check('trips_path')$$, 'the merged index is sound');
SELECT agrees('after a merge');

SELECT is((SELECT count(*) FROM trips WHERE path @@ question), 0::bigint, question || ' counts none')
FROM unnest(ARRAY[traj_uses(99), traj_starts(-99), traj_from_to(1, 99), traj_uses(1, 'empty'), traj_active('empty'),
                  traj_active(windows => '{}'), traj_uses(NULL), traj_from_to(NULL, 1)]) AS question;
SELECT throws_ok(format('SELECT %L::pathquery', text), '22023', NULL, text || ' is refused')
FROM unnest(ARRAY['uses []', 'starts [1, 2]', 'from_to [1]', 'active [1]']) AS text;
SELECT throws_ok(format('ALTER INDEX trips_path SET (step = %L)', step), state, NULL, 'a step of ' || step)
FROM (VALUES ('0', '22023'), ('-5 min', '22023'), ('1.5 s', '22023'), ('2 years', '22023'), ('soon', '22007')) AS bad (step, state);

SELECT results_eq(format($$SELECT first_seq, last_seq FROM traj_passages('[5, 6, 5, 7]', %L)$$, question),
                  'VALUES ' || passages, 'the passages of ' || question)
FROM (VALUES ('uses [5]', '(1, 1), (3, 3)'), ('starts [5]', '(1, 1)'), ('ends []', '(4, 4)'),
             ('from_to [5, 7]', '(1, 4)'), ('active []', '(1, 4)')) AS cases (question, passages);

SELECT * FROM finish();
