-- Networks as people have them, and clicks on them.
SELECT no_plan();
SELECT setseed(0.6) \gset
SET client_min_messages = warning;

CREATE TABLE roads AS
SELECT row_number() OVER () AS id, source, target, random() < 0.4 AS is_backwards,
       ST_MakeLine(ARRAY[a, ST_Translate(ST_Centroid(ST_Collect(a, b)), 7, 7), b]) AS geom
FROM generate_series(0, 99) source, LATERAL (VALUES (source + 1), (source + 10)) t (target),
     ST_Point(source % 10 * 100, source / 10 * 100) a, ST_Point(target % 10 * 100, target / 10 * 100) b
WHERE target <= 99 AND (target = source + 10 OR target % 10 > 0);
CREATE TABLE grid AS SELECT traj_roadnet(id, source, target, geom, 1, 2) AS net FROM roads;
SELECT is(traj_roadnet(id, source, target, CASE WHEN is_backwards THEN ST_Reverse(geom) ELSE geom END, 1, 2), (TABLE grid),
          'lines drawn from target to source are turned round') FROM roads;
SELECT is(traj_roadnet(id, source, target, ST_Reverse(geom), 1, 2), (TABLE grid), 'even if all are') FROM roads;
SELECT is_empty('SELECT p FROM grid, traj_network_problems(net) p', 'a sound network has no problems');

INSERT INTO roads (id, source, target, geom) VALUES
    (201, 201, 202, 'LINESTRING(30 40,60 40)'), (202, 0, 203, 'LINESTRING(0 0,-50 0)'), (203, 204, 10, 'LINESTRING(-50 100,0 100)'),
    (204, 9, 205, 'LINESTRING(900 0,950 50,902 100)'), (205, 99, 206, 'LINESTRING(903 904,990 990)'), (206, 90, 207, 'LINESTRING(0 900,-3 900)'),
    (207, 208, 209, 'LINESTRING(130 40,160 40)');
CREATE TABLE faulty AS
SELECT traj_roadnet(id, source, target, geom, CASE WHEN id <> 207 THEN 1 END, CASE WHEN id NOT IN (202, 203, 207) THEN 1 END) AS net FROM roads;
SELECT bag_eq('SELECT problem, edge, ST_AsText(geom) FROM faulty, traj_network_problems(net)', $$ VALUES
    ('island', 201::bigint, 'LINESTRING(30 40,60 40)'), ('no_way_out', 202, 'LINESTRING(0 0,-50 0)'), ('no_way_in', 203, 'LINESTRING(-50 100,0 100)'),
    ('near_miss', 204, 'POINT(902 100)'), ('misses_node', 205, 'POINT(903 904)') $$, 'each kind of problem is found, and nothing else');
SELECT is(count(*), 0::bigint, 'a gap beyond the tolerance is none') FROM faulty, traj_network_problems(net, 1) WHERE problem = 'near_miss';
SELECT bag_eq($$ SELECT edge FROM traj_network_problems('{(1,1,2,1,1,LINESTRING(0 0,99 0)),(2,2,3,1,1,LINESTRING(99 0,200 0)),
                 (3,4,5,1,1,LINESTRING(99 -99,99 0)),(4,5,6,1,1,LINESTRING(99 0,99 99))}') WHERE problem = 'near_miss' $$,
              'VALUES (1::bigint), (3)', 'two nodes at one place nearly meet');

-- Eastbound at y = 0 and westbound at y = 12, with a crossover every 500 m.
CREATE TABLE dual AS
SELECT traj_roadnet(id, s, t, g, ST_Length(g), CASE WHEN id > 20 THEN ST_Length(g) END) AS net
FROM (SELECT i, i, i + 1, ST_MakeLine(ST_Point(500 * i - 500, 0), ST_Point(500 * i, 0)) FROM generate_series(1, 3) i
      UNION ALL SELECT 10 + i, 11 + i, 10 + i, ST_MakeLine(ST_Point(500 * i, 12), ST_Point(500 * i - 500, 12)) FROM generate_series(1, 3) i
      UNION ALL SELECT 20 + i, i, 10 + i, ST_MakeLine(ST_Point(500 * i - 500, 0), ST_Point(500 * i - 500, 12)) FROM generate_series(1, 4) i) r (id, s, t, g);
