-- traj_route and traj_geometry.
SELECT no_plan();
SELECT setseed(0.3) \gset

-- A grid of 7 by 7 nodes, 100 apart, with random costs and some one-way streets.
CREATE TABLE roads AS
SELECT row_number() OVER () AS id, source, target, 1 + random() * 9 AS cost,
       CASE WHEN random() < 0.15 THEN -1 ELSE 1 + random() * 9 END AS reverse_cost,
       ST_MakeLine(ST_Point(source % 7 * 100, source / 7 * 100), ST_Point(target % 7 * 100, target / 7 * 100)) AS geom
FROM generate_series(0, 48) source, LATERAL (VALUES (source + 1), (source + 7)) t (target)
WHERE target <= 48 AND (target = source + 7 OR target % 7 > 0);
CREATE TABLE grid AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM roads;
CREATE TABLE arcs AS
SELECT id, source, target, cost FROM roads
UNION ALL SELECT -id, target, source, reverse_cost FROM roads WHERE reverse_cost > 0;

-- Floyd and Warshall.
CREATE TABLE cheapest AS SELECT source, target, cost FROM arcs;
CREATE UNIQUE INDEX ON cheapest (source, target);
DO $$
BEGIN
    FOR via IN 0..48 LOOP
        INSERT INTO cheapest AS c
        SELECT a.source, b.target, a.cost + b.cost FROM cheapest a, cheapest b
        WHERE a.target = via AND b.source = via AND a.source <> b.target
        ON CONFLICT (source, target) DO UPDATE SET cost = excluded.cost WHERE excluded.cost < c.cost;
    END LOOP;
END $$;

SELECT is_empty($$
    SELECT a, b FROM grid, generate_series(0, 48, 5) a, generate_series(2, 48, 7) b,
         LATERAL (SELECT ST_Collect(ST_Point(n % 7 * 100 + sin(a + n), n / 7 * 100 + cos(b + n))) FROM unnest(ARRAY[a, 24, b]) n) p (clicks)
    WHERE traj_route(net, clicks) <> traj_route(net, ARRAY[a, 24, b]::bigint[]) AND NOT EXISTS (
              SELECT FROM arcs WHERE (source, target) IN ((a, 24), (24, b)))
$$, 'a point beside a junction stands for it');
SELECT is(traj_route(traj_roadnet(n, n, n + 1, ST_MakeLine(ST_Point(n, 0), ST_Point(n + 1, 0)), 1, 1), ST_Point(1.6, 0), ST_Point(3.4, 0)),
          '{1,2,3}', 'but not the middle of a short edge') FROM generate_series(1, 3) n;

CREATE TABLE routes AS
SELECT source, target, cost, traj_route(net, ST_Point(source % 7 * 100, source / 7 * 100),
                                        ST_Point(target % 7 * 100, target / 7 * 100)) AS edges
FROM cheapest, grid;
SELECT cmp_ok(count(*), '>', 2000::bigint, 'most pairs of nodes are joined') FROM routes;
SELECT is_empty($$
    SELECT * FROM routes
    WHERE (abs(cost - (SELECT sum(cost) FROM unnest(edges) id JOIN arcs USING (id))) < 1e-9) IS NOT TRUE
$$, 'a route between two points is the cheapest');
SELECT is_empty($$
    SELECT edges FROM routes, grid WHERE cardinality(edges) > 3 AND traj_route(net, ARRAY[source, target]) <> edges
$$, 'and so is one between two nodes that no edge joins');

-- The rows that pgRouting gives: the node before each edge, no signs, and a last row with edge -1.
CREATE VIEW results AS
SELECT edges, array_agg(a.source ORDER BY seq) || r.target AS nodes,
       array_agg(abs(id) ORDER BY seq) || -1::bigint AS unsigned
FROM routes r, unnest(edges) WITH ORDINALITY u (id, seq) JOIN arcs a USING (id)
GROUP BY r.target, edges;
SELECT is_empty($$ SELECT edges FROM results, grid WHERE traj_route(net, nodes) <> edges $$,
                'a list of nodes gives signed edges');
SELECT is_empty($$ SELECT edges FROM results, grid WHERE traj_route(net, nodes, unsigned) <> edges $$,
                'a pgRouting result gives signed edges');
SELECT is_empty($$
    SELECT edges FROM routes, grid WHERE traj_route(net, ST_Translate(traj_geometry(edges, net), 4, -6)) <> edges
$$, 'a line drawn beside a route gives its edges');

CREATE TABLE street AS
SELECT '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,3,2,1,1,LINESTRING(200 0,150 0,100 0)),(3,3,4,1,1,LINESTRING(200 0,300 0)),
         (4,2,3,5,5,LINESTRING(100 0,150 90,200 0)),(5,4,4,1,-1,LINESTRING(300 0,400 0,400 100,300 0))}'::roadnet AS net;
