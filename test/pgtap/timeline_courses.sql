-- A move keeps its ends and its course, which survive every form, and by which traj_confine cuts.
SELECT no_plan();
SELECT setseed(0.24) \gset

-- Wandering tracks with rests and silences: on a plane, in town, across the antimeridian, near a pole, and
-- before 2000. Some have few decimals and whole seconds, and some neither.
CREATE TABLE tracks AS
SELECT id, srid, traj_agg(ST_Point(CASE WHEN srid > 0 AND x > 180 THEN x - 360 ELSE x END, y, srid), t) AS track
FROM (SELECT id, srid, start + sum(wait) OVER w * interval '1 s' AS t,
             round((x0 + sum(pace * sin(n / 17.0 + id) + random() * 9 - 4.5) OVER w / x_unit)::numeric, digits)::float8 AS x,
             round((y0 + sum(pace * cos(n / 29.0 * id) + random() * 9 - 4.5) OVER w / y_unit)::numeric, digits)::float8 AS y
      FROM (VALUES (1, 0, 0, 0, 1, 1, 1, timestamptz '2024-05-01'), (2, 0, -4e6, 5e6, 1, 1, 14, '1969-12-31 23:00'),
                   (3, 4326, 116.3, 39.9, 85e3, 111e3, 6, '2024-05-01'), (4, 4326, 179.995, -17, 106e3, 111e3, 14, '1999-12-31 23:30'),
                   (5, 4326, 20, 89, 2e3, 111e3, 5, '2024-05-01')) v (id, srid, x0, y0, x_unit, y_unit, digits, start),
           generate_series(1, 500) n,
           LATERAL (SELECT CASE WHEN n % 170 = 0 THEN 2000 WHEN digits > 9 THEN 5 + random() * 9 ELSE 10 END,
                           CASE WHEN n % 120 < 40 THEN 0 WHEN n % 170 = 0 THEN 900 ELSE 70 END) s (wait, pace)
      WINDOW w AS (PARTITION BY id ORDER BY n)) fixes
GROUP BY id, srid;
CREATE TABLE days AS
SELECT id, srid, track, tolerance, traj_timeline(track, 100, '5 min', '15 min', NULL, tolerance) AS timeline
FROM tracks, unnest('{0,3,50,1e6}'::float8[]) tolerance;
CREATE TABLE moves AS
SELECT id, srid, track, tolerance, s.*, traj_course(step) AS course FROM days, traj_steps(timeline) s WHERE kind = 'move';

SELECT cmp_ok(count(*), '>', 80::bigint, 'there are moves') FROM moves;
SELECT is_empty($$
    SELECT id, tolerance, seq FROM moves, unnest(ARRAY[lower(during), upper(during)]) t
    WHERE traj_at(course, t) IS DISTINCT FROM traj_at(track, t)
$$, 'a move keeps its ends exactly');
SELECT is_empty($$
    SELECT id, tolerance, t FROM moves, traj_fixes(traj_during(track, during))
    WHERE CASE srid WHEN 0 THEN ST_Distance(geom, traj_at(course, t)) ELSE ST_DistanceSphere(geom, traj_at(course, t)) END
          <= tolerance + 1e-6 IS NOT TRUE
$$, 'every fix is within the tolerance of the course at its time');
SELECT cmp_ok(sum(traj_count(course)), '<=', sum(traj_count(traj_simplify(traj_during(track, during), 50))),
              'with no more fixes than traj_simplify keeps') FROM moves WHERE tolerance = 50;
SELECT is(max(traj_count(course)), 2, 'a large tolerance leaves the ends') FROM moves WHERE tolerance = 1e6;
SELECT ok(bool_and(timeline = traj_timeline(track)), 'the default is half the radius') FROM days WHERE tolerance = 50;
SELECT is_empty($$
    SELECT id FROM days d WHERE multirange(traj_period(traj_course(timeline))) - traj_gaps(traj_course(timeline))
        <> (SELECT range_agg(during) FROM moves WHERE (id, tolerance) = (d.id, d.tolerance))
$$, 'traj_course has a position during the moves, and only then');

-- Forms
CREATE TABLE written (form) AS VALUES
    ('[move POINT(-0 1e-300) [2024-05-01 08:00:00+00, 2024-05-01 08:00:00+00] course [POINT(0 1e-300)@2024-05-01 08:00:00+00] within 0]'),
    ('[move BOX(-1e+308 -0,1e+308 0.1) (0001-01-01 00:00:00+00, 2024-05-01 08:00:00.000001+00) length 0.1 course ['
     'POINT(1e+308 0.1)@0001-01-01 00:00:00+00, POINT(-3.3e+200 -0)@1999-12-31 23:59:59.5+00, '
     'POINT(0.3333333333333333 0)@2000-01-01 00:00:00+00, POINT(-1e+308 0)@2024-05-01 08:00:00.000001+00] within 0.1, '
     'move(bus) BOX(1 2,3 4) [2024-05-02 00:00:00+00, 2024-05-03 00:00:00+00), gap [2024-05-04 00:00:00+00, 2024-05-05 00:00:00+00)]');
