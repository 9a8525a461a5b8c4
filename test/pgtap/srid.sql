-- An SRID is lon/lat when PostGIS says so, however it is defined, and stored values survive a change of its kind.
SELECT no_plan();
SELECT setseed(0.19);
SET jit = off;

CREATE FUNCTION traj_says(srid integer) RETURNS boolean
RETURN traj_length(format('SRID=%s;[POINT(0 0)@epoch, POINT(1 0)@2024-01-01]', srid)::trajectory) > 1;

CREATE FUNCTION postgis_says(srid integer) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN ST_Point(0, 0, srid)::geography IS NOT NULL;
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN false;
END $$;

CREATE FUNCTION wkt(srid integer) RETURNS text RETURN (SELECT srtext FROM spatial_ref_sys s WHERE s.srid = wkt.srid);

\set datum 'DATUM["Mine",ELLIPSOID["GRS 1980",6378137,298.257222101]]'
\set axes 'AXIS["lat",north],AXIS["lon",east],ANGLEUNIT["degree",0.0174532925199433]'

-- PostGIS is not asked about definitions that it cannot read, nor about lon/lat with a separate height, which it
-- refuses as geography though the coordinates are degrees.
CREATE TABLE definitions (srid integer GENERATED ALWAYS AS IDENTITY (START 910001), what text, lonlat boolean, ask_postgis boolean,
                          auth_name text, auth_srid integer, srtext text, proj4text text);
INSERT INTO definitions (what, lonlat, ask_postgis, auth_name, auth_srid, srtext, proj4text) VALUES
    ('a code alone', true, true, 'EPSG', 4258, NULL, NULL),
    ('a code in lower case, in 3D', true, true, 'epsg', 4979, '', ''),
    ('a code of ESRI', true, true, 'ESRI', 104000, NULL, NULL),
    ('a projected code', false, true, 'EPSG', 25832, NULL, NULL),
    ('a geocentric code', false, true, 'EPSG', 4978, NULL, NULL),
    ('a compound code', true, false, 'EPSG', 5498, NULL, NULL),
    ('a compound projected code', false, true, 'EPSG', 7415, NULL, NULL),
    ('a code before projected texts', true, true, 'EPSG', 4258, wkt(25832), '+proj=utm +zone=32'),
    ('a projected code before lon/lat texts', false, true, 'EPSG', 25832, wkt(4258), '+proj=longlat'),
    ('an unknown code before WKT', true, true, 'local', 1, wkt(4269), NULL),
    ('WKT before a PROJ string', false, true, NULL, NULL, wkt(3857), '+proj=longlat'),
    ('WKT in lower case, after white space', true, true, NULL, NULL, E'\n ' || replace(wkt(4269), 'GEOGCS', 'geogcs'), NULL),
    ('compound WKT', true, false, NULL, NULL, wkt(5498), NULL),
    ('WKT2', true, true, NULL, NULL, format('GEOGCRS["Mine",%s,CS[ellipsoidal,2],%s]', :'datum', :'axes'), NULL),
    ('WKT2 of 2015', true, true, NULL, NULL, format('GEODCRS["Mine",%s,CS[ellipsoidal,2],%s]', :'datum', :'axes'), NULL),
    ('geocentric WKT2', false, true, NULL, NULL,
     format('GEODCRS["Mine",%s,CS[Cartesian,3],AXIS["X",geocentricX],AXIS["Y",geocentricY],AXIS["Z",geocentricZ],LENGTHUNIT["metre",1]]', :'datum'), NULL),
    ('a local grid', false, false, NULL, NULL, 'LOCAL_CS["Yard",LOCAL_DATUM["Yard",0],UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]', NULL),
    ('broken WKT before a PROJ string', true, true, NULL, NULL, 'PROJCS[', '+proj=latlong +ellps=GRS80'),
    ('latlon', true, true, NULL, NULL, NULL, '+proj=latlon +ellps=GRS80'),
    ('lonlat', true, true, NULL, NULL, NULL, '+proj=lonlat +ellps=GRS80'),
    ('a PROJ string in another order', true, false, NULL, NULL, NULL, '+ellps=GRS80 +proj=latlong'),
    ('no plus signs', true, true, NULL, NULL, NULL, 'proj=longlat ellps=GRS80'),
    ('init', true, false, NULL, NULL, NULL, '+init=epsg:4258'),
    ('a datum shift', true, true, NULL, NULL, NULL, '+proj=latlong +ellps=intl +towgs84=-87,-98,-121'),
    ('a projection with a datum shift', false, true, NULL, NULL, NULL, '+proj=utm +zone=32 +ellps=intl +towgs84=-87,-98,-121'),
    ('a rotated pole', true, true, NULL, NULL, NULL, '+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +ellps=GRS80'),
    ('nonsense', false, false, 'local', 1, repeat('A[', 1000), '+proj=none'),
    ('nonsense that starts as lon/lat', true, false, NULL, NULL, 'GEOGCS["Mine"]', NULL),
    ('nothing', false, false, NULL, NULL, NULL, NULL);
