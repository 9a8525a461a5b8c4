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

CREATE FUNCTION plain_top(source regclass, k integer, during tstzrange, starts boolean) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('SELECT (edge, count(DISTINCT id))::text FROM %s, traj_visits(path)
                                 WHERE ($2 IS NULL OR $2 @> enter_at) AND (seq = 1 OR NOT $3)
                                 GROUP BY edge ORDER BY count(DISTINCT id) DESC, edge LIMIT $1', source) USING k, during, starts;
END $$;

CREATE FUNCTION ranks_nodes(source regclass, how text) RETURNS text LANGUAGE sql AS $$
    SELECT is_empty(format('SELECT * FROM periods, unnest(ARRAY[1, 7, 1000]) AS k, unnest(ARRAY[false, true]) AS starts
                            WHERE array(SELECT top::text FROM traj_top_nodes(%L, k, during, starts) AS top)
                                  <> array(SELECT plain_top(%1$L, k, during, starts))', source), 'top nodes ' || how)
$$;

CREATE FUNCTION frequent(source regclass, indexed boolean) RETURNS SETOF text LANGUAGE sql SET enable_indexscan = on AS $$
    SELECT set_config('enable_indexscan', indexed::text, true);
    SELECT (during, length, array(SELECT found FROM traj_frequent_paths(source, length, 6, during) AS found))::text
    FROM periods, unnest('{1,4,11}'::integer[]) AS length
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
             ('traj_frequent_paths(''trips'', 2, -1)', '22023')) AS bad (call, state);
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
GRANT SELECT ON trips, periods TO ranking_analyst;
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
