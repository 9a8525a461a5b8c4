-- traj_osr_drive, against brute force over Floyd and Warshall's costs, pgRouting's, and those of traj_route.
SELECT no_plan();
SELECT setseed(0.26);
SET client_min_messages = warning;

-- A grid of 6 by 6 with one-way streets. Costs are whole numbers, so many routes tie.
CREATE TABLE roads AS
SELECT row_number() OVER () AS id, 6 * x + y + 1 AS source, 6 * (x + dx) + y + 2 - dx AS target,
       ST_MakeLine(ST_Point(128 * x, 128 * y), ST_Point(128 * (x + dx), 128 * (y + 1 - dx))) AS geom,
       4 * ceil(3 * random()) AS cost, CASE WHEN random() < 0.75 THEN 4 * ceil(3 * random()) ELSE -1 END AS reverse_cost
FROM generate_series(0, 5) x, generate_series(0, 5) y, generate_series(0, 1) dx WHERE x + dx < 6 AND y + 1 - dx < 6;
CREATE TABLE nets AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM roads;
ANALYZE nets;

-- A place is a junction or a quarter point of a road. Sites share places, and starts lie on them too.
CREATE TABLE places AS
SELECT id AS edge, quarter, CASE quarter WHEN 0 THEN source WHEN 4 THEN target ELSE 100 + 4 * id + quarter END AS node,
       ST_SnapToGrid(ST_LineInterpolatePoint(geom, quarter / 4.0), 1) AS geom
FROM roads, generate_series(0, 4) quarter;
CREATE TABLE steps AS
SELECT row_number() OVER () AS id, a.node AS source, b.node AS target, cost / 4 AS cost, reverse_cost / 4 AS reverse_cost
FROM roads r JOIN places a ON a.edge = r.id JOIN places b ON b.edge = r.id AND b.quarter = a.quarter + 1;
CREATE TABLE sites AS
SELECT row_number() OVER () AS id, ('{fuel,shop,cafe}'::text[])[ceil(3 * random())] AS kind, node, geom
FROM (SELECT * FROM places ORDER BY random() LIMIT 17) p;
INSERT INTO sites SELECT id + 20, ('{fuel,shop,cafe}'::text[])[id], node, geom FROM sites WHERE id <= 3;
CREATE TABLE starts AS
SELECT DISTINCT node, geom FROM ((SELECT node, geom FROM places ORDER BY random() LIMIT 14) UNION SELECT node, geom FROM sites WHERE id < 3) s;
SELECT node AS finish_node, geom AS finish FROM starts ORDER BY node LIMIT 1 OFFSET 7 \gset

CREATE TABLE costs (a bigint, b bigint, cost float8, PRIMARY KEY (a, b));
WITH RECURSIVE arcs AS (SELECT source, target, cost FROM steps UNION ALL SELECT target, source, reverse_cost FROM steps WHERE reverse_cost > 0),
ways (a, b, cost) AS (SELECT node, node, 0::float8 FROM (SELECT node FROM sites UNION SELECT node FROM starts) ends
                      UNION SELECT a, target, ways.cost + arcs.cost FROM ways JOIN arcs ON source = b WHERE ways.cost < 100)
INSERT INTO costs SELECT a, b, min(cost) FROM ways WHERE b IN (SELECT a FROM ways) GROUP BY a, b;
ANALYZE costs, sites, starts;

CREATE TABLE questions AS
SELECT row_number() OVER () AS question, kinds::text[], any_order, distinct_sites, finish
FROM (VALUES ('{shop}', false, false), ('{fuel,shop,cafe}', false, false), ('{fuel,shop,cafe}', true, false), ('{shop,cafe,shop}', false, false),
             ('{shop,shop,shop}', false, true), ('{cafe,fuel,cafe,fuel}', false, true), ('{shop,fuel,shop}', true, true)) q (kinds, any_order, distinct_sites),
     (VALUES (NULL), (:'finish'::geometry)) f (finish);

