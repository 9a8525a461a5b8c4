-- Turn restrictions and usual speeds, in routes and in matches.
SELECT no_plan();
SELECT setseed(0.5) \gset
SET client_min_messages = warning;

CREATE TABLE roads AS
SELECT row_number() OVER () AS id, source::bigint, target::bigint, 1 + random() * 9 AS cost,
       CASE WHEN random() < 0.15 THEN -1 ELSE 1 + random() * 9 END AS reverse_cost, 5 + random() * 20 AS speed,
       ST_MakeLine(ST_Point(source % 5 * 100, source / 5 * 100), ST_Point(target % 5 * 100, target / 5 * 100)) AS geom
FROM generate_series(0, 24) source, LATERAL (VALUES (source + 1), (source + 5)) t (target)
WHERE target <= 24 AND (target = source + 5 OR target % 5 > 0);
CREATE TABLE arcs AS
SELECT id, source, target, cost, speed FROM roads UNION ALL SELECT -id, target, source, reverse_cost, speed FROM roads WHERE reverse_cost > 0;
CREATE TABLE rules AS
WITH RECURSIVE walks (path, node) AS (
    SELECT ARRAY[abs(id)], target FROM arcs
    UNION ALL SELECT path || abs(id), target FROM walks JOIN arcs ON source = node WHERE cardinality(path) < 4 AND abs(id) <> ALL (path))
SELECT path, 1e6::float8 AS cost FROM walks WHERE cardinality(path) > 1 AND random() < 0.13;
CREATE TABLE nets AS
SELECT plain, traj_with_restrictions(plain, 'TABLE rules') AS net,
       traj_with_restrictions(plain, 'SELECT * FROM rules WHERE cardinality(path) = 2') AS simple
FROM (SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost, speed) AS plain FROM roads) p;

CREATE FUNCTION breaks_rule(edges bigint[]) RETURNS boolean
RETURN EXISTS (SELECT FROM rules WHERE strpos(translate(edges::text, '{}-', ',,'), translate(path::text, '{}', ',,')) > 0);
CREATE FUNCTION cost_of(edges bigint[]) RETURNS float8 RETURN (SELECT sum(cost) FROM unnest(edges) id JOIN arcs USING (id));
CREATE FUNCTION place(node bigint) RETURNS geometry RETURN ST_Point(node % 5 * 100, node / 5 * 100);

-- Bellman and Ford, over the last three arcs of a route that never turns round.
CREATE TABLE moves AS
WITH RECURSIVE m (before, after, node, cost) AS (
    SELECT NULL::bigint[], ARRAY[id], target, cost FROM arcs
    UNION SELECT after, (after || id)[greatest(cardinality(after) - 1, 1):], target, arcs.cost FROM m JOIN arcs ON source = node
          WHERE id <> -after[cardinality(after)] AND NOT breaks_rule(after || id))
TABLE m;
CREATE TABLE best AS SELECT source, ARRAY[id] AS tail, target, cost FROM arcs WHERE source % 3 = 0;
CREATE UNIQUE INDEX ON best (source, tail);
DO $$
BEGIN
    LOOP
        INSERT INTO best AS b
        SELECT source, after, node, min(best.cost + moves.cost) FROM best JOIN moves ON before = tail GROUP BY 1, 2, 3
        ON CONFLICT (source, tail) DO UPDATE SET cost = excluded.cost WHERE excluded.cost < b.cost;
        EXIT WHEN NOT FOUND;
    END LOOP;
END $$;
CREATE TABLE routes AS
SELECT source, target, cost, traj_route(net, place(source), place(target)) AS edges, traj_route(plain, place(source), place(target)) AS free
FROM nets, (SELECT source, target, min(cost) AS cost FROM best WHERE source <> target GROUP BY 1, 2) b;
SELECT cmp_ok(count(*) FILTER (WHERE breaks_rule(free)), '>', 50::bigint, 'restrictions are in the way of many routes') FROM routes;
SELECT is_empty('SELECT * FROM routes WHERE breaks_rule(edges) OR (abs(cost_of(edges) - cost) < 1e-9) IS NOT TRUE',
                'a route is the cheapest that keeps to restrictions of any length');