SELECT is(form::timeline::text, form, 'odd numbers and times are stored whole') FROM written;
CREATE TABLE sent AS
SELECT timeline FROM days UNION ALL SELECT form::timeline FROM written UNION ALL SELECT step FROM moves;
CREATE TABLE received (LIKE sent);
\copy sent TO PROGRAM 'cat >"$TRAJ_CLUSTER/courses.copy"' (FORMAT binary)
\copy received FROM PROGRAM 'cat "$TRAJ_CLUSTER/courses.copy"' (FORMAT binary)
SELECT bag_eq('TABLE received', 'TABLE sent', 'the binary form round-trips');
SELECT bag_eq('SELECT timeline::text::timeline FROM sent', 'TABLE sent', 'the text form does');
SELECT ok(bool_and(timeline = (SELECT traj_timeline_agg(step) FROM traj_steps(timeline))), 'and so do rows of steps') FROM days;
SELECT is(get_byte(traj_timeline_send('[move BOX(1 2,3 4) [2024-05-02, 2024-05-03)]'), 0), 1, 'a value with no course is sent as by 0.1');

SELECT throws_ok(format('SELECT %L::lifestep', format(form, '[2024-05-01, 2024-05-02]', '2024-05-01', '2024-05-02')), '22023', message)
FROM (VALUES
    ('stop BOX(0 0,9 9) %s course [POINT(0 0)@%s, POINT(9 9)@%s]', 'only a move can have a course'),
    ('move BOX(0 0,9 9) %s course [POINT(0 0)@%s]', 'a course must start and end when its move does'),
    ('move BOX(0 0,9 9) %s course [POINT(0 0)@%s, POINT(1 1)@infinity, POINT(9 9)@%s]', 'the times of a course must rise'),
    ('move BOX(0 0,9 9) %s course [POINT(0 0)@%s, POINT(9 10)@%s]', 'a course must lie in the box of its move'),
    ('move BOX(0 0,9 9) %s course [POINT(0 0)@%s, POINT(9 NaN)@%s]', 'a course must lie in the box of its move'),
    ('move %s course [POINT(0 0)@%s, POINT(9 9)@%s]', 'a course must lie in the box of its move'),
    ('move BOX(0 0,9 9) %s course [POINT(0 0)@%s, POINT(9 9)@%s] within NaN', 'the tolerance of a course must be finite and not negative'),
    ('SRID=4326;move BOX(-179 0,179 0) %s course [POINT(179 0)@%s, POINT(-179 0)@%s]',
     'the box of a move across the antimeridian must span all longitudes')) v (form, message);

-- traj_confine
CREATE TABLE corner AS
SELECT traj_timeline('[POINT(0 0)@2024-05-01 08:00, POINT(10000 0)@2024-05-01 08:10, POINT(10000 10000)@2024-05-01 08:20]') AS timeline;
SELECT is(traj_confine(timeline, ST_MakeEnvelope(4500, 4500, 5500, 5500)), NULL, 'a move does not pass all of its box') FROM corner;
SELECT results_eq($$
    SELECT during, length, box2d(area)::text
    FROM corner, traj_steps(traj_confine(timeline, ST_Union(ST_MakeEnvelope(1000, -9, 2000, 9), ST_MakeEnvelope(9000, -9, 11000, 500))))
$$, $$VALUES (tstzrange '[2024-05-01 08:01, 2024-05-01 08:02]', 1000::float8, 'BOX(1000 0,2000 0)'),
             ('[2024-05-01 08:09, 2024-05-01 08:10:30]', 1500, 'BOX(9000 0,10000 500)')$$, 'it keeps each stay in the area');
SELECT is(traj_confine(timeline, during => '(2024-05-01 08:05, 2024-05-01 08:10)')::text,
          '[move BOX(5000 0,10000 0) (2024-05-01 08:05:00+00, 2024-05-01 08:10:00+00) length 5000 '
          'course [POINT(5000 0)@2024-05-01 08:05:00+00, POINT(10000 0)@2024-05-01 08:10:00+00] within 50]',
          'a period cuts the course and the box') FROM corner;
SELECT is(ST_AsText(traj_envelope(traj_confine(timeline, ST_MakeEnvelope(0, 0, 6000, 9), '[2024-05-01 08:05, 2024-05-01 08:05]'))),
          'POINT(5000 0)', 'to an instant too') FROM corner;
CREATE TABLE cuts AS
SELECT (SELECT range_agg(during) FROM traj_steps(traj_confine(step, zone, period))) AS kept,
       (SELECT range_agg(traj_period(p)) FROM traj_clip(traj_during(track, during * period), zone) p
        WHERE traj_count(p) > 1) AS expected
