-- traj_stop_times, on buses whose true times are known.
SELECT no_plan();
SELECT setseed(0.5);

-- A ring of 8 km with a spur that is driven out and back. The stops at 2500 and 3500 are one place.
CREATE TABLE line AS
SELECT shape, alongs, ARRAY(SELECT ST_LineInterpolatePoint(shape, along / 8000.0) FROM unnest(alongs) along) AS stops
FROM (VALUES ('LINESTRING(0 0,2000 0,3000 0,2000 0,2000 1000,0 1000,0 0)'::geometry,
              '{0,1000,2500,3500,4500,6000,7500,8000}'::int[])) v (shape, alongs);

-- It waits until second 600, drives 10 m/s, and waits again.
CREATE FUNCTION place(second float8) RETURNS geometry
RETURN (SELECT ST_LineInterpolatePoint(shape, least(greatest(second - 600, 0) / 800, 1)) FROM line);
CREATE FUNCTION bus(since integer, until integer, step integer, noise float8 = 0) RETURNS trajectory
RETURN (SELECT traj_agg(ST_Translate(place(s), noise * (2 * random() - 1), noise * (2 * random() - 1)), to_timestamp(s))
        FROM generate_series(since, until, step) s);

-- For each stop, "+" if it is passed within so many seconds of the truth, "-" if it has no time, and else "!".
CREATE FUNCTION verdict(track trajectory, slack float8) RETURNS text
RETURN (SELECT string_agg(CASE WHEN t IS NULL THEN '-' WHEN abs(extract(epoch FROM t) - 600 - alongs[seq] / 10) <= slack THEN '+'
                               ELSE '!' END, '' ORDER BY seq)
        FROM line, traj_stop_times(track, shape, stops), LATERAL (SELECT CASE seq WHEN 1 THEN depart_at ELSE arrive_at END AS t) passed);
CREATE FUNCTION moved(track trajectory, since integer, until integer, dx float8, dy float8) RETURNS trajectory
RETURN (SELECT traj_agg(CASE WHEN extract(epoch FROM t) BETWEEN since AND until THEN ST_Translate(geom, dx, dy) ELSE geom END, t)
        FROM traj_fixes(track));

SELECT is(verdict(bus(0, 2000, 1), 3), '++++++++', 'a fix each second, on a loop that uses a street twice');
SELECT is_empty('SELECT s FROM generate_series(0, 119) s WHERE verdict(bus(s, 2000, 120), 4) <> ''++++++++''',
                'fixes two minutes apart, at any phase, also at the termini');
SELECT is_empty('SELECT s FROM generate_series(1, 40) s WHERE verdict(bus(s, 2000, s, 10), 8) <> ''++++++++''', 'noisy fixes');
SELECT is(verdict(bus(900, 2000, 30), 3), '---+++++', 'a track that starts part-way');
SELECT is(verdict(bus(0, 1100, 30), 3), '+++++---', 'or ends part-way');
SELECT is(verdict(bus(0, 500, 30), 3), '--------', 'a bus that is not seen leaving has no departure');
SELECT is(verdict(bus(700, 700, 1), 3), '--------', 'one fix gives no time');
SELECT is(verdict(moved(bus(0, 2000, 30), 690, 690, 0, 1000), 3), '++++++++', 'an outlier on a later part of the line');
SELECT is(verdict(moved(bus(0, 2000, 30), 1200, 1200, 0, 500), 3), '++++++++', 'an outlier off the line');
SELECT is(verdict(moved(bus(0, 2000, 30), 1150, 1250, 0, 500), 3), '+++++-++', 'a detour misses a stop');
SELECT is(verdict(moved(bus(0, 2000, 10), 0, 600, 70, 0), 8), '++++++++', 'a layover past the first stop');
SELECT is(verdict(traj_with_gaps(traj_append(bus(0, 1000, 20), bus(1300, 2000, 20)), '2 min'), 3), '++++--++', 'a gap');
SELECT is(count(arrive_at), 6::bigint, 'fixes more than max_gap apart')
FROM line, traj_stop_times(traj_append(bus(0, 1000, 20), bus(1300, 2000, 20)), shape, stops, max_gap => '2 min');
SELECT is(verdict(traj_agg(place(s + CASE WHEN s < 0 THEN 1400 ELSE 0 END), to_timestamp(s)), 3), '++++++++',
          'the end of the lap before is passed over')
FROM generate_series(-300, 2000, 30) s;
SELECT is(count(depart_at) FILTER (WHERE seq < 8), 0::bigint, 'a bus that drives the other way calls nowhere')
FROM line, traj_stop_times((SELECT traj_agg(place(1390 - s), to_timestamp(s)) FROM generate_series(0, 370) s), shape, stops);

SELECT results_eq($$SELECT seq, extract(epoch FROM arrive_at)::int, extract(epoch FROM depart_at)::int, observed
                    FROM traj_stop_times('SRID=4326;[POINT(179.99 0)@1970-01-01 00:00Z, POINT(-179.99 0)@1970-01-01 00:04Z,
                                                     POINT(-179.99 0)@1970-01-01 00:05Z, POINT(-179.98 0)@1970-01-01 00:07Z]',
                                         'SRID=4326;LINESTRING(179.99 0,-179.98 0)',
                                         ARRAY(SELECT ST_Point(x, 0, 4326) FROM unnest('{179.99,179.995,-179.99,-179.98}'::float8[]) x))$$,
                  'VALUES (1, 0, 0, true), (2, 60, 60, false), (3, 240, 300, true), (4, 420, 420, true)',
                  'a dwell, over the antimeridian');

SET client_min_messages = error;
SELECT is(array_agg(seq) FILTER (WHERE arrive_at IS NULL), '{2}', 'a stop far from the shape has no times')
FROM line, traj_stop_times(bus(0, 2000, 30), shape, stops[:1] || ST_Point(1000, -400) || stops[3:]);
SELECT throws_ok($$SELECT traj_stop_times(bus(0, 9, 1), 'LINESTRING(0 0,0 0)', '{}')$$, '22023',
                 'the shape must have a finite length above zero');
SELECT throws_ok($$SELECT traj_stop_times(bus(0, 9, 1), shape, ARRAY[ST_Point(0, 0, 4326)]) FROM line$$, '22023', NULL,
                 'a stop in another SRID');

SELECT * FROM finish();
