-- traj_edge_map and traj_rematch: each kind of change to a map, and then all at random.
SELECT no_plan();
SELECT setseed(0.23);
SET jit = off;
SET TimeZone = 'UTC';
SET client_min_messages = warning;

-- '1 0 0,100 0; 2> 100 0,200 0' is two edges, of which the second is one-way; "<" is the other way, and "x" closed. Ends at one place share a node.
CREATE FUNCTION net(edges text) RETURNS roadnet
RETURN (SELECT traj_roadnet(part[1]::bigint, hashtext(ST_AsText(ST_StartPoint(geom))), hashtext(ST_AsText(ST_EndPoint(geom))), geom,
                            CASE WHEN part[2] IN ('', '>') THEN 1 END, CASE WHEN part[2] IN ('', '<') THEN 1 END)
        FROM regexp_matches(edges, '(\d+)([<>x]?) ([^;]+)', 'g') part, ST_GeomFromText(format('LINESTRING(%s)', part[3])) geom);
-- '@10' stands for ten seconds after 1970.
CREATE FUNCTION timed(visits text) RETURNS netpath
RETURN regexp_replace(visits, '([@~])(\d\d)', '\11970-01-01 00:00:\2', 'g')::netpath;
CREATE FUNCTION short(path netpath) RETURNS text
RETURN regexp_replace(regexp_replace(traj_without_mark(path)::text, '1970-01-01 00:00:|\+00', '', 'g'), '(\.\d\d\d)\d+', '\1', 'g');
CREATE FUNCTION stretch(edge bigint, a real, b real) RETURNS text
RETURN coalesce(edge || CASE WHEN (a, b) = (0, 1) THEN '' ELSE format('(%s,%s)', round(a::numeric, 3)::real, round(b::numeric, 3)::real) END, '_');

