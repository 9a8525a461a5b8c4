-- traj_timeline finds the stops that a track was made with, and traj_tag names them.
SELECT no_plan();
SELECT setseed(0.2) \gset

-- Waypoints are x@second. The fixes are those alone, or one every so many seconds between them.
CREATE FUNCTION track(waypoints text, every int = NULL) RETURNS trajectory LANGUAGE sql AS $$
    WITH way AS (
        SELECT traj_agg(ST_Point(split_part(w, '@', 1)::float8, 0), to_timestamp(split_part(w, '@', 2)::int)) AS line
        FROM string_to_table(waypoints, ' ') w)
    SELECT coalesce((SELECT traj_agg(traj_at(line, t), t)
                     FROM generate_series(lower(traj_period(line)), upper(traj_period(line)), every * interval '1 s') t), line)
    FROM way
$$;
CREATE FUNCTION outline(timeline) RETURNS text
RETURN (SELECT string_agg(format('%s %s-%s', kind, extract(epoch FROM lower(during))::int,
                                 extract(epoch FROM upper(during))::int), ', ' ORDER BY seq) FROM traj_steps($1));

SELECT is(outline(traj_timeline(track(waypoints, every))), expected, what) FROM (VALUES
    ('a track that ends while standing', '0@0 1000@100 1000@500', 5, 'move 0-100, stop 100-500'),
    ('the first fix after a stop is far and late', '0@0 0@200 0@400 9000@1200 9500@1250', NULL, 'stop 0-400, move 400-1250'),
    ('a silence that ends where it began', '0@0 500@50 530@28850 1000@28900', NULL, 'move 0-50, stop 50-28850, move 28850-28900'),
    ('the same, straight after an arrival', '0@0 60@6 120@12 190@28812 900@28900', NULL, 'move 0-12, stop 12-28812, move 28812-28900'),
    ('a silence from one side of a stay to the other', '0@0 0@600 -80@610 80@9000 80@9600', NULL, 'stop 0-9600'),
    ('a silence that ends elsewhere', '0@0 500@50 9000@28850 9500@28900', NULL, 'move 0-50, gap 50-28850, move 28850-28900'),
    ('one fix between two silences', '0@0 0@600 9000@9000 0@20000 0@20600', NULL, 'stop 0-600, gap 600-9000, gap 9000-20000, stop 20000-20600'),
    ('a stop just under min_stop', '0@0 1000@100 1000@399 2000@499', 1, 'move 0-499'),
    ('a stop of just min_stop', '0@0 1000@100 1000@400 2000@500', 1, 'move 0-100, stop 100-400, move 400-500'),
    ('the same on foot', '0@0 700@500 700@800 1400@1300', 1, 'move 0-500, stop 500-800, move 800-1300'),
    ('one stray fix', '0@0 0@600 5000@610 0@620 0@1200', 10, 'stop 0-1200'),
    ('one fix', '0@0', NULL, 'move 0-0')) v (what, waypoints, every, expected);
SELECT is(ST_AsText(traj_envelope(traj_timeline(track('0@0 0@600 5000@610 0@620 0@1200', 10)))), 'POINT(0 0)',
          'an outlier is not in the box of its stop');
SELECT is(outline(traj_timeline(track('0@0 30@100 60@200 900@260'), radius => 50, min_stop => '2 min', max_gap => '59 s')),
          'stop 0-200, gap 200-260', 'the arguments count');
SELECT is(outline(traj_timeline('SRID=4326;[POINT(179.9999 0)@1970-01-01, POINT(-179.9999 0)@1970-01-01 00:10]')),
          'stop 0-600', 'a stop on the antimeridian');

-- Noisy lon/lat days: an hour has a stay of 6 to 40 minutes, and then a drive of 3 km to the east.
CREATE TABLE stays AS
SELECT id, hour, 360 + floor(random() * 2040) AS seconds, ST_Point(10 + 0.05 * hour, 55 + id / 10.0, 4326) AS geom
FROM generate_series(1, 6) id, generate_series(0, 7) hour;
CREATE TABLE tracks AS
SELECT id, traj_agg(ST_Translate(geom, 0.05 * greatest(0, (s - seconds) / (3600 - seconds)) + 2e-4 * (random() - 0.5),
                                 1e-4 * (random() - 0.5)), to_timestamp(3600 * hour + s)) AS track
FROM stays, generate_series(0, 3599, 5 * id) s GROUP BY id;
ALTER TABLE tracks ADD timeline timeline;
UPDATE tracks SET timeline = traj_timeline(track);

