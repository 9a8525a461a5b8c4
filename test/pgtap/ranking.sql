-- traj_top_nodes and traj_frequent_paths against plain SQL, with and without the index.

SELECT no_plan();
SELECT setseed(0.73) \gset
SET jit = off;

-- Trips mostly go straight on, and some pass an id twice.
CREATE TABLE trips (id integer, path netpath) WITH (autovacuum_enabled = off);
CREATE PROCEDURE add_trips(first integer, last integer) LANGUAGE sql AS $$
    INSERT INTO trips
    SELECT id, traj_netpath_agg(seq, edge, enter, enter + interval '1 min')
    FROM (SELECT id, seq, (origin + sum(CASE WHEN random() < 0.85 THEN 1 ELSE -2 END) OVER (PARTITION BY id ORDER BY seq))::bigint AS edge,
                 timestamptz '2024-05-01 00:00+00' + (id * 7919 % 5000 + seq) * interval '1 min' AS enter
          FROM (SELECT id, floor(400 * random() ^ 3) - 20 AS origin FROM generate_series(first, last) AS id) AS trip,
               generate_series(1, 3 + id % 9) AS seq) AS visit
    GROUP BY id
$$;
CALL add_trips(1, 1500);
INSERT INTO trips VALUES (0, NULL), (0, '[-20, -19, -18]');

CREATE TABLE periods (during) AS
VALUES (NULL::tstzrange), ('[2024-05-01 10:03+00,2024-05-03 00:00+00)'), ('[2024-05-02 08:00+00,2024-05-02 08:30+00]'), ('empty');

-- Each period alone, and two with windows. So many windows split the counts into batches.
CREATE TABLE times AS
SELECT during, NULL::tstzmultirange AS windows FROM periods
UNION ALL
SELECT during, (SELECT range_agg(tstzrange(t, t + step / 3)) FROM generate_series(timestamptz '2024-05-01 00:00+00', '2024-05-05', step) t)
FROM (VALUES (NULL, interval '3 hours'), (tstzrange('2024-05-01 10:03+00', '2024-05-04'), '59 seconds')) v (during, step);

