-- GPX, Moving Features JSON, GeoJSON and MobilityDB's forms, as they come from other programs.
SELECT no_plan();
SET timezone = 'Asia/Kathmandu';
SET datestyle = 'SQL, DMY';

CREATE FUNCTION walk() RETURNS trajectory
RETURN 'SRID=4326;[POINT(8.5 47.25)@2024-05-01 08:00+00, POINT(8.501 47.2505)@2024-05-01 08:00:30.25+00]'::trajectory;
CREATE FUNCTION gpx(second_time text = '2024-05-01T08:00:30.25Z', head text = '', root text = '',
                    middle text = '', name text = 'Zürich') RETURNS text
RETURN format('%s<gpx %s><metadata><time>2000-01-01T00:00:00Z</time></metadata><trk><name>%s</name><trkseg>
    <trkpt lat="47.25" lon="8.5"><ele>400</ele><time>2024-05-01T08:00:00Z</time></trkpt>%s
    <trkpt lon=" 8.501" lat="47.2505"><time>%s</time></trkpt></trkseg></trk></gpx>', head, root, name, middle, second_time);
CREATE FUNCTION utf8(file text) RETURNS bytea RETURN convert_to(file, 'UTF8');
-- For characters below U+10000.
CREATE FUNCTION wide(file text, width int, big_endian boolean) RETURNS bytea
RETURN (SELECT string_agg(substr(int4send(ascii(c)), CASE WHEN big_endian THEN 4 - width + b ELSE 5 - b END, 1), '' ORDER BY n, b)
        FROM string_to_table(file, NULL) WITH ORDINALITY t (c, n), generate_series(1, width) b);

SELECT results_eq(format('SELECT name, track FROM traj_from_gpx(%L)', file), $$SELECT 'Zürich', walk()$$, 'GPX ' || what)
FROM (VALUES
    (utf8(gpx()), 'with no namespace'),
    (utf8(gpx(root => 'version="1.0" xmlns="http://www.topografix.com/GPX/1/0"')), '1.0'),
    (utf8(gpx(root => 'version="1.1" xmlns="http://www.topografix.com/GPX/1/1"')), '1.1'),
    (utf8(regexp_replace(gpx(root => 'xmlns:g="http://www.topografix.com/GPX/1/1"'), '<(/?)', '<\1g:', 'g')), 'with a prefix'),
    (utf8(gpx(head => U&'\FEFF<?xml version="1.0" encoding="utf-8"?>')), 'with a byte order mark'),
    (utf8(replace(gpx(head => E'\n<?xml version="1.0"?>\n<!DOCTYPE gpx>'), E'\n', E'\r\n')), 'with CRLF and a blank line'),
    (wide(gpx(head => U&'\FEFF<?xml version="1.0" encoding="UTF-16"?>'), 2, false), 'in UTF-16LE'),
    (wide(gpx(), 2, true), 'in UTF-16BE with no mark'),
    (wide(gpx(head => U&'\FEFF'), 4, false), 'in UTF-32'),
    (convert_to(gpx(head => '<?xml version=''1.0'' encoding=''ISO-8859-1''?>'), 'LATIN1'), 'in Latin-1'),
    (convert_to(gpx(head => E'<?xml\nversion="1.0" encoding="ISO-8859-1"?>'), 'LATIN1'), 'with a line break in its declaration'),
    (convert_to(gpx(head => '<?xml version="1.0" encoding="windows-1252"?>'), 'WIN1252'), 'in a Windows code page'),
    (utf8(gpx(name => '<![CDATA[Z]]>&#252;rich')), 'with CDATA and references'),
    (utf8(gpx(middle => '</trkseg><trkseg/><trkseg>')), 'of several segments'),
    (utf8(gpx(middle => '<trkpt lat="1" lon="1"/>')), 'with an untimed point')) v (file, what);

SELECT is((SELECT track FROM traj_from_gpx(utf8(gpx(spelling)))), walk(), 'the time ' || spelling)
FROM unnest(ARRAY['2024-05-01T10:00:30.250+02:00', '2024-05-01T02:30:30.25-0530', '2024-05-01T09:00:30,25+01',
                  '2024-05-01T08:00:30.2500000', ' 2024-05-01 08:00:30.25 UTC ', '20240501T080030.25z',
                  '2024/5/1 8:00:30.25']) spelling;
SELECT throws_ok(format('SELECT traj_from_gpx(utf8(gpx(%L)))', spelling), '22007', NULL, 'no time: ' || spelling)
FROM unnest(ARRAY['01/05/2024 08:00', '2023-02-29T08:00:00Z', '2024-05-01T25:00:00Z', 'now', '1714550430',
                  '1701011200', '2024-05-01T08:00:00 CEST', '2024-05-01 08:00 PM']) spelling;

SELECT results_eq($$SELECT seq, segment, traj_count(track)
                    FROM traj_from_gpx(utf8(gpx(middle => '</trkseg></trk><trk/><trk><trkseg/><trkseg>')), by_segment => true)$$,
                  'VALUES (1, 1, 1), (3, 2, 1)', 'tracks and segments keep their numbers');
SELECT throws_like(format('SELECT traj_from_gpx(%L)', file), message, message)
FROM (VALUES
    (utf8('<gpx><rte><rtept lat="1" lon="1"/></rte></gpx>'), '%has no track'),
    (utf8('<gpx><trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk></gpx>'), '%has no times'),
    (utf8('<kml/>'), '%root is not <gpx>'), (utf8(left(gpx(), 200)), 'could not parse XML%'), ('', 'could not parse XML%'),
    (convert_to(gpx(), 'LATIN1'), '%not valid UTF-8%'), ('\x1f8b0800000000', '%not valid%'),
    (utf8(replace(gpx(), '47.25"', '47,25"')), 'lat "47,25" is not a number'),
    (utf8(replace(gpx(), '47.25"', '116"')), 'latitude 116 is out of range'),
    (utf8(gpx(head => '<!DOCTYPE gpx [<!ENTITY e SYSTEM "absent.txt">]>', name => '&e;')), '%cannot declare entities%'),
    (wide(gpx(head => '<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>', name => '&b;'), 2, false), '%declare entities%')
) v (file, message);

-- Moving Features JSON

SELECT is((SELECT track FROM traj_from_mfjson(replace(replace(document, '$c', '"coordinates": [[8.5, 47.25, 400], [8501e-3, 47.2505]]'),
                                                       '$t', '"datetimes": ["2024-05-01T10:00:00+02", 1714550430250]'))), walk(), what)
FROM (VALUES
    ('{"type": "MovingPoint", $c, $t}', 'a bare MovingPoint'),
    ('{"type": "Feature", "crs": {"type": "Name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}, "trs": null,
       "temporalGeometry": {"type": "MovingGeometryCollection", "prisms": [{"type": "MovingPolygon"}, {"type": "MovingPoint", $c, $t}]}}', 'a prism'),
    ('{"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": {"type": "LineString", $c}, "properties": {$t}}]}', 'a Trajectory'),
    ('{"type": "MovingGeomPoint", "crs": {"type": "name", "properties": {"name": "EPSG:4326"}},
       "sequences": [{$c, $t, "lower_inc": true, "upper_inc": false}], "interpolations": ["Linear"]}', 'the dialect of MobilityDB')) v (document, what);
SELECT results_eq($$SELECT name, traj_srid(track), properties FROM traj_from_mfjson(wide(U&'\FEFF{"type": "Feature", "id": 7,
                        "geometry": {"type": "Point", "coordinates": [500, 600]}, "properties": {"datetimes": [0], "ship": "Åsa"}}', 2, false), 0)$$,
                  $$VALUES ('7', 0, '{"ship": "Åsa"}'::jsonb)$$, 'a file in UTF-16, with its id and properties');
SELECT is(name, 'a', 'a feature keeps its name, however its type is spelled')
FROM traj_from_mfjson('{"type": "Feature ", "id": "a", "temporalGeometry": {"type": "MovingPoint", "coordinates": [1, 2], "datetimes": 0}}');
SELECT throws_ok(format('SELECT traj_from_mfjson(%L)', document), code, NULL, document)
FROM (VALUES ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', 'P0002'), ('5', 'P0002'),
             ('{"type": "MovingPoint", "coordinates": [[0, 0], [1, 1]], "datetimes": [0]}', '22023'),
             ('{"type": "MovingPoint", "coordinates": [[0, null]], "datetimes": [0]}', '22023'),
             ('{"type": "MovingPoint", "coordinates": [[0, 0]], "datetimes": [1e99]}', '22008'),
             ('{"type": "MovingPoint", "coordinates": [[0, 0]], "datetimes": [0], "crs": {"properties": {"href": "my.wkt"}}}', '22023'),
             ('{"type": "MovingPoint", "coordinates": [[0, 0]], "datetimes": [0], "interpolation": "Step"}', '0A000')) v (document, code);

SELECT setseed(0.2) \gset
CREATE TABLE tracks AS
SELECT srid, traj_agg(ST_Point(100 * random(), 80 * random(), srid), to_timestamp(4e9 * random() - 1e9)) AS track
FROM unnest('{0,3857,4326}'::int[]) srid, unnest('{1,300}'::int[]) count, generate_series(1, count) GROUP BY srid, count;
SELECT is_empty($$SELECT srid FROM tracks t, traj_from_mfjson(traj_as_mfjson(track), CASE srid WHEN 0 THEN 0 ELSE 4326 END) back
                  WHERE t.track <> back.track$$,
                'a MovingPoint reads back the same');
SELECT is_empty($$SELECT srid FROM tracks t, traj_from_mfjson(traj_as_mfjson(track, 'Trajectory')) back
                  WHERE srid > 0 AND traj_transform(t.track, 4326) <> back.track$$, 'a Trajectory reads back in WGS 84');
SELECT is(traj_as_mfjson(walk()), '{"type": "MovingPoint", "interpolation": "Linear", "coordinates": [[8.5, 47.25], [8.501, 47.2505]],
                                    "datetimes": ["2024-05-01T08:00:00Z", "2024-05-01T08:00:30.25Z"]}', 'times are written in RFC 3339');
SELECT throws_ok($$SELECT traj_as_mfjson('POINT(0 0)@0044-03-15 BC')$$, '22008');

-- GeoJSON

SELECT is_empty($$SELECT srid FROM tracks WHERE srid = 4326 AND traj_count(track) > 1 AND
    NOT ST_OrderingEquals(ST_GeomFromGeoJSON(traj_as_geojson(track) -> 'geometry'), ST_Force2D(track::geometry))$$, 'PostGIS reads the line');
SELECT is(traj_as_geojson('SRID=4326;[POINT(179 0)@2024-05-01 08:00+00, POINT(-177 4)@2024-05-01 12:00+00]', '{"ship": "Ada"}'),
          '{"type": "Feature", "geometry": {"type": "MultiLineString", "coordinates": [[[179, 0], [180, 1]], [[-180, 1], [-177, 4]]]},
            "properties": {"ship": "Ada", "coordTimes": [["2024-05-01T08:00:00Z", "2024-05-01T09:00:00Z"],
                                                         ["2024-05-01T09:00:00Z", "2024-05-01T12:00:00Z"]]}}', 'a line is cut at the antimeridian');

-- The spellings that MobilityDB takes or prints.

SELECT is(replace(replace(form, '$1', '2024-05-01 08:00:00+00'), '$2', '2024-05-01 10:00:30.25+02')::trajectory, walk(), form)
FROM unnest(ARRAY['SRID=4326; [ Point(8.5 47.25) @ $1 , Point(8.501 47.2505) @ $2 ] ',
                  'SRID=4326;{POINT Z (8.5 47.25 1)@$1, POINT Z (8.501 47.2505 2)@$2}',
                  '  { [SRID=4326;Point(8.5 47.25 1)@$1,SRID=4326;Point(8.501 47.2505 1)@$2) } ']) form;
SELECT throws_ok(format('SELECT %L::trajectory', form), '22P02', NULL, 'refused: ' || form)
FROM unnest(ARRAY['SRID=4326,Interp=Stepwise;[Point(1 1)@2024-05-01]', 'SRID=4326;Interp=Step;[Point(1 1)@2024-05-01]',
                  '{[Point(1 1)@2024-05-01], [Point(1 1)@2024-05-02]}', 'Point empty@2024-05-01']) form;

SELECT * FROM finish();