\set street '1 0 0,100 0; 2 100 0,200 0; 3 200 0,300 0'
\set drive '[1(0.5,1)@00, 2@10, 3(0,0.5)@30~40]'
CREATE TABLE cases (name, old, new, path, map, pieces) AS VALUES
    ('renumbered', :'street', '3 0 0,100 0; 1 100 0,200 0; 2 200 0,300 0', :'drive',
     '1=3 2=1 3=2', '[3(0.5,1)@00, 1@10, 2(0,0.5)@30~40]'),
    ('reversed', :'street', '1 100 0,0 0; 2 200 0,100 0; 3 200 0,300 0', :'drive',
     '1=-1 2=-2 3=3', '[-1(0.5,1)@00, -2@10, 3(0,0.5)@30~40]'),
    ('split, also just before a node', :'street', '1 0 0,100 0; 2 100 0,125 0; 4 198 0,125 0; 5 198 0,200 0; 3 200 0,300 0; 6 125 0,125 90', :'drive',
     '1=1 2(0,0.25)=2 2(0.25,0.98)=-4 2(0.98,1)=5 3=3 _=6', '[1(0.5,1)@00, 2@10, -4@15, 5@29.6, 3(0,0.5)@30~40]'),
    ('split where the trip starts', :'street', '1 0 0,50 0; 4 50 0,100 0; 2 100 0,200 0; 3 200 0,300 0', :'drive',
     '1(0,0.5)=1 1(0.5,1)=4 2=2 3=3', '[4@00, 2@10, 3(0,0.5)@30~40]'),
    ('joined', :'street', '7 200 0,100 0,0 0; 3 200 0,300 0', :'drive',
     '1=-7(0,0.5) 2=-7(0.5,1) 3=3', '[-7(0.25,1)@00, 3(0,0.5)@30~40]'),
    ('joined, with a U-turn at the lost node', :'street', '7 0 0,200 0; 3 200 0,300 0', '[1@00, -1@10~20]',
     '1=7(0,0.5) 2=7(0.5,1) 3=3', '[7(0,0.5)@00, -7(0.5,1)@10~20]'),
    ('divided elsewhere', :'street', '1 0 0,110 0; 2 110 0,200 0; 3 200 0,300 0', :'drive',
     '1=1(0,0.909) 2(0,0.1)=1(0.909,1) 2(0.1,1)=2 3=3', '[1(0.454,1)@00, 2@12, 3(0,0.5)@30~40]'),
    ('moved', :'street', '4 3 9,104 8; 5 104 8,150 12,202 7; 6 202 7,303 9', :'drive',
     '1=4 2=5 3=6', '[4(0.5,1)@00, 5@10, 6(0,0.5)@30~40]'),
    ('moved and split', :'street', '4 4 3,104 3; 5 104 3,154 3; 7 154 3,204 3; 6 204 3,304 3', :'drive',
     '1=4 2(0,0.5)=5 2(0.5,1)=7 3=6', '[4(0.5,1)@00, 5@10, 7@20, 6(0,0.5)@30~40]'),
    ('longer and shorter', :'street', '1 -25 0,100 0; 2 100 0,200 0; 3 200 0,240 0', :'drive',
     '1=1(0.2,1) 2=2 3(0,0.4)=3 3(0.4,1)=_ _=1(0,0.2)', '[1(0.6,1)@00, 2@10, 3@30~38]'),
    ('gone, with a way round', :'street', '1 0 0,100 0; 4 100 0,100 40,200 40,200 0; 3 200 0,300 0', :'drive',
     '1=1 2=_ 3=3 _=4', '[1(0.5,1)@00~10] [3(0,0.5)@30~40]'),
    ('gone, beside a street that stays', :'street' || '; 4 100 0,110 6,190 6,200 0', '1 0 0,100 0; 2 100 0,110 6,190 6,200 0; 3 200 0,300 0', :'drive',
     '1=1 2=_ 3=3 4=2', '[1(0.5,1)@00~10] [3(0,0.5)@30~40]'),
    ('a short link gone, beside two that were joined to their streets',
     '1 0 0,100 0; 2 100 0,112 0; 3 112 0,200 0; 4 100 0,106 8; 5 106 8,112 0', '1 0 0,100 0,106 8; 3 106 8,112 0,200 0', '[1, 2, 3]',
     '1=1(0,0.909) 2=_ 3=3(0.102,1) 4=1(0.909,1) 5=3(0,0.102)', '[1(0,0.909)] [3(0.102,1)]'),
    ('a short edge gone, and a new road that runs by', '1 0 0,100 0; 2 100 0,104 0', '1 0 0,100 0; 2 60 12,160 12', '[1, 2]', '1=1 2=_ _=2', '[1]'),
    ('gone in the middle', :'street', '1 0 0,100 0; 2 100 0,140 0; 4 150 0,200 0; 3 200 0,300 0', :'drive',
     '1=1 2(0,0.4)=2 2(0.4,0.5)=_ 2(0.5,1)=4 3=3', '[1(0.5,1)@00, 2@10~18] [4@20, 3(0,0.5)@30~40]'),
    ('gone up to where the trip ends', :'street', '1 0 0,100 0; 2 100 0,200 0; 3 250 0,300 0', :'drive', NULL, '[1(0.5,1)@00, 2@10~30]'),
    ('a short dead end gone', :'street' || '; 4 100 0,100 9', :'street', '[1, 4, -4, 2]', '1=1 2=2 3=3 4=_', '[1] [2]'),
    ('all of the trip gone', :'street', '1 0 0,100 0', '[2, 3]', '1=1 2=_ 3=_', NULL),
    ('a junction that became a bridge', '1 0 0,100 0; 2 100 0,200 0; 3 100 0,100 100; 4 100 -100,100 0', '1 0 0,200 0; 2 100 -100,100 100', '[1, 3]',
     '1=1(0,0.5) 2=1(0.5,1) 3=2(0.5,1) 4=2(0,0.5)', '[1(0,0.5)] [2(0.5,1)]'),
    ('closed, or one-way the other way', :'street', '1x 0 0,100 0; 5< 100 0,200 0; 6 200 0,300 0', :'drive',
     '1=1 2=5 3=6', '[1(0.5,1)@00, 5@10, 6(0,0.5)@30~40]'),
    ('closed and renumbered', :'street', '4 0 0,100 0; 5x 200 0,100 0; 6x 200 0,300 1', :'drive', '1=4 2=-5 3=6', '[4(0.5,1)@00, -5@10, 6(0,0.5)@30~40]'),
    ('one-way now, beside a street that stays', '1 0 0,100 0; 2 0 9,100 9', '2< 0 0,100 0; 1 0 9,100 9', '[1]', '1=2 2=1', '[2]'),
    ('an edge for each direction', '1 0 0,100 0', '5> 0 0,100 0; 6> 100 0,0 0', '[1(0,0.75), -1(0.25,1)]', '1=5 -1=6', '[5(0,0.75), 6(0.25,1)]'),
    ('a dual carriageway now', :'street', '1 0 0,100 0; 4> 100 0,110 -6,190 -6,200 0; 5> 200 0,190 6,110 6,100 0; 3 200 0,300 0', '[1, 2, 3, -3, -2, -1]',
     '1=1 2=4 -2=5 3=3', '[1, 4, 3, -3, 5, -1]'),
    ('a second carriageway beside the first', '1 0 0,200 0', '1> 0 0,200 0; 2> 200 12,0 12', '[-1]', '1=1 -1=2', '[2]'),
    ('a single carriageway now', '1> 0 -6,200 -6; 2> 200 6,0 6', '7 0 0,200 0', '[2]', '1=7 2=-7', '[-7]'),
    ('carriageways moved past each other', '1> 0 -4,200 -4; 2> 200 4,0 4', '2> 0 3,200 3; 1> 200 11,0 11', '[1]', '1=2 2=1', '[2]'),
    ('parallel streets moved by more than half their distance', '1 0 0,100 0; 2 0 10,100 10', '2 0 7,100 7; 1 0 17,100 17', '[2]', '1=2 2=1', '[1]'),
    ('a left turn on to a new dual carriageway', '1 0 0,100 0; 2 100 0,200 0; 3 100 0,100 100; 4 100 -100,100 0',
     '1 0 0,94 0; 9 94 0,106 0; 2 106 0,200 0; 5> 106 -100,106 0; 6> 106 0,106 100; 7> 94 100,94 0; 8> 94 0,94 -100', '[1, 3]', NULL, '[1, 9, 6]'),
    ('and a right turn', '1 0 0,100 0; 2 100 0,200 0; 3 100 0,100 100; 4 100 -100,100 0',
     '1 0 0,94 0; 9 94 0,106 0; 2 106 0,200 0; 5> 106 -100,106 0; 6> 106 0,106 100; 7> 94 100,94 0; 8> 94 0,94 -100', '[1, -4]', NULL, '[1, 8]'),
    ('a junction that became a roundabout', '1 0 0,100 0; 2 100 0,200 0; 3 100 0,100 100',
     '1 0 0,90 0; 2 110 0,200 0; 3 100 10,100 100; 4> 90 0,93 -7,100 -10,107 -7,110 0; 5> 110 0,107 7,100 10; 6> 100 10,93 7,90 0', '[1, 3]', NULL, '[1, 4, 5, 3]'),
    ('two close nodes that became one', '1 0 0,96 0; 2 96 0,104 0; 3 104 0,200 0; 4 96 0,96 90; 5 104 0,104 -90',
     '1 0 0,100 0; 3 100 0,200 0; 4 100 0,96 90; 5 100 0,104 -90', '[-4, 2, 5]', NULL, '[-4, 5]'),
    ('parallel edges that swap ids', '1 0 0,100 0; 2 0 0,50 9,100 0', '2 0 1,100 1; 1 0 1,50 10,100 1', '[1, -2]', '1=2 2=1', '[2, -1]'),
    ('two edges with one line', '1 0 0,100 0; 2 0 0,100 0', '2 0 0,100 0; 3 0 0,100 0', '[1, -2]', '1=2 2=3', '[2, -3]'),
    ('a loop reversed and driven twice', '1 0 0,50 0; 2 50 0,90 0,90 30,50 0', '1 0 0,50 0; 2 50 0,90 30,90 0,50 0', '[1, 2, 2, -1]', '1=1 2=-2', '[1, -2, -2, -1]'),
    ('a loop split', '2 50 0,90 0,90 30,50 0', '3 50 0,90 0,90 20; 4 90 20,90 30,50 0', '[2, 2]', '2(0,0.5)=3 2(0.5,1)=4', '[3, 4, 3, 4]'),
    ('a loop that starts elsewhere', '2 50 0,90 0,90 30,50 0', '3 90 20,90 30,50 0,90 0,90 20', '[2]', '2(0,0.5)=3(0.5,1) 2(0.5,1)=3(0,0.5)', '[3(0.5,1), 3(0,0.5)]'),
    ('an edge of no length', '1 0 0,100 0; 2 100 0,100 0', '2 0 0,100 0; 1 100 0,100 0', '[1, 2]', '1=2 2=1', '[2, 1]'),
    ('waits, holes and standing', :'street', '4 0 0,100 0; 5 100 0,200 0; 6 200 0,250 0; 7 250 0,300 0', '[1@00~05, 2(0,0.5)@10~20, 3(0.75,0.75)@30~40]',
     '1=4 2=5 3(0,0.5)=6 3(0.5,1)=7', '[4@00~05, 5(0,0.5)@10~20, 7(0.5,0.5)@30~40]'),
    ('backwards along edge 0, which has no negative', '1 0 0,100 0; 2 100 0,200 0', '1 0 0,100 0; 0> 200 0,100 0', '[1, 2]', '1=1 2=_ -2=0', '[1]');

