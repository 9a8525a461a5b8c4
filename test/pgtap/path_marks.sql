-- A matched path refuses a network in which its ids are other streets, and is otherwise its visits alone.
SELECT no_plan();
SELECT setseed(0.21);
SET jit = off;

CREATE TABLE streets (old, new, source, target, geom) AS
VALUES (1, 3, 1, 2, 'LINESTRING(0 0,100 0)'::geometry), (2, 1, 2, 3, 'LINESTRING(100 0,200 0)'), (3, 2, 4, 5, 'LINESTRING(0 900,500 900)');
CREATE TABLE maps AS SELECT traj_roadnet(old, source, target, geom, 1, 1) AS may, traj_roadnet(new, source, target, geom, 1, 1) AS june FROM streets;
CREATE TABLE trip AS SELECT path FROM maps, traj_match('[POINT(0 0)@2024-05-06 08:00:00+00, POINT(200 0)@2024-05-06 08:00:20+00]', may);
\set literal '[1@2024-05-06 08:00:00+00, 2@2024-05-06 08:00:10+00~2024-05-06 08:00:20+00]'

SELECT throws_like(format('SELECT %s(path, %s) %s FROM trip, maps', proname,
                          (SELECT string_agg(CASE type WHEN 'roadnet'::regtype THEN 'june' ELSE '1' END, ', ' ORDER BY n)
                           FROM unnest(proargtypes[1:]) WITH ORDINALITY a (type, n)), CASE prokind WHEN 'w' THEN 'OVER ()' END),
                   '%traj_rematch%', proname || ' refuses renumbered streets')
FROM pg_proc WHERE proargtypes[0] = 'netpath'::regtype AND 'roadnet'::regtype = ANY (proargtypes) AND proname NOT IN ('traj_fits', 'traj_rematch');
SELECT throws_like(format('SELECT traj_length(%s, june) FROM trip, maps', made), '%traj_rematch%', made || ' has a mark')
FROM unnest(ARRAY['path::text::netpath', 'traj_set_fractions(path, 0.5, 0.5)', 'traj_trim(path, may, 10)',
                  $$traj_subpath(path, '[2024-05-06 08:00:12+00,)')$$, 'traj_with_mark(traj_netpath(''{2}''), may)']) made;
SELECT is(traj_fits(path, net::roadnet), fits, name) FROM trip, (VALUES
    ('more edges, other costs and other node ids', true,
     '{(1,7,8,5,-1,LINESTRING(0 0,100 0)),(2,8,9,-1,-1,LINESTRING(100 0,130 0,200 0)),(9,8,6,1,1,LINESTRING(100 0,100 70))}'),
    ('an edge gone', false, '{(1,1,2,1,1,LINESTRING(0 0,100 0))}'),
    ('an edge reversed', false, '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,3,2,1,1,LINESTRING(200 0,100 0))}'),
    ('the last edge split', false,
     '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,4,1,1,LINESTRING(100 0,170 0)),(3,4,3,1,1,LINESTRING(170 0,200 0))}'),
    ('another street between the same nodes', false, '{(1,1,2,1,1,LINESTRING(0 0,50 60,100 0)),(2,2,3,1,1,LINESTRING(100 0,200 0))}'),
    ('the next street', false, '{(1,1,2,1,1,LINESTRING(0 25,100 25)),(2,2,3,1,1,LINESTRING(100 25,200 25))}'),
    ('the same streets in another SRID', true, 'SRID=3857;{(1,1,2,1,1,LINESTRING(900 0,990 0)),(2,2,3,1,1,LINESTRING(990 0,1080 0))}')
) cases (name, fits, net);
SELECT is(traj_length(traj_without_mark(path), june), 600::float8, 'a path with no mark takes any network') FROM trip, maps;
SELECT throws_ok($$SELECT traj_length('[1, 8]', may) FROM maps$$, '22023', 'edge 8 is not in the network', 'that has its edges');

