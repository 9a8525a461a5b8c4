CALL fuzz.add_type('trajectory', $$
    VALUES ('SRID=4326;[POINT(1 2)@2024-05-01 08:00+00, POINT(1.5 -2e-3)@2024-05-01 10:00:01.25+02]'),
           ('SRID=3857,Interp=Linear;{(POINT Z (1 2 3)@2024-05-01+00, POINTM(-0 1e300 5)@2024-05-02T00:00Z]}'),
           ('[0101000020E6100000000000000000F03F0000000000000040@2024-05-01 08:00+00]'),
           ('POINT(1 2)@0044-03-15 12:00+00 BC')
    UNION ALL
    SELECT traj_agg(ST_Point(i / 8.0, i % 7), timestamptz '2024-05-01' + i * interval '5 min')::text
    FROM generate_series(1, 260) i $$,
    'traj_fixes($1)', 'traj_length($1)', 'traj_envelope($1)', 'traj_duration($1)', '$1::geometry',
    '$1 < $1, traj_trajectory_hash($1)',
    $$traj_at($1, lower(traj_period($1)) + traj_duration($1) / 3)$$,
    $$fuzz.round_trip(traj_during($1, '[2024-05-01 08:00:01,2024-05-01 21:30)'))$$,
    'traj_clean($1, 1), traj_simplify($1, 1), traj_snap($1, 0.1), traj_dtw($1, $1)',
    $$traj_closest_approach($1, traj_shift($1, '1 s'))$$, 'traj_as_mfjson($1)',
    $$traj_encounters($1, traj_shift($1, '1 min'), 1000), traj_trim($1, 1), traj_trips($1)$$,
    $$traj_geometry($1), traj_crossings($1, ST_SetSRID('LINESTRING(1 -9, 1.2 2, 1 9)'::geometry, traj_srid($1)))$$,
    $$traj_split($1, '1 hour', '1 day')$$, 'traj_clip($1, ST_MakeEnvelope(0, 0, 3, 3, traj_srid($1)))');

-- The same receivers and parsers, from seeds that all have gaps or attributes.
CREATE DOMAIN extended_trajectory AS trajectory;
CALL fuzz.add_type('extended_trajectory', $$
    VALUES ('SRID=4326;{[POINT(1 2)@2024-05-01 08:00+00, POINT(2 2)@2024-05-01 09:00+00), [POINT(2 2)@2024-05-01 09:00+00],
                        (POINT(179 3)@2024-05-01 09:00+00, POINT(-179 4)@2024-05-01 10:00+00), (POINT(0 0)@2024-05-02+00]}'),
           ('Attributes=("heading" number, "s" text, "b" boolean);{[POINT(0 0)@2024-05-01 08:00+00 (350, "a ""b""", true),
             POINT(4 1)@2024-05-01 09:00+00 (20.5, "", NULL), POINT(5 1)@2024-05-01 09:30+00 (-1e300, "é", false)],
             [POINT(5 5)@2024-05-02+00 (NULL, NULL, false)]}')
    UNION ALL
    SELECT traj_with_gaps(traj_agg(ST_Point(i, i % 7), timestamptz '2024-05-01' + (i + i / 100) * interval '5 min',
                                   'heading', nullif(i % 9 * 50, 0)), '5 min')::text
    FROM generate_series(1, 260) i $$,
    'traj_fixes($1), traj_attributes($1)', 'traj_length($1), traj_envelope($1), traj_duration($1), traj_gaps($1)',
    '$1::geometry::trajectory', '$1 < $1, traj_trajectory_hash($1)',
    $$traj_value_at($1, 'heading', lower(traj_period($1)) + traj_duration($1) / 3), traj_summary($1, 'heading')$$,
    $$traj_text_at($1, 's', '2024-05-01 08:30+00'), traj_where_text($1, 's', '')$$,
    $$fuzz.round_trip(part) FROM traj_where($1, 'heading', '[10,355)') part$$,
    $$fuzz.round_trip(traj_during($1, '[2024-05-01 08:00:01,2024-05-01 21:30)'))$$,
    $$traj_clean($1, 1), traj_simplify($1, 1), traj_resample($1, '100 years'), traj_timeline($1)$$,
    $$fuzz.round_trip(traj_replace($1, traj_shift($1, '1 hour')))$$,
    'traj_agg(part, true) FROM traj_clip($1, ST_MakeEnvelope(0, 0, 3, 3, traj_srid($1))) part',
    $$$1 @@ traj_window(ST_MakeEnvelope(0, 0, 3, 3, traj_srid($1)), '[2024-05-01 08:30,2024-05-01 12:00)')$$);