SELECT is((SELECT string_agg(stretch(old_edge, old_from, old_to) || '=' || stretch(new_edge, new_from, new_to), ' '
                             ORDER BY abs(old_edge), old_edge DESC, old_from, new_edge, new_from)
           FROM traj_edge_map(net(old), net(new))), map, 'the map: ' || name) FROM cases WHERE map IS NOT NULL;
SELECT is((SELECT string_agg(short(r.path), ' ' ORDER BY piece) FROM traj_rematch(timed(c.path), net(old), net(new)) r), pieces, 'the path: ' || name)
FROM cases c;
SELECT is_empty($$SELECT name FROM cases c, traj_rematch(timed(c.path), net(old), net(old)) r WHERE r.path <> timed(c.path)$$, 'on the same network, a path stays');

SELECT is(array(SELECT (SELECT count(*) FROM traj_rematch('[1]', net('1 0 0,100 0'), net('1 0 30,100 30'), tolerance)) FROM unnest('{20,40,20}'::float8[]) tolerance),
          '{0,1,0}', 'a road may move as far as the tolerance');
SELECT is_empty($$SELECT FROM traj_edge_map(net('1 0 0,100 0'), net('1 0 900,100 900'))$$, 'networks that share no ground give no rows');
SELECT throws_ok($$SELECT traj_edge_map(net('1 0 0,1 0'), net('1 0 0,1 0'), 0)$$, '22023', NULL, 'a tolerance must be positive');
SELECT throws_like($$SELECT traj_rematch('[1]', net('1 0 0,1 0'), 'SRID=3857;{(1,1,2,1,1,LINESTRING(0 0,1 0))}')$$, '%0%3857%', 'two SRIDs are an error');
SELECT throws_like($$SELECT traj_rematch(traj_with_mark('[1]', net('1 0 0,100 0')), net('1 0 90,100 90'), net('1 0 0,100 0'))$$,
                   '%another network%', 'so are networks in the wrong order');
