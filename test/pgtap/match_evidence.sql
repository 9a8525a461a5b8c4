-- What a matched path says of its visits, and what the matcher makes of headings, speeds and accuracies.
SELECT no_plan();
\i test/pgtap/matching.psql
SELECT setseed(0.3) \gset

CREATE TABLE line AS SELECT streets('0 0,100 0', '100 0,200 0', '200 0,300 0', '300 0,400 0', '200 0,200 100') AS net;

SELECT results_eq($$ SELECT seq, edge, length, seconds, speed, whole, observed, waited, confidence >= 0.9
                     FROM line, traj_match(track('50 0@0, 250 0@20'), net), traj_visits(path, net) $$,
                  $$ VALUES (1, 1::bigint, 50::float8, 5::float8, 10::float8, false, true, 0::float8, true),
                            (2, 2, 100, 10, 10, true, false, 0, true), (3, 3, 50, 5, 10, false, true, 0, true) $$,
                  'an edge between two fixes is not observed');
SELECT results_eq($$ SELECT length, seconds, speed, observed, waited, confidence FROM line, traj_visits('[1]'::netpath, net) $$,
                  $$ VALUES (100::float8, NULL::float8, NULL::float8, NULL::boolean, NULL::float8, NULL::float8) $$,
                  'a path that was not matched has no evidence');

-- A minute at a light, 5 before the junction.
CREATE TABLE halted AS
SELECT step, jitter, path, net
FROM line, unnest('{1,5}'::integer[]) step, unnest('{0,2,4}'::float8[]) jitter, generate_series(1, 5) again,
     LATERAL (SELECT traj_agg(ST_Point(5 + 10 * (least(s, 19) + greatest(s - 79, 0)) + jitter * gauss(), jitter * gauss()), to_timestamp(s))
              FROM generate_series(0, 95, step) s WHERE again > 0) t (track), traj_match(track, net);
SELECT cmp_ok(max(abs(waited - 60)), '<=', 2::float8 + 2 * step, format('standing is told from driving, with a fix every %s s', step))
FROM (SELECT step, (SELECT sum(waited) FROM traj_visits(path, net)) FROM halted) w (step, waited) GROUP BY step ORDER BY step;
SELECT is(sum(waited), 0::float8, 'and the other edges have no wait') FROM halted, traj_visits(path, net) WHERE edge IN (1, 4);
SELECT is(sum(waited), 0::float8, format('a steady %s a second is no wait', speed))
FROM line, unnest('{1.2,3,10}'::float8[]) speed, unnest('{1,5}'::numeric[]) step, traj_match(drive('5 0,395 0', speed, step, 2), net),
     traj_visits(path, net) v (seq, edge, enter_at, leave_at, length, seconds, its_speed)
GROUP BY speed ORDER BY speed;

SELECT ok(bool_and(v.speed BETWEEN 12.3 AND 13.7), 'edges of a few centimetres have the speed of their street')
FROM (SELECT streets(VARIADIC array_agg(format('%s 0,%s 0', x, next) ORDER BY x))
      FROM (SELECT x, lead(x) OVER (ORDER BY x) AS next FROM unnest('{0,100,100.05,100.4,101,103,200,200.2,400}'::float8[]) x) e
      WHERE next IS NOT NULL) n (net),
     traj_match(drive('3 0,395 0', 13, 5), net), traj_visits(path, net) v;

-- Two ways round a block, of which one is longer by so much.
SELECT ok(min(confidence) FILTER (WHERE edge NOT IN (1, 4)) <@ range AND min(confidence) FILTER (WHERE edge IN (1, 4)) >= 0.9, name)
FROM (VALUES
        ('equal rivals halve the confidence', 100, '50 0@0, 950 0@90', numrange(0.3, 0.7)),
        ('a fix on one of them decides', 100, '50 0@0, 500 100@45, 950 0@90', numrange(0.9, 1, '[]')),
        ('and so does a much longer rival', 900, '50 0@0, 950 0@90', numrange(0.9, 1, '[]'))) c (name, depth, fixes, range),
     streets('0 0,300 0', '300 0,500 100,700 0', format('300 0,500 %s,700 0', -depth), '700 0,1000 0') net,
     traj_match(track(fixes), net), LATERAL (SELECT edge, confidence::numeric FROM traj_visits(path, net)) v
GROUP BY name, range ORDER BY name;