SELECT is_empty($$
    SELECT edges FROM nets, generate_series(1, 300) i,
         traj_try_route(net, array(SELECT ST_Point(random() * 400, random() * 400) FROM generate_series(1, 4 + i * 0))) edges
    WHERE breaks_rule(edges) OR ST_NumGeometries(traj_geometry(edges, net)) > 1
$$, 'they hold across waypoints');

SELECT count(*) > 0 AS has_pgrouting FROM pg_available_extensions WHERE name = 'pgrouting' \gset
\if :has_pgrouting
CREATE EXTENSION pgrouting;
SELECT is(count(*) FILTER (WHERE abs(cost_of(traj_route(plain, place(start_vid), place(end_vid))) - agg_cost) < 1e-9), count(*),
          'routes cost what those of pgr_dijkstra do')
FROM nets, (SELECT array_agg(DISTINCT source) FROM arcs) a (nodes), pgr_dijkstra('TABLE roads', nodes, nodes) WHERE edge = -1;
-- pgRouting 3.4 gives a few routes that are not the cheapest, and a few that do not leave from their start.
SELECT ok(bool_and(ours < theirs + 1e-9) AND avg((abs(ours - theirs) < 1e-9)::int) > 0.98 AND count(*) > 400,
          'and with restrictions, what those of pgr_trsp do')
FROM nets, (SELECT start_vid, end_vid, max(agg_cost) AS theirs
            FROM (SELECT array_agg(DISTINCT source) FROM arcs) a (nodes),
                 pgr_trsp('TABLE roads', 'SELECT path, cost FROM rules WHERE cardinality(path) = 2', nodes, nodes) p
                 LEFT JOIN roads ON id = edge
            GROUP BY 1, 2 HAVING max(agg_cost) < 1e6 AND bool_or(start_vid IN (source, target))) trsp,
     cost_of(traj_route(simple, place(start_vid), place(end_vid))) ours;
\else
SELECT skip('pgRouting is not installed', 2);
\endif

-- Drives along the routes with restrictions and without, with a fix every 10 m and every 250 m.
CREATE TABLE drives AS
SELECT edges, is_legal, step,
       (SELECT traj_agg(ST_Translate(ST_LineInterpolatePoint(line, least(at, ST_Length(line) - 30) / ST_Length(line)), random() * 4 - 2, random() * 4 - 2),
                        to_timestamp(at / 10)) FROM generate_series(30, ST_Length(line)::int - 31 + step, step) at) AS track
FROM nets, routes r, LATERAL (VALUES (r.edges, true), (free, false)) v (arcs, is_legal),
     traj_geometry(arcs, net) line, unnest('{10,250}'::int[]) step
WHERE breaks_rule(free);
SELECT is_empty('SELECT path FROM nets, drives, traj_match(track, net) WHERE breaks_rule(traj_edges(path))', 'no match breaks a restriction');
SELECT is_empty($$ SELECT edges, path FROM nets, drives, traj_match(track, net, noise => 3) WHERE is_legal AND step = 10 AND traj_edges(path) <> edges $$,
                'a legal drive is matched edge for edge');

\set tee '{(1,1,2,1,1,LINESTRING(0 0,300 0)),(2,2,3,1,1,LINESTRING(300 0,300 300)),(3,2,4,1,1,LINESTRING(300 0,600 0))}'
SELECT traj_with_restrictions(:'tee', 'SELECT ARRAY[1, 2]') AS no_left \gset
SELECT results_eq(format($$
    SELECT traj_edges(path), ended_by
    FROM traj_match((SELECT traj_agg(ST_Point(least(i, 30) * 10 + 4 * sin(i), greatest(i - 30, 0) * 10 + 4 * cos(i)), to_timestamp(i))
                     FROM generate_series(3, 57) i), %L) $$, :'no_left'),
    $$ VALUES ('{1}'::bigint[], 'no_route'), ('{2}', 'end') $$, 'a forbidden turn ends a piece, and no side street is invented');