CREATE TABLE tours AS
WITH RECURSIVE tours AS (
    SELECT question, kinds AS wanted, any_order, distinct_sites, '{}'::bigint[] AS ids, NULL::bigint AS first, NULL::bigint AS last, 0::float8 AS cost
    FROM questions
    UNION ALL
    SELECT question, wanted[:n - 1] || wanted[n + 1:], any_order, distinct_sites, ids || id, coalesce(first, node), node, tours.cost + coalesce(costs.cost, 0)
    FROM tours CROSS JOIN sites LEFT JOIN costs ON (a, b) = (last, node), array_position(wanted, kind) n
    WHERE (n = 1 OR any_order AND n > 1) AND NOT (distinct_sites AND id = ANY (ids)) AND (last IS NULL OR a IS NOT NULL))
SELECT * FROM tours WHERE wanted = '{}';
CREATE TABLE best AS
SELECT question, starts.node, min(there.cost + tours.cost + CASE WHEN finish IS NULL THEN 0 ELSE back.cost END) AS total
FROM (SELECT question, first, last, min(cost) AS cost FROM tours GROUP BY 1, 2, 3) tours JOIN questions USING (question)
JOIN costs there ON there.b = first JOIN starts ON starts.node = there.a LEFT JOIN costs back ON (back.a, back.b) = (last, :finish_node)
GROUP BY 1, 2;

-- Each start in a query of its own searches forwards. In one query, all but the first few are looked up.
CREATE FUNCTION alone(sites regclass, net roadnet, start geometry, q questions)
RETURNS TABLE (seq integer, id bigint, kind text, geom geometry, leg float8, total float8, edges bigint[]) LANGUAGE plpgsql AS
'BEGIN RETURN QUERY SELECT * FROM traj_osr_drive(sites, net, start, q.kinds, q.finish, q.any_order, q.distinct_sites); END';
CREATE FUNCTION one_by_one(sites regclass, net roadnet) RETURNS TABLE (question bigint, node bigint, seq integer, id bigint, leg float8, total float8, edges bigint[])
BEGIN ATOMIC
    SELECT question, node, seq, id, leg, total, edges FROM questions q, starts, alone(sites, net, starts.geom, q);
END;
CREATE FUNCTION together(sites regclass, net roadnet) RETURNS TABLE (question bigint, node bigint, seq integer, id bigint, leg float8, total float8, edges bigint[])
BEGIN ATOMIC
    SELECT question, node, seq, id, leg, total, edges
    FROM (SELECT * FROM questions, generate_series(1, 4) round, starts ORDER BY question, round) asked,
         traj_osr_drive(sites, net, asked.geom, kinds, finish, any_order, distinct_sites) WHERE round > 0 * seq + 3;
END;
CREATE TABLE found AS SELECT f.* FROM nets, one_by_one('sites', net) f;

