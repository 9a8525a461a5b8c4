-- Scenes and their parts against a computation frame by frame, and planted events.
SELECT no_plan();
SELECT setseed(0.3);
\i tools/data/filmed.sql

CREATE FUNCTION at(seconds float8) RETURNS timestamptz RETURN timestamptz '2024-05-01 08:00+00' + seconds * interval '1 s';

-- Scenes

-- Whole seconds make vehicles come and go together. Some have one frame, and some return.
CREATE TABLE tracks AS
SELECT n % 40 AS vehicle_id,
       filmed(ST_MakeLine(ST_PointM(400 * random() - 50, 300 * random(), 0), ST_PointM(300 * random(), 300 * random(), n % 5 + 0.01)),
              at(n / 40 * 50 + floor(40 * random()) + n % 3 * 0.04), 2) AS track
FROM generate_series(0, 59) n;
CREATE TABLE phases AS
SELECT n AS phase_id, tstzrange(at(7 * n), at(7 * n + 5 + n % 2 * 2), CASE n % 2 WHEN 0 THEN '[]' ELSE '[)' END) AS during
FROM generate_series(1, 11) n;

CREATE TABLE frames AS
SELECT t, phase_id, array_agg(vehicle_id::bigint ORDER BY vehicle_id) AS vehicles
FROM tracks CROSS JOIN traj_fixes(track) LEFT JOIN phases ON during @> t GROUP BY t, phase_id;
CREATE TABLE true_scenes AS
SELECT min(t) AS first, max(t) AS last, phase_id, vehicles
FROM (SELECT *, count(*) FILTER (WHERE changed) OVER (ORDER BY t) AS run
      FROM (SELECT *, (phase_id, vehicles, t - '40 ms'::interval)
                      IS DISTINCT FROM (lag(phase_id) OVER w, lag(vehicles) OVER w, lag(t) OVER w) AS changed
            FROM frames WINDOW w AS (ORDER BY t)) marked) runs
GROUP BY run, phase_id, vehicles;

SET work_mem = '64kB';
CREATE TABLE scenes AS SELECT * FROM traj_scenes('TABLE tracks', 'TABLE phases');
CREATE TABLE parts AS SELECT * FROM traj_scene_parts('TABLE tracks', ST_MakeEnvelope(0, 0, 300, 300), 'TABLE phases', 20);
RESET work_mem;

SELECT bag_eq($$SELECT min(t), max(t), s.phase_id, s.vehicles FROM scenes s JOIN frames ON during @> t GROUP BY scene, 3, 4$$,
              'TABLE true_scenes', 'scenes equal the runs of like frames');
SELECT bag_eq('SELECT unnest(came), lower(during) FROM scenes', 'SELECT vehicle_id, lower(traj_period(track)) FROM tracks', 'who came');
SELECT bag_eq($$SELECT unnest(went), max(t) FROM scenes JOIN frames ON during @> t GROUP BY scene, went$$,
              'SELECT vehicle_id, upper(traj_period(track)) FROM tracks', 'who went');
SELECT is_empty('SELECT FROM scenes a JOIN scenes b ON a.scene < b.scene AND NOT a.during << b.during', 'scenes are in order and apart');

SELECT bag_eq($$SELECT t, vehicle_id, ninth FROM parts JOIN frames ON during @> t$$, $$
    SELECT t, vehicle_id, ('{{SW,S,SE},{W,C,E},{NW,N,NE}}'::text[])[width_bucket(ST_Y(geom), '{100,200}'::float8[]) + 1]
                                                                 [width_bucket(ST_X(geom), '{100,200}'::float8[]) + 1]
    FROM tracks, traj_fixes(track)
$$, 'every vehicle is in its ninth in every frame');
SELECT bag_eq('SELECT scene, range_agg(during) FROM parts GROUP BY scene', 'SELECT scene, multirange(during) FROM scenes', 'parts tile their scene');
SELECT is_empty($$
    SELECT FROM parts a JOIN parts b ON (b.scene, b.part, b.vehicle_id) = (a.scene, a.part + 1, a.vehicle_id)
    GROUP BY a.scene, a.part HAVING bool_and(a.ninth = b.ninth)
$$, 'and end only where a ninth changes');
SELECT cmp_ok(max(ST_Distance(geom, traj_at(track, lower(during)))), '<', 0.01::float8, 'a part has the places at its start')
FROM parts JOIN tracks USING (vehicle_id);