FROM (SELECT *, ST_Buffer(traj_at(track, lower(during) + duration * random()), CASE srid WHEN 0 THEN 400 ELSE 0.004 END * random(), 2) AS zone,
             tstzrange(lower(during) + duration * random() / 2, NULL, '[)') AS period
      FROM moves, generate_series(1, 8) WHERE tolerance = 0 OFFSET 0) asked;
SELECT cmp_ok(count(expected), '>', 100::bigint, 'many random areas are met') FROM cuts;
SELECT is_empty($$
    SELECT * FROM cuts, LATERAL (SELECT coalesce(kept, '{}'), coalesce(expected, '{}')) v (a, b), unnest((a - b) + (b - a)) d
    WHERE upper(d) - lower(d) > '10 us'
$$, 'with no tolerance, it keeps what traj_clip keeps of the track');

-- Journeys
CREATE FUNCTION journeys(timeline, interval = '15 min') RETURNS text
RETURN (SELECT string_agg(concat_ws(' ', seq, to_char(lower(during), 'HH24:MI') || to_char(upper(during), '-HH24:MI'),
                                    from_tags, ST_AsText(from_geom), '>', to_tags, ST_AsText(to_geom), modes, length), '; ' ORDER BY seq)
        FROM traj_journeys($1, $2));
CREATE TABLE diary AS SELECT '[
    stop(home) BOX(0 0,2 2) [2024-05-01 07:00, 2024-05-01 08:00), move(walk) [2024-05-01 08:00, 2024-05-01 08:05) length 400,
    move(bus, night) [2024-05-01 08:10, 2024-05-01 08:20), move(bus) [2024-05-01 08:20, 2024-05-01 08:30) length 5000,
    move(walk) [2024-05-01 08:30, 2024-05-01 08:35) length 300, stop POINT(9 9) [2024-05-01 08:35, 2024-05-01 12:00),
    stop(lunch) [2024-05-01 12:00, 2024-05-01 13:00), move BOX(0 0,9 9) [2024-05-01 13:00, 2024-05-01 13:30),
    stop(gym) POINT(5 5) [2024-05-01 18:00, 2024-05-01 19:00)]'::timeline AS timeline;
SELECT is(journeys(timeline), '1 08:00-08:35 {home} POINT(1 1) > {} POINT(9 9) {walk,bus,night,walk} 5700; 2 13:00-13:30 {lunch} > {}',
          'legs make one journey, a long hole ends it, and a box gives no end') FROM diary;
SELECT is((SELECT count(*) FROM traj_journeys(timeline, '0')), 3::bigint, 'max_gap says how long') FROM diary;
SELECT is(journeys(traj_timeline('[POINT(100 500)@2024-05-06 08:00, POINT(1900 500)@2024-05-06 08:03]')),
          '1 08:00-08:03 POINT(100 500) > POINT(1900 500) {} 1800', 'a trip that is already cut keeps its ends');
SELECT is(journeys(traj_timeline('[POINT(0 0)@2024-05-01 08:00, POINT(0 0)@2024-05-01 08:10, POINT(300 0)@2024-05-01 08:14,
                                   POINT(89700 0)@2024-05-22 08:00, POINT(90000 0)@2024-05-22 08:04, POINT(90000 0)@2024-05-22 08:14]')),
          '1 08:10-08:14 {} POINT(0 0) > POINT(300 0) {} 300; 2 08:00-08:04 POINT(89700 0) > {} POINT(90000 0) {} 300',
          'no journey crosses a gap');
SELECT is(journeys(traj_timeline('{[POINT(0 0)@2024-05-01 08:00, POINT(500 0)@2024-05-01 08:01],
                                   [POINT(900 0)@2024-05-01 08:02, POINT(1500 0)@2024-05-01 08:03]}')),
          '1 08:00-08:01 POINT(0 0) > POINT(500 0) {} 500; 2 08:02-08:03 POINT(900 0) > POINT(1500 0) {} 600',
          'nor a short one that the track marks');

-- A ship is out of coverage for three weeks, and is heard again at the same berth.
CREATE TABLE ship AS SELECT '[POINT(0 0)@2024-05-01 08:00, POINT(0 0)@2024-05-01 10:00, POINT(400 0)@2024-05-01 10:05,
    POINT(400 50)@2024-05-22 10:00, POINT(0 0)@2024-05-22 10:05, POINT(0 0)@2024-05-22 12:00]'::trajectory AS track;
SELECT is((SELECT string_agg(kind, ' ' ORDER BY seq) FROM ship,
           traj_steps(traj_timeline(track, radius => 500, min_stop => '1 hour', max_gap => '3 hours', max_silence => silence))),
          kinds, 'max_silence of ' || coalesce(silence::text, 'NULL'))
FROM (VALUES (NULL, 'stop'), (interval '30 days', 'stop'), ('1 day', 'stop move gap move stop')) v (silence, kinds);
SELECT ok(bool_and(traj_timeline(track, 100, '5 min', '15 min', '12 s') = traj_timeline(traj_with_gaps(track, '12 s'))),
          'it acts as gaps in the track do') FROM tracks;

SELECT * FROM finish();
