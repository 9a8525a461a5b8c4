-- traj_crossings, traj_grid, traj_trips, traj_trim and traj_geometry, against PostGIS and plain SQL.
SELECT no_plan();
SELECT setseed(0.4) \gset
\i test/pgtap/tracks.psql

-- Walks on a plane, and the same in lon/lat with the antimeridian through their middle. The longer ones have gaps.
CREATE TABLE fixes AS
SELECT id, i, second(10 * i + floor(9 * random())) AS t,
       sum(random() - 0.5) OVER walk / 100 AS x, sum(random() - 0.5) OVER walk / 100 AS y
FROM unnest('{1,2,7,40,257,600}'::int[]) id, generate_series(1, id) i WINDOW walk AS (PARTITION BY id ORDER BY i);
CREATE TABLE tracks AS
SELECT id, srid, traj_with_gaps(traj_agg(CASE srid WHEN 0 THEN ST_Point(x, y) ELSE ST_Point(x - sign(x) * 180, y + 60, srid) END, t),
                                CASE WHEN id > 7 THEN interval '15 s' ELSE '1 day' END) AS track
FROM fixes, unnest('{0,4326}'::int[]) srid GROUP BY id, srid;
CREATE TABLE segments AS
SELECT * FROM (SELECT id, t, lead(t) OVER walk - t AS took, ST_MakeLine(ST_Point(x, y), lead(ST_Point(x, y)) OVER walk) AS line
               FROM fixes WINDOW walk AS (PARTITION BY id ORDER BY i)) s
WHERE took <= '15 s' OR id <= 7 AND took IS NOT NULL;

-- Crossings

CREATE FUNCTION crossed(fixes text, gate text, srid int = 0) RETURNS text
RETURN (SELECT coalesce(string_agg(format('%s@%s', direction, seconds(t)), ' '), '')
        FROM traj_crossings(track(fixes, srid), ST_GeomFromText('LINESTRING(' || gate || ')', srid)));

SELECT results_eq($$SELECT * FROM traj_crossings(track('-2 1@0, 6 1@4, -2 1@20'), 'LINESTRING(0 0, 0 4)')$$,
                  $$VALUES (second(1), ST_Point(0, 1), 1, 2::float8), (second(16), ST_Point(0, 1), -1, 0.5)$$, 'left to right is 1, and back is -1');
SELECT is(crossed(fixes, gate), expected, what) FROM (VALUES
    ('-1 1@0, 0 1@1, 1 1@2', '0 0, 0 4', '1@1', 'a fix on the gate counts once'),
    ('-1 1@0, 0 1@1, -1 2@2, 0 3@3, -1 3@4', '0 0, 0 4', '', 'a touch from the left does not count'),
    ('1 1@0, 0 1@1, 1 2@2', '0 0, 0 4', '', 'nor one from the right'),
    ('-1 1@0, 0 1@1, 0 1@5, 0 3@7, 1 3@8', '0 0, 0 2, 0 4', '1@7', 'a wait on the gate counts when it ends'),
    ('0 1@0, 1 1@1, 0 2@2', '0 0, 0 4', '', 'a start or an end on the gate does not count'),
    ('-1 0@0, 1 0@2, 1 4@3, -1 4@5', '0 0, 0 4', '1@1 -1@4', 'the gate includes its ends'),
    ('-1 5@0, 1 5@2', '0 0, 0 4', '', 'but no more'),
    ('-1 1@0, 0 1@1, 0 5@2, 0 3@3, 1 3@4', '0 0, 0 4', '', 'leaving by its end is no crossing'),
    ('0 2@0, 4 2@4', '0 0, 2 2, 2 2, 0 4', '1@2', 'passing through a vertex counts once'),
    ('2 0@0, 2 4@4', '0 0, 2 2, 0 4', '', 'and brushing one does not count'),
    ('-1 -1@0, 5 5@6', '0 0, 4 0, 4 4, 0 4, 0 0', '-1@1 1@5', 'a ring is entered and left at its corners'),
    ('-1 1@0, 1 -1@2', '0 0, 4 0, 4 4, 0 4, 0 0', '', 'and brushed at its first'),
    ('-1 1@0 | 1 1@2', '0 0, 0 4', '', 'nothing crosses in a gap'),
    ('-1 1@0, 0 1@1 | 0 1@5, 1 1@6', '0 0, 0 4', '', 'or across one')
) cases (fixes, gate, expected, what);
SELECT is(crossed(fixes, gate, 4326), expected, what) FROM (VALUES
    ('179 0@0, -179 0@2', '180 -1, 180 1', '1@1', 'a gate may lie on the antimeridian'),
    ('179 0@0, -180 0@1, 180 0@2, -179 0@3', '-180 -1, -180 1', '1@2', 'under either name'),
    ('179 0@0, -179.3 0@1, -179 0@2', '-179.3 -1, -179.3 1', '1@1', 'or have a fix just past it'),
    ('180 1@0, 180 -1@2', '-180 0, 180 0', '1@1', 'or go round the Earth')
) cases (fixes, gate, expected, what);

