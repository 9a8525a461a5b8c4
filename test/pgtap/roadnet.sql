-- The type roadnet, its aggregate and its cache.
SELECT no_plan();
SELECT setseed(0.2) \gset

-- As osm2pgrouting names them.
CREATE TABLE ways AS
SELECT gid, (random() * 200)::integer AS source, (random() * 200)::bigint AS target,
       ST_Multi(ST_MakeLine(ARRAY(SELECT ST_Point(x + random() / 500, y + random() / 500, 4326)
                                  FROM generate_series(0, 1 + gid % 11)))) AS the_geom,
       random() AS cost, (random() - 0.3)::numeric AS reverse_cost
FROM (SELECT gid, 8 + random() / 50, 47 + random() / 50 FROM generate_series(1, 500) gid) g (gid, x, y);
CREATE TABLE nets AS SELECT traj_roadnet(gid, source, target, the_geom, cost, reverse_cost) AS net FROM ways;

SELECT is(count(*) FILTER (WHERE ST_AsEWKB(traj_geometry(ARRAY[gid], net)) = ST_AsEWKB(ST_GeometryN(the_geom, 1))),
          500::bigint, 'multilines of one part are accepted, and every coordinate is kept') FROM ways, nets;

CREATE CAST (roadnet AS bytea) WITHOUT FUNCTION;
CREATE CAST (bytea AS roadnet) WITHOUT FUNCTION;
SELECT is(md5(traj_roadnet(gid, source, target, the_geom, cost, reverse_cost ORDER BY random())::bytea),
          (SELECT md5(net::bytea) FROM nets), 'rows in any order give the same bytes') FROM ways;
SELECT is(md5(net::text::roadnet::bytea), md5(net::bytea), 'text round-trips') FROM nets;

\getenv cluster TRAJ_CLUSTER
\set file :cluster /roadnet.copy
CREATE TABLE copied (net roadnet);
COPY nets TO :'file' (FORMAT binary);
COPY copied FROM :'file' (FORMAT binary);
SELECT is(md5(c.net::bytea), md5(n.net::bytea), 'binary round-trips') FROM copied c, nets n;

TRUNCATE copied;
COPY (SELECT 'SRID=990001;LONLAT;{(1,1,2,1,1,LINESTRING(4 52,5 52))}'::roadnet) TO :'file' (FORMAT binary);
COPY copied FROM :'file' (FORMAT binary);
SELECT is(net::text, 'SRID=990001;LONLAT;{(1,1,2,1,1,LINESTRING(4 52,5 52))}', 'both forms keep an unlisted SRID lon/lat')
FROM copied;
SELECT throws_ok(format($$SELECT '{(1,1,2,1,1,LINESTRING(%s,0 0))}'::roadnet$$, point), '22P02', NULL, point || ' is no point')
FROM unnest('{1.2.3,4-5,4+5,4inf,4NaN}'::text[]) point;

SELECT set_config('test.file', :'file', false) \gset
CREATE FUNCTION receive(bytes bytea) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('COPY (SELECT %L::bytea) TO %L (FORMAT binary)', bytes, current_setting('test.file'));
    EXECUTE format('COPY copied FROM %L (FORMAT binary)', current_setting('test.file'));
END $$;
SELECT throws_ok(format('SELECT receive(%L)', overlay(bytes PLACING patch FROM place + 1)), state, NULL, name)
FROM traj_roadnet_send('{(1,1,2,1,1,LINESTRING(0 0,100 0))}') bytes, (VALUES
    ('a binary version from the future', 0, '\x03'::bytea, '0A000'),
    ('a negative SRID', 1, '\xff', '22023'),
    ('lon/lat with no SRID', 5, '\x01', '22P03'),
    ('a lie about the edges', 6, '\x7f', '22P03'),
    ('no edges', 9, '\x00', '22P03'),
    ('a lie about the points', 50, '\xff', '22P03'),
    ('a coordinate of NaN', 54, '\x7ff8', '22023')
) cases (name, place, patch, state);