INSERT INTO spatial_ref_sys SELECT srid, auth_name, auth_srid, srtext, proj4text FROM definitions;

SELECT is(traj_says(srid), lonlat, what || CASE WHEN lonlat THEN ' is lon/lat' ELSE ' is planar' END) FROM definitions;
SELECT is_empty('SELECT what FROM definitions WHERE CASE WHEN ask_postgis THEN postgis_says(srid) <> lonlat END', 'PostGIS agrees');

-- Of PostGIS's own rows, a few with each kind of text.
CREATE TABLE shipped AS
SELECT srid, srtext, proj4text FROM (
    SELECT *, row_number() OVER (PARTITION BY auth_name, left(srtext, 6), proj4text ~ 'longlat' ORDER BY random())
    FROM spatial_ref_sys WHERE srid < 910000) numbered
WHERE row_number <= 3;
SELECT cmp_ok(count(*), '>', 20::bigint, 'there is a sample of the shipped SRIDs') FROM shipped;
SELECT is_empty($$
    SELECT srid FROM shipped
    WHERE traj_says(srid) <> CASE WHEN srtext ~ '^COMP' THEN srtext ~ '^\w+\["[^"]*",(BOUNDCRS\[SOURCECRS\[)?GEOG' ELSE postgis_says(srid) END
$$, 'and each is what PostGIS, or the first part of a compound, says');

SELECT ok(ST_X(ST_Transform(ST_Point(9, 50, 4326), 25832)) BETWEEN 499999 AND 500001, 'PostGIS still transforms');

-- Values that are stored and indexed while their SRID is planar. Some are out of range for lon/lat.
CREATE TABLE tracks AS
SELECT id, traj_agg(ST_Point(x + scale * random(), y + scale * random(), 990001), to_timestamp(60 * i)) AS track
FROM (SELECT id, scale, 360 * scale * random() - 20 AS x, 120 * scale * random() - 20 AS y
      FROM generate_series(1, 300) id, LATERAL (SELECT CASE id % 10 WHEN 0 THEN 5000 ELSE 1 END AS scale) s) starts, generate_series(1, 20) i