SELECT is(traj_route(:'no_left', ARRAY[1, 3]), '{1,3,-3,2}', 'a route turns round only if nothing else is left');
SELECT is(traj_route(:'no_left', ARRAY[1, 2, 3]), '{1,3,-3,2}', 'also through a node');
SELECT is(traj_route(:'no_left', ARRAY[3, 1]), '{-2,-1}', 'the opposite turn is free');
SELECT is(traj_try_route(traj_with_restrictions(:'no_left', 'SELECT ARRAY[3, 3]'), ARRAY[1, 3]), NULL, 'an edge twice forbids turning round');
SELECT is(traj_route(traj_with_restrictions('{(1,1,2,1,1,LINESTRING(0 0,9 0)),(2,1,2,1,1,LINESTRING(0 0,5 5,9 0))}', $$VALUES ('{-1,2}'::bigint[]), ('{1,1}')$$),
                     ARRAY[1, 2, 1]), '{1,-2}', 'a negative id names one direction');

-- A slip road, which the fixes are nearer to, may not lead on to edge 4.
SELECT is(traj_edges(path), '{1,3,4}', 'a later turn decides between two ways into an edge')
FROM traj_match((SELECT traj_agg(ST_Point(i * 10, CASE WHEN i < 20 THEN 4 ELSE 0 END), to_timestamp(i)) FROM generate_series(12, 55) i),
    '{(1,1,3,1,-1,LINESTRING(0 0,200 0)),(2,2,3,1,-1,LINESTRING(0 6,195 6,200 0)),(3,3,4,1,-1,LINESTRING(200 0,400 0)),
      (4,4,5,1,-1,LINESTRING(400 0,600 0))};RESTRICTIONS{(2,3,4)}');

SELECT is(traj_with_restrictions(:'tee', $$VALUES ('{2,1}'::bigint[]), ('{1,2}'), ('{1,2}'), ('{1,9}'), ('{1,2,3}'), ('{1}'), ('{}'), ('{1,NULL}'), (NULL), ('{-1,2}')$$)::text,
          :'tee' || ';RESTRICTIONS{(1,2),(2,1)}', 'restrictions are sorted, and those that name no way are skipped');
SELECT is(traj_with_restrictions(plain, 'TABLE rules LIMIT 0'), plain, 'none leave the network as it is') FROM nets;
SELECT ok(net <> plain AND net <> simple AND net = traj_with_restrictions(simple, 'TABLE rules') AND net::text::roadnet = net
          AND traj_roadnet_hash(net) <> traj_roadnet_hash(plain), 'they add up, and count in comparisons') FROM nets;
SELECT isnt(plain, (SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) FROM roads), 'so do speeds') FROM nets;
SELECT is(traj_roadnet_send(traj_roadnet(id, source, target, geom, cost, reverse_cost, NULL)),
          traj_roadnet_send(traj_roadnet(id, source, target, geom, cost, reverse_cost)), 'unless none is known') FROM roads;
\getenv cluster TRAJ_CLUSTER
\set file :cluster /restrictions.copy
CREATE TABLE copied (LIKE nets);
COPY nets TO :'file' (FORMAT binary);
COPY copied FROM :'file' (FORMAT binary);
SELECT results_eq('SELECT c::text FROM copied c', 'SELECT n::text FROM nets n', 'the binary form keeps both');

SELECT is_empty($$
    SELECT * FROM routes, nets, (SELECT traj_roadnet(id, source, target, geom, 100 / speed, sign(reverse_cost) * 100 / speed) FROM roads) t (timed)
    WHERE traj_fastest_route(plain, ARRAY[place(source), place(target)]) <> traj_route(timed, place(source), place(target))
$$, 'the fastest route is the cheapest by time');
SELECT is(traj_edges(path), expected::bigint[], name)
FROM (VALUES ('between sparse fixes a driver takes the short road', '', '', '{1,2,4}'), ('or a little longer one that is faster', ',8', ',20', '{1,3,4}'))
         cases (name, slow, fast, expected),
     traj_match('[POINT(-100 0)@2024-01-01 08:00, POINT(1100 0)@2024-01-01 08:02]',
                format('{(1,1,2,1,1,LINESTRING(-200 0,0 0)),(2,2,3,1,1,LINESTRING(0 0,1000 0)%s),(3,2,3,1,1,LINESTRING(0 0,500 200,1000 0)%s),
                         (4,3,4,1,1,LINESTRING(1000 0,1200 0))}', slow, fast)::roadnet);

SELECT * FROM finish();
