-- The text forms of timelines and patterns, and what is refused.
\pset format unaligned
\pset tuples_only on
\set ECHO none
SELECT n % 2, traj_timeline_agg(traj_lifestep('stop', NULL, CASE n WHEN 1 THEN tstzrange '[2024-05-01, 2024-05-02)' END)) IS NULL
FROM generate_series(1, 4) n GROUP BY 1 ORDER BY 1;
SET TimeZone = 'UTC';
SET DateStyle = 'ISO';

SELECT 'STOP(Home,home, "a ""b""") point(1 2)[2024-05-01 08:00+02,"2024-05-01 09:00")'::lifestep;
SELECT 'SRID=4326;[gap (2024-05-01, 2024-05-02], move BOX(1 2, 3 4) [2024-05-02, 2024-05-03) length 1e3]'::timeline;
SELECT traj_lifestep('Move', 'MULTIPOINT Z (1 2 3, 0.1 5 6)', '[2024-05-01, 2024-05-01]', '{NULL,bus}');
SELECT traj_lifestep('stop', 'POINT EMPTY', '[2024-05-01, 2024-05-02)'), traj_lifestep('stop', NULL, NULL) IS NULL;

SELECT traj_lifestep('rest', NULL, '[2024-05-01, 2024-05-02)');
SELECT traj_lifestep('stop', NULL, '[2024-05-01, 2024-05-01)');
SELECT traj_lifestep('stop', NULL, '[2024-05-01,)');
SELECT traj_lifestep('stop', ST_Point(39.9, 116.39, 4326), '[2024-05-01, 2024-05-02)');
SELECT traj_lifestep('move', NULL, '[2024-05-01, 2024-05-02)', length => -1);
SELECT traj_lifestep('move', NULL, '[2024-05-01, 2024-05-02)', ARRAY[repeat('x', 1001)]);
SELECT traj_lifestep('move', NULL, '[2024-05-01, 2024-05-02)', ARRAY(SELECT generate_series(1, 101)::text));
SELECT traj_timeline_agg(step::lifestep)
FROM (VALUES ('move(bus) [2024-05-01 08:50, 2024-05-01 09:30)'), ('stop(home) [2024-05-01 08:00, 2024-05-01 09:00)')) v (step);
SELECT traj_timeline_agg(traj_lifestep('stop', ST_Point(1, 2, 4325 + i), tstzrange(to_timestamp(i), to_timestamp(i + 1))))
FROM generate_series(1, 2) i;

CREATE FUNCTION read(form text, type text = 'steppattern') RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('SELECT $1::%s::text', type) INTO result USING form;
    RETURN format(E'%s\n    %s', left(form, 90), result);
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS result = PG_EXCEPTION_DETAIL;
    RETURN rtrim(format(E'%s\n    %s %s. %s', left(form, 90), SQLSTATE, SQLERRM, result));
END $$;

SELECT read(form, 'timeline') FROM unnest(ARRAY[
    '[]', '[stop [2024-05-02, 2024-05-03), stop [2024-05-01, 2024-05-02)]', '[stop("a [2024-05-01, 2024-05-02)]',
    '[stop BOX(3 4,1 2) [2024-05-01, 2024-05-02)]', '[stop POINT(NaN 2) [2024-05-01, 2024-05-02)]']) form;

SELECT read(form) FROM unnest(ARRAY[
    'STOP(home)>move(bus|tram,length>5km)>stop(work,duration>=1.5h)*stop(gym)',
    '^stop(home) >> stop(school, time 7:30-09:00:30 europe/athens) *{0,4} within 90 min stop(work)$',
    'any(!(a|"b c")&time, in, time 22:00-6:00) *{2} gap *{,3} any *{1,} any > within 0s any',
    'move(in srid=4326;polygon((0 0,1 0,1 0.1,0 0)), during (,2024-05-01 08:00+02])',
    '', 'stop(home) move', 'stop(home) > walk', 'stop()', 'stop(home work)', 'stop((a | b', 'stop$ > move',
    'stop(duration 5h)', 'stop(duration > 5)', 'stop(duration > 999999999999d)', 'move(length > far)',
    'stop(time 25:00-26:00)', 'stop(time 08:00-08:00)', 'stop(time 08:00-09:00 Mars/Olympus)',
    'stop(in $1)', 'stop(in 5)', 'stop(during today)', 'stop *{3,2} stop',
    'stop(in POINT(0 0)) > move(in SRID=4326;POINT(0 0))',
    'stop(' || repeat('!', 33) || 'a)', repeat('stop > ', 100) || 'stop', 'stop(' || repeat('a|', 10000) || 'a)']) form;

SELECT read(form) FROM unnest(ARRAY[
    'stop(home)>MOVE+>(stop>move(speed>=5 km/h,speed<1.5m/s)){2,4}>((any{2,},length>20km,duration<1h,speed>3kn)>gap){1}$',
    'stop * within 1h without stop (gym) without gap (move > stop)+ >> without any(speed) stop',
    'move{0,3}', 'stop > move{,3}', 'move{0}', 'move{}', 'move?', 'stop > (any*, length > 1km)', 'move* > stop', 'move{3,2}', 'move++',
    '()', '(stop > move', '(move+, bus)', '(move+, length > 1km > stop)', 'stop * without stop', 'stop * without (gap) stop',
    'move(speed > -1)', 'move(speed > 5km)', 'move{1001}', 'move{1,99999999999}', 'stop > (move{40} > stop){2,25}', 'move{600} > stop{401,}',
    'stop > (((move+, length > 1)+, length > 2)+, length > 3)', repeat('(', 33) || 'stop' || repeat(')', 33)]) form;
SELECT traj_pattern('(move{$1,$2}, speed > $3 km/h, duration < $4) * without stop($5) stop', 2, 3, 4.5, interval '1h', '{a,b}'::text[]);

-- A time of day takes the session's zone by default, unless that is a POSIX rule.
SET TimeZone = 'Europe/Athens';
SELECT read('stop(time 08:00-09:00)');
SET TimeZone = 'UTC+3';
SELECT read('stop(time 08:00-09:00)');
SELECT read('stop(time 08:00-09:00 UTC)');
SET TimeZone = 'UTC';

SELECT traj_pattern('stop($1, in $2, during $3, duration > $4, time $5-12:00 $6) *{$7} move($8, length < $7)',
                    'it''s "x"', ST_Point(1, 1 / 3.0), tstzrange('2024-05-01', NULL), interval '1 day 1 ms', time '08:00',
                    'Asia/Kathmandu', 3, ARRAY['bus', 'night bus']);
SELECT traj_pattern('stop($1)', '{}'::text[]), traj_pattern('stop($1)', VARIADIC '{a}'::text[]),
       traj_pattern('stop($1)', NULL::text) IS NULL;
SELECT traj_pattern('stop($2)', 'a');