SELECT is(path, :'literal', 'a matched path equals the literal of its visits') FROM trip;
SELECT is(traj_without_mark(path)::text, :'literal' || ' evidence(05)', 'which is its text without the mark and the evidence') FROM trip;
SELECT is(path::text, :'literal' || ' mark(3f00003cca6b693d1e4b4b7a78) evidence(05)',
          'the bytes of both are fixed, since tables keep them') FROM trip;
SELECT throws_ok(format('SELECT %L::netpath', bad), '22P02', NULL, bad)
FROM trip, substring(path::text, 'mark\S*') mark,
     unnest(ARRAY['[1, 2, 3, 4] ' || mark, '[1] mark()', '[1] mark(3)', '[1] mark(zz)', '[1] mark(f0000000000000)', '[1, 2] ' || mark || mark]) bad;

CREATE TABLE copied (LIKE trip);
\copy trip TO PROGRAM 'cat >"$TRAJ_CLUSTER/marked.copy"' (FORMAT binary)
\copy copied FROM PROGRAM 'cat "$TRAJ_CLUSTER/marked.copy"' (FORMAT binary)
SELECT is(copied.path::text, trip.path::text, 'the binary form keeps the mark') FROM copied, trip;

-- A grid of crooked streets, 100 m apart, and walks on it of 1 to 120 edges.
CREATE TABLE grid AS
WITH nodes AS (SELECT n, ST_Point(n % 12 * 100 + random() * 30, n / 12 * 100 + random() * 30) AS geom FROM generate_series(0, 143) n)
SELECT 1000 * (b.n - a.n) + a.n AS id, a.n AS source, b.n AS target,
       ST_MakeLine(ARRAY[a.geom, ST_Translate(ST_Centroid(ST_Collect(a.geom, b.geom)), random() * 9, random() * 9), b.geom]) AS geom
FROM nodes a JOIN nodes b ON b.n = a.n + 12 OR b.n = a.n + 1 AND b.n % 12 > 0;
CREATE TABLE walks AS
WITH RECURSIVE walk (trip, node, edges) AS (
    SELECT n, n % 144, '{}'::bigint[] FROM generate_series(1, 240) n
    UNION ALL
    SELECT trip, next, edges || edge::bigint
    FROM walk, LATERAL (SELECT CASE node WHEN source THEN target ELSE source END, CASE node WHEN source THEN id ELSE -id END
                        FROM grid WHERE node IN (source, target) ORDER BY random() LIMIT 1) step (next, edge)
    WHERE cardinality(edges) <= trip % 120)
SELECT trip, traj_netpath(edges, array(SELECT to_timestamp(10 * i) FROM generate_series(0, cardinality(edges)) i)) AS plain
FROM walk WHERE cardinality(edges) > trip % 120;

-- The grid on a plane, or with its middle at a longitude and latitude, after each vertex has been moved by "move".
CREATE FUNCTION placed(lon float8, lat float8, move text) RETURNS roadnet LANGUAGE plpgsql AS $$
DECLARE
    net roadnet;
BEGIN
    EXECUTE format($q$
        SELECT traj_roadnet(id, source, target, line, 1, 1)
        FROM grid, LATERAL (
            SELECT ST_MakeLine(CASE WHEN $1 IS NULL THEN p
                                    ELSE ST_Point(($1 + (ST_X(p) - 600) / 111195 / cosd($2) + 180)::numeric %% 360 - 180, $2 + ST_Y(p) / 111195, 4326) END ORDER BY path)
            FROM ST_DumpPoints(grid.geom) vertex, LATERAL (SELECT path[1] AS n, ST_X(vertex.geom) AS x, ST_Y(vertex.geom) AS y) v,
                 ST_Translate(vertex.geom, %s) p) l (line)$q$, move) INTO net USING lon, lat;
    RETURN net;