CREATE TABLE star AS
SELECT n, name, filmed(ST_MakeLine(ST_PointM(0, 0, 0), ST_PointM(60 * sind(45 * n - 45), 60 * cosd(45 * n - 45), 6)), at(10 * n), 0.15) AS track
FROM unnest('{N,NE,E,SE,S,SW,W,NW}'::text[]) WITH ORDINALITY names (name, n)
UNION ALL SELECT 9, NULL, filmed('LINESTRING M (20 0 0, 20 0 9)', at(0), 0.15);
SELECT bag_eq($$SELECT DISTINCT vehicle_id, direction FROM traj_scene_parts('SELECT n, track FROM star', ST_MakeEnvelope(-60, -60, 60, 60))$$,
              'SELECT n, name FROM star', 'headings go by the compass, and one that stands has none');
SELECT results_eq($$
    SELECT count(*) > 1 FROM unnest('{0,3}'::float8[]) m,
         traj_scene_parts('SELECT n, track FROM star WHERE n = 9', ST_MakeEnvelope(-60, -60, 60, 60), margin => m) GROUP BY m ORDER BY m
$$, 'VALUES (true), (false)', 'a margin keeps a vehicle on a line from flickering');

CREATE TABLE ferry AS SELECT 1, 'SRID=4326;LINESTRING M (179.997 0 0, -179.997 0 60)'::geometry::trajectory;
SELECT is(ARRAY(SELECT ninth || ' ' || round(extract(epoch FROM lower(during))) FROM traj_scene_parts('TABLE ferry', frame) ORDER BY part),
          '{"W 0","C 20","E 40"}', 'a frame across the antimeridian, ' || written)
FROM (VALUES (ST_MakeEnvelope(179.997, -1, 180.003, 1, 4326), 'past 180'),
             (ST_MakeEnvelope(-180.003, -1, -179.997, 1, 4326), 'past -180'),
             (ST_MakeEnvelope(179.997, -1, -179.997, 1, 4326), 'by its corners'),
             (ST_Collect(ST_MakeEnvelope(179.997, -1, 180, 1, 4326), ST_MakeEnvelope(-180, -1, -179.997, 1, 4326)), 'in two parts'))
     frames (frame, written);
SELECT is(ARRAY(SELECT ninth FROM traj_scene_parts('TABLE ferry', ST_MakeEnvelope(-180, -90, 180, 90, 4326)) ORDER BY part),
          '{E,W}', 'a frame of the whole world');

-- Events

-- In metres. North and south have green, and a turn to the north-west is allowed.
CREATE TABLE scripts (name, actor, event, second, place, waypoints) AS VALUES
    ('straight', 0, NULL, NULL, NULL, '2 -50 0, 2 50 10'),
    ('lane change', 0, NULL, NULL, NULL, '2 -50 0, 2 0 5, 6 15 6.5, 6 50 10'),
    ('allowed turn', 0, NULL, NULL, NULL, '2 -50 0, 2 0 5, -35 37 10'),
    ('just legal', 0, NULL, NULL, NULL, '2 -65 0, 2 65 10'),
    ('short halt', 0, NULL, NULL, NULL, '2 -50 0, 2 0 5, 2 0 12, 2 50 17'),
    ('crawl', 0, NULL, NULL, NULL, '2 0 0, 2 30 30'),
    ('glimpse', 0, NULL, NULL, NULL, '2 0 0, 2 1 0.1'),
    ('one frame', 0, NULL, NULL, NULL, '2 0 0, 2 0 0.01'),
    ('following', 0, NULL, NULL, NULL, '2 -50 0, 2 50 10'),
    ('following', 1, NULL, NULL, NULL, '5 -60 0, 5 60 10'),
    ('far apart', 0, NULL, NULL, NULL, '9 -50 0, 9 50 10'),
    ('far apart', 1, NULL, NULL, NULL, '-9 50 0, -9 -50 10'),
    ('u_turn', 0, 'u_turn', 6, 'POINT(0 3)', '3 -50 0, 3 0 5, 0 3 6, -3 0 7, -3 -50 12'),
    ('speeding', 0, 'speeding', 4, 'POINT(2 -8)', '2 -50 0, 2 -20 3.5, 2 4 4.5, 2 50 9'),
    ('wrong_way', 0, 'wrong_way', 5, 'POINT(0 -2)', '-50 -2 0, 50 -2 10'),
    ('stall', 0, 'stall', 20, 'POINT(2 0)', '2 -50 0, 2 0 5, 2 0 35, 2 50 40'),
    ('parked', 0, 'stall', 20, 'POINT(9 9)', '9 9 0, 9 9 40'),
    ('meeting', 0, 'meeting', 5, 'POINT(0 0)', '2 -50 0, 2 50 10'),
    ('meeting', 1, NULL, NULL, NULL, '-2 50 0, -2 -50 10');