CREATE FUNCTION plain_top(source regclass, k integer, during tstzrange, starts boolean, windows tstzmultirange)
RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('SELECT (edge, count(DISTINCT id))::text FROM %s, traj_visits(path)
                                 WHERE ($2 IS NULL OR $2 @> enter_at) AND (seq = 1 OR NOT $3) AND ($4 IS NULL OR $4 @> enter_at)
                                 GROUP BY edge ORDER BY count(DISTINCT id) DESC, edge LIMIT $1', source)
    USING k, during, starts, windows + '{}'; -- a copy, which is not toasted
END $$;

CREATE FUNCTION ranks_nodes(source regclass, how text) RETURNS text LANGUAGE sql AS $$
    SELECT is_empty(format('SELECT during, windows IS NULL, k, starts FROM times, unnest(ARRAY[1, 7, 60, 1000]) AS k, unnest(ARRAY[false, true]) AS starts
                            WHERE array(SELECT top::text FROM traj_top_nodes(%L, k, during, starts, windows) AS top)
                                  <> array(SELECT plain_top(%1$L, k, during, starts, windows))', source), 'top nodes ' || how)
$$;

CREATE FUNCTION frequent(source regclass, indexed boolean) RETURNS SETOF text LANGUAGE sql SET enable_indexscan = on AS $$
    SELECT set_config('enable_indexscan', indexed::text, true);
    SELECT (during, length, array(SELECT found FROM traj_frequent_paths(source, length, 6, during, windows) AS found))::text
    FROM times, unnest('{1,4,11}'::integer[]) AS length
$$;

CREATE FUNCTION ranks(source regclass, how text) RETURNS SETOF text LANGUAGE sql AS $$
    VALUES (ranks_nodes(source, how)),
           (is(array(SELECT frequent(source, true)), array(SELECT frequent(source, false)), 'frequent paths ' || how))
$$;

SELECT ranks_nodes('trips', 'with no index');

-- By definition, each corridor of four edges has a longest one around it with the same trips.
CREATE TABLE all_corridors AS
SELECT edges[i:j] AS edges, count(DISTINCT id) AS trips
FROM trips, traj_edges(path) AS edges, generate_series(1, cardinality(edges)) AS i, generate_series(i + 3, cardinality(edges)) AS j
GROUP BY 1;
CREATE TABLE found AS SELECT * FROM traj_frequent_paths('trips', 4, 150);
CREATE FUNCTION holds(whole bigint[], part bigint[]) RETURNS boolean
RETURN whole @> part AND strpos(translate(whole::text, '{}', ',,'), translate(part::text, '{}', ',,')) > 0;
SELECT bag_has('TABLE all_corridors', 'TABLE found', 'each corridor has its trips');
SELECT is(count(DISTINCT edges), 150::bigint, 'they differ') FROM found;
SELECT ok(bool_or(cardinality(edges) > 4), 'some are lengthened') FROM found;
SELECT is_empty('SELECT * FROM found f JOIN all_corridors a ON a.trips = f.trips AND a.edges <> f.edges AND holds(a.edges, f.edges)',
                'none can be longer');
SELECT is_empty('SELECT * FROM all_corridors a WHERE cardinality(edges) = 4 AND trips > (SELECT min(trips) FROM found)
                 AND NOT EXISTS (SELECT FROM found f WHERE f.trips = a.trips AND holds(f.edges, a.edges))', 'none is missed');
SELECT is(array_agg(trips), array_agg((SELECT count(*) FROM trips WHERE path @@ traj_follows(edges, NULL, windows))), 'they count within windows')
FROM times, traj_frequent_paths('trips', 4, 5, windows => windows) WHERE during IS NULL AND windows IS NOT NULL;

CREATE INDEX trips_path ON trips USING ctr (path) WITH (pending_limit = 8);
VACUUM (ANALYZE) trips;
SELECT ranks('trips', 'from one segment');
BEGIN;
SELECT seq_scan AS scans FROM pg_stat_xact_user_tables WHERE relid = 'trips'::regclass \gset
SELECT count(*) FROM traj_top_nodes('trips', 3), traj_frequent_paths('trips', 4, 1) \gset
SELECT is(seq_scan, :scans::bigint, 'the table is not scanned') FROM pg_stat_xact_user_tables WHERE relid = 'trips'::regclass;
COMMIT;

CALL add_trips(1501, 2100);
INSERT INTO trips SELECT id, '[900, 901, 902, 903]' FROM generate_series(3001, 3200) AS id;
DELETE FROM trips WHERE path @@ traj_starts(-20);
SELECT ranks('trips', 'with more segments, pending and deleted rows');

CREATE TABLE parted (LIKE trips) PARTITION BY HASH (id);
CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted TABLE trips;
CREATE INDEX ON parted USING ctr (path);
VACUUM (ANALYZE) parted;
SELECT ranks('parted', 'on partitions');

-- Trips that pass a corridor more than once.
CREATE TABLE twice (path) AS VALUES ('[1,2,7,1,2,3]'::netpath), ('[1,2,8,1,2,3]');
SELECT results_eq($$SELECT * FROM traj_frequent_paths('twice', 2, 2)$$,
                  $$VALUES ('{1,2,3}'::bigint[], 2::bigint), ('{1,2,7,1,2,3}', 1)$$, 'a corridor is lengthened along any pass');

-- Each group has three ids of its own, and its trips are made of the same few pieces.
CREATE TABLE loops AS
WITH piece AS (SELECT g, p, array(SELECT 10 * g + floor(3 * random() ^ 2)::bigint FROM generate_series(0, (g + p) % 5)) AS edges
               FROM generate_series(1, 40) AS g, generate_series(0, 2) AS p),
     choice AS (SELECT g, id, n, floor(3 * random()) AS p
                FROM generate_series(1, 40) AS g, generate_series(10 * g, 10 * g + g % 3) AS id, generate_series(1, 6) AS n),
     visit AS (SELECT id, edge, row_number() OVER (PARTITION BY id ORDER BY n, i)::integer AS seq
               FROM choice JOIN piece USING (g, p), unnest(edges) WITH ORDINALITY AS e (edge, i))
SELECT id, traj_netpath_agg(seq, edge, enter, enter + interval '1 min') AS path
FROM visit, LATERAL (SELECT timestamptz '2024-05-01 10:00+00' + seq * interval '1 min') AS t (enter) GROUP BY id;
CREATE TABLE loop_counts AS
SELECT during, edges, count(DISTINCT id) AS trips
FROM loops, generate_series(1, 30) AS length, (TABLE periods LIMIT 2) AS period, traj_corridors(path, length, during) AS edges
GROUP BY 1, 2;
CREATE INDEX ON loop_counts ((edges[2:]));
CREATE INDEX ON loop_counts (trim_array(edges, 1));
ANALYZE loop_counts;

CREATE FUNCTION plain_frequent(length integer, period tstzrange) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    results loop_counts[] := '{}';
    c loop_counts;
    longer bigint[];
BEGIN
    FOR c IN SELECT * FROM loop_counts WHERE during IS NOT DISTINCT FROM period AND cardinality(edges) = length
             ORDER BY trips DESC, edges LOOP
        CONTINUE WHEN EXISTS (SELECT FROM unnest(results) AS r WHERE r.trips = c.trips AND holds(r.edges, c.edges));
        LOOP
            SELECT edges INTO longer FROM loop_counts
            WHERE (trim_array(edges, 1) = c.edges OR edges[2:] = c.edges) AND trips = c.trips AND during IS NOT DISTINCT FROM period
            ORDER BY trim_array(edges, 1) <> c.edges, edges LIMIT 1;
            EXIT WHEN NOT FOUND;
            c.edges := longer;
        END LOOP;
        results := results || c;
        RETURN NEXT (c.edges, c.trips)::text;
    END LOOP;
END $$;
CREATE TABLE loop_answers AS
SELECT during, length, array(SELECT plain_frequent(length, during)) AS answer
FROM (TABLE periods LIMIT 2) AS period, unnest('{1,3}'::integer[]) AS length;
CREATE FUNCTION ranks_loops(source regclass, how text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT is(array(SELECT f::text FROM traj_frequent_paths(source, length, 1000, during) AS f), answer,
              format('loops of %s in %L, %s', length, during, how))
    FROM loop_answers
$$;
SELECT ranks_loops('loops', 'with no index');
CREATE TABLE reversed AS SELECT * FROM loops ORDER BY id DESC;
SELECT ranks_loops('reversed', 'in another order');
CREATE INDEX ON loops USING ctr (path);
VACUUM (ANALYZE) loops;
SELECT ranks_loops('loops', 'with the index');

CREATE TABLE circling AS SELECT traj_netpath(array(SELECT i % 2 FROM generate_series(1::bigint, 100000) AS i)) AS path;
SELECT is(cardinality(edges), 100000, 'a trip that goes round and round') FROM traj_frequent_paths('circling', 1);

-- Only an overlong trip of the period makes a ranking read the trips, though all drive its one result.
CREATE TABLE archive WITH (autovacuum_enabled = off) AS
SELECT id, traj_netpath(ARRAY[0, -id], array_fill(timestamptz '2024-05-01', '{3}')) AS path
FROM generate_series(1::bigint, 3000) AS id
UNION ALL SELECT 0, traj_netpath(array_fill(7::bigint, '{16385}'))
UNION ALL SELECT 0, traj_netpath(array_fill(7::bigint, '{16385}'), array_fill(timestamptz '2024-06-01', '{16386}'));
CREATE INDEX ON archive USING ctr (path);
VACUUM (ANALYZE) archive;
CREATE FUNCTION reads_all(call text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    rows_read text := $q$SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relid = 'archive'::regclass$q$;
    before bigint;
    after bigint;
BEGIN
    EXECUTE rows_read INTO before;
    EXECUTE 'SELECT * FROM ' || call;
    EXECUTE rows_read INTO after;
    RETURN after - before >= 3000;
END $$;
CREATE VIEW calls AS SELECT unnest(ARRAY['traj_top_nodes(''archive'', 1, %L)', 'traj_frequent_paths(''archive'', 1, 1, %L)']) AS call;
SELECT ok(reads_all(format(call, '[2024-01-01,)')), 'an overlong trip in the period: ' || call) FROM calls;
SELECT ok(NOT reads_all(format(call, '(,2024-05-15)')), 'an untimed and a later one: ' || call) FROM calls;
DELETE FROM archive WHERE id = 0;
VACUUM (INDEX_CLEANUP ON) archive;
SELECT ok(NOT reads_all(format(call, NULL)), 'dead ones: ' || call) FROM calls;

CREATE TABLE "Long ""trips" AS
SELECT traj_netpath(array_fill(1::bigint, ARRAY[n]) || '{5,6,1}'::bigint[]) AS "the route" FROM unnest('{1,20000}'::integer[]) AS n;
CREATE INDEX ON "Long ""trips" USING ctr ("the route");
SELECT results_eq($$SELECT * FROM traj_top_nodes('"Long ""trips"', path_column => 'the route')$$,
                  'VALUES (1::bigint, 2::bigint), (5, 2), (6, 2)', 'odd names, and a trip whose visits the index lacks');
SELECT results_eq($$SELECT * FROM traj_frequent_paths('"Long ""trips"', 2, 1, path_column => 'the route')$$,
                  $$VALUES ('{1,5,6,1}'::bigint[], 2::bigint)$$, 'and its corridors');

SELECT throws_ok('SELECT * FROM ' || call, state, NULL, call)
FROM (VALUES ('traj_top_nodes(''trips'', -1)', '22023'), ('traj_top_nodes(''trips'', 1000001)', '54000'),
             ('traj_frequent_paths(''trips'', 16385)', '54000'),
             ('traj_top_nodes(''periods'')', '42703'), ('traj_top_nodes(''trips'', path_column => ''id'')', '42804'),
             ('traj_top_nodes(0)', '42P01'), ('traj_frequent_paths(''trips'', 0)', '22023'),
             ('traj_frequent_paths(''trips'', 2, -1)', '22023'), ('traj_frequent_paths(''trips'', -5, 0)', '22023')) AS bad (call, state);
SELECT is_empty('SELECT * FROM ' || call, call)
FROM unnest(ARRAY['traj_top_nodes(''trips'', 0)', 'traj_top_nodes(''trips'', NULL)', 'traj_top_nodes(NULL)',
                  'traj_frequent_paths(''trips'', NULL)', 'traj_frequent_paths(''trips'', 2, 0)',
                  'traj_corridors(NULL, 2)']) AS call;

\set timed '''[1@2024-05-01 08:00+00, 2@2024-05-01 08:01+00, 3@2024-05-01 08:02+00, 4@2024-05-01 08:03+00]'''
SELECT is(array(SELECT traj_corridors(:timed, 2, during, windows)::text), corridors, format('corridors in %L and %L', during, windows))
FROM (VALUES (NULL::tstzrange, NULL::tstzmultirange, ARRAY['{1,2}', '{2,3}', '{3,4}']),
             ('[2024-05-01 08:01+00,)', NULL, ARRAY['{2,3}', '{3,4}']),
             (NULL, '{(,2024-05-01 08:02+00], [2024-05-02,)}', ARRAY['{1,2}'])) AS cases (during, windows, corridors);

CREATE ROLE ranking_analyst;
SET ROLE ranking_analyst;
SELECT throws_ok($$SELECT * FROM traj_top_nodes('trips')$$, '42501', NULL, 'a ranking needs the right to read');
RESET ROLE;
GRANT SELECT ON trips, times TO ranking_analyst;
ALTER TABLE trips ENABLE ROW LEVEL SECURITY;
CREATE POLICY few ON trips USING (id < 200);
SET ROLE ranking_analyst;
SELECT ranks_nodes('trips', 'under row-level security');
SET search_path = '';
SELECT count(*) AS found FROM public.traj_frequent_paths('public.trips', 3, 2), public.traj_top_nodes('public.trips', 2) \gset
RESET search_path;
SELECT is(:found, 4, 'with an empty search_path');
RESET ROLE;
DROP OWNED BY ranking_analyst;
DROP ROLE ranking_analyst;

SELECT * FROM finish();
