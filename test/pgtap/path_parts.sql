-- traj_length, traj_track, traj_subpath and traj_trim, against PostGIS and the functions on tracks.
SELECT no_plan();
SELECT setseed(0.22);
SET jit = off;
SET TimeZone = 'UTC';

-- '@10' stands for ten seconds after 1970.
CREATE FUNCTION timed(visits text) RETURNS netpath
RETURN regexp_replace(visits, '([@~])(\d\d)', '\11970-01-01 00:00:\2', 'g')::netpath;
CREATE FUNCTION during(first float8, last float8) RETURNS tstzrange RETURN tstzrange(to_timestamp(first), to_timestamp(last), '[]');
CREATE FUNCTION fixes(track trajectory) RETURNS text
RETURN (SELECT string_agg(format('%s %s@%s', ST_X(geom), ST_Y(geom), date_part('epoch', t)), ', ' ORDER BY seq) FROM traj_fixes(track));
\set net '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,3,2,1,1,LINESTRING(150 50,150 0,100 0)),(3,3,4,1,1,LINESTRING(150 50,150 250))}'

SELECT is(traj_subpath(timed('[1(0.5,1)@00, -2@10~20, 3@30~50]'), during), timed(part), name) FROM (VALUES
    ('cut inside edges', during(5, 35), '[1(0.75,1)@05, -2@10~20, 3(0,0.25)@30~35]'),
    ('cut at nodes', during(10, 30), '[-2@10~20]'),
    ('inside one edge', during(35, 40), '[3(0.25,0.5)@35~40]'),
    ('an instant at a node', during(10, 10), '[1(1,1)@10]'),
    ('from inside a wait', during(25, 59), '[3@30~50]'),
    ('inside a wait', during(22, 28), NULL), ('after the end', during(51, 59), NULL), ('an empty range', 'empty', NULL),
    ('all times', '(,)', '[1(0.5,1)@00, -2@10~20, 3@30~50]')) cases (name, during, part);
SELECT is(traj_subpath(timed('[1@00, -2@00, 3@10]'), during(0, 10)), timed('[1@00, -2@00, 3@10]'), 'visits that last no time stay');
SELECT ok(traj_subpath('[1]', '(,)') IS NULL AND traj_track('[1]', :'net') IS NULL, 'an untimed path has no part in time, and no track');

SELECT is(fixes(track) || ' gaps ' || (SELECT count(*) FROM unnest(traj_gaps(track))), expected, name) FROM (VALUES
    ('a wait is a halt', '[1(0.5,1)@00, -2@10~20, 3@30~50]', '50 0@0, 100 0@10, 150 0@15, 150 50@20, 150 50@30, 150 250@50 gaps 0'),
    ('a U-turn', '[1(0,0.75)@00, -1(0.25,0.5)@10~20]', '0 0@0, 75 0@10, 50 0@20 gaps 0'),
    ('edges that do not join have a gap', '[1@00~10, 3@30~50]', '0 0@0, 100 0@10, 150 50@30, 150 250@50 gaps 1'),
    ('a visit of no time keeps its corner', '[1@00, -2@10, 3@10~20]', '0 0@0, 100 0@10, 150 0@10.000001, 150 50@10.000002, 150 250@20 gaps 0'),
    ('also at the end', '[1@00, -2@10]', '0 0@0, 100 0@9.999998, 150 0@9.999999, 150 50@10 gaps 0'),
    ('a path of no time', '[1@00, -2@00]', '0 0@0 gaps 0'),
    ('standing', '[1(0.5,0.5)@00~10]', '50 0@0, 50 0@10 gaps 0')) cases (name, visits, expected), traj_track(timed(visits), :'net') track;

