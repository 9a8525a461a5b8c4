-- traj_route along a line.
SELECT no_plan();
SELECT setseed(0.7) \gset
SET jit = off;

-- A street along y = 0, with a block of 35 at x = 100 and a side street of 80 at x = 300.
CREATE TABLE street AS
SELECT '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1,1,LINESTRING(100 0,135 0)),(3,3,4,1,1,LINESTRING(135 0,300 0)),
         (4,4,5,1,1,LINESTRING(300 0,900 0)),(5,3,6,1,1,LINESTRING(135 0,135 35)),(6,6,7,1,1,LINESTRING(135 35,100 35)),
         (7,7,2,1,1,LINESTRING(100 35,100 0)),(8,4,8,1,1,LINESTRING(300 0,300 80))}'::roadnet AS net;
SELECT is(traj_route(net, ST_Translate(line::geometry, shift, -shift), radius), expected::bigint[],
          format('%s, %s beside it, radius %s', name, shift, radius))
FROM street, (VALUES
    ('round a block', 'LINESTRING(0 0,135 0,135 35,100 35,100 0)', '{1,2,5,6,7}'),
    ('round a block and on', 'LINESTRING(0 0,135 0,135 35,100 35,100 0,250 0)', '{1,2,5,6,7,2,3}'),
    ('a side street out and back', 'LINESTRING(200 0,300 0,300 80,300 0,500 0)', '{3,8,-8,4}')
) cases (name, line, expected), unnest('{0,3}'::float8[]) shift, unnest('{50,10000}'::float8[]) radius;
SELECT is(traj_route(net, 'LINESTRING(0 0,108 1,101 33)'::geometry), '{1,-7}', 'an overshoot at a corner adds no edge')
FROM street;
SELECT is(traj_route(net, 'LINESTRING(400 0,500 0,500 -45,510 0,700 0)'::geometry), '{4}', 'a line may stray within the radius')
FROM street;
SELECT throws_ok(format($$SELECT traj_route(net, 'LINESTRING(400 0,500 0,500 -%s,510 0,700 0)'::geometry) FROM street$$, away),
                 '22000', NULL, format('but not by %s', away))
FROM unnest('{51,60,100}'::integer[]) away;

-- Fixes that were snapped to the road step to and fro at a halt. The street has a node at x = 500.
CREATE TABLE halts AS
SELECT format('{(1,1,2,1,%1$s,LINESTRING(0 0,500 0)),(2,2,3,1,%1$s,LINESTRING(500 0,1000 0))}', reverse_cost)::roadnet AS net,
       reverse_cost < 0 AS one_way
FROM unnest('{1,-1}'::integer[]) reverse_cost;
CREATE FUNCTION through(xs float8[]) RETURNS geometry RETURN ST_MakeLine(ARRAY(SELECT ST_Point(x, 0) FROM unnest(xs) x));
SELECT is(traj_route(net, through(xs::float8[])), expected::bigint[], format('a halt in %s, one-way: %s', xs, one_way))
FROM halts, (VALUES
    ('{100,300,298,400}', '{1}'), ('{100,300,291,400}', '{1}'), ('{100,300,300,297,297,299,296,302,298,400}', '{1}'),
    ('{100,97,400}', '{1}'), ('{100,400,397}', '{1}'), ('{100,97,105}', '{1}'),
    ('{100,503,497,900}', '{1,2}'), ('{100,500,497,900}', '{1,2}')
) cases (xs, expected);
SELECT is(traj_route(net, through('{100,300,285,400}')), '{1,-1,1}', 'a longer way back is driven') FROM halts WHERE NOT one_way;
SELECT throws_ok(format('SELECT traj_route(net, through(%L)) FROM halts WHERE one_way', xs), '22000', NULL,
                 xs || ' is against a one-way street')
FROM unnest(ARRAY['{100,300,285,400}', '{100,300,294,288,282,400}', '{300,301,293,294,286,287,279}', '{300,302,295}']) xs;
SELECT is(count(*) FILTER (WHERE traj_route(net, ST_SnapToGrid(ST_SetSRID(ST_Affine(line, 1e-5, 0, 5e-6, 0, 8, 41), 4326), grid)) = '{1,2}'),
          200::bigint, format('random halts on lon/lat, rounded to %s, on a street with reverse_cost %s', grid, reverse_cost))