SELECT is(traj_route(net, points::geometry), expected::bigint[], name)
FROM street, (VALUES
    ('points part-way along edges', 'MULTIPOINT(50 5,250 5)', '{1,-2,3}'),
    ('two on one edge', 'MULTIPOINT(80 5,20 5)', '{-1}'),
    ('one on the way', 'MULTIPOINT(50 5,150 5,250 5)', '{1,-2,3}'),
    ('one on a costlier edge', 'MULTIPOINT(50 5,150 95,250 5)', '{1,4,3}'),
    ('there and back', 'MULTIPOINT(50 5,250 5,50 5)', '{1,-2,3,-3,2,-1}'),
    ('round a one-way loop to a point behind', 'MULTIPOINT(405 60,405 30)', '{5,5}'),
    ('a point twice', 'MULTIPOINT(50 0,150 0,150 0,250 0)', '{1,-2,3}'),
    ('the first and the last twice', 'MULTIPOINT(130 0,130 0,250 0,250 0)', '{-2,3}'),
    ('points on either side of the road', 'MULTIPOINT(50 0,130.01 5,130 -5,250 0)', '{1,-2,3}'),
    ('nothing but one point', 'MULTIPOINT(30 0,30 0,30 0)', '{1}'),
    ('a short line', 'LINESTRING(30 0,35 0)', '{1}'),
    ('a short line back', 'LINESTRING(35 0,30 0)', '{-1}'),
    ('a line round a loop', 'LINESTRING(302 2,300 0,400 0,400 100,300 0,303 0)', '{5}'),
    ('the same node twice', 'MULTIPOINT(100 0,100 0)', '{}')
) cases (name, points, expected);
SELECT throws_ok(format($$SELECT traj_route('{(3,1,2,1,-1,LINESTRING(200 0,300 0))}', 'LINESTRING(290 0,%s 0)'::geometry)$$, x),
                 '22000', NULL, format('a line of %s against a one-way street', 290 - x))
FROM unnest('{285,245,210}'::int[]) x;
SELECT is(traj_route('{(1,1,1,1,1,LINESTRING(0 0,250 0,250 250,0 250,0 0))}', line::geometry), expected::bigint[], line || ' on a loop')
FROM (VALUES ('LINESTRING(0 200,0 0)', '{1}'), ('LINESTRING(0 0,0 200)', '{-1}'), ('LINESTRING(0 3,0 0,200 0)', '{1}')) cases (line, expected);
SELECT is(traj_route('{(1,1,2,1,1,LINESTRING(0 0,100000 0))}', 'MULTIPOINT(10 0,50000 0,49910 0)'::geometry), '{1,-1}',
          'a short way back on a long edge');
SELECT is(traj_route(net, ARRAY[1, 2, 3, 4, 4]), '{1,-2,3,5}', 'of two edges between nodes, the cheaper') FROM street;
SELECT is(traj_route(net, ARRAY[4, 3, 2], ARRAY[3, 4, -1]), '{-3,-4}', 'unless pgRouting names the other') FROM street;

SELECT is(traj_route(net, 'MULTIPOINT(10 0,90 0,20 0)'::geometry, 10000), '{1,-1}', 'a wide radius merges no points') FROM street;
SELECT is(traj_route('{(0,1,2,1,-1,LINESTRING(0 0,100 0))}', ARRAY[1, 2], ARRAY[0, -1]), '{0}', 'edge 0 in a pgRouting result');
SELECT throws_ok($$ SELECT traj_route('{(0,1,2,1,-1,LINESTRING(0 0,100 0))}', ARRAY[2, 1], ARRAY[0, -1]) $$,
                 '22023', 'edge 0 is driven from target to source', 'but not backwards, which has no name');

SELECT is(ST_AsText(traj_geometry(edges::bigint[], net)), expected, name)
FROM street, (VALUES
    ('edges run in the direction of travel', '{1,-2,3}', 'LINESTRING(0 0,100 0,150 0,200 0,300 0)'),
    ('edges that do not join make a multiline', '{1,3,-3}', 'MULTILINESTRING((0 0,100 0),(200 0,300 0,200 0))'),
    ('no edges make an empty line', '{}', 'LINESTRING EMPTY')
) cases (name, edges, expected);
SELECT is(ST_AsText(traj_geometry(path, net)), 'LINESTRING(125 0,150 0,175 0)', 'a path is cut at its fractions')
FROM street, traj_match('[POINT(125 -1)@2024-01-01 00:00:00, POINT(175 -1)@2024-01-01 00:00:05]', net);

SELECT * FROM finish();