SELECT is(count(*), 3::bigint, 'an edge of a million tolerances is followed')
FROM traj_edge_map(net('1 0 0,2e7 0'), net('1 0 0,1e7 0; 2 1e7 0,1.5e7 0; 3 1.5e7 0,2e7 0')) WHERE old_edge = 1 AND new_from = 0 AND new_to = 1;

-- A grid of crooked streets. In the next map some are gone, and the rest are renumbered, and may be split or reversed.
CREATE TABLE grid AS
WITH nodes AS (SELECT n, ST_Point(n % 10 * 100 + random() * 30, n / 10 * 100 + random() * 30) AS geom FROM generate_series(0, 99) n)
SELECT 1000 * (b.n - a.n) + a.n AS id, a.n AS source, b.n AS target, random() AS fate, 0.1 + 0.8 * random() AS cut,
       ST_MakeLine(ARRAY[a.geom, ST_Translate(ST_Centroid(ST_Collect(a.geom, b.geom)), random() * 9, random() * 9), b.geom]) AS geom
FROM nodes a JOIN nodes b ON b.n = a.n + 10 OR b.n = a.n + 1 AND b.n % 10 > 0;
CREATE TABLE next_grid AS
SELECT row_number() OVER (ORDER BY random()) AS id, grid.id AS old_id, part.* FROM grid, LATERAL (
    SELECT 1 AS sign, 0 AS place, source, target, geom WHERE fate < 0.4
    UNION ALL SELECT -1, 0, target, source, ST_Reverse(geom) WHERE fate >= 0.4 AND fate < 0.6
    UNION ALL SELECT 1, 0, source, grid.id, ST_LineSubstring(geom, 0, cut) WHERE fate >= 0.6 AND fate < 0.93
    UNION ALL SELECT -1, 1, target, grid.id, ST_Reverse(ST_LineSubstring(geom, cut, 1)) WHERE fate >= 0.6 AND fate < 0.93) part;