CREATE TABLE gates AS
SELECT gate, ST_MakeLine(ST_Point(0.02 * i - 0.06, 0.06 * random() - 0.03) ORDER BY i) AS line FROM generate_series(1, 6) gate, generate_series(1, 5) i GROUP BY gate;
CREATE TABLE crossings AS
SELECT id, gate, t + took * ST_LineLocatePoint(s.line, ST_Intersection(s.line, edge.geom)) AS t,
       CASE ST_LineCrossingDirection(edge.geom, s.line) WHEN 1 THEN 1 WHEN -1 THEN -1 END AS direction
FROM segments s, gates, ST_DumpSegments(gates.line) edge WHERE ST_Intersects(s.line, edge.geom);
SELECT cmp_ok(count(*), '>', 30::bigint, 'the gates are crossed') FROM crossings;
SELECT bag_eq(format('SELECT id, gate, t::timestamptz(2), direction FROM tracks, gates, traj_crossings(track, %s) WHERE srid = %s', line, srid),
              'SELECT id, gate, t::timestamptz(2), direction FROM crossings', 'where PostGIS finds it, in SRID ' || srid)
FROM (VALUES ('line', 0), ('ST_SetSRID(ST_Translate(line, 180, 60), 4326)', 4326)) v (line, srid);
SELECT is_empty($$SELECT traj_crossings(track('0 0@0, 1 1@1'), 'LINESTRING EMPTY')$$, 'an empty gate has no crossings');
SELECT throws_ok(format($$SELECT traj_crossings(track('0 0@0'), %L)$$, gate), '22023', NULL, 'refused: ' || gate)
FROM unnest(ARRAY['POINT(0 0)', 'LINESTRING(1 1, 1 1)', 'POLYGON((0 0, 1 0, 0 1, 0 0))', 'SRID=3857;LINESTRING(0 0, 1 1)']) gate;

-- Grid

SELECT results_eq($$SELECT * FROM traj_grid(track('-5 5@0, 15 5@4, 15 5@10 | 5 25@11 | 5 5@20, 5 6@21'), 10)$$,
                  'VALUES (-1, 0, 1::float8, 5::float8), (0, 0, 3, 11), (1, 0, 7, 5), (0, 2, 0, 0)', 'a row for each cell, with nothing from gaps');
SELECT results_eq($$SELECT cell_x, cell_y FROM traj_grid(track('0.3 0@0, 0 0.3@3'), 0.1)$$, 'VALUES (2, 0), (1, 1), (0, 2)', 'a corner is no visit');
SELECT is(ST_AsEWKT(traj_grid_cell(-1, 2, 10, 3857)), 'SRID=3857;POLYGON((-10 20,-10 30,0 30,0 20,-10 20))', 'the polygon of a cell');
CREATE TABLE cells AS
SELECT id, srid, track, g.*, traj_grid_cell(cell_x, cell_y, size, srid) AS cell
FROM tracks, LATERAL (SELECT CASE srid WHEN 0 THEN 0.011 ELSE 900 END AS size) s, traj_grid(track, size) g;
SELECT is_empty($$
    SELECT id FROM cells c,
         LATERAL (SELECT sum(ST_Length(part)) AS length, sum(ST_Length(part) / ST_Length(line) * date_part('epoch', took)) AS seconds
                  FROM segments s, ST_Intersection(line, cell) part WHERE s.id = c.id AND line && cell) plain
    WHERE srid = 0 AND (abs(c.length - coalesce(plain.length, 0)) > 1e-12 OR abs(c.seconds - coalesce(plain.seconds, 0)) > 1e-8) $$, 'each has what PostGIS cuts out');