SELECT is_empty($$
    SELECT * FROM stays FULL JOIN (SELECT id, seq / 2 AS hour, during, area FROM tracks, traj_steps(timeline)
                                   WHERE kind = 'stop') found USING (id, hour)
    WHERE (abs(extract(epoch FROM lower(during)) - 3600 * hour) <= 90
           AND abs(extract(epoch FROM upper(during)) - 3600 * hour - seconds) <= 90
           AND ST_Intersects(area, geom)) IS NOT TRUE
$$, 'every stay is found, to 90 seconds, and nothing else');
SELECT is_empty($$
    SELECT id FROM tracks, traj_steps(timeline) GROUP BY id, track
    HAVING range_agg(during) <> multirange(traj_period(track)) OR sum(duration) <> traj_duration(track)
$$, 'the steps tile the track');
SELECT is_empty($$
    SELECT id, seq FROM tracks, traj_steps(timeline), traj_during(track, during) part
    WHERE NOT traj_envelope(part) = area OR traj_length(part) <> length
       OR traj_count(part) <> (SELECT count(*) FROM traj_fixes(track) WHERE t <@ during)
$$, 'and each leads back to its fixes');

-- Tags
CREATE TABLE "odd; places" AS
SELECT 'p' || n AS "the kind", ST_Translate(geom, 6e-3 * (random() - 0.5), 3e-3 * (random() - 0.5)) AS geom
FROM stays, generate_series(1, 3) n;
SELECT bag_eq($$SELECT id, seq, tags FROM tracks, traj_steps(traj_tag(timeline, '"odd; places"', 80, 'the kind'))$$,
              $$SELECT id, seq, CASE WHEN kind = 'move' THEN
                    ARRAY[(ARRAY['walk', 'bike', 'motor'])[1 + width_bucket(length / extract(epoch FROM duration), '{2.5,6}')]]
                ELSE ARRAY(SELECT "the kind" FROM "odd; places", ST_DistanceSphere(geom, ST_Centroid(area)) d
                           WHERE d <= 80 ORDER BY d LIMIT 1) END
                FROM tracks, traj_steps(timeline)$$, 'stops get the nearest place, and moves their speed');

CREATE FUNCTION tags_at(srid integer, x float8, y float8, places regclass, radius float8 = 100) RETURNS text[]
RETURN (SELECT tags FROM traj_steps(traj_tag(traj_lifestep('stop', ST_Point(x, y, srid), '[2024-01-01, 2024-01-02)'), places, radius)));

CREATE TABLE shapes AS
SELECT n::text AS kind, (ARRAY[p, ST_Buffer(p, 9 * random(), 2), ST_MakeLine(p, ST_Translate(p, 30 * random(), 9))])[1 + n % 3] AS geom
FROM generate_series(1, 60) n, ST_Point(100 * random() + 0 * n, 100 * random()) p;
SELECT is_empty($$
    SELECT x, y FROM generate_series(0, 100, 7) x, generate_series(0, 100, 7) y
    WHERE tags_at(0, x, y, 'shapes', 4) <> ARRAY(SELECT kind FROM shapes, ST_Distance(geom, ST_Point(x, y)) d
                                                 WHERE d <= 4 ORDER BY d, ST_Area(geom) LIMIT 1)
$$, 'the distance to a line or a polygon is that of PostGIS');

CREATE DOMAIN kinds AS text[];
CREATE TABLE regions (kind kinds, geom geometry);
INSERT INTO regions VALUES ('{attica,greece}', ST_MakeEnvelope(23, 37, 25, 39, 4326)), ('{fiji}', ST_MakeEnvelope(178, -19, 182, -16, 4326)),
                           (NULL, ST_MakeEnvelope(0, 0, 1, 1, 4326)), ('{pole}', ST_Point(180, 89.9999, 4326)),
                           ('{round}', 'SRID=4326;CURVEPOLYGON(CIRCULARSTRING(5 5,6 5,5 5))');
SELECT is(tags_at(4326, x, y, 'regions'), tags::text[], what)
FROM (VALUES (24, 37.003, '{attica,greece}', 'edges are straight in degrees, and a domain over an array is one'),
             (24, 36.9992, '{attica,greece}', '89 m outside'), (24, 36.999, '{}', '111 m outside'),
             (25.0011, 38, '{attica,greece}', '96 m to the east'), (25.0012, 38, '{}', '105 m to the east'),
             (-179, -17, '{fiji}', 'an area may reach past 180 degrees'), (-177.9995, -17, '{fiji}', 'and be near there'),
             (0, 89.99925, '{pole}', 'a place may lie across the pole'), (5.5, 5.2, '{round}', 'or be curved'),
             (0.5, 0.5, '{}', 'a place may have no tags')) cases (x, y, tags, what);
