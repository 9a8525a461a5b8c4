-- A restore may load and index values before spatial_ref_sys lists their SRID as lon/lat.
SELECT no_plan();
SET jit = off;

CREATE TABLE fleet AS
SELECT id, format('SRID=990001;POINT(10 %s)@2024-01-01; VELOCITY(10 0)', 50 + id / 1000.0)::motion AS motion
FROM generate_series(1, 200) id;
CREATE INDEX fleet_motion ON fleet USING pratree (motion);
INSERT INTO fleet VALUES (0, 'SRID=990001;POINT(10 50)@2024-01-01; VELOCITY(10 0)');
CREATE TABLE units AS
SELECT 'SRID=990001;BOX(180 0,182 1) during [2024-01-01, 2024-01-02] links 0 0 255 255 0 255'::unit;
CREATE INDEX ON units USING gist (unit);
CREATE TABLE sites AS SELECT 1 AS id, 'a' AS kind, ST_Point(11, 0, 990001) AS geom;
CREATE INDEX sites_osr ON sites USING osr (geom, kind);
CREATE TABLE ships AS SELECT 1 AS id, 'SRID=990001;[POINT(179 0)@2024-01-01 00:00, POINT(-179 0)@2024-01-01 01:00]'::trajectory AS track
UNION ALL SELECT 2, 'SRID=990001;[POINT(170 0)@2024-01-01 00:00, POINT(170 1)@2024-01-01 01:00]';
CREATE INDEX ships_track ON ships USING k2tree (track);
VACUUM (INDEX_CLEANUP off) fleet;

INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=longlat +ellps=GRS80');

SELECT is(ST_AsText(traj_at(motion, '2024-01-01 00:01'), 4), 'POINT(10.0084 50)', 'a motion goes in metres a second')
FROM fleet WHERE id = 0;
SELECT is_empty('SELECT FROM fleet WHERE motion <> motion::text::motion', 'and equals one that is read now');

\set question 'traj_slice(ST_MakeEnvelope(10.008, 49, 10.009, 50.1005, 990001), ''2024-01-01 00:01'')'
CREATE VIEW answers AS
SELECT (SELECT count(*) FROM fleet WHERE traj_motion_matches(motion, :question)) AS scanned,
       (SELECT count(*) FROM fleet WHERE motion @@ :question) AS counted,
       (SELECT count(motion::text) FROM fleet WHERE motion @@ :question) AS found;
SET enable_seqscan = off;
SELECT is(answers::text, '(101,101,101)', 'pratree agrees with a scan') FROM answers;
SELECT traj_index_merge('fleet_motion') \gset
SELECT is(answers::text, '(101,101,101)', 'after a merge too') FROM answers;
SELECT lives_ok($$SELECT traj_index_check('fleet_motion')$$, 'and it passes its check');
REINDEX INDEX fleet_motion;
SELECT is(answers::text, '(101,101,101)', 'and after REINDEX') FROM answers;

SELECT is(count(*), 1::bigint, 'k2tree finds a track across the antimeridian')
FROM ships WHERE track @@ traj_slice(ST_MakeEnvelope(179.5, -1, 180.5, 1, 990001), '2024-01-01 00:30');
SELECT results_eq($$SELECT id FROM traj_nearest('ships', ST_Point(180, 0, 990001), '2024-01-01 00:30', 1)$$, 'VALUES (1::bigint)',
                  'and as the nearest');
SELECT lives_ok($$SELECT traj_index_check('ships_track')$$, 'and is sound');

SELECT is(count(*), 1::bigint, 'a unit is found across the antimeridian')
FROM units WHERE unit @@ traj_window(ST_Point(-179, 0.5, 990001));

SELECT throws_like($$SELECT traj_osr('sites', ST_Point(10, 0, 990001), '{a}')$$, '%disagrees with its table%',
                   'osr does not answer from planar entries');
REINDEX INDEX sites_osr;
SELECT is(round(leg), 111195::float8, 'and answers in metres after REINDEX')
FROM traj_osr('sites', ST_Point(10, 0, 990001), '{a}') route (seq, id, kind, geom, leg);

SELECT throws_ok($$SELECT 'SRID=3857;LONLAT;{(1,1,2,1,1,LINESTRING(0 0,1 0))}'::roadnet$$, '22023', NULL,
                 'a network cannot claim a planar SRID as lon/lat');

CREATE FUNCTION goes_in_metres(srid integer) RETURNS boolean
RETURN ST_X(traj_at(traj_motion(ST_Point(0, 0, srid), 1, 0, 'epoch'), to_timestamp(1))) < 1;
CREATE PROCEDURE list_srid(srid integer, commits boolean, INOUT seen boolean[] = NULL) LANGUAGE plpgsql AS $$
BEGIN
    seen := ARRAY[goes_in_metres(srid)];
    INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (list_srid.srid, '+proj=longlat +ellps=GRS80');
    IF commits THEN
        COMMIT;
    END IF;
    seen := seen || goes_in_metres(srid);
END $$;
CALL list_srid(990002, false) \gset
SELECT is(:'seen'::text, '{f,t}', 'an SRID counts within the statement that lists it');
CALL list_srid(990003, true) \gset
SELECT is(:'seen'::text, '{f,t}', 'and after a commit within it');

SELECT * FROM finish();
