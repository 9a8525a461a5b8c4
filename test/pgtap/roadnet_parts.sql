-- How a roadnet is stored, and read part by part.
SELECT setseed(0.4) \gset
CREATE CAST (roadnet AS bytea) WITHOUT FUNCTION;
CREATE CAST (bytea AS roadnet) WITHOUT FUNCTION;

CREATE TABLE formats AS
SELECT 'SRID=4326;{(1,7,8,1.5,-1,LINESTRING(4 52,4.001 52)),(2,9,8,5,6,LINESTRING(4.002 52,4.0015 52.0001,4.001 52))}'::roadnet AS new,
       decode('
AQAAAGj7HIehuLEZXUqxelyvhse/9vnT5wpgKchz30Csg6MP5hAAAAEAAAACAAAAAwAAAAMAAAAF
AAAAAgAAAAAAAAABAAAAAAAAAAAAAAAAAPg/AAAAAAAA8L8AAAAAAQAAAAAAAADE6ohCAgAAAAAA
AAAAAAAAAAAUQAAAAAAAABhAAgAAAAEAAAACAAAAzvWPQgAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA
AAAAAAAAAAAABQAAAAAAAAAHAAAAAAAAAAgAAAAAAAAACQAAAAAAAAAAAAAAAAAQQAAAAAAAAEpA
Gy/dJAYBEEAAAAAAAABKQDVeukkMAhBAAAAAAAAASkAAAAAAAQAAAAIAAAADAAAAAAAAAAEAAADE
6ohCAwAAAAIAAADO9Y9CAgAAAAEAAADO9Y9CAAAAAAAAAAAAABBAAAAAAAAASkAbL90kBgEQQAAA
AAAAAEpANV66SQwCEEAAAAAAAABKQKjGSzeJARBAZF3cRgMASkAbL90kBgEQQAAAAAAAAEpAAAAA
AMTqiEIAAAAAzvUPQs71j0IAAAAAAAAAAAAAAAABAAAAAgAAAAAAgEAxCIBAAACAfwAAgH8AAIB/
AACAfwAAgH8AAIB/AABQQgAAUEIAAIB/AACAfwAAgH8AAIB/AACAfwAAgH8xCIBAYhCAQAAAgP8A
AID/AACA/wAAgP8AAID/AACA/wAAUEIaAFBCAACA/wAAgP8AAID/AACA/wAAgP8AAID/', 'base64')::roadnet AS old;

-- A grid with shuffled ids, irregular points of seven decimals, and costs of full precision.
CREATE TABLE nodes AS
SELECT n, (random() * 1e10)::bigint * 16384 + n AS id,
       ST_Point(round((8 + n % 100 * 0.001 + random() * 0.0004)::numeric, 7), round((47 + n / 100 * 0.001 + random() * 0.0004)::numeric, 7), 4326) AS point
FROM generate_series(0, 9999) n;
CREATE TABLE roads AS
SELECT row_number() OVER (ORDER BY random()) AS id, a.id AS source, b.id AS target, ST_MakeLine(a.point, b.point) AS geom,
       random() AS cost, random() AS reverse_cost
FROM nodes a, unnest('{1,100}'::int[]) step, nodes b WHERE b.n = a.n + step AND (step > 1 OR b.n % 100 > 0);
CREATE TABLE nets AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM roads;

CREATE TABLE tracks AS
SELECT trip, traj_agg(ST_Point(8.001 + trip * 0.002 + i * step * 0.0003, 47.0002 + trip * 0.003 + random() * 0.0001, 4326),
                      to_timestamp(i * step * 3)) AS track
FROM generate_series(1, 20) trip, LATERAL (SELECT 1 + trip % 2 * 19) s (step), generate_series(0, 160 / step) i GROUP BY trip;
CREATE FUNCTION answers(net roadnet) RETURNS text PARALLEL SAFE
RETURN (SELECT md5(string_agg(path::text || ST_AsText(traj_geometry(path, net)), '' ORDER BY trip, piece))
        FROM tracks, traj_match(track, net))
       || traj_route(net, ST_Point(8.001, 47.001, 4326), ST_Point(8.03, 47.03, 4326))::text;
CREATE FUNCTION cached() RETURNS numeric
RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name IN ('traj roadnet', 'traj routes'));

\connect
SELECT count(path) FROM tracks, nets, traj_match(track, net) WHERE trip = 2 \gset
SELECT cached() AS for_one \gset
SELECT count(*) FROM nets, traj_network_problems(net) \gset
SELECT cached() AS for_all, answers(net) AS expected FROM nets \gset
SET traj.network_cache = '256kB';
SELECT answers(net) AS with_little, cached() AS little FROM nets \gset