SELECT is(count(*) FILTER (WHERE abs(nearest.distance - m.distance) < 0.01
                              OR (nearest.distance > 50 AND m.distance IS NULL)),
          150::bigint, 'the index finds the edge that a scan finds')
FROM (SELECT traj_roadnet(gid, source, target, the_geom, cost, -1) FROM ways) one_way (net),
     (SELECT ST_Point(8 + random() / 45, 47 + random() / 45, 4326) FROM generate_series(1, 150)) p (point),
     LATERAL (SELECT min(ST_Distance(the_geom::geography, point::geography, false)) AS distance FROM ways) nearest,
     traj_match_fixes(format('[%s@2024-01-01]', point)::trajectory, net, noise => 10) m;

-- The digest is at bytes 9 to 40 of the stored value. Only a cast that a superuser makes can forge one.
CREATE TABLE small AS
SELECT '{(1,1,2,1,1,LINESTRING(0 0,555 0))}'::roadnet::bytea AS honest,
       '{(1,1,2,1,1,LINESTRING(0 0,0 777))}'::roadnet::bytea AS other;
SELECT throws_ok($$ SELECT traj_geometry(ARRAY[1], overlay(other PLACING substr(honest, 5, 32) FROM 5)::roadnet)
                    FROM small $$, 'XX001', NULL, 'a value with the digest of another is refused');
SELECT is(ST_AsText(traj_geometry(ARRAY[1], honest::roadnet)), 'LINESTRING(0 0,555 0)',
          'and has not taken its place in the cache') FROM small;
SELECT throws_ok(format('SELECT traj_geometry(ARRAY[1], (%s)::roadnet) FROM small', bytes), state, NULL, name)
FROM (VALUES ('a stored value that is cut short', 'substr(other, 1, length(other) - 1)', 'XX001'),
             ('or has no whole header', 'substr(other, 1, 20)', 'XX001'),
             ('or lies about its edges', 'set_byte(other, 47, 255)', 'XX001'),
             ('or has a changed body', 'set_byte(other, 95, get_byte(other, 95) # 1)', 'XX001'),
             ('or is from the future', 'set_byte(other, 0, 3)', '0A000')) cases (name, bytes, state);

-- Each network in the cache has a memory context.
CREATE FUNCTION loaded() RETURNS bigint
RETURN (SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'traj roadnet');
CREATE FUNCTION toast_reads() RETURNS bigint
RETURN (SELECT pg_stat_get_xact_tuples_fetched(i.indexrelid)
        FROM pg_class c JOIN pg_index i ON indrelid = reltoastrelid WHERE c.oid = 'nets'::regclass);
UPDATE ways SET cost = 1;
UPDATE nets SET net = (SELECT traj_roadnet(gid, source, target, the_geom, cost, reverse_cost) FROM ways);
BEGIN;
SELECT toast_reads() AS reads, loaded() + 1 AS loaded \gset
SELECT count(traj_geometry(ARRAY[gid], net)) FROM ways, nets \gset
-- Each of its five slices may share a chunk with the next.
SELECT ok(toast_reads() - :reads BETWEEN 500 AND 500 + pg_column_size(net) / 1900 + 5,
          'a toasted network is read once, and after that only its header') FROM nets;
COMMIT;
SELECT count(traj_geometry(ARRAY[gid], (SELECT traj_roadnet(gid, source, target, the_geom, cost, reverse_cost)
                                        FROM ways))) FROM ways \gset
SELECT is(loaded(), :loaded::bigint, 'the same network from a subquery is found in the cache');

SELECT throws_ok(format('SELECT %L::roadnet', net), state, NULL, name)
FROM (VALUES ('a bad latitude is refused as in any geometry', 'SRID=4326;{(1,1,2,1,1,LINESTRING(0 0,0 91))}', '22023'),
             ('a coordinate past the limit', '{(1,1,2,1,1,LINESTRING(0 0,0 2e15))}', '22003')) cases (name, net, state);

SELECT * FROM finish();
