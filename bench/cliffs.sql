SELECT setseed(0.1) \gset

-- Times a query beside its twin, and reports the ratio.
CREATE PROCEDURE twins(what text, side text, query text, twin text, twin_query text, target float8 = 3,
                       twin_settings jsonb = '{}')
LANGUAGE plpgsql AS $$
BEGIN
    CALL bench.race(what, format('SELECT %L AS %I, %L AS %I', query, side, twin_query, twin),
                    settings => jsonb_build_object(twin, twin_settings));
    CALL bench.report(what, side, twin, times_worse => target);
END $$;

-- Straight tracks of 10 fixes in a square of 100 km. One starts every 10 seconds.
CREATE FUNCTION make_tracks(count float8) RETURNS TABLE (id integer, track trajectory)
BEGIN ATOMIC
    SELECT id, ST_MakeLine(array(SELECT ST_PointM(x + g * vx, y + g * vy, id * 10 + g * 30) FROM generate_series(1, 10) g))::trajectory
    FROM (SELECT id, random() * 1e5 AS x, random() * 1e5 AS y, random() * 200 - 100 AS vx, random() * 200 - 100 AS vy
          FROM generate_series(1, count::integer) id) starts;
END;
CREATE FUNCTION make_zones(count integer, quarter_vertices integer) RETURNS TABLE (id integer, geom geometry)
BEGIN ATOMIC
    SELECT id, ST_Buffer(ST_Point(random() * 1e5, random() * 1e5), 300, quarter_vertices) FROM generate_series(1, count) id;
END;

-- Questions on the inner side of a join

CREATE TABLE tracks AS SELECT * FROM make_tracks(3000 * :scale);
CREATE INDEX ON tracks USING k2tree (track);
CREATE TABLE zones AS SELECT * FROM make_zones(200, 32);
CREATE TABLE more_zones AS SELECT * FROM make_zones(1000, 32);
CREATE TABLE paths AS
SELECT id, traj_netpath(array(SELECT id * 100 + g FROM generate_series(1, 20) g)::bigint[]) AS path
FROM generate_series(1, (1000 * :scale)::integer) id;
CREATE TABLE districts AS
SELECT id, array(SELECT (random() * 1e7)::bigint + id FROM generate_series(1, 200)) AS edges FROM generate_series(1, 100) id;
VACUUM ANALYZE;

\set exists 'SELECT id FROM tracks WHERE EXISTS (SELECT FROM zones WHERE track @@ traj_window(geom))'
\set join 'SELECT DISTINCT t.id FROM tracks t JOIN zones ON track @@ traj_window(geom)'
\set scan 'SELECT DISTINCT t.id FROM zones, LATERAL (SELECT id FROM tracks WHERE (track @@ traj_window(geom)) IS TRUE OFFSET 0) t'
CALL twins('200 zones, no index', 'EXISTS', replace(:'exists', 'track @@ traj_window(geom)', '(track @@ traj_window(geom)) IS TRUE'), 'JOIN', :'scan');
CALL twins('200 zones, k2tree', 'EXISTS', :'exists', 'JOIN', :'join');
CALL twins('200 zones as an array, k2tree', 'ANY',
           'SELECT id FROM tracks WHERE track @@ ANY (array(SELECT traj_window(geom) FROM zones))', 'JOIN', :'join');
CALL twins('1,000 zones, twice work_mem, no index', 'EXISTS',
           'SELECT id FROM tracks WHERE id <= 300 AND EXISTS (SELECT FROM more_zones WHERE (track @@ traj_window(geom)) IS TRUE)', 'JOIN',
           replace(replace(:'scan', 'zones', 'more_zones'), 'FROM tracks', 'FROM (SELECT * FROM tracks LIMIT 300) first'), NULL);
CALL twins('100 sets of 200 edges, no index', 'EXISTS',
           'SELECT id FROM paths WHERE EXISTS (SELECT FROM districts WHERE path @@ traj_touches(edges))', 'JOIN',
           $$SELECT DISTINCT p.id FROM (SELECT traj_touches(edges) AS question FROM districts OFFSET 0) d,
                                       LATERAL (SELECT id FROM paths WHERE path @@ question OFFSET 0) p$$);