SELECT is_empty($$
    SELECT id FROM cells WHERE srid = 4326
    AND (abs(seconds - (SELECT coalesce(sum(date_part('epoch', traj_duration(part))), 0) FROM traj_clip(track, cell) part)) > 1e-4
         OR abs(6371008.7714 ^ 2 * radians(ST_XMax(cell) - ST_XMin(cell)) * (sind(ST_YMax(cell)) - sind(ST_YMin(cell))) / 900 ^ 2 - 1) > 0.001) $$, 'on lon/lat it has what traj_clip cuts out, and its side is in metres');
SELECT is_empty($$
    SELECT track FROM (SELECT track, CASE srid WHEN 0 THEN 0.001 ELSE 100 END FROM tracks UNION ALL
                       VALUES (track('-100 -80@0, 70 90@999, -120 89@2000, 180 -90@2100', 4326), 2e5)) t (track, size),
         LATERAL (SELECT sum(seconds) AS seconds, sum(length) AS length FROM traj_grid(track, size)) sums
    WHERE abs(length - traj_length(track)) > 1e-12 * length
       OR abs(seconds - (SELECT sum(date_part('epoch', upper(p) - lower(p))) FROM unnest(multirange(traj_period(track)) - traj_gaps(track)) p)) > 1e-6 $$,
    'seconds and lengths add up to the track''s');
SELECT throws_ok($$SELECT traj_grid(track('0 0@0', 4326), 0.01)$$, '22023', NULL, 'degrees for a size are refused');
SELECT throws_ok($$SELECT traj_grid(track('0 0@0, 1e9 0@1'), 1)$$, '54000', NULL, 'and so are too many cells');
SELECT throws_ok('SELECT traj_grid_cell(0, 200, 1e5, 4326)', '22023', NULL, 'and a cell past the pole');

-- Trips

SELECT results_eq($$SELECT * FROM traj_trips(track('0 0@0, 0 0@600, 900 0@700, 2000 0@800, 2000 0@1500, 3000 0@1600, 9000 0@5000, 9900 0@5100'))$$,
                  $$VALUES (1, track('0 0@600, 900 0@700, 2000 0@800')), (2, track('2000 0@1500, 3000 0@1600')), (3, track('9000 0@5000, 9900 0@5100'))$$,
                  'trips lie between stops and silences');
SELECT results_eq($$SELECT track FROM traj_trips(track('0 0@0, 500 0@10 | 1000 0@20 | 1500 0@30, 2000 0@40'))$$,
                  $$VALUES (track('0 0@0, 500 0@10')), (track('1500 0@30, 2000 0@40'))$$, 'and end at a gap, however short');
SELECT results_eq($$SELECT kind FROM traj_steps(traj_timeline(track('0 0@0, 0 0@600 | 0 0@610, 0 0@1200')))$$,
                  $$VALUES ('stop'), ('gap'), ('stop')$$, 'as a stop does');
SELECT is_empty($$SELECT traj_trips(t) FROM unnest(ARRAY[track('0 0@0'), track('0 0@0, 1 1@900')]) t$$, 'a parked vehicle makes none');
SELECT bag_eq($$SELECT id, seq::bigint, trip.track FROM tracks, traj_trips(tracks.track, 500, '40 s', '14 s') trip WHERE srid = 4326$$,
              $$SELECT id, row_number() OVER (PARTITION BY id ORDER BY seq), traj_during(track, tstzrange(lower(during), upper(during), '[]'))
                FROM tracks, traj_steps(traj_timeline(track, 500, '40 s', '14 s')) WHERE srid = 4326 AND kind = 'move' AND id > 1$$,
              'they are the moves of the timeline');

-- Trim

