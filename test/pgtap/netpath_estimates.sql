-- The planner's estimates are near the true counts.
SELECT no_plan();
SET jit = off;
\set columns 30
\set rows 30
\set trips 6000
\set days 60
\i tools/city/city.sql

CREATE TABLE trips AS SELECT id, traj_netpath(edges, times) AS path FROM true_trips;
INSERT INTO trips SELECT -id, NULL FROM true_trips;
ANALYZE trips;

CREATE FUNCTION estimate(query text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    RETURN plan -> 0 -> 'Plan' ->> 'Plan Rows';
END $$;
CREATE FUNCTION factor(a float8, b float8) RETURNS float8 RETURN greatest(a / b, b / a);

CREATE FUNCTION zone(edge bigint) RETURNS bigint[]
RETURN array(SELECT unnest(ARRAY[near.id, -near.id]) FROM roads, roads near
             WHERE roads.id = abs(edge) AND ST_DWithin(roads.geom, near.geom, 400));

CREATE TABLE questions AS
SELECT kind, question, (SELECT greatest(count(*), 1) FROM trips WHERE path @@ question) AS truth
FROM (SELECT edges, tstzrange(times[1] - '10 days'::interval, times[1] + '10 days') AS during
      FROM true_trips WHERE cardinality(edges) > 16 ORDER BY hashint8(id) LIMIT 30) trip,
     LATERAL (VALUES ('one edge', traj_follows(edges[8:8])), ('4 edges', traj_follows(edges[6:9])),
                     ('12 edges', traj_follows(edges[3:14])), ('touches', traj_touches(edges[3:14])),
                     ('uses', traj_uses(edges[8], during)), ('starts', traj_starts(edges[1])),
                     ('ends', traj_ends(edges[cardinality(edges)])), ('from_to', traj_from_to(edges[1], edges[cardinality(edges)])),
                     ('starts anywhere', traj_starts(NULL, during)), ('active', traj_active(during)),
                     ('via', traj_via(edges[2:3], edges[14:16])),
                     ('between', traj_between(zone(edges[1]), zone(edges[cardinality(edges)]))),
                     ('a period', traj_follows(edges[6:9], during)),
                     ('rush hours', traj_touches(edges[3:14], NULL,
                                                 traj_weekly('{1,2,3,4,5}', '07:00', '09:00', 'UTC', during)))
             ) kinds (kind, question);

-- The statistics do not tell how far apart the two places of "via" are.
SELECT cmp_ok(percentile_cont(0.8) WITHIN GROUP (ORDER BY factor(truth, estimate(
                  format('SELECT FROM trips WHERE path @@ %L::pathquery', question)))),
              '<', CASE kind WHEN 'via' THEN 3 ELSE 2.5 END::float8, kind || ': four in five are within a small factor')
FROM questions GROUP BY kind;

CREATE TABLE short AS SELECT * FROM questions WHERE kind = '4 edges';
ANALYZE short;
SELECT cmp_ok(factor(sum(truth), estimate('SELECT FROM short JOIN trips ON path @@ question')),
              '<', 3::float8, 'a join') FROM short;

UPDATE trips SET path = '[1,2]';
ANALYZE trips;
SELECT is(estimate($$SELECT FROM trips WHERE path @@ 'follows [1,2]'$$), 12000::float8, 'new statistics are used');
SELECT is(estimate($$SELECT FROM trips WHERE path @@ 'follows [1,2] during (,)'$$), 1::float8,
          'untimed paths meet no time condition');

CREATE TABLE odd AS
SELECT NULL::netpath AS missing, '[1@epoch]'::netpath AS tiny,
       traj_netpath(array_fill(7::bigint, '{1000000}')) AS long,
       (SELECT traj_netpath_agg(i, hashint8extended(i, 0)) FROM generate_series(1, 50000) i) AS huge
FROM generate_series(1, 3);
ANALYZE odd;
SELECT is(count(*), 4::bigint, 'NULL, tiny and huge values get statistics') FROM pg_stats WHERE tablename = 'odd';
SELECT is(estimate(format('SELECT FROM odd WHERE %I @@ %L::pathquery', name, question)), rows::float8, name)
FROM (VALUES ('missing', 'follows [1]', 1), ('tiny', 'touches [1] during (,)', 3),
             ('long', 'follows [7,7,7]', 3), ('huge', 'follows [1]', 1)) cases (name, question, rows);

CREATE TABLE voyages AS
SELECT traj_netpath('{1}', ARRAY[start, start + '100 days']) AS path
FROM generate_series(timestamptz '2020-01-01', '2020-04-09', '1 day') start;
ANALYZE voyages;
SELECT is(estimate($$SELECT FROM voyages WHERE path @@ traj_active('[2000-01-01, 294276-12-30]')$$), 100::float8,
          'a period that ends near the last timestamp');

SELECT * FROM finish();