\connect
CREATE TABLE compressed (net roadnet);
ALTER TABLE compressed ALTER net SET STORAGE extended;
INSERT INTO compressed
SELECT traj_roadnet(i, i, i + 1, ST_MakeLine(ST_Point(i * 10, 0), ST_Point(i * 10 + 10, 0)), pi(), 1) FROM generate_series(1, 3000) i;
SELECT answers(net::bytea::text::bytea::roadnet) AS in_memory FROM nets \gset

\connect
SET :debug_parallel_query = on;
SELECT answers(net) AS in_worker FROM nets \gset
RESET :debug_parallel_query;

SELECT no_plan();
SELECT is((get_byte(old::bytea, 0), get_byte(new::bytea, 0))::text, '(1,2)', 'one network in both formats') FROM formats;
SELECT ok(old = new AND old::text = new::text AND traj_roadnet_send(old) = traj_roadnet_send(new)
          AND traj_roadnet_hash_extended(old, 3) = traj_roadnet_hash_extended(new, 3) AND traj_count(old) = 2,
          'they are equal, and have the same forms and hash') FROM formats;
SELECT is(traj_route(old, ARRAY[7, 9]), '{1,-2}', 'format 1 is routed on') FROM formats;
SELECT is(traj_try_route(traj_with_restrictions(old, 'SELECT ARRAY[1, 2]'), ARRAY[7, 9]), NULL, 'and takes restrictions') FROM formats;

SELECT cmp_ok(pg_column_size(net) / traj_count(net), '<', 64, 'an edge takes under 64 bytes') FROM nets;
SELECT cmp_ok(:for_one, '<', :for_all / 3, 'a short track reads a part of the network');
SELECT cmp_ok(:little, '<', 500000, 'the setting bounds the cache, routes included');
SELECT is(:'with_little'::text, :'expected', 'and changes no answer');
SELECT is(:'in_memory'::text, :'expected', 'nor does a value that is not toasted');
SELECT is(:'in_worker'::text, :'expected', 'nor a parallel worker');
SELECT is((pg_column_compression(net), traj_route(net, ARRAY[1, 3001]))::text, ('pglz', array(SELECT generate_series(1, 3000)))::text,
          'a compressed value is read') FROM compressed;
SELECT is(count(*) FILTER (WHERE traj_geometry(ARRAY[id], net) = geom), count(*), 'every edge is found by its id')
FROM nets, roads WHERE id % 10 = 0;

CREATE FUNCTION state_of(bytes bytea, query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE query USING bytes::roadnet;
    RETURN 'read';
EXCEPTION WHEN data_corrupted OR feature_not_supported THEN
    RETURN 'refused';
END $$;
SELECT is_empty($$
    SELECT at FROM formats, LATERAL (VALUES (old::bytea), (traj_with_restrictions(new, 'SELECT ARRAY[2, 1]')::bytea)) v (bytes),
         generate_series(0, length(bytes) - 1) at
    WHERE state_of(set_byte(bytes, at, get_byte(bytes, at) # (1 << at % 8)), 'SELECT $1::text, traj_route($1, ARRAY[7, 8])') = 'read'
       OR state_of(substr(bytes, 1, at), 'SELECT $1::text') = 'read'
$$, 'any changed byte, and any cut, is an error');

CREATE TABLE other AS SELECT traj_roadnet(id, source, target, geom, 1, 1)::bytea AS bytes FROM roads;
CREATE TABLE damaged AS SELECT set_byte(bytes, 9000, get_byte(bytes, 9000) # 1) AS bytes FROM other;
SELECT is(state_of(bytes, 'SELECT traj_route($1, ST_Point(8.09, 47.09, 4326), ST_Point(8.091, 47.09, 4326))'), 'read',
          'a route far from a damaged part is found') FROM damaged;
SELECT is(state_of(bytes, 'SELECT count(*) FROM traj_network_problems($1)'), 'refused', 'reading that part is an error') FROM damaged;
SELECT is(state_of(bytes, 'SELECT count(*) FROM traj_network_problems($1)'), 'read', 'which leaves a sound copy sound') FROM other;

-- Numbers that no count of decimals holds.
SELECT is(form::roadnet::text, form, 'any number is kept to the bit')
FROM (SELECT '{' || string_agg(format('(%s,%s,%s,%s,%s,LINESTRING(%s %s,%s -0),%s)', i, -9223372036854775808 + i::numeric, 9223372036854775807 - i,
                                      (ARRAY['1e+308', '5e-324', '-0', '0.1'])[i % 4 + 1], i * 0.1::float8, random() * 1e6, i * 0.3::float8, i / 8.0::float8,
                                      random() + 1e-9), ',' ORDER BY i) || '}'
      FROM generate_series(1, 300) i) f (form);

SELECT * FROM finish();