END $$;
CREATE TABLE marked AS
SELECT lon, lat, trip, plain, traj_with_mark(plain, net) AS path
FROM (VALUES (NULL, NULL), (-8.6, 41.1), (180, -70)) site (lon, lat), placed(lon, lat, '0, 0') net, walks;
CREATE TABLE nets AS
SELECT lon, change, move, placed(lon, lat, move) AS net FROM (SELECT DISTINCT lon, lat FROM marked) sites, (VALUES
    ('a little', '7.9, 0'), ('a little', '-5.5, 5.5'), ('a little', '7.9 * cos(x * y), 7.9 * sin(x * y)'),
    ('a block', '100, 0'), ('one street', '0, 200 * (id = 1065 AND n = 2)::integer')) moves (change, move);
CREATE TABLE parts AS SELECT *, traj_subpath(path, tstzrange(to_timestamp(15), to_timestamp(215))) AS part FROM marked;
CREATE VIEW pairs AS SELECT change, move, net, path, part FROM nets n JOIN parts p ON p.lon IS NOT DISTINCT FROM n.lon;

SELECT is(count(*) FILTER (WHERE NOT traj_fits(path, net) OR NOT traj_fits(part, net)), 0::bigint, 'a move of under 8 m is accepted: ' || move)
FROM pairs WHERE change = 'a little' GROUP BY move;
SELECT is(count(*) FILTER (WHERE traj_fits(path, net)), 0::bigint, 'the streets one block further on are refused')
FROM pairs WHERE change = 'a block';
SELECT cmp_ok(avg(traj_fits(part, net)::integer), '<', 0.01, 'also by parts of paths')
FROM pairs WHERE change = 'a block';
SELECT is(count(*) FILTER (WHERE traj_fits(path, net) = path @@ traj_touches('{1065,-1065}')), 0::bigint,
          'one street that goes another way is noticed by exactly the paths that use it, however long they are')
FROM pairs WHERE change = 'one street';
SELECT cmp_ok(max(pg_column_size(path::text::netpath) - pg_column_size(plain::text::netpath) - greatest(ceil((traj_count(path) + 2) / 4.0), 8))::integer, '<=', 7,
              'a mark takes seven bytes, and two bits for each visit and end, or eight more on a short path') FROM marked;

-- Without marks, the stored bytes are what bytea compares and hashes.
CREATE CAST (netpath AS bytea) WITHOUT FUNCTION;
SELECT is_empty($$
    SELECT FROM marked a JOIN marked b ON b.trip IN (a.trip, a.trip + 1, a.trip + 120)
    WHERE sign(traj_netpath_cmp(a.path, b.path)) <> sign(byteacmp(a.plain::bytea, b.plain::bytea))
       OR sign(traj_netpath_cmp(a.plain, b.path)) <> sign(byteacmp(a.plain::bytea, b.plain::bytea))
       OR (a.path = b.path) <> (a.trip = b.trip)$$, 'a mark changes no order');
CREATE FUNCTION hash_bytes(netpath) RETURNS integer AS 'hashvarlena' LANGUAGE internal;
CREATE FUNCTION hash_bytes(netpath, bigint) RETURNS bigint AS 'hashvarlenaextended' LANGUAGE internal;
SELECT is_empty($$SELECT FROM marked WHERE traj_netpath_hash(path) <> hash_bytes(plain) OR traj_netpath_hash_extended(path, 7) <> hash_bytes(plain, 7)$$,
                'and no hash');

CREATE TABLE questions AS
SELECT traj_follows((traj_edges(plain))[1:2], tstzrange(to_timestamp(0), to_timestamp(10 * trip))) AS question FROM walks WHERE trip % 8 = 0;
CREATE TABLE expected AS SELECT question, (SELECT count(*) FROM marked WHERE plain @@ question) FROM questions;
SET enable_seqscan = off;
CREATE INDEX by_nettra ON marked USING nettra (path);
SELECT bag_eq('SELECT question, (SELECT count(*) FROM marked WHERE path @@ question) FROM questions', 'TABLE expected', 'nettra ignores marks');
DROP INDEX by_nettra;
CREATE INDEX ON marked USING ctr (path);
SELECT bag_eq('SELECT question, (SELECT count(*) FROM marked WHERE path @@ question) FROM questions', 'TABLE expected', 'and so does ctr');

SELECT * FROM finish();