CREATE TABLE takes AS
SELECT 2 * slot + actor AS vehicle_id, name, event, at(100 * slot + second) AS t, place::geometry,
       filmed(format('LINESTRING M (%s)', waypoints)::geometry, at(100 * slot), jitter) AS track
FROM (SELECT *, dense_rank() OVER (ORDER BY name, jitter) AS slot
      FROM scripts, unnest('{0,0.05,0.1,0.2,0.25,0.3}'::float8[]) jitter) numbered;
CREATE VIEW lights AS SELECT 1 AS phase_id, tstzrange(NULL, NULL) AS during, '{N,s,NW}'::text[] AS allowed;
CREATE TABLE events AS SELECT * FROM traj_events('TABLE takes', 'TABLE lights', max_speed => 15);

SELECT bag_eq('SELECT name, vehicle_id, e.event FROM events e JOIN takes USING (vehicle_id)',
              'SELECT name, vehicle_id, event FROM takes WHERE event IS NOT NULL', 'the planted events are found, and no others');
SELECT ok(bool_and(during @> t AND ST_DWithin(geom, place, 4) AND phase_id = 1), event || ': period and place')
FROM events JOIN takes USING (vehicle_id, event) GROUP BY event;
SELECT ok(bool_and(value BETWEEN low AND high), name || ': value')
FROM events JOIN takes USING (vehicle_id)
JOIN (VALUES ('u_turn', 160, 180), ('speeding', 21, 25), ('wrong_way', 95, 102), ('stall', 29.5, 31), ('parked', 39.5, 40),
             ('meeting', 3.5, 4.5)) bounds (name, low, high) USING (name)
GROUP BY name;
SELECT ok(bool_and(other_id IS NOT DISTINCT FROM CASE event WHEN 'meeting' THEN vehicle_id + 1 END), 'a meeting names both') FROM events;

SELECT bag_eq($$SELECT event, vehicle_id FROM traj_events('SELECT vehicle_id, ST_Scale(track::geometry, 12, 12)::trajectory FROM takes',
                                                          'TABLE lights', 60, 180)$$,
              'SELECT event, vehicle_id FROM events', 'pixels give the same');
SELECT bag_eq($$SELECT event, vehicle_id FROM traj_events(
                    'SELECT vehicle_id, ST_SetSRID(ST_Translate(ST_Scale(track::geometry, 2 / 111195.0, 1 / 111195.0), 10, 60), 4326)::trajectory FROM takes',
                    'TABLE lights', max_speed => 15)$$,
              'SELECT event, vehicle_id FROM events', 'and so does lon/lat');

CREATE TABLE shaky AS
SELECT n, filmed('LINESTRING M (500 500 0, 500 500 20)', at(0), n) FROM generate_series(1, 20) n;
SELECT bag_eq($$SELECT event, vehicle_id FROM traj_events('TABLE shaky', 'TABLE lights', max_speed => 15)$$,
              $$SELECT 'stall', n FROM shaky$$, 'jitter far above the size is measured, and makes nothing but standing');

CREATE TABLE sparse (vehicle_id, track) AS VALUES
    (1, 'LINESTRING M (0 0 0, 100 0 10, 100 0 40, 200 0 50)'::geometry::trajectory),
    (2, 'LINESTRING M (0 90 0, 50 90 5, 0 90 10)'::geometry::trajectory);