SELECT cmp_ok(count(total), '>', 180::bigint, 'most starts have a route') FROM best;
SELECT bag_eq('SELECT question, node, max(total) FROM found GROUP BY 1, 2', 'SELECT * FROM best WHERE total IS NOT NULL', 'each route is the cheapest');
SELECT is_empty('SELECT question, array_agg(id ORDER BY seq) FILTER (WHERE id IS NOT NULL) FROM found GROUP BY question, node
                 EXCEPT SELECT question, ids FROM tours', 'and visits the kinds as asked');
SELECT is_empty(format($$SELECT * FROM (SELECT *, lag(place, 1, node) OVER (PARTITION BY question, node ORDER BY seq) AS before
                                        FROM (SELECT found.*, coalesce(sites.node, %s) AS place FROM found LEFT JOIN sites USING (id)) f) legs
                         LEFT JOIN costs ON (a, b) = (before, place) JOIN sites s ON s.node = place, nets
                         WHERE leg IS DISTINCT FROM cost OR (leg = 0) <> (edges = '{}')
                            OR leg > 0 AND NOT (GeometryType(traj_geometry(edges, net)) = 'LINESTRING' AND ST_DWithin(traj_geometry(edges, net), s.geom, 0))$$,
                       :finish_node), 'a leg costs what its ends say, and its edges lead to its site');
SELECT bag_eq($$SELECT t.* FROM nets, together('sites', net) t$$, 'TABLE found', 'many starts get the same routes, ties and all');
SET traj.network_cache = 64;
SELECT bag_eq($$SELECT t.* FROM nets, together('sites', net) t$$, 'TABLE found', 'also with no room for a backward search');
RESET traj.network_cache;

SELECT count(*) > 0 AS has_pgrouting FROM pg_available_extensions WHERE name = 'pgrouting' \gset
\if :has_pgrouting
CREATE EXTENSION pgrouting;
SELECT bag_eq($$SELECT * FROM pgr_dijkstraCostMatrix('TABLE steps', ARRAY(SELECT DISTINCT a FROM costs))$$, 'SELECT * FROM costs WHERE a <> b',
              'those costs are pgRouting''s');
\endif

-- Sites that are too many to be placed at once.
CREATE TABLE crowd AS
SELECT id, ('{fuel,shop,cafe}'::text[])[id % 3 + 1] AS kind, ST_Point(900 * random() - 130, 900 * random() - 130) AS geom FROM generate_series(1, 90) id;
SELECT bag_eq($$SELECT t.* FROM nets, together('crowd', net) t$$, $$SELECT t.* FROM nets, one_by_one('crowd', net) t$$,
              'placing sites only as needed changes nothing');

-- Restrictions of two and three edges, which hold across stops as in traj_route.
CREATE TABLE arcs AS SELECT id, source, target FROM roads UNION ALL SELECT -id, target, source FROM roads WHERE reverse_cost > 0;
CREATE TABLE forbidden AS
SELECT CASE WHEN (a.id + c.id) % 3 = 0 THEN ARRAY[abs(a.id), abs(b.id)] ELSE ARRAY[abs(a.id), abs(b.id), abs(c.id)] END AS path
FROM arcs a JOIN arcs b ON b.source = a.target AND b.id <> -a.id JOIN arcs c ON c.source = b.target AND c.id <> -b.id ORDER BY random() LIMIT 45;
CREATE TABLE restricted AS SELECT traj_with_restrictions(net, 'TABLE forbidden') AS net FROM nets;
ANALYZE restricted;
CREATE TABLE legal AS SELECT f.* FROM restricted, one_by_one('sites', net) f;
SELECT bag_eq($$SELECT t.* FROM restricted, together('sites', net) t$$, 'TABLE legal', 'under restrictions too, many starts get the same routes');
SELECT cmp_ok(count(*), '>', 20::bigint, 'which are often longer')
FROM (SELECT question, node, max(total) AS total FROM legal GROUP BY 1, 2) l JOIN best USING (question, node) WHERE l.total > best.total;
CREATE VIEW corners AS SELECT node AS id, ('{fuel,shop}'::text[])[node % 2 + 1] AS kind, geom FROM places WHERE node % 5 = 3 AND quarter = 0;
SELECT is(count(*) FILTER (WHERE ours = theirs), count(*), 'and cost what the best by traj_route does')
FROM restricted, (SELECT DISTINCT geom FROM places WHERE quarter = 0 AND node % 5 < 2) s,
     LATERAL (SELECT max(total) AS ours FROM traj_osr_drive('corners', net, s.geom, '{fuel,shop}')) o,
     LATERAL (SELECT min((SELECT sum(CASE WHEN edge > 0 THEN cost ELSE reverse_cost END)
                          FROM unnest(traj_try_route(net, ARRAY[s.geom, f.geom, p.geom])) edge JOIN roads r ON r.id = abs(edge))) AS theirs
              FROM corners f, corners p WHERE (f.kind, p.kind) = ('fuel', 'shop')) t;

-- Three edges on one line, each cheap in at most one direction.
CREATE TABLE far_end (id, kind, geom) AS VALUES (1, 'shop', ST_Point(100, 0));
SELECT is(array_agg(DISTINCT (seq, leg, edges)::text), '{"(1,1,{1})","(2,2,{-3})"}', 'at a stop it turns onto the best of twin edges, searched or looked up')
FROM generate_series(1, 9) n,
     traj_osr_drive('far_end', '{(1,1,2,1,9,LINESTRING(0 0,100 0)),(2,1,2,8,8,LINESTRING(0 0,100 0)),(3,1,2,9,2,LINESTRING(0 0,100 0))}',
                    ST_Point(0, n), '{shop}', ST_Point(0, 0));

-- Each road gets two costlier twins with lesser ids, one of them drawn the other way, and its own directions become two edges.
CREATE TABLE twins AS
SELECT traj_roadnet(1000 * n + id, a, b, line, there, back) AS net
FROM roads, LATERAL (VALUES (1, source, target, geom, 2 * cost, 3 * reverse_cost), (2, target, source, ST_Reverse(geom), 2 * reverse_cost, 3 * cost),
                            (3, source, target, geom, cost, -1), (4, target, source, ST_Reverse(geom), reverse_cost, -1)) t (n, a, b, line, there, back);
SELECT bag_eq(format('SELECT question, node, max(total) FROM twins, %s(''sites'', net) GROUP BY 1, 2', way), 'SELECT * FROM best WHERE total IS NOT NULL',
              'a point on twin edges is on all of them: ' || way)
FROM unnest('{one_by_one,together}'::text[]) way;

-- Brute force extends the cheapest way through each set of sites to each last one.
CREATE TABLE ten AS SELECT row_number() OVER ()::integer AS id, 'shop' AS kind, node, geom FROM (SELECT * FROM sites ORDER BY id LIMIT 10) s;
WITH RECURSIVE ways (visited, last, total, stops) AS (
    SELECT 0, :finish_node::bigint, 0::float8, 0
    UNION ALL
    (SELECT DISTINCT ON (1, 2) visited | (1 << id), node, total + cost, stops + 1
     FROM ways JOIN ten ON visited & (1 << id) = 0 JOIN costs ON (a, b) = (last, node) WHERE stops < 8 ORDER BY 1, 2, 3))
SELECT is((SELECT max(total) FROM nets, traj_osr_drive('ten', net, :'finish', array_fill('shop'::text, '{8}'), distinct_sites => true)), min(total),
          'eight distinct sites of ten')
FROM ways WHERE stops = 8;

CREATE TABLE mall AS SELECT id, ('{shop,cafe}'::text[])[id % 2 + 1] AS kind, ST_Point(50, id % 7) AS geom FROM generate_series(2000, 1, -1) id;
SELECT is(array_agg(id ORDER BY id), '{2,4,6,8,10,12,14,16}', 'of many sites in one place, it tries only the first eight of a kind')
FROM traj_osr_drive('mall', '{(1,1,2,1,1,LINESTRING(0 0,100 0))}', ST_Point(0, 0), '{cafe}' || array_fill('shop'::text, '{8}'), distinct_sites => true)
WHERE seq > 1;

-- The left turn from 1 to 4 is forbidden, and edge 5 is an island.
\set tee '''{(1,1,2,10,10,LINESTRING(0 0,100 0)),(2,2,3,10,10,LINESTRING(100 0,200 0)),(4,2,4,10,10,LINESTRING(100 0,100 100)),(5,8,9,1,1,LINESTRING(0 -50,9 -50))};RESTRICTIONS{(1,4)}'''
CREATE TABLE few (id, kind, geom) AS VALUES (1, 'shop', ST_Point(99, 50)), (2, 'shop', ST_Point(5, -49)), (3, 'shop', ST_Point(9000, 0)), (4, 'fuel', ST_Point(100, 0));
SELECT results_eq(format($$SELECT id, leg, edges FROM traj_osr_drive('few', %L, ST_Point(50, 1), '{shop}')$$, :tee),
                  $$VALUES (1::bigint, 30::float8, '{1,2,-2,4}'::bigint[])$$, 'it turns round on the way if nothing else is left');
SELECT is(max(total), 30::float8, 'a stop at the junction lifts no restriction') FROM traj_osr_drive('few', :tee, ST_Point(50, 1), '{fuel,shop}');

-- The most backward searches that a query holds after any of its starts, and the routes that it finds.
CREATE FUNCTION diagrams(after bigint) RETURNS bigint VOLATILE RETURN (SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'traj labels');
CREATE FUNCTION batch(sites regclass, net roadnet, kinds text[], starts integer, OUT diagrams bigint, OUT routes text[]) BEGIN ATOMIC
    SELECT max(diagrams(stops)), array_agg(DISTINCT route)
    FROM generate_series(1, starts) n,
         LATERAL (SELECT count(*), string_agg(edges::text, '' ORDER BY seq)
                  FROM traj_osr_drive(sites, net, ST_Point(50, n / 100.0), kinds, distinct_sites => true)) r (stops, route);
END;
SELECT is(batch('few', :tee, '{shop}', 20)::text, '(2,"{""{1,2,-2,4}""}")', 'many starts that need a U-turn are looked up too');
CREATE VIEW lost AS SELECT * FROM few WHERE id > 1;
SELECT is(batch('lost', :tee, '{fuel,shop}', 20)::text, '(0,{NULL})', 'no start searches again for a kind whose sites are all far or cut off');
CREATE TABLE towns AS
SELECT traj_roadnet(id + 100 * n, source + 100 * n, target + 100 * n, ST_Translate(geom, 9000 * n, 0), cost, reverse_cost) AS net
FROM roads, generate_series(0, 4) n;
SELECT is(array_agg((batch('ten', net, array_fill('shop'::text, '{6}'), starts)).diagrams ORDER BY starts), '{0,1}',
          'two starts through distinct sites do not pay for the whole network, but many do')
FROM towns, unnest('{2,20}'::integer[]) starts;

SELECT is(array_agg(DISTINCT n), '{1}', 'starts on an island and far from any road give no rows, and the batch goes on')
FROM (VALUES (1, ST_Point(0, 0)), (2, ST_Point(0, -50)), (3, ST_Point(0, 9000))) s (n, start), traj_osr_drive('few', :tee, start, '{fuel}');
SELECT is(count(*), 0::bigint, 'a finish on an island') FROM traj_osr_drive('few', :tee, ST_Point(0, 0), '{fuel}', ST_Point(0, -50));
SELECT is(count(*), 0::bigint, 'too few distinct sites') FROM traj_osr_drive('few', :tee, ST_Point(0, 0), '{fuel,fuel}', distinct_sites => true);
SELECT is(array_agg(id ORDER BY n), '{4,1,4}', 'kinds may change from row to row')
FROM (VALUES (1, 'fuel'), (2, 'shop'), (3, 'fuel')) k (n, wanted), traj_osr_drive('few', :tee, ST_Point(0, 0), ARRAY[wanted]);
SELECT throws_ok(format($$SELECT traj_osr_drive('few', %L, ST_Point(0, 0), '{a,b,c,d,e,f,g,h,i}', any_order => true)$$, :tee), '54000',
                 'a route in any order has at most 8 kinds, not 9');
SELECT throws_ok(format($$SELECT traj_osr_drive('few', %L, ST_Point(0, 0), array_fill('a'::text, '{9}'), distinct_sites => true)$$, :tee), '54000');
SELECT throws_ok(format($$SELECT traj_osr_drive('few', %L, ST_Point(0, 0, 3857), '{shop}')$$, :tee), '22023');

SELECT * FROM finish();