GROUP BY id;
CREATE INDEX tracks_track ON tracks USING k2tree (track);
CREATE TABLE movers AS SELECT id, traj_motion(traj_at(track, to_timestamp(60)), 1, 1, to_timestamp(60)) AS motion FROM tracks;
CREATE INDEX movers_motion ON movers USING pratree (motion);
CREATE TABLE network AS SELECT 'SRID=990001;{(1,1,2,1,-1,LINESTRING(4 52,4.01 52))}'::roadnet AS net;
CREATE TABLE forms (type regtype, form text);
INSERT INTO forms VALUES
    ('trajectory', 'SRID=990001;[POINT(200 100)@2024-01-01 00:00:00+00]'),
    ('motion', 'SRID=990001;POINT(200 100)@2024-01-01 00:00:00+00; VELOCITY(1 1)'),
    ('unit', 'SRID=990001;BOX(200 100,201 101) during [2024-01-01 00:00:00+00, 2024-01-02 00:00:00+00] links 0 0 255 255 0 255'),
    ('timeline', 'SRID=990001;[stop POINT(200 100) [2024-01-01 00:00:00+00, 2024-01-02 00:00:00+00)]'),
    ('lifestep', 'SRID=990001;stop POINT(200 100) [2024-01-01 00:00:00+00, 2024-01-02 00:00:00+00)'),
    ('areaquery', 'at 2024-01-01 00:00:00+00; SRID=990001;POINT(200 100)'),
    ('roadnet', 'SRID=990001;{(1,1,2,1,1,LINESTRING(200 100,201 100))}');
CREATE TABLE wild_network AS SELECT form::roadnet AS net FROM forms WHERE type = 'roadnet'::regtype;
SELECT md5(string_agg(track::text, '' ORDER BY id)) AS written FROM tracks \gset
\set distance 'SELECT round(distance::numeric, 4) FROM network, traj_match_fixes(''SRID=990001;[POINT(4.002 52.0001)@epoch]'', net)'
SELECT is((:distance), 0.0001, 'a network is planar while its SRID is');

INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=latlong');

SELECT is(md5(string_agg(track::text, '' ORDER BY id)), :'written', 'once the SRID is lon/lat, the tracks read as before') FROM tracks;
SELECT is(round((:distance)), 11::numeric, 'the network measures in metres');
SELECT throws_ok($$SELECT traj_route(net, '{1,2}'::bigint[]) FROM wild_network$$, '22023', 'latitude 100 is out of range',
                 'one that cannot be lon/lat says so');
SELECT is(net::text, form, 'but can be read') FROM wild_network, forms WHERE type = 'roadnet'::regtype;

CREATE TABLE questions AS
SELECT traj_window(ST_Expand(ST_Point(400 * random() - 200, 100 * random() - 30, 990001), 20), tstzrange(to_timestamp(100), to_timestamp(900))) AS question
FROM generate_series(1, 40);
CREATE TABLE scanned AS
SELECT question, id FROM questions, tracks WHERE traj_trajectory_matches(track, question)
UNION ALL SELECT question, -id FROM questions, movers WHERE traj_motion_matches(motion, question);
SELECT cmp_ok(count(*), '>', 100::bigint, 'the questions have answers') FROM scanned;
SET enable_seqscan = off;
\set indexed 'SELECT question, id FROM questions, tracks WHERE track @@ question UNION ALL SELECT question, -id FROM questions, movers WHERE motion @@ question'
SELECT bag_eq(:'indexed', 'TABLE scanned', 'the old indexes agree with a scan');
REINDEX TABLE tracks;
REINDEX TABLE movers;
SELECT bag_eq(:'indexed', 'TABLE scanned', 'and so do new ones');

SELECT throws_ok(format('SELECT %L::%s', form, type), '22023', NULL, format('a new %s must be in range', type)) FROM forms;

-- As at the start of a dump.
SET check_function_bodies = off;
SELECT results_eq(format('SELECT %L::%s::text', form, type), ARRAY[form], format('a restore takes a stored %s back', type)) FROM forms;
SELECT throws_ok(format('SELECT %L::%s', replace(form, '990001', srid), type), '22023', NULL,
                 format('but no %s that is out of range in SRID %s', type, srid)) FROM forms, unnest('{4258,4979,5498}'::text[]) srid;
SELECT lives_ok($$SELECT 'SRID=910009;LONLAT;{(1,1,2,1,1,LINESTRING(0 0,1 0))}'::roadnet$$, 'it takes a network whose SRID is no longer lon/lat');

SELECT * FROM finish();