SELECT bag_eq($$
    SELECT event, vehicle_id, phase_id FROM traj_events('TABLE sparse',
        $q$VALUES (1, tstzrange(NULL, to_timestamp(12)), NULL), (2, tstzrange(to_timestamp(12), to_timestamp(39)), '{}'::text[]),
                  (3, tstzrange(to_timestamp(39), NULL), '{E}')$q$)
$$, $$VALUES ('stall', 1, 2), ('u_turn', 2, 1)$$, 'sparse tracks work, and waiting out a red light is not wrong');

CREATE TABLE gappy AS
SELECT n, traj_agg(ST_Point(14.9 * frame / 25, 50 * n), at(frame / 25.0))
FROM generate_series(1, 20) n, generate_series(0, 500) frame
WHERE CASE WHEN n <= 10 THEN random() > 0.05 * n ELSE frame % 60 >= n - 10 END GROUP BY n;
SELECT is_empty($$SELECT * FROM traj_events('TABLE gappy', max_speed => 15)$$, 'dropped frames make no speeding');
SELECT is(count(*) FILTER (WHERE abs(value - 14.9) < 0.05), 20::bigint, 'and leave the speed as it is')
FROM traj_events('TABLE gappy', max_speed => 14);

-- At latitude 60, two vehicles pass 4 m apart at 10 m/s. A receiver with no position yet reports (0, 0).
CREATE FUNCTION at_sixty(waypoints geometry) RETURNS trajectory
RETURN filmed(ST_Translate(ST_Scale(waypoints, 2 / 111195.0, 1 / 111195.0), 10, 60), at(0), 0);
CREATE TABLE passing AS
SELECT id, t, ST_SetSRID(geom, 4326) AS geom
FROM (VALUES (1, 'LINESTRING M (-50 -2 0, 50 -2 10)'), (2, 'LINESTRING M (90 2 0, -50 2 14)')) drives (id, waypoints),
     traj_fixes(at_sixty(waypoints::geometry));
SELECT is(ARRAY(SELECT concat_ws(' ', event, vehicle_id, round(value), round(extract(epoch FROM upper(during) - at(0))))
                FROM traj_events(format(
                    'SELECT id, traj_agg(geom, t) FROM (TABLE passing UNION ALL SELECT %s, at(-0.04), ST_Point(0, 0, 4326)) f GROUP BY id',
                    stray), max_speed => 9) ORDER BY 1),
          '{"meeting 1 4 7","speeding 1 10 10","speeding 2 10 14"}', 'a stray first fix changes no distance: ' || what)
FROM (VALUES (1, 'in a track'), (3, 'as a track of its own')) strays (stray, what);

-- Two long vehicles pass, turn back when they are so far apart, and pass again.
SELECT is(count(*) FILTER (WHERE event = 'meeting'), meetings, format('%s meetings with a gap of %s between', meetings, gap))
FROM (VALUES (5.5, 1::bigint), (10, 2)) cases (gap, meetings),
     traj_events(format($$SELECT side, ST_Scale('LINESTRING M (%s 0.5 0, %s 0.5 6, %1$s 0.5 12)', side, side)::trajectory
                          FROM unnest('{-1,1}'::int[]) side$$, gap / 2 - 30.001, gap / 2), vehicle_length => 20, meet_within => 4)
GROUP BY gap, meetings;

-- However densely a track is sampled

CREATE FUNCTION seconds(during tstzrange) RETURNS numrange
RETURN numrange(round(extract(epoch FROM lower(during))), round(extract(epoch FROM upper(during))), '[]');
CREATE VIEW signals AS
SELECT n, tstzrange(to_timestamp(30 * n), to_timestamp(30 * n + 30)), CASE n % 2 WHEN 0 THEN '{N,S}' ELSE '{E,W}' END::text[]
FROM generate_series(0, 200) n;

-- A query for drives through waypoints, with a fix at every step, or else at the waypoints alone.
CREATE FUNCTION drives(step interval, VARIADIC waypoints text[]) RETURNS text
RETURN format($$SELECT n, coalesce(traj_resample(track, %L), track)
                FROM unnest(%L::text[]) WITH ORDINALITY d (w, n), CAST(format('LINESTRING M (%%s)', w)::geometry AS trajectory) track$$,
              step, waypoints);