-- Evidence goes with its path.
CREATE FUNCTION evidence(path netpath, net roadnet) RETURNS text
RETURN (SELECT string_agg(concat_ws(' ', observed, waited, confidence), ', ' ORDER BY seq) FROM traj_visits(path, net));
SELECT is(count(*), 0::bigint, 'it survives the text form')
FROM halted WHERE evidence(path::text::netpath, net) <> evidence(path, net) OR path::text::netpath <> path;
CREATE TABLE copied (path netpath);
SELECT current_setting('data_directory') || '/evidence.bin' AS file \gset
COPY (SELECT path FROM halted) TO :'file' (FORMAT binary);
COPY copied FROM :'file' (FORMAT binary);
SELECT bag_eq('SELECT evidence(path, net) FROM copied, line', 'SELECT evidence(path, net) FROM halted', 'and the binary form');
SELECT is(count(*), 0::bigint, 'a new map keeps it')
FROM halted h, streets('0 0,100 0', '200 0,200 100', '100 0,200 0', '200 0,300 0', '300 0,400 0') next, traj_rematch(h.path, net, next) r
WHERE evidence(r.path, next) IS DISTINCT FROM evidence(h.path, net);
SELECT is(count(*), 0::bigint, 'a trimmed path keeps the waits that it covers')
FROM halted WHERE (SELECT sum(waited) FROM traj_visits(traj_trim(path, net, 50), net)) IS DISTINCT FROM (SELECT sum(waited) FROM traj_visits(path, net));
SELECT ok(bool_and(waited <= seconds AND confidence IS NOT NULL), 'a part has no more wait than time')
FROM halted, traj_visits(traj_subpath(path, tstzrange(to_timestamp(30), to_timestamp(50))), net);

-- Reports of the device.
CREATE FUNCTION reporting(track trajectory, name text, VARIADIC value float8[]) RETURNS trajectory
RETURN (SELECT traj_agg(geom, t, name, value[1 + (seq - 1) % cardinality(value)]) FROM traj_fixes(track));

SELECT is(pieces(reporting(track('150 3@0'), 'heading', heading), net), expected, format('one fix with the heading %s', heading))
FROM line, (VALUES (85, '{2} end'), (280, '{-2} end'), (999, 'no_direction'), (-1, 'no_direction'), (NULL, 'no_direction')) c (heading, expected);
SELECT is(pieces(traj_agg(ST_Point(150, 3), to_timestamp(0), 'heading', 85, 'speed', 0), (TABLE line)), 'no_direction',
          'a heading at a standstill is unknown');

-- Carriageways that cross at 30 degrees, with the only fix near the crossing.
SELECT is(routes(reporting(track('205 1@0'), 'heading', heading), streets('>0 0,400 0', '>27 -100,373 100')), expected,
          format('the heading %s chooses the road', heading))
FROM (VALUES (90, '{1}'), (60, '{2}')) c (heading, expected);

-- A slow road at y = 20 beside a fast one, and fixes between them.
CREATE TABLE parallel AS
SELECT traj_roadnet(id, 2 * id, 2 * id + 1, geom, 1, -1, speed) AS net
FROM (VALUES (1, 'LINESTRING(0 0,4000 0)'::geometry, 30), (2, 'LINESTRING(0 20,4000 20)', 8)) roads (id, geom, speed);
SELECT is(routes(track('500 13@0'), net) || routes(reporting(track('500 13@0'), 'speed', 28), net), '{2}{1}', 'a reported speed chooses the road')
FROM parallel;
SELECT is(routes(drive('10 13,3990 13', 28, 30), net), '{1}', 'and so does the time between fixes') FROM parallel;

SELECT results_eq($$
    SELECT count(edge) FROM line, (VALUES (1, 5), (2, 60)) c (seq, accuracy),
         traj_match_fixes(reporting(track('10 0@0, 60 0@20, 120 -70@40, 180 0@60, 390 0@100'), 'accuracy', 5, 5, accuracy, 5, 5), net)
    GROUP BY c.seq ORDER BY c.seq $$, 'VALUES (4::bigint), (5)', 'a fix that says that it is poor may be farther from its road');

-- A grid of streets 100 apart, and drives over it with poor, sparse fixes.
CREATE TABLE grid AS
SELECT streets(VARIADIC array_agg(format('%s %s,%s %s', 100 * x, 100 * y, 100 * (x + east), 100 * (y + 1 - east)))) AS net
FROM generate_series(0, 9) x, generate_series(0, 9) y, generate_series(0, 1) east;
CREATE TABLE drives AS
SELECT drive(format('20 100,%1$s 100,%1$s 500,800 500,800 880', 100 * (2 + again % 5)), 10, step, 12) AS track
FROM generate_series(1, 15) again, unnest('{5,20}'::numeric[]) step;
SELECT is(count(*) FILTER (WHERE routes(reported, net) <> routes(track, net)), 0::bigint, format('%s change nothing', name))
FROM grid, drives, LATERAL (VALUES
    ('headings of 999', reporting(track, 'heading', 999)),
    ('headings that are all zero', reporting(track, 'heading', 0)),
    ('headings that point back', (SELECT traj_agg(geom, t, 'heading', (back + 360)::numeric % 360)
                                  FROM (SELECT geom, t, degrees(ST_Azimuth(lead(geom) OVER (ORDER BY t), geom)) AS back FROM traj_fixes(track)) f)),
    ('accuracies that are not positive', reporting(track, 'accuracy', 0, -1)),
    ('speeds that are all zero', reporting(track, 'speed', 0))) c (name, reported)
GROUP BY name ORDER BY name;

SELECT * FROM finish();
