-- traj finds PostGIS and its reference systems wherever and whenever they are installed.
SELECT no_plan();

-- 1 on a plane, and about 111 km in lon/lat.
\set one_step 'SELECT round(traj_length(format(''SRID=%s;[POINT(0 0)@epoch, POINT(1 0)@2024-01-01]'', srid)::trajectory))'

SELECT is((:one_step), 111195::float8, srid || ' is lon/lat') FROM unnest('{4326,4269,4979}'::int[]) srid;
SELECT is((:one_step), 1::float8, srid || ' is planar') FROM unnest('{0,3857,32616,900001}'::int[]) srid;
INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (900001, '+proj=longlat +ellps=GRS80');
SELECT is((:one_step), 111195::float8, 'an SRID counts as soon as it is listed') FROM (VALUES (900001)) v (srid);

SET client_min_messages = warning;
DROP EXTENSION postgis CASCADE;
CREATE SCHEMA "Maps";
CREATE SCHEMA moves;
CREATE EXTENSION postgis SCHEMA "Maps";
CREATE EXTENSION traj SCHEMA moves;

BEGIN;
CREATE ROLE traj_geo_analyst;
GRANT USAGE ON SCHEMA "Maps", moves TO traj_geo_analyst;
SET LOCAL ROLE traj_geo_analyst;
SET LOCAL search_path = '';
SET LOCAL :debug_parallel_query = on;
SELECT "Maps".ST_AsEWKT(moves.traj_at(track, 'epoch')) AS position, round(moves.traj_length(track)) AS length
FROM (SELECT moves.traj_agg("Maps".ST_Point(i, 0, 4269), to_timestamp(i)) FROM generate_series(0, 1) i) made (track)
\gset
ROLLBACK;
SELECT is(:'position' || ' ' || :length, 'SRID=4269;POINT(0 0) 111195',
          'a worker finds PostGIS in another schema, for a plain user with no search_path');

SET search_path = public, "Maps", moves;
SELECT is(ST_X(traj_at('[POINT(3 4)@epoch]', 'epoch')), 3::float8, 'this connection finds it too');
SELECT is((:one_step), 1::float8, 'and has forgotten the old reference systems') FROM (VALUES (900001)) v (srid);

SELECT * FROM finish();