CREATE TABLE steps (step, name) AS VALUES (NULL, 'waypoints'), (interval '1 s', 'seconds'), ('40 ms', 'frames');

SELECT is(ARRAY(SELECT event FROM traj_events(tracks)), '{stall}', name || ': one that stands meets nobody far ahead')
       || E'\n' ||
       is(ARRAY(SELECT DISTINCT direction FROM traj_scene_parts(tracks, ST_MakeEnvelope(0, 0, 90, 90)) WHERE vehicle_id = 1 AND scene = 2),
          '{NULL}', name || ': and has no direction')
FROM steps, drives(step, '90 47 50, 70 47 52, 70 47 80, 0 47 87', '0 43 66, 40 43 72') tracks;
SELECT is(ARRAY(SELECT vehicle_id || ' ' || seconds(during) FROM traj_events(tracks) WHERE event = 'u_turn' ORDER BY 1),
          '{"2 [10,18]","3 [70,70]"}', name || ': a turn is no longer than max_turn, with a wait in it or before it')
FROM steps, drives(step, '0 0 0, 101 0 10, 101 0 70, 0 0 80', '0 0 0, 201 0 10, 201 0 18, 0 0 28',
                   '0 0 0, 101 0 10, 101 0 69, 121 0 70, 0 0 75') tracks;
SELECT is(ARRAY(SELECT concat_ws(' ', vehicle_id, seconds(during), round(value))
                FROM traj_events(tracks, vehicle_length => 18, max_speed => 5.5)),
          '{"1 [0,60] 8"}', name || ': a long vehicle speeds at less than a chord a second, and not at the limit')
FROM steps, drives(step, '0 0 0, 480 0 60', '0 50 0, 330 50 60') tracks;
SELECT is(ARRAY(SELECT concat_ws(' ', vehicle_id, seconds(during), round(value / 10) * 10)
                FROM traj_events(tracks, 'TABLE signals') WHERE event = 'wrong_way' ORDER BY 1),
          '{"1 [24,30] 90","2 [24,30] 90","2 [60,66] 90","3 [0,2] 40","4 [0,30] 10"}',
          name || ': the wrong way is cut at the ends of phases and before a wait, and may be crawled')
FROM steps, drives(step, '0 43 24, 90 43 30', '0 43 24, 630 43 66', '0 0 0, 41 0 2, 41 0 35, 90 0 40', '0 0 -30, 27 0 30, 54 0 90') tracks;

-- Legs of whole seconds, in which a vehicle stands, crawls, drives or races.
CREATE TABLE wanderers AS
WITH legs AS (SELECT n, leg, ceil(25 * random() ^ 2) AS lasts, 2 * pi() * random() AS heading,
                     ('{0,0.6,4,12,25}'::float8[])[1 + floor(5 * random())] * random() AS speed
              FROM generate_series(1, 60) n, generate_series(1, 12) leg),
     ends AS (SELECT n, sum(lasts) OVER w AS second, sum(least(speed * lasts, 60) * sin(heading)) OVER w AS x,
                     sum(least(speed * lasts, 60) * cos(heading)) OVER w AS y
              FROM legs WINDOW w AS (PARTITION BY n ORDER BY leg))
SELECT n, traj_agg(ST_Point(x, y), to_timestamp(second)) AS track FROM ends GROUP BY n;
CREATE TABLE sampled AS
SELECT step, e.*
FROM unnest('{NULL,1 s,500 ms}'::interval[]) step,
     traj_events(format('SELECT n, coalesce(traj_resample(track, %L), track) FROM wanderers', step), 'TABLE signals', max_speed => 9) e;
