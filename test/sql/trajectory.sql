-- The forms of a trajectory, and what is said about bad input.
\pset format unaligned
\pset tuples_only on

-- Text that is accepted
SELECT 'SRID=4326;[POINT(1 2)@2024-05-01 08:00+00, POINT(1.5 -2e-3)@2024-05-01 10:00:01.25+02]'::trajectory;
SELECT ' srid=3857; [ point z (1 2 3) @ 2024-05-01T08:00:00Z , PointM(-0 1e300 5)@2024-05-02 UTC ) '::trajectory;
SELECT '[0101000020E6100000000000000000F03F0000000000000040@2024-05-01 08:00+00, 000000000140080000000000004010000000000000@2024-05-01 09:00+00]'::trajectory;
SELECT 'POINT(1 2)@0044-03-15 12:00+00 BC'::trajectory;
SELECT '{POINT(1 2)@2024-05-01+00, SRID=3857;POINT(3 4)@2024-05-02+00}'::trajectory;
SELECT 'SRID=3857,Interp=Linear;{(POINT(1 2)@2024-05-01+00, POINT(3 4)@2024-05-02+00]}'::trajectory;

-- Text that is not
CREATE FUNCTION read(form text) RETURNS trajectory RETURN form::trajectory;
\set SHOW_CONTEXT never
SELECT read('');
SELECT read('[]');
SELECT read('[POINT(1)@epoch]');
SELECT read('[POINT(1.2.3)@epoch]');
SELECT read('[POINT(1 2 3 4 5)@epoch]');
SELECT read('[POINT(1 2)]');
SELECT read('[POINT(1 2)@epoch');
SELECT read('[POINT(1 2)@epoch] and more');
SELECT read('[LINESTRING(1 2, 3 4)@epoch]');
SELECT read('[0101000000000000000000F03F@epoch]');
SELECT read('SRID=1000000;[POINT(1 2)@epoch]');
SELECT read('SRID=3857;[0101000020E6100000000000000000F03F0000000000000040@epoch]');
SELECT read('Interp=Step;[POINT(1 2)@epoch]');
SELECT read('[POINT(1 2)@2024-05-01+00, POINT(3 4)@epoch]');
SELECT read('[POINT(1 NaN)@epoch]');
SELECT read('[POINT(1 2)@infinity]');
SELECT read('[POINT(1 2)@4000-01-01+00 BC, POINT(1 2)@294000-01-01+00]');
\set SHOW_CONTEXT errors
SELECT read('[POINT(1 2)@epoch, POINT(3 4)@teatime]');

-- traj_agg gives one NOTICE for a whole query, and none for a row that comes twice
SELECT traj_count(traj_agg(point::geometry, to_timestamp(t)))
FROM (VALUES ('POINT(1 1)', 0), ('POINT(2 2)', 0), ('POINT(2 2)', 0), (NULL, 1), ('POINT EMPTY', 2),
             ('POINT(3 3)', NULL)) v (point, t), generate_series(1, 3) trip
GROUP BY trip;
SELECT traj_agg(ST_Point(1, 1), 'epoch') FROM generate_series(1, 2);

-- So do the functions that leave fixes out, also from PL/pgSQL, but not in a query that fails
CREATE TABLE spiked AS
SELECT n, 'LINESTRING M (0 0 0, 99 0 1, 2 0 2, 3 0 3)'::geometry::trajectory AS track FROM generate_series(1, 3) n;
SELECT traj_count(traj_clean(track, 5)) FROM spiked;
SELECT sum(traj_count(traj_clean(track, 100))) FROM spiked;
SELECT sum(traj_count(traj_append(track, CASE WHEN n > 1 THEN ST_Point(7, 7) END, 'epoch'))) FROM spiked;
CREATE FUNCTION cleaned(track trajectory) RETURNS trajectory LANGUAGE plpgsql AS 'BEGIN RETURN traj_clean(track, 5); END';
SELECT traj_count(cleaned(track)) FROM spiked LIMIT 1;
SELECT traj_count(traj_clean(track, 5)) / (n - 2) FROM spiked;

-- AIS's heading of 511 is none, but any other attribute may be 511
SELECT traj_append(traj_agg(ST_Point(t, 0), to_timestamp(t), 'heading', heading, 'depth', 511), ST_Point(9, 0), to_timestamp(9), 'heading', 511)
FROM (VALUES (0, 511), (1, 20), (2, 511)) v (t, heading);