-- ANY beside OR

CREATE TABLE days AS
SELECT traj_timeline_agg(traj_lifestep('stop', ST_Point(random() * 1e4, random() * 1e4), tstzrange(to_timestamp(g), to_timestamp(g + 1)))) AS timeline
FROM generate_series(1, (50000 * :scale)::integer) id, generate_series(1, 3) g GROUP BY id;
CREATE TABLE fleet AS
SELECT id, traj_motion(ST_Point(random() * 1e5, random() * 1e5), random() * 30 - 15, random() * 30 - 15, '2024-05-01 08:00+00') AS motion
FROM generate_series(1, (200000 * :scale)::integer) id;
VACUUM ANALYZE days, fleet;

CREATE PROCEDURE any_and_or(what text, source text, questions anyarray) LANGUAGE plpgsql AS $$
DECLARE
    either text := (SELECT string_agg(format('%L::%s', question, pg_typeof(question)), format(' OR %s @@ ', split_part(source, ' ', 3)))
                    FROM unnest(questions) question);
BEGIN
    CALL twins(what, 'ANY', format('SELECT count(*) FROM %s @@ ANY (%L::%s)', source, questions, pg_typeof(questions)),
               'OR', format('SELECT count(*) FROM %s @@ %s', source, either));
END $$;
SELECT array_agg(traj_pattern('stop(in $1)', area)) AS patterns, array_agg(traj_slice(area, '2024-05-01 08:02+00')) AS slices
FROM unnest('{2000,7000}'::float8[]) place, ST_Buffer(ST_Point(place, place), 1000, 300) area \gset
CALL any_and_or('two patterns, no index', 'days WHERE timeline', :'patterns'::steppattern[]);
CALL any_and_or('two slices of motions, no index', 'fleet WHERE motion', :'slices'::areaquery[]);
CREATE INDEX ON days USING semtb (timeline);
CALL any_and_or('two patterns, semtb', 'days WHERE timeline', :'patterns'::steppattern[]);

-- The order of an area's parts

CREATE TABLE parcels AS
SELECT ST_Collect(parcel ORDER BY parcel) AS sorted, ST_Collect(parcel ORDER BY random()) AS shuffled
FROM generate_series(1, 200) x, generate_series(1, 200) y, ST_Expand(ST_Point(x * 100, y * 100), 20) parcel;
CREATE TABLE tour AS
SELECT traj_agg(ST_Point(1e4 + 8e3 * sin(g / 2000.0), 1e4 + 8e3 * cos(g / 1700.0)), to_timestamp(g)) AS track
FROM generate_series(1, 20000) g;
CALL twins('traj_clip to 40,000 parcels', 'shuffled', 'SELECT traj_period(part) FROM tour, parcels, traj_clip(track, shuffled) part',
           'sorted', 'SELECT traj_period(part) FROM tour, parcels, traj_clip(track, sorted) part');

-- The planner's choices

CREATE INDEX ON fleet USING pratree (motion);
CREATE TABLE archive AS SELECT * FROM make_tracks(100000 * :scale);
CREATE INDEX ON archive USING k2tree (track);
CREATE INDEX ON archive (id);
CREATE TABLE small_zones AS SELECT * FROM make_zones(200, 8);
VACUUM ANALYZE fleet, archive, small_zones;

\set first 'SELECT z.id FROM small_zones z, LATERAL (SELECT FROM fleet WHERE motion @@ traj_slice(geom, ''2024-05-01 08:02+00'') LIMIT 1) f'
CALL twins('a motion in each zone, LIMIT 1', 'as planned', :'first', 'by pratree', :'first', twin_settings => '{"enable_seqscan": "off"}');
CALL twins('200 tracks by id, in zones at any time', 'as planned',
           'SELECT z.id, t.id AS track FROM small_zones z JOIN archive t ON track @@ traj_window(geom) WHERE t.id <= 200', 'without k2tree',
           'SELECT z.id, t.id AS track FROM small_zones z JOIN archive t ON (track @@ traj_window(geom)) IS TRUE WHERE t.id <= 200');