SELECT is_empty(format($$
    SELECT * FROM (SELECT * FROM sampled WHERE step IS NULL) a FULL JOIN (SELECT * FROM sampled WHERE step = %L) b
    ON (a.event, a.vehicle_id, coalesce(a.other_id, 0)) = (b.event, b.vehicle_id, coalesce(b.other_id, 0))
       AND a.phase_id = b.phase_id AND abs(a.value - b.value) < 0.05 AND ST_DWithin(a.geom, b.geom, 0.25)
       AND abs(extract(epoch FROM lower(a.during) - lower(b.during))) + abs(extract(epoch FROM upper(a.during) - upper(b.during))) < 0.05
    WHERE a.event IS NULL OR b.event IS NULL
$$, step), 'random tracks have the same events with a fix every ' || step)
FROM unnest('{1 s,500 ms}'::text[]) step;
SELECT is(count(*), 5::bigint, 'and many of each kind')
FROM (SELECT FROM sampled WHERE step IS NULL GROUP BY event HAVING count(*) >= 20) kinds;

SELECT is(ARRAY(SELECT event FROM traj_events(drives(NULL, '0 0 0, 1e14 0 10, 0 0 20'), vehicle_length => size)), '{u_turn}',
          'the work goes by the fixes, not by the chords between them, at a length of ' || size)
FROM unnest('{5,1e-300}'::float8[]) size;

-- Bad input

SELECT is_empty(format($$SELECT * FROM %s('TABLE tracks LIMIT 0'%s)$$, name, more), name || ' of nothing')
FROM (VALUES ('traj_scenes', ''), ('traj_events', ''), ('traj_scene_parts', ', ST_MakeEnvelope(0, 0, 1, 1)')) calls (name, more);
SELECT is_empty('SELECT ' || call, call)
FROM (SELECT format($$traj_events('TABLE takes', %s => NULL)$$, unnest('{vehicle_length,min_stall,max_turn}'::text[]))
      UNION ALL SELECT format($$traj_scene_parts('TABLE tracks', ST_MakeEnvelope(0, 0, 1, 1), %s => NULL)$$,
                              unnest('{vehicle_length,margin}'::text[]))) calls (call);
SELECT throws_ok(format('SELECT %s', call), code, NULL, call)
FROM (VALUES ($$traj_scenes('SELECT 1, track FROM tracks')$$, '22023'),
             ($$traj_scenes('SELECT 1, track::geometry FROM tracks')$$, '42804'),
             ($$traj_scenes('TABLE sparse UNION ALL SELECT 3, ST_SetSRID(track::geometry, 3857)::trajectory FROM sparse')$$, '22023'),
             ($$traj_scenes('SELECT n, track FROM sparse, generate_series(1, 10001) n WHERE vehicle_id = 1')$$, '54000'),
             ($$traj_scenes('TABLE tracks', 'TABLE phases UNION ALL TABLE phases')$$, '22023'),
             ($$traj_events('TABLE tracks', 'SELECT 1, during, ARRAY[''up''] FROM lights')$$, '22023'),
             ($$traj_events('TABLE tracks', vehicle_length => 0)$$, '22023'),
             ($$traj_events('TABLE tracks', max_speed => 'NaN')$$, '22023'),
             ($$traj_events('TABLE tracks', min_stall => '-1 s')$$, '22023'),
             ($$traj_events('SELECT 1, ST_Scale(track::geometry, 1e300, 1)::trajectory FROM sparse LIMIT 1')$$, '22003'),
             ($$traj_scene_parts('TABLE tracks', 'POINT(1 1)')$$, '22023'),
             ($$traj_scene_parts('TABLE tracks', 'POLYGON EMPTY')$$, '22023'),
             ($$traj_scene_parts('TABLE tracks', 'POLYHEDRALSURFACE EMPTY')$$, '22023'),
             ($$traj_scene_parts('TABLE tracks', 'MULTISURFACE EMPTY')$$, '22023'),
             ($$traj_scene_parts('TABLE tracks', 'GEOMETRYCOLLECTION(TIN EMPTY)')$$, '22023'),
             ($$traj_scene_parts('TABLE ferry', ST_MakeEnvelope(0, 0, 1920, 1080, 4326))$$, '22023'),
             ($$traj_scene_parts('TABLE tracks', ST_MakeEnvelope(0, 0, 1, 1, 4326))$$, '22023'),
             ($$traj_scene_parts('TABLE tracks', ST_MakeEnvelope(0, 0, 1, 1), margin => -1)$$, '22023')) cases (call, code);

SELECT * FROM finish();