FROM unnest('{1,-1}'::integer[]) reverse_cost, unnest('{1e-12,1e-6}'::float8[]) grid,
     CAST(format('SRID=4326;{(1,1,2,1,%1$s,LINESTRING(8 41,8.005 41.0025)),(2,2,3,1,%1$s,LINESTRING(8.005 41.0025,8.01 41.005))}',
                 reverse_cost) AS roadnet) net,
     (SELECT through(array_agg(x + 8 * (random() - 0.5) ORDER BY x))
      FROM generate_series(1, 200) trip, generate_series(300, 700, 100) x, generate_series(1, 10) GROUP BY trip) l (line)
GROUP BY grid, reverse_cost;

-- One-way loops: of one edge, and of an edge for each side.
CREATE TABLE loops AS
SELECT format('a loop of %s edges and side %s, %s beside it', traj_count(net), side, shift) AS name, net,
       ST_Translate(ring, shift, shift) AS line
FROM unnest('{35,60,200}'::integer[]) side, unnest('{0,2}'::float8[]) shift,
     ST_ExteriorRing(ST_MakeEnvelope(0, 0, side, side)) ring,
     LATERAL (SELECT traj_roadnet(i, i, i, ring, 1, -1) FROM generate_series(1, 1) i
              UNION ALL
              SELECT traj_roadnet(i, i, i % 4 + 1, ST_MakeLine(ST_PointN(ring, i), ST_PointN(ring, i + 1)), 1, -1)
              FROM generate_series(1, 4) i) n (net);
SELECT is(traj_route(net, line), ARRAY(SELECT generate_series(1, traj_count(net)::bigint)), name) FROM loops;
SELECT throws_ok(format('SELECT traj_route(%L, %L::geometry)', net, ST_Reverse(line)), '22000', NULL, name || ', backwards')
FROM loops;

SELECT is(traj_route('{(1,1,2,1,-1,LINESTRING(0 0,1000 0)),(2,3,4,1,-1,LINESTRING(1000 20,0 20))}',
                     'LINESTRING(900 4,100 3)'::geometry), '{2}', 'the carriageway that runs this way, though the other is nearer');

-- Random walks, which may turn round, on a grid of 8 by 8 nodes that are 30 apart.
CREATE TABLE roads AS
SELECT row_number() OVER () AS id, source, target,
       ST_MakeLine(ST_Point(source % 8 * 30, source / 8 * 30), ST_Point(target % 8 * 30, target / 8 * 30)) AS geom
FROM generate_series(0, 63) source, LATERAL (VALUES (source + 1), (source + 8)) t (target)
WHERE target <= 63 AND (target = source + 8 OR target % 8 > 0);
CREATE TABLE arcs AS SELECT id, source, target FROM roads UNION ALL SELECT -id, target, source FROM roads;
CREATE TABLE walks AS
WITH RECURSIVE steps (walk, node, edges) AS (
    SELECT walk, walk % 64, '{}'::bigint[] FROM generate_series(1, 500) walk
    UNION ALL
    SELECT walk, target, edges || id
    FROM steps, LATERAL (SELECT * FROM arcs WHERE source = node ORDER BY hashint8(1000 * (100 * walk + cardinality(edges)) + id) LIMIT 1) arc
    WHERE cardinality(edges) <= walk % 20)
SELECT edges FROM steps WHERE cardinality(edges) > walk % 20;
CREATE TABLE grids AS
SELECT name, traj_roadnet(id, source, target, shape, 1, 1) AS net
FROM roads, LATERAL (VALUES
    ('a grid', geom),
    ('a grid of short edges', ST_Scale(geom, 0.1, 0.2)),
    ('a grid of bent edges', ST_AddPoint(geom, ST_Translate(ST_Centroid(geom), 9 * random(), 9 * random()), 1)),
    ('a slanted grid on lon/lat', ST_SetSRID(ST_Affine(geom, 1.3e-5, 4e-6, -3e-6, 9e-6, 8.61, 41.15), 4326))
) shapes (name, shape)
GROUP BY name;
SELECT is(count(*) FILTER (WHERE traj_route(net, traj_geometry(edges, net), radius) = edges), 500::bigint,
          format('walks on %s come back from their lines, radius %s', name, radius))
FROM walks, grids, unnest('{50,5000}'::float8[]) radius GROUP BY name, radius;
SELECT is(count(*) FILTER (WHERE traj_route(net, ST_SnapToGrid(traj_geometry(edges, net), 1e-6)) = edges), 500::bigint,
          'and from lines rounded to six decimals')
FROM walks, grids WHERE traj_srid(net) = 4326;
SELECT is(count(*) FILTER (WHERE traj_route(net, ST_Translate(traj_geometry(edges, net), 1, -0.7)) = edges), 500::bigint,
          'and from lines a little beside them')
FROM walks, grids WHERE name = 'a grid';

SELECT * FROM finish();