SELECT is_empty($$
    WITH clicks AS (SELECT ST_Point(50 + random() * 400, random() * 22 - 5) a, ST_Point(550 + random() * 400, random() * 22 - 5) b,
                           ST_Point(1050 + random() * 400, random() * 22 - 5) c FROM generate_series(1, 200))
    SELECT ST_AsText(ST_Collect(ARRAY[a, b, c])) FROM dual, clicks
    WHERE traj_route(net, ARRAY[a, b, c]) <> '{1,2,3}' OR traj_route(net, ARRAY[c, b, a]) <> '{13,12,11}' OR traj_route(net, a, c) <> '{1,2,3}'
$$, 'clicks along a dual carriageway give the side that leads that way');
SELECT is(traj_route(net, ARRAY[ST_Point(100, 3), ST_Point(501, 10), ST_Point(1400, 3)]), '{1,2,3}', 'also at a crossover') FROM dual;
SELECT is(traj_route(net, ST_Point(100, 0), ST_Point(250, 12)), '{1,22,11}', 'but a point that lies on one side means that side') FROM dual;

SELECT is(traj_route('{(1,1,2,500,500,LINESTRING(0 0,500 0)),(2,2,3,500,500,LINESTRING(500 0,1000 0)),
                       (3,2,4,800,800,LINESTRING(500 0,500 200,250 200,250 -150))}', ARRAY[ST_Point(10, 1), click, ST_Point(900, 1)]),
          expected::bigint[], name)
FROM (VALUES ('a click on a bridge makes no detour to the road below', ST_Point(252, 4), '{1,2}'),
             ('unless that road is clearly meant', ST_Point(251, 20), '{1,3,-3,2}')) cases (name, click, expected);

\set street '(1,1,2,1,1,LINESTRING(0 0,500 0)),(2,2,3,1,1,LINESTRING(500 0,1000 0))'
SELECT is(traj_try_route(format('{%s,%s}', :'street', driveway)::roadnet, points::geometry, 500), expected::bigint[], name)
FROM (VALUES
    ('a point beside an unconnected driveway takes the street', '(3,8,9,1,1,LINESTRING(790 10,810 10))', 'MULTIPOINT(10 0,800 6)', '{1,2}'),
    ('as a start', '(3,8,9,1,1,LINESTRING(790 30,810 30))', 'MULTIPOINT(800 29,10 0)', '{-2,-1}'),
    ('and on the way', '(3,8,9,1,1,LINESTRING(790 10,810 10))', 'MULTIPOINT(10 0,800 9,900 0)', '{1,2}'),
    ('so does one on a driveway that leads only in', '(3,2,9,1,-1,LINESTRING(500 0,520 10,600 10))', 'MULTIPOINT(580 9,10 0)', '{-2,-1}'),
    ('which can still be a goal', '(3,2,9,1,-1,LINESTRING(500 0,520 10,600 10))', 'MULTIPOINT(10 0,580 9)', '{1,3}'),
    ('two points on the driveway keep to it', '(3,8,9,1,1,LINESTRING(700 10,810 10))', 'MULTIPOINT(720 9,800 9)', '{3}'),
    ('a far island has no route', '(3,8,9,1,1,LINESTRING(790 200,810 200))', 'MULTIPOINT(10 0,800 200)', NULL),
    ('nor has a point with no edge near', '(3,8,9,1,1,LINESTRING(790 200,810 200))', 'MULTIPOINT(10 0,800 2000)', NULL),
    ('nor a line that leaves the roads', '(3,8,9,1,1,LINESTRING(790 200,810 200))', 'LINESTRING(10 0,10 2000)', NULL)
) cases (name, driveway, points, expected);
SELECT throws_ok(format('SELECT traj_try_route(%L, ARRAY[1, 77])', format('{%s}', :'street')), '22023', NULL, 'a wrong argument is still an error');

SELECT * FROM finish();