-- Nothing is dropped from the arrays of a Trajectory in silence
SELECT traj_attribute_names(track) FROM traj_from_mfjson('{"geometry": {"type": "LineString", "coordinates": [[1, 2], [3, 4]]},
    "properties": {"datetimes": [0, 1], "wind": [5, "calm"], "class": [1, 2]}}'::jsonb);

-- Fixes that traj_agg refuses
SELECT traj_agg(ST_Point('NaN', 'NaN'), 'epoch');
SELECT traj_agg(ST_Point(1, 'infinity'), 'epoch');
SELECT traj_agg(ST_Point(1, 2), '-infinity');
SELECT traj_agg('LINESTRING(0 0, 1 1)'::geometry, 'epoch');
SELECT traj_agg('MULTIPOINT(0 0, 1 1)'::geometry, 'epoch');
SELECT traj_agg(ST_Point(1, 2, srid), to_timestamp(srid)) FROM unnest('{4326,3857}'::int[]) srid;
SELECT traj_agg(ST_Point(39.9, 116.39, 4326), '2024-05-01 08:00:03+00');
SELECT traj_agg(ST_Point(200, 10, 4326), 'epoch');
SELECT traj_agg(ST_Point(447000, 4635000, 4326), 'epoch');

-- Casts
SELECT 'MULTILINESTRING ZM ((0 0 7 0, 1 1 7 0, 2 2 7 1.5))'::geometry::trajectory;
SELECT 'POINT M (1 2 3)'::geometry::trajectory, 'LINESTRING M EMPTY'::geometry::trajectory IS NULL;
SELECT 'LINESTRING(0 0, 1 1)'::geometry::trajectory;
SELECT 'LINESTRING M (0 0 5, 1 1 4)'::geometry::trajectory;
SELECT 'LINESTRING M (0 0 5, 1 1 1e300)'::geometry::trajectory;
SELECT 'POLYGON((0 0, 1 1, 1 0, 0 0))'::geometry::trajectory;

-- The binary form
SELECT traj_trajectory_send('SRID=4326;[POINT(1 2)@2000-01-01 00:00:01+00]');
CREATE TABLE received (track trajectory);
CREATE PROCEDURE receive(hex text) LANGUAGE plpgsql AS $$
DECLARE
    file text := current_setting('data_directory') || '/trajectory.copy';
BEGIN
    EXECUTE format('COPY (SELECT decode(%L, ''hex'')) TO %L (FORMAT binary)', hex, file);
    EXECUTE format('COPY received FROM %L (FORMAT binary)', file);
END $$;
\set SHOW_CONTEXT never
CALL receive('01 000010e6 00000001 00000000000f4240 3ff0000000000000 4000000000000000');
CALL receive('03 000010e6 00000001 00000000000f4240 3ff0000000000000 4000000000000000');
CALL receive('01 ffffffff 00000001 00000000000f4240 3ff0000000000000 4000000000000000');
CALL receive('01 000010e6 7fffffff 00000000000f4240 3ff0000000000000 4000000000000000');
CALL receive('01 000010e6 00000001 7ffffffffffffff0 3ff0000000000000 4000000000000000');
CALL receive('01 000010e6 00000001 00000000000f4240 7ff8000000000000 4000000000000000');
CALL receive('01 000010e6 00000000');
CALL receive('01 0000');
TABLE received;

-- The stored form: these bytes must stay readable, and damage must be noticed
CREATE CAST (trajectory AS bytea) WITHOUT FUNCTION;
CREATE CAST (bytea AS trajectory) WITHOUT FUNCTION;
SELECT 'SRID=4326;[POINT(1.5 0.1)@2000-01-01+00, POINT(2.25 0.30000000000000004)@2000-01-02+00, POINT(3 0.4)@2000-01-04+00]'::trajectory::bytea AS stored \gset
SELECT :'stored'::bytea;
SELECT :'stored'::bytea::trajectory;
SELECT set_byte(:'stored', 0, 3)::trajectory;
SELECT set_byte(:'stored', 3, 1)::trajectory;
SELECT substr(:'stored'::bytea, 1, 2)::trajectory;
SELECT substr(:'stored'::bytea, 1, 20)::trajectory;