SELECT is(traj_trim(timed(visits), :'net', distance), timed(part), name) FROM (VALUES
    ('trimmed in a straight line', '[1@00, -2@10, 3@20~40]', 50, '[1(0.5,1)@05, -2@10, 3(0,0.75)@20~35]'),
    ('with no times', '[1, -2, 3]', 100, '[-2, 3(0,0.5)]'),
    ('by nothing', '[1, -2]', 0, '[1, -2]'),
    ('to nothing', '[1, -2]', 90, NULL),
    ('a path that passes its start again has a hole there', '[1, -1, 1, -2, 3]', 50, '[1(0.5,1), -1(0,0.5), 1(0.5,1), -2, 3(0,0.75)]')) cases (name, visits, distance, part);
SELECT is(ST_AsText(traj_geometry('[1(0,0.5), -2(0.5,1)]'::netpath, :'net')), 'MULTILINESTRING((0 0,50 0),(150 0,150 50))', 'no line is drawn across a hole');
SELECT throws_ok(format('SELECT traj_trim(''[1]'', %L, -1)', :'net'), '22023', NULL, 'a negative distance is refused');

-- A winding lon/lat road of 40 edges, some drawn backwards, and drives along parts of it.
CREATE TABLE road AS
WITH points AS (SELECT n, ST_Point(10 + n * 0.0004 + random() * 0.001, 60 + random() * 0.001, 4326) AS geom FROM generate_series(0, 120) n)
SELECT traj_roadnet(id, id - (id % 3 > 0)::integer, id - (id % 3 = 0)::integer, CASE id % 3 WHEN 0 THEN ST_Reverse(line) ELSE line END, 1, 1) AS net
FROM generate_series(1, 40) id, LATERAL (SELECT ST_MakeLine(geom ORDER BY n) FROM points WHERE n BETWEEN 3 * id - 3 AND 3 * id) l (line);
CREATE TABLE drives AS
SELECT path, traj_track(path, net) AS track, during(10 * trip + random() * 50, 10 * trip + 50 + random() * 200) AS during
FROM road, generate_series(1, 20) trip, LATERAL (
    SELECT traj_set_fractions(traj_netpath_agg(id, CASE id % 3 WHEN 0 THEN -id ELSE id END, to_timestamp(10 * id), to_timestamp(10 * id + 10)), random(), random())
    FROM generate_series(trip, trip + 20) id) p (path);
SELECT cmp_ok(max(abs(traj_length(path, net) - ST_Length(traj_geometry(path, net)::geography, false))), '<', 0.01::float8, 'lengths are those of PostGIS')
FROM drives, road;
SELECT ok(bool_and(ST_OrderingEquals(ST_Force2D(traj_as_line(track)), traj_geometry(path, net)) AND traj_period(track) = traj_period(path)),
          'a track has the line and the period of its path') FROM drives, road;
SELECT cmp_ok(max(traj_frechet(traj_track(traj_subpath(path, during), net), traj_during(track, during))), '<', 0.01::float8,
              'the track of a part is that part of the track') FROM drives, road;
SELECT ok(bool_and(nearest BETWEEN 299.99 AND 300.01 AND traj_frechet(traj_track(part, net), traj_trim(track, 300)) < 0.05),
          'a trimmed path comes as near to the ends as it may, along the line of the trimmed track')
FROM drives, road, traj_trim(path, net, 300) part, traj_geometry(path, net) line,
     ST_Distance(traj_geometry(part, net)::geography, ST_Collect(ST_StartPoint(line), ST_EndPoint(line))::geography, false) nearest;
SELECT cmp_ok(max(ST_Distance(f.geom::geography, traj_at(track, f.t)::geography)), '<', 0.01::float8, 'it keeps its times')
FROM drives, road, traj_fixes(traj_track(traj_trim(path, net, 300), net)) f;
SELECT cmp_ok(max(abs(traj_length(traj_trim(path, net, 90), net) - traj_length(traj_trim(track, 90)))), '<', 0.1::float8,
              'it keeps what trimming its track keeps') FROM drives, road;

SELECT * FROM finish();