CREATE TABLE walks AS
WITH RECURSIVE walk (trip, node, edges) AS (
    SELECT n, n, '{}'::bigint[] FROM generate_series(0, 99) n
    UNION ALL
    SELECT trip, next, edges || edge::bigint
    FROM walk, LATERAL (SELECT CASE node WHEN source THEN target ELSE source END, CASE node WHEN source THEN id ELSE -id END
                        FROM grid WHERE node IN (source, target) ORDER BY random() LIMIT 1) step (next, edge)
    WHERE cardinality(edges) < 20)
SELECT trip, traj_netpath(edges, array(SELECT to_timestamp(10 * i) FROM generate_series(0, 20) i)) AS path FROM walk WHERE cardinality(edges) = 20;

-- On a plane, or across longitude 180.
CREATE FUNCTION placed(line geometry, lonlat boolean, shift float8, jitter float8) RETURNS geometry
RETURN (SELECT ST_MakeLine(CASE WHEN lonlat THEN ST_Point(((x - 500) / 55600 + 360)::numeric % 360 - 180, 60 + y / 111195, 4326) ELSE ST_Point(x, y) END ORDER BY path)
        FROM ST_DumpPoints(line), LATERAL (SELECT ST_X(geom) + shift + jitter * sin(ST_X(geom) * ST_Y(geom)) AS x,
                                                  ST_Y(geom) + shift + jitter * cos(ST_X(geom) * ST_Y(geom)) AS y) moved);
CREATE TABLE maps AS
SELECT name, (SELECT traj_roadnet(id, source, target, placed(geom, lonlat, 0, 0), 1, 1) FROM grid) AS old,
       (SELECT traj_roadnet(id, 7 * source, 7 * target, placed(geom, lonlat, shift, jitter), 2, 2) FROM next_grid) AS new
FROM (VALUES ('plane', false, 0, 0), ('lon/lat', true, 0, 0), ('shifted', false, 9, 0), ('shaken', true, 2, 2)) kinds (name, lonlat, shift, jitter);
CREATE TABLE moved AS SELECT name, trip, r.* FROM maps, walks, traj_rematch(walks.path, old, new) r;

SET traj.network_cache = '64kB';
SELECT bag_eq('SELECT name, trip, piece, r.path::text FROM maps, walks, traj_rematch(walks.path, old, new) r WHERE trip < 9',
              'SELECT name, trip, piece, path::text FROM moved WHERE trip < 9', 'a cache that is always full changes no answer');
SELECT cmp_ok(total_bytes, '<', 32768::bigint, 'and stays small') FROM pg_backend_memory_contexts WHERE name = 'traj edge map';
RESET traj.network_cache;

CREATE TABLE expected AS
SELECT trip, dense_rank() OVER (PARTITION BY trip ORDER BY lost) AS piece, n.id * n.sign * sign(edge)::integer AS edge, seq,
       CASE WHEN (place = 0) = (edge > 0) OR fate < 0.6 THEN enter_at END AS enter_at, place * sign(edge) AS place
FROM (SELECT trip, v.*, fate, count(*) FILTER (WHERE fate >= 0.93) OVER (PARTITION BY trip ORDER BY seq) AS lost
      FROM walks, traj_visits(path) v JOIN grid ON id = abs(edge)) v JOIN next_grid n ON old_id = abs(edge);
SELECT bag_eq(format('SELECT trip, piece, traj_edges(path) FROM moved WHERE name = %L', name),
              'SELECT trip, piece::integer, array_agg(edge ORDER BY seq, place) FROM expected GROUP BY 1, 2', 'walks take the edges that theirs became: ' || name)