INSERT INTO regions VALUES ('{world}', ST_MakeEnvelope(-180, -90, 180, 90, 4326)), ('{stray}', ST_Point(50, 50, 3857));
SELECT is(tags_at(4326, 70, 70, 'regions'), '{world}', 'an area may be the whole world');
SELECT throws_ok($$SELECT tags_at(4326, 50, 50, 'regions')$$, '22023', NULL, 'any near place must have the SRID');

CREATE TABLE huts AS SELECT 'hut' AS kind, ST_Point(0, 89.9953, 4326) AS geom;
SELECT is_empty($$
    SELECT x, y FROM huts, generate_series(-90, 90, 3) x, unnest('{89.987,89.99,89.993}'::float8[]) y
    WHERE (tags_at(4326, x, y, 'huts', 1000) = '{hut}') <> (ST_DistanceSphere(geom, ST_Point(x, y, 4326)) <= 1000)
$$, 'near a pole, the radius spans many longitudes');

CREATE FUNCTION careful(kind text) RETURNS text STABLE LANGUAGE plpgsql AS $$
BEGIN RETURN kind; EXCEPTION WHEN others THEN RETURN NULL; END $$;
CREATE VIEW careful_shapes AS SELECT careful(kind) AS kind, geom FROM shapes;
CREATE TABLE visits WITH (parallel_workers = 2) AS SELECT traj_lifestep('stop', geom, '[2024-01-01, 2024-01-02)') FROM shapes;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SELECT count(traj_tag(traj_lifestep, 'careful_shapes')) AS tagged FROM visits \gset
SELECT is(:tagged, 60, 'a view of places may do what a parallel query may not');
RESET parallel_setup_cost;
RESET parallel_tuple_cost;

CREATE TABLE zones (kind text[], geom geometry);
INSERT INTO zones VALUES ('{campus}', ST_MakeEnvelope(-500, -500, 500, 500)), ('{cafe,food}', ST_MakeEnvelope(-9, -9, 9, 9));
CREATE VIEW tagged AS SELECT tags FROM traj_steps(traj_tag('[stop(own) POINT(0 0) [2024-01-01, 2024-01-02)]', 'zones'));
SELECT is(tags, '{own,cafe,food}', 'of the areas that hold a stop, the smallest adds its tags') FROM tagged;
SELECT throws_like($$SELECT traj_tag(timeline, 'zones') FROM tracks$$, 'mixed SRIDs%');
SELECT throws_ok($$SELECT traj_tag(timeline, 'tracks') FROM tracks$$, '42703');
SELECT throws_ok($$SELECT traj_tag(timeline, 'tracks', 1, 'id', 'id') FROM tracks$$, '42804');
SELECT is_empty($$SELECT FROM tracks WHERE num_nonnulls(traj_tag(timeline, radius => NULL), traj_tag(timeline, speeds => NULL)) > 0$$,
                'a NULL radius or speeds gives NULL');
SELECT throws_ok(format($$SELECT 'stop(time 08:00-09:00 "%s")'::steppattern$$, rule), '22P02', NULL, rule || ' is no zone')
FROM unnest('{UTC+3,UTC+3h,CET-1CEST,Europe/Lisbon+1,Etc/GMT3,Etc/GMT-3XYZ,<UTC>+3,Etc/GMT+160,<+03>+03,<-x>150,<+99>-99}'::text[]) rule;
SELECT lives_ok($$SELECT traj_pattern('stop(time 08:00-09:00 $1)', name) FROM pg_timezone_names WHERE name ~ '\d'$$,
                'but a listed name may have digits');
SET TIME ZONE 3;
SELECT is('stop(time 08:00-09:00)'::steppattern::text::steppattern::text, 'stop(time 08:00-09:00 "<+03>-03")', 'a session may have one');
RESET TIME ZONE;
SELECT throws_ok($$SELECT traj_tag(timeline, modes => '{a,b}') FROM tracks$$, '22023');
SELECT throws_ok($$SELECT traj_timeline(track, 'NaN') FROM tracks$$, '22023');

GRANT SELECT ON tagged TO pg_monitor;
SET ROLE pg_monitor;
SELECT throws_ok('TABLE tagged', '42501');
RESET ROLE;
GRANT SELECT ON zones TO pg_monitor;
ALTER TABLE zones ENABLE ROW LEVEL SECURITY;
CREATE POLICY large ON zones USING (ST_Area(geom) > 1000);
SET ROLE pg_monitor;
SET search_path = '';
SELECT tags AS seen FROM public.tagged \gset
RESET ROLE;
RESET search_path;
SELECT is(:'seen'::text, '{own,campus}', 'row-level security holds');

SELECT * FROM finish();