CALL fuzz.add_type('areaquery', $$
    VALUES ('at 2024-05-01 08:00+00; POLYGON((0 0,9 0,0 9,0 0),(1 1,2 1,1 2,1 1))'),
           ('during (,2024-05-02]; GEOMETRYCOLLECTION(POINT(1 2),LINESTRING(0 0,1e-9 5),MULTIPOLYGON EMPTY)'),
           ('during empty; SRID=4326;POINT(179 0)') $$,
    $$'[POINT(0 1)@2024-05-01, POINT(5 2)@2024-05-02]'::trajectory @@ $1$$);

CALL fuzz.add_parser('gpx', 'bytea', $$
    SELECT convert_to('<?xml version="1.0" encoding="ISO-8859-1"?><gpx><trk><name>ü</name><trkseg>
        <trkpt lat="47.25" lon="8.5"><time>2024-05-01T10:00:00.25+02:00</time></trkpt><trkpt lat="1" lon="1"/>
        </trkseg></trk></gpx>', encoding) FROM unnest('{UTF8,LATIN1}'::name[]) encoding
    UNION ALL SELECT '<?xml version="1.0" encoding="GB2312"?><!DOCTYPE gpx [ ]><gpx><trk><name>\261\261 & &amp;<![CDATA[&]]></name><trkseg><!-- -->
        <trkpt lat="1" lon="2"><ele>3</ele><time>2024-05-01</time><extensions><g:hr>90</g:hr></extensions></trkpt></trkseg>
        <trkseg><trkpt lat="2" lon="2"><time>2024-05-02</time></trkpt><trkpt lat="\000\000'
    UNION ALL SELECT '\xfffe3c0067003e003dd800de' $$,
    'fuzz.round_trip(track) FROM traj_from_gpx($1, true)', 'fuzz.round_trip(track) FROM traj_from_gpx($1, false, true, true)');

CALL fuzz.add_parser('mfjson', 'bytea', $$
    VALUES ('{"type":"Feature","id":1,"crs":{"properties":{"name":"EPSG:3857"}},"temporalGeometry":{"prisms":[
             {"type":"MovingPoint","sequences":[{"coordinates":[[1,2],[3,4]],"datetimes":[0,"2024-05-01T08:00Z"]}]}]}}'::bytea),
           ('{"features":[{"type":"Feature","geometry":{"type":"LineString","coordinates":[[179,2],[-179,4]]},
             "properties":{"datetimes":["20240501T080000","2024-05-02"],"name":"a","in_gap":[true],"v":[1,null],"s":["a"]}}]}'),
           ('{"crs":"urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::5773","type":"MovingPoint","sequences":[{"coordinates":[[1,2],[3,4]],"datetimes":[0,4]},
             {"coordinates":[[179,2],[-179,4]],"datetimes":[6,9]}],"temporalProperties":[{"datetimes":[0,5,9],
             "speed":{"values":[1,2,3],"form":"KNT","interpolation":"Linear"},"s":{"values":["a",null],"interpolation":"Step"}}]}') $$,
    $$traj_as_mfjson(traj_clean(track, 1), 'Feature'), traj_as_mfjson(traj_set_srid(track, 0), 'Trajectory') FROM traj_from_mfjson($1)$$,
    'fuzz.round_trip(track) FROM traj_from_mfjson($1)', 'traj_as_geojson(traj_set_srid(track, 4326)) FROM traj_from_mfjson($1)');

CALL fuzz.add_index('k2tree', $$
    SELECT traj_with_gaps(traj_agg(ST_Point(n * 7 % 40 + i * (n % 4), n % 9 * 4 + i % 3), to_timestamp(1.7e9 + 60 * i ^ (1 + n % 3))),
                          '1 hour'::interval * n)
    FROM generate_series(1, 24) n, generate_series(1, n) i GROUP BY n $$, $$
    VALUES (traj_slice(ST_MakeEnvelope(0, 0, 30, 30), to_timestamp(1.7e9 + 200))), (traj_window('POLYGON((0 0,50 0,0 20,0 0))')) $$,
    search => $$(SELECT count(*) FROM fuzz.rows WHERE value @@ question),
                (SELECT count(*) FROM fuzz.rows WHERE value @@ traj_near('[POINT(0 0)@2023-11-14 22:00+00, POINT(50 30)@2023-11-15+00]', 9))$$);