SELECT is(traj_trim(track(fixes), distance), track(expected), what) FROM (VALUES
    ('0 0@0, 100 0@100', 10, '10 0@10, 90 0@90', 'both ends go'),
    ('0 0@0, 8 0@8, 0 0@16, 8 0@24, 100 0@116', 10, '10 0@26, 90 0@106', 'however far the track wanders there'),
    ('0 0@0, 50 0@50, -50 0@150', 10, '10 0@10, 50 0@50, 10 0@90 | -10 0@110, -40 0@140', 'a later visit leaves a gap'),
    ('0 0@0, 5 0@5 | 20 0@20, 30 0@30 | 40 0@40, 100 0@100', 10, '20 0@20, 30 0@30 | 40 0@40, 90 0@90', 'gaps stay, and nothing is made up in them'),
    ('0 0@0, 50 0@50, 0 0@100', 0, '0 0@0, 50 0@50, 0 0@100', 'a distance of 0 changes nothing')
) cases (fixes, distance, expected, what);
SELECT is(traj_trim(t, 10), NULL, 'nothing is left of ' || t) FROM unnest(ARRAY[track('0 0@0'), track('0 0@0, 19 0@9')]) t;
SELECT is_empty($$
    SELECT id, t FROM tracks, LATERAL (SELECT CASE srid WHEN 0 THEN 0.012 ELSE 900 END AS distance) d, traj_trim(track, distance) trimmed,
         generate_series(lower(traj_period(track)), upper(traj_period(track)), '3 s') t, traj_at(track, t) here,
         LATERAL (SELECT least(apart(here, traj_at(track, lower(traj_period(track)))), apart(here, traj_at(track, upper(traj_period(track))))) AS nearest) n
    WHERE coalesce(nearest >= distance, false) <> coalesce(apart(here, traj_at(trimmed, t)) < 1e-6, false) $$,
    'just the positions that are far enough from both ends are left');

-- Both carry attributes

CREATE TABLE van AS
SELECT traj_agg(ST_Point(x, 0), second(s), 'load', x / 10, 'driver', CASE WHEN s < 1000 THEN 'Ada' ELSE 'Bea' END) AS track
FROM (VALUES (0, 0), (600, 0), (700, 1000), (1500, 1000), (1600, 3000)) fixes (s, x);
SELECT results_eq($$SELECT seq, (traj_summary(trip.track, 'load')).max, traj_text_at(trip.track, 'driver', lower(traj_period(trip.track)))
                    FROM van, traj_trips(van.track) trip$$, $$VALUES (1, 100::float8, 'Ada'), (2, 300, 'Bea')$$, 'trips have them');
SELECT is(traj_trim(track, 500), traj_during(track, tstzrange(second(650), second(1575), '[]')), 'and so has a trimmed track, at its new ends too') FROM van;

-- Geometry

SELECT is(ST_AsText(traj_geometry(track(fixes, 4326))), expected, expected) FROM (VALUES
    ('1 2@0', 'POINT(1 2)'),
    ('1 2@0, 1 2@1', 'POINT(1 2)'),
    ('1 2@0, 3 4@1, 1 2@2', 'LINESTRING(1 2,3 4,1 2)'),
    ('1 2@0, 3 4@1 | 5 6@2, 7 8@3', 'MULTILINESTRING((1 2,3 4),(5 6,7 8))'),
    ('1 2@0 | 5 6@2, 5 6@3', 'MULTIPOINT((1 2),(5 6))'),
    ('1 2@0, 1 2@1 | 1 2@2', 'POINT(1 2)'),
    ('1 2@0, 3 4@1 | 5 6@2', 'GEOMETRYCOLLECTION(LINESTRING(1 2,3 4),POINT(5 6))'),
    ('179 0@0, -179 2@1', 'MULTILINESTRING((179 0,180 1),(-180 1,-179 2))'),
    ('180 0@0, -179 2@1', 'LINESTRING(-180 0,-179 2)'),
    ('180 0@0, -180 0@1', 'POINT(-180 0)')
) cases (fixes, expected);
SELECT is_empty($$
    SELECT id FROM tracks, traj_geometry(track) geom
    WHERE NOT ST_IsValid(geom) OR ST_SRID(geom) <> srid
       OR abs(ST_Length(geom) - (SELECT coalesce(sum(ST_Length(line)), 0) FROM segments s WHERE s.id = tracks.id)) > 1e-9 $$,
    'it is valid, and as long as the segments');

SELECT * FROM finish();
