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
    (convert_to(gpx(head => '<?xml version="1.0" encoding="cp1250"?>'), 'WIN1250'), 'in a code page by its short name'),
    (convert_to(gpx(head => '<?xml version="1.0" encoding="GB2312"?>'), 'EUC_CN'), 'in GB2312'),
    (convert_to(gpx(), 'LATIN1'), 'in Latin-1 with no declaration'),
    (convert_to(gpx(head => '<?xml version="1.0" encoding="UTF-8"?>'), 'WIN1252'), 'that is not the UTF-8 that it declares'),
    (utf8(gpx(middle => '<x:a><x:b y:c="1"/></x:a>')), 'with undeclared prefixes'),
    (utf8(gpx(middle => '<link href="?a=1&b=2">A & B&nbsp;&#</link>')), 'with bare ampersands'),
    (utf8(gpx(middle => E'<desc>1 < 2 \x07</desc><br>')), 'with text that is not escaped'),
    (utf8(gpx(middle => '<trkpt lat="" lon=""><time>2024-05-01T08:00:09Z</time></trkpt>')), 'with an empty lat'),
    (utf8(gpx(middle => '<trkpt lat="NaN" lon="1"><time>2024-05-01T08:00:09Z</time></trkpt>')), 'with a lat that is no number'),
    (utf8(gpx(middle => '<trkpt lat="1" lon="1"><time>0000-00-00T00:00:00Z</time></trkpt>')), 'with a time that is none'),
    (utf8(gpx(middle => '<trkpt lat="1" lon="1"><time>2024-05-01T08:00:09Z</time>')), 'with a point that is not closed'),
    (utf8(gpx()) || '\x0000000000', 'with zero bytes at its end'),
    (wide(gpx(), 2, false) || '\x000000', 'in UTF-16 with zero bytes at its end'),
    (decode(replace(encode(utf8(gpx(middle => '<trkpt lat="1" lon="1">~<time>2024-05-01T08:00:09Z</time></trkpt>')), 'escape'), '~', '\000\000'), 'escape'),
     'with zero bytes within a point'),
    (utf8(replace(gpx(root => 'xmlns:v="urn:v"'), '<trkseg>', '<v:trk/><extensions><trk><name>red</name></trk></extensions><trkseg>')), 'with a foreign <trk>'),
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
    (utf8('<kml/>'), '%root is not <gpx>'), (utf8(left(gpx(), 130)), 'could not parse XML%'), ('', 'could not parse XML%'),
    (utf8(replace(gpx(), 'lat=', 'y=')), '%has no positions'), ('\x1f8b0800000000', '%not valid%'),
    (utf8(replace(gpx(), '47.25"', '47,25"')), 'lat "47,25" is not a number'),
    (utf8(replace(gpx(), '47.25"', '116"')), 'latitude 116 is out of range'),
    (utf8(gpx(head => '<!DOCTYPE gpx [<!ENTITY e SYSTEM "absent.txt">]>', name => '&e;')), '%cannot declare entities%'),
    (wide(gpx(head => '<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>', name => '&b;'), 2, false), '%declare entities%')
) v (file, message);
SELECT throws_ok(format('SELECT traj_from_gpx(utf8(gpx(root => %L)))', string_agg(format('a%s=""', i), ' ')), '54000', NULL, 'too many attributes')
FROM generate_series(1, 1001) i;

SET client_min_messages = warning;
SELECT is(name, 'AT&T <1> & &nbsp; &amp;', 'a name keeps its characters after an error')
FROM traj_from_gpx(utf8(gpx(root => 'a=1', name => 'AT&T &lt;1&gt; &amp; &nbsp; <![CDATA[&amp;]]>')));
SELECT is(array_agg(traj_count(track)), '{2,2}', 'one file appended to another')
FROM traj_from_gpx(utf8(repeat(gpx(head => '<?xml version="1.0"?>'), 2)));
SELECT is_empty($$
    SELECT size FROM (SELECT gpx(middle => '<desc>é</desc>') AS file) whole, generate_series(strpos(file, '<desc>'), length(file)) size,
                     traj_from_gpx(substr(utf8(file), 1, size))
    WHERE track <> walk() AND (size > strpos(file, '</trkseg>') OR track <> 'SRID=4326;POINT(8.5 47.25)@2024-05-01 08:00+00')
$$, 'a file that is cut off anywhere gives its whole points, and no other');
RESET client_min_messages;