-- With a second block, and times that are not whole seconds
SELECT traj_agg(ST_Point(i / 10.0, -0.1), timestamptz '2024-05-01+00' + i * interval '1.5 s')::bytea AS stored
FROM generate_series(1, 258) i \gset
SELECT :'stored'::bytea;
SELECT traj_count(track), traj_period(track), traj_envelope(track)::box2d FROM CAST(:'stored'::bytea AS trajectory) track;

-- Gaps. Round brackets count only where two sequences share an instant.
SELECT t, traj_gaps(t), traj_duration(t) FROM (VALUES
    ('{[POINT(1 2)@epoch], [POINT(3 4)@2024-05-01+00]}'::trajectory),
    ('SRID=4326;{(Point(0 0)@2024-05-01+00, Point(1 0)@2024-05-02+00), (Point(2 0)@2024-05-03+00, Point(3 0)@2024-05-04+00]}'),
    ('{[POINT(0 0)@2024-05-01+00, POINT(1 0)@2024-05-02+00), [POINT(1 0)@2024-05-02+00, POINT(1 1)@2024-05-03+00]}'),
    ('{[POINT(0 0)@2024-05-01+00, POINT(0 0)@2024-05-02+00), [POINT(5 5)@2024-05-02+00]}'),
    ('{[POINT(0 0)@2024-05-01+00], (POINT(5 5)@2024-05-01+00, POINT(5 5)@2024-05-02+00]}'),
    ('{[POINT(0 0)@2024-05-01+00, POINT(0 0)@2024-05-02+00), (POINT(0 0)@2024-05-02+00, POINT(0 0)@2024-05-03+00]}')) v (t);
SELECT read('{[POINT(0 0)@2024-05-01+00], [POINT(1 1)@2024-05-01+00]}');
SELECT read('{[POINT(0 0)@2024-05-02+00], [POINT(1 1)@2024-05-01+00]}');
SELECT read('{[POINT(0 0)@2024-05-01+00], POINT(1 1)@2024-05-02+00}');
SELECT read('[POINT(0 0)@2024-05-01+00], [POINT(1 1)@2024-05-02+00]');

-- Attributes
SELECT t, t::text::trajectory = t, traj_during(t, '[2024-05-01 06:00+00, 2024-05-03+00]'), traj_trajectory_send(t)
FROM CAST('attributes=("status" text, "a ""b""" boolean, "heading" number);
           {[POINT(0 0)@2024-05-01+00 ("(x, ""y"")", true, 350), POINT(4 0)@2024-05-02+00 ("", null, 30)],
            [POINT(5 5)@2024-05-04+00 (NULL, false, -0)]}' AS trajectory) t;
SELECT read('Attributes=("a" number, "a" number);POINT(0 0)@epoch (1, 2)');
SELECT read('Attributes=("a" date);POINT(0 0)@epoch (1)');
SELECT read('Attributes=(a number);POINT(0 0)@epoch (1)');
SELECT read('Attributes=("" number);POINT(0 0)@epoch (1)');
SELECT read('Attributes=("a" number);POINT(0 0)@epoch');
SELECT read('Attributes=("a" number);POINT(0 0)@epoch (1, 2)');
SELECT read('Attributes=("a" number);POINT(0 0)@epoch (NaN)');
SELECT read('Attributes=("a" text);POINT(0 0)@epoch (1)');
SELECT read('Attributes=("a" text);POINT(0 0)@epoch ("1)');
SELECT read('Attributes=("a" boolean);POINT(0 0)@epoch (1)');
\set one '00000000 00000001 00000000000f4240 3ff0000000000000 4000000000000000'
CALL receive('02' || :'one' || '00000000 00000001 00000001 61 02 00000001 01');
CALL receive('02' || :'one' || '00000001 00000001 00000000');
CALL receive('02' || :'one' || '00000000 00000001 ffffffff 00 ffffffff');
CALL receive('02' || :'one' || '00000000 00000001 00000001 61 03 ffffffff');
CALL receive('02' || :'one' || '00000000 00000001 00000001 61 00 00000004 00000000');
CALL receive('02' || :'one' || '00000000 00000001 00000001 61 00 00000008 ffffffffffffffff');
CALL receive('02' || :'one' || '00000000 00000001 00000001 61 01 00000002 6100');
CALL receive('02' || :'one' || '00000000 00000002 00000001 61 01 ffffffff 00000001 61 01 ffffffff');