FROM maps;
SELECT is_empty($$SELECT name, trip, edge, enter_at FROM maps, expected WHERE enter_at IS NOT NULL
                  EXCEPT SELECT name, trip, edge, enter_at FROM moved, traj_visits(path)$$, 'and pass the old nodes at the old times');
SELECT ok(bool_and(traj_fits(path, new)) AND NOT bool_or(traj_fits(path, old)), 'they are marked for the new network') FROM moved JOIN maps USING (name);
SELECT cmp_ok(max(ST_Distance(f.geom, traj_at(traj_track(w.path, old), f.t))), '<', 0.7::float8, 'between nodes they are where they were, to a twentieth of a second')
FROM moved JOIN maps USING (name) JOIN walks w USING (trip), traj_fixes(traj_track(moved.path, new)) f WHERE name = 'plane' AND trip < 20;
SELECT bag_eq($$SELECT name, trip, back.path FROM moved JOIN maps USING (name), traj_rematch(moved.path, new, old) back
                WHERE trip NOT IN (SELECT trip FROM walks, unnest(traj_edges(path)) edge JOIN grid ON id = abs(edge) WHERE fate >= 0.93)$$,
              $$SELECT name, trip, path FROM maps, walks WHERE NOT EXISTS (SELECT FROM unnest(traj_edges(path)) edge JOIN grid ON id = abs(edge) WHERE fate >= 0.93)$$,
              'moving a whole walk back, which joins edges, gives the walk');
SELECT cmp_ok(max(ST_HausdorffDistance(ST_LineSubstring(o.geom, old_from, old_to), traj_geometry(traj_set_fractions(traj_netpath(ARRAY[new_edge]), new_from, new_to), new))),
              '<', 0.001::float8, 'the two stretches of a row are one line')
FROM maps, traj_edge_map(old, new) JOIN grid o ON id = old_edge WHERE name = 'plane' AND new_edge IS NOT NULL;
SELECT is_empty($$SELECT name, old_edge FROM maps, traj_edge_map(old, new) GROUP BY 1, 2 HAVING abs(sum(old_to - old_from) - 1) > 1e-6 OR old_edge IS NULL$$,
                'the rows of an edge add up to it, and nothing is new');

-- Unrelated tangles of short edges, in which every repair of a seam is tried.
CREATE TABLE tangles AS
SELECT n, array_agg(net ORDER BY side) AS nets FROM (
    SELECT n, side, traj_roadnet(id, a, b, ST_MakeLine(ARRAY[p, ST_Translate(ST_Centroid(ST_Collect(p, q)), id % 3 * 4, id % 2 * side), q]),
                                 CASE WHEN id % 7 > 0 THEN 1 END, CASE WHEN id % 3 > 0 THEN 1 END) AS net
    FROM (SELECT n, side, id, CASE WHEN id < 9 THEN id ELSE (random() * 11)::integer END AS a, CASE WHEN id < 9 THEN id + 1 ELSE (random() * 11)::integer END AS b
          FROM generate_series(1, 150) n, generate_series(0, 1) side, generate_series(1, 16) id) ends,
         ST_Point(a * 13 + abs(hashint4(a + 20 * n + 9999 * side)) % 9, abs(hashint4(-a - 20 * n)) % 30 + side * a % 5) p,
         ST_Point(b * 13 + abs(hashint4(b + 20 * n + 9999 * side)) % 9, abs(hashint4(-b - 20 * n)) % 30 + side * b % 5) q
    WHERE side = 0 OR random() < 0.8 GROUP BY n, side) s GROUP BY n;
SELECT is_empty($$
    SELECT n FROM tangles, timed('[1(0.3,1)@00, 2@02, 3@02~05, 4@07, 5@11, 6(0,0.6)@15, -6(0.4,1)@17, -5@20, 5@21, 6@22, 7@23, 8(0,0.9)@25~30]') old,
                  traj_rematch(old, nets[1], nets[2]), traj_geometry(path, nets[2]) line
    WHERE GeometryType(line) <> 'LINESTRING' OR NOT traj_period(old) @> traj_period(path)
       OR NOT ST_Covers(ST_Buffer(traj_geometry(old, nets[1]), 40), line)$$, 'a piece is always one line near the old path, within its times');

SELECT * FROM finish();