CREATE FUNCTION values_of(track trajectory) RETURNS jsonb
RETURN (SELECT jsonb_object_agg(key, value -> 'values') FROM jsonb_each((traj_as_mfjson(track) #> '{temporalProperties,0}') - 'datetimes'));
CREATE FUNCTION ride(fields text) RETURNS bytea RETURN utf8(replace(gpx(), '<ele>400</ele>', fields));
SELECT is(values_of(track), wanted::jsonb, 'attributes ' || what) FROM (VALUES
    ('<ele>-3.5</ele><course>270</course><speed>4.25</speed><hdop>1.1</hdop>',
     '{"altitude": [-3.5, null], "heading": [270, null], "speed": [4.25, null], "hdop": [1.1, null]}', 'of GPX 1.0'),
    ('<extensions><power>210</power><g:TrackPointExtension xmlns:g="urn:g"><g:atemp>-2</g:atemp><g:hr> 141 </g:hr><g:cad>88</g:cad>
      <g:time>2001-01-01</g:time></g:TrackPointExtension></extensions>',
     '{"power": [210, null], "temperature": [-2, null], "heart_rate": [141, null], "cadence": [88, null]}', 'of a bicycle computer'),
    ('<ele>n/a</ele><extensions><speed>-1</speed><course/><hAcc>4.7</hAcc></extensions>', '{"accuracy": [4.7, null]}', 'of a phone')
) v (fields, wanted, what), traj_from_gpx(ride(fields), false, attributes => true);
SELECT is(traj_gaps(track), wanted::tstzmultirange, format('with gaps %s, segments have the gaps %s', gaps, wanted))
FROM (VALUES (false, '{}'), (true, '{(2024-05-01 08:00+00,2024-05-01 08:00:30.25+00)}')) v (gaps, wanted),
     traj_from_gpx(utf8(gpx(middle => '</trkseg><trkseg>')), false, false, gaps);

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
                                    "crs": {"type": "Name", "properties": {"name": "EPSG:4326"}},
                                    "datetimes": ["2024-05-01T08:00:00.000Z", "2024-05-01T08:00:30.250Z"]}', 'times are in RFC 3339, of one width');
SELECT is(traj_as_mfjson('SRID=4326;POINT(1 2)@1999-05-01 08:00:00.000001+00', 'Trajectory'),
          '{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[1, 2], [1, 2]]},
            "properties": {"datetimes": ["1999-05-01T08:00:00.000001Z", "1999-05-01T08:00:00.000001Z"]}}', 'a Trajectory of one fix is a line');
SELECT throws_ok($$SELECT traj_as_mfjson('POINT(0 0)@0044-03-15 BC')$$, '22008');

-- Reference systems

CREATE FUNCTION srid_of(crs text) RETURNS int
RETURN (SELECT traj_srid(track) FROM traj_from_mfjson(jsonb_build_object(
            'type', 'MovingPoint', 'coordinates', '[8, 47]'::jsonb, 'datetimes', 0, 'crs', jsonb_build_object('properties', jsonb_build_object('href', crs))), 0));
SELECT is(srid_of(crs), srid, crs) FROM (VALUES
    ('epsg:2056', 2056), ('EPSG 2056', 2056), ('EPSG:4258+3855', 4258), ('EPSG:27700 + EPSG:5701', 27700), ('ESRI:54009', 54009), ('CRS84', 4326), ('CRS:84', 4326),
    ('urn:ogc:def:crs:EPSG:6.18.3:3857', 3857), ('urn:ogc:def:crs:ESRI::102003', 102003), ('urn:ogc:def:crs,crs:EPSG::2056,crs:EPSG::5728', 2056),
    ('urn:ogc:def:crs,crs:OGC:1.3:CRS84,crs:EPSG::5773', 4326), ('http://www.opengis.net/def/crs/OGC/0/CRS84h', 4326),
    ('http://www.opengis.net/def/crs/EPSG/9.9.1/3035', 3035), ('http://www.opengis.net/gml/srs/epsg.xml#3035', 3035),
    ('http://www.opengis.net/def/crs-compound?1=http://www.opengis.net/def/crs/EPSG/0/28992&2=http://www.opengis.net/def/crs/EPSG/0/5709', 28992),
    ('https://crs.example/ref/epsg/32633/proj4/', 32633), ('https://epsg.io/32633.wkt2', 32633)) v (crs, srid);
SELECT throws_ok(format('SELECT srid_of(%L)', crs), '22023', format('the reference system "%s" is not known', crs), crs)
FROM unnest(ARRAY['EPSG:5773+4326', 'EPSG:4326 v2', 'EPSG:99999999999', 'IGNF:4326', 'https://crs.example/epsg/3857/4', 'https://crs.example/42',
                  'PROJCS["a",UNIT["metre",1,AUTHORITY["EPSG","9001"]]]']) crs;
INSERT INTO spatial_ref_sys SELECT 990001, NULL, NULL, srtext, proj4text FROM spatial_ref_sys WHERE srid = 3857;
SELECT is((traj_as_mfjson(traj_set_srid(walk(), srid)) #>> '{crs,properties,name}', srid_of(crs)), (crs, srid), crs || ' is written and read')
FROM (VALUES (3857, 'EPSG:3857'), (102003, 'ESRI:102003'), (990001, 'SRID:990001')) v (srid, crs);

-- Temporal properties and gaps

CREATE FUNCTION voyage() RETURNS trajectory
RETURN (SELECT traj_with_gaps(track, '1 min') FROM traj_from_mfjson('{"geometry": {"type": "LineString", "coordinates": [[1, 1], [2, 2], [3, 3], [179, 4], [-179, 4]]},
            "properties": {"datetimes": [0, 1000, 100000, 200000, 202000], "speed": [0.1, null, 1e-7, 4, 6], "a \"b\"": ["\\", "", null, "é\n", "x"],
                           "laden": [true, false, null, true, true]}}'));
SELECT is(values_of(voyage()), '{"speed": [0.1, null, 1e-7, 4, 6], "a \"b\"": ["\\", "", null, "é\n", "x"], "laden": [true, false, null, true, true]}',
          'values of each type are read and written');
SELECT is(traj_attribute_names(track), '{b}', 'a property with a bad time or number costs only itself: ' || fault)
FROM unnest(ARRAY['"datetimes": ["x"], "a": {"values": [1]}', '"datetimes": [1e30], "a": {"values": [1]}', '"datetimes": [1e999], "a": {"values": [1]}',
                  '"datetimes": [null], "a": {"values": [1]}', '"datetimes": [0], "a": {"values": [1e999]}', '"datetimes": [0], "a": {"values": [1e-999]}']) fault,
     traj_from_mfjson(format('{"type": "MovingPoint", "coordinates": [0, 0], "datetimes": 0,
                               "temporalProperties": [{%s}, {"datetimes": [0], "b": {"values": [0.0]}}]}', fault));
SELECT results_eq(format('SELECT track FROM traj_from_mfjson(traj_as_mfjson(voyage(), %L))', form), 'SELECT voyage()', form || ' keeps gaps and attributes')
FROM unnest('{MovingPoint,Feature,Trajectory}'::text[]) form;
SELECT is(jsonb_path_query_array(traj_as_mfjson(voyage(), form), path::jsonpath), wanted::jsonb, form || ' shows the gaps') FROM (VALUES
    ('MovingPoint', '$.sequences[*].coordinates.size()', '[2, 1, 2]'),
    ('Feature', '$ ? (@.temporalGeometry.type == "MovingPoint").temporalProperties[0].in_gap.values[*]', '[false, true, true, false, false]'),
    ('Trajectory', '$.properties.in_gap[*]', '[false, true, true, false]')) v (form, path, wanted);
SELECT is(traj_as_mfjson('SRID=3857;[POINT(0 0)@2024-05-01, POINT(-20037508.342789244 0)@2024-05-02]', 'Feature')
              #> '{temporalGeometry,coordinates,1,0}', '-180', 'a feature is in WGS 84');
SELECT is(traj_gaps(track), tstzmultirange(tstzrange(to_timestamp(1), to_timestamp(4), '()')), 'prisms that follow each other are one track')
FROM traj_from_mfjson('{"prisms": [{"type": "MovingPoint", "coordinates": [[0, 0], [1, 1]], "datetimes": [0, 1000]},
                                   {"type": "MovingPoint", "coordinates": [[5, 5], [6, 6]], "datetimes": [4000, 9000]}]}');
SELECT is(count(*), 2::bigint, 'prisms that overlap in time are two tracks')
FROM traj_from_mfjson('{"prisms": [{"type": "MovingPoint", "coordinates": [[0, 0], [1, 1]], "datetimes": [0, 9]},
                                   {"type": "MovingPoint", "coordinates": [[5, 5], [6, 6]], "datetimes": [4, 20]}]}');
SELECT is(values_of(track), '{"steps": [1, 2, 2], "fixed": ["a", "a", "a"]}', 'a Trajectory has a value for each step, or one for all')
FROM traj_from_mfjson('{"geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1], [2, 2]]},
    "properties": {"datetimes": [0, 1, 2], "steps": [1, 2], "fixed": ["a"], "mixed": [1, "a", 2], "long": [1, 2, 3, 4], "": [1], "plain": 5}}');
SELECT is(values_of(track), '{"load": [null, 15, 30], "state": [null, "a", "b"], "seen": [null, null, 2], "speed": [10, 20, null]}',
          'temporal properties are taken at the times of the fixes')
FROM traj_from_mfjson('{"temporalGeometry": {"type": "MovingPoint", "coordinates": [[0, 0], [1, 1], [2, 2]], "datetimes": [0, 2000, 5000]},
    "temporalProperties": [{"datetimes": [1000, 5000], "load": {"values": [10, 30], "interpolation": "Linear"}, "seen": {"values": [1, 2]},
                            "state": {"values": ["a", "b"], "interpolation": "Step"}, "photo": {"type": "Image", "values": ["a", "b"]}},
                           {"datetimes": [2000, 0], "speed": {"values": [72, 36], "form": "KMH"}}]}');

-- GeoJSON

SELECT is(traj_as_geojson(voyage()) #> '{geometry,coordinates}', '[[[1, 1], [2, 2]], [[3, 3], [3, 3]], [[179, 4], [180, 4]], [[-180, 4], [-179, 4]]]',
          'no line crosses a gap');
SELECT is(traj_as_geojson(voyage()) #> '{properties,coordinateProperties,speed}', '[[0.1, null], [1e-7, 1e-7], [4, 5], [5, 6]]', 'each vertex has its values');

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
SELECT is(traj_gaps('{[Point(1 1)@2024-05-01 00:00+00], [Point(1 1)@2024-05-02 00:00+00]}'), '{(2024-05-01 00:00+00,2024-05-02 00:00+00)}',
          'a sequence set has a gap');
SELECT throws_ok(format('SELECT %L::trajectory', form), '22P02', NULL, 'refused: ' || form)
FROM unnest(ARRAY['SRID=4326,Interp=Stepwise;[Point(1 1)@2024-05-01]', 'SRID=4326;Interp=Step;[Point(1 1)@2024-05-01]',
                  'Point empty@2024-05-01']) form;

SELECT * FROM finish();
