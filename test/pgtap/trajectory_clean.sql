-- traj_clean drops the fixes that a generator spoiled, and only those.
SELECT no_plan();
SELECT setseed(0.4) \gset
SET client_min_messages = warning;

CREATE FUNCTION second(n float8) RETURNS timestamptz RETURN timestamptz '2025-03-04 08:00+00' + n * interval '1 s';
-- In lon/lat, x metres lead east across the antimeridian.
CREATE FUNCTION place(x float8, srid int) RETURNS geometry
RETURN CASE srid WHEN 0 THEN ST_Point(x, 7) ELSE ST_Point(mod((359.99 + x / 55597.5)::numeric, 360) - 180, 60, srid) END;

-- "x", "t" and "bad" are expressions in s, which counts from 0 to "last".
CREATE FUNCTION cleans(what text, last int, x text, bad text, t text = 'second(s)') RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format(
        'SELECT is(traj_clean(traj_agg(p, t), 50), traj_agg(p, t) FILTER (WHERE NOT bad), %L || '', SRID '' || srid)
         FROM (SELECT srid, place(%s, srid) AS p, %s AS t, %s AS bad
               FROM generate_series(0, %s) s, unnest(''{0,4326}''::int[]) srid OFFSET 0) fixes GROUP BY srid', what, x, t, bad, last);
END $$;

-- Repeats that end in a jump
SELECT cleans('a tunnel', 300, 'CASE WHEN s BETWEEN 40 AND 280 THEN 1000 ELSE 25 * s END', 's BETWEEN 41 AND 280');
SELECT cleans('two fixes after a tunnel', 102, 'CASE WHEN s BETWEEN 40 AND 100 THEN 1000 ELSE 25 * s END', 's BETWEEN 41 AND 100');
SELECT cleans('two tunnels', 300, 'CASE WHEN s BETWEEN 20 AND 120 THEN 400 WHEN s BETWEEN 123 AND 290 THEN 2460 ELSE 20 * s END',
              's BETWEEN 21 AND 120 OR s BETWEEN 124 AND 290');
SELECT cleans('a jam in a tunnel', 400, 'CASE WHEN s < 20 THEN 20 * s WHEN s <= 380 THEN 400 ELSE 900 + 8 * (s - 380) END', 's BETWEEN 21 AND 380');
SELECT cleans('a long freeze and a small jump', 900, 'CASE WHEN s < 20 THEN 10 * s WHEN s <= 880 THEN 200 ELSE 270 + 10 * (s - 880) END', 's BETWEEN 21 AND 880');
SELECT cleans('the old position once more', 200, 'CASE WHEN s BETWEEN 20 AND 170 OR s = 180 THEN 400 ELSE 20 * s END', 's BETWEEN 21 AND 170 OR s = 180');
SELECT cleans('a wait before a tunnel', 200, 'CASE WHEN s < 60 THEN s % 2 + s / 100.0 WHEN s <= 150 THEN 2 ELSE 20 * (s - 60) END', 's BETWEEN 61 AND 150');
SELECT cleans('a single repeat', 40, 'CASE s WHEN 21 THEN 600 ELSE 30 * s END', 's = 21');
SELECT cleans('a jump below max_speed', 30, 'CASE WHEN s BETWEEN 10 AND 13 THEN 1000 ELSE 100 * s END', 's BETWEEN 11 AND 13', 'second(10 * s)');
SELECT cleans('a walker in a subway', 200, 'CASE WHEN s BETWEEN 50 AND 150 THEN 70 ELSE 1.4 * s END', 's BETWEEN 51 AND 150');
SELECT cleans('spikes in a tunnel and after it', 200, 'CASE WHEN s IN (90, 171) THEN 20000 WHEN s BETWEEN 20 AND 170 THEN 400 ELSE 20 * s END',
              's BETWEEN 21 AND 171');
SELECT cleans('repeats that jitter', 200, 'CASE WHEN s BETWEEN 20 AND 170 THEN 400 + random() ELSE 20 * s END', 's BETWEEN 21 AND 170');
SELECT cleans('a position renewed each minute', 599, '20 * CASE WHEN s < 60 THEN s ELSE s / 60 * 60 END', 's % 60 > 0 AND s BETWEEN 60 AND 540');
SELECT cleans('a stand after a tunnel', 300, 'CASE WHEN s < 20 THEN 20 * s WHEN s <= 200 THEN 400 ELSE 3000 END', 's BETWEEN 21 AND 200');
SELECT cleans('a default position', 300, 'CASE WHEN s BETWEEN 20 AND 280 THEN -9000 ELSE 10 * s END', 's BETWEEN 20 AND 280');
SELECT cleans('a cold start ' || away || ' m away', 150, format('CASE WHEN s < 120 THEN %s ELSE 10 * (s - 120) END', away), 's < 120')
FROM unnest('{-200,2000,300000}'::int[]) away;
SELECT cleans('a cold start after a night', 200, 'CASE WHEN s < 30 THEN 10 * s WHEN s < 170 THEN -3000 ELSE 10 * s END', 's BETWEEN 30 AND 169',
              'second(s + 40000 * (s >= 30)::int)');

-- Vehicles that stand
SELECT cleans('a stop at a light', 200, '15 * (s - least(greatest(s - 50, 0), 100))', 'false');
SELECT cleans('a stop between sparse fixes', 9, '(ARRAY[0, 900, 2400, 2400, 2400, 2400, 4300, 4500, 5600, 5600])[s + 1]', 'false', 'second(120 * s)');
SELECT cleans('a moored ship', 500, '100', 'false', 'second(180 * s)');
SELECT cleans(format('%s with wild fixes at %s', what, wild), 500, format('CASE WHEN s <@ %L::int4multirange THEN 20000 + s ELSE %s END', wild, x),
              format('s <@ %L::int4multirange', wild), 'second(10 * s)')
FROM (VALUES ('a moored ship', '100'), ('a ship at anchor', '100 + random()')) ships (what, x),
     unnest('{"{[0,0]}", "{[250,250]}", "{[500,500]}", "{[498,500]}", "{[0,4]}", "{[200,209], [490,496]}"}'::text[]) wild;
SELECT cleans('a spike as a car drives off', 200, 'CASE WHEN s = 150 THEN 3000 ELSE 10 * greatest(s - 150, 0) END', 's = 150');
SELECT cleans('several wild fixes as it drives off', 200, 'CASE WHEN s BETWEEN 150 AND 153 THEN -250 - s ELSE 10 * greatest(s - 150, 0) END', 's BETWEEN 150 AND 153');

-- Dates
SELECT cleans('fixes dated ' || wrong, 100, '10 * s', 's % 30 = 7', format('CASE WHEN s %% 30 = 7 THEN %s ELSE second(s) END', wrong))
FROM unnest(ARRAY[$$timestamptz '0001-01-01 00:00+00 BC' + s * interval '1 s'$$, 'to_timestamp(s)', 'to_timestamp(315964800 + s)',
                  'to_timestamp(946684800 + s)', 'second(s - 1024 * 604800)', 'second(s + 1024 * 604800)', 'to_timestamp(4e7 * s) - interval ''200 years''']) wrong;
SELECT cleans('most fixes dated 1970', 100, '10 * s', 's < 95', 'CASE WHEN s < 95 THEN to_timestamp(s) ELSE second(s) END');
SELECT cleans('most fixes 1024 weeks early', 100, '10 * s', 's < 70', 'second(s - 1024 * 604800 * (s < 70)::int)');
SELECT cleans('times that count from 1970', 100, '10 * s', 'false', 'to_timestamp(s)');
SELECT cleans('a silence of two years', 100, '10 * s', 'false', 'second(s + 6.3e7 * (s > 1)::int)');
SELECT cleans('two journeys ten years apart', 100, '10 * s', 'false', 'second(s + 3.2e8 * (s > 30)::int)');
SELECT cleans('a fix or two in each decade', 6, '10 * s', 'false', 'second(s + 3.2e8 * least(s, 5))');

-- The spikes lie on both sides of the gap.
SELECT is(traj_clean('{[POINT(0 0)@2025-01-01 08:00+00, POINT(9 0)@2025-01-01 08:01+00, POINT(1e7 0)@2025-01-01 08:02+00],
                       [POINT(-1e7 0)@2025-01-01 09:00+00, POINT(20 0)@2025-01-01 09:01+00, POINT(30 0)@2025-01-01 09:02+00]}', 50),
          '{[POINT(0 0)@2025-01-01 08:00+00, POINT(9 0)@2025-01-01 08:01+00], [POINT(20 0)@2025-01-01 09:01+00, POINT(30 0)@2025-01-01 09:02+00]}',
          'a gap outlasts the fixes at its ends');
SELECT is(traj_as_mfjson(traj_clean(track, 50)) #> '{temporalProperties,0,state,values}', '["a", "c", "d"]', 'attributes stay with their fixes')
FROM traj_from_mfjson('{"geometry": {"type": "LineString", "coordinates": [[0, 0], [9000, 0], [2, 0], [3, 0]]},
                        "properties": {"datetimes": [0, 1000, 2000, 3000], "state": ["a", "b", "c", "d"]}}', 0);

-- Any mixture of stands, jumps and spikes

CREATE TABLE tracks AS
SELECT traj_agg(ST_Point(x + 900 * (random() < 0.05)::int, 0), second(t)) AS track
FROM (SELECT id, sum(step) OVER w AS x, sum(pause) OVER w AS t
      FROM (SELECT id, s, CASE WHEN random() < id % 10 / 10.0 THEN 0 ELSE round(200 ^ random()) END AS step, ceil(9 ^ random() ^ 4) AS pause
            FROM generate_series(1, 300) id, generate_series(1, id) s) steps
      WINDOW w AS (PARTITION BY id ORDER BY s)) fixes
GROUP BY id;
SELECT is_empty('SELECT FROM tracks, traj_fixes(traj_clean(track, 50)) WHERE speed > 50', 'no step that stays is too fast');
SELECT is_empty('SELECT FROM tracks, LATERAL (SELECT t, geom FROM traj_fixes(traj_clean(track, 50)) EXCEPT SELECT t, geom FROM traj_fixes(track)) new',
                'no fix is invented');

-- Matching

CREATE TABLE drives AS
SELECT traj_agg(ST_Point(CASE WHEN s BETWEEN 20 AND 90 THEN 400 ELSE 20 * s END, 0), second(s)) AS track,
       '{(1,1,2,1,1,LINESTRING(0 0,600 0)),(2,2,3,1,1,LINESTRING(600 0,1600 0)),(3,3,4,1,1,LINESTRING(1600 0,3000 0))}'::roadnet AS net
FROM generate_series(0, 140, 5) s;
SELECT is(traj_travel_time(path, '{2}'), '50 s', 'a tunnel is timed from the fixes on either side') FROM drives, traj_match(track, net);
SELECT results_eq($$SELECT ended_by FROM drives, traj_match(track, net, max_gap => '1 min')$$, $$VALUES ('gap'), ('end')$$,
                  'repeats for longer than max_gap end a piece');
SELECT results_eq('SELECT seq, t, edge IS NULL FROM drives, traj_match_fixes(track, net)',
                  'SELECT s / 5 + 1, second(s), s BETWEEN 21 AND 90 FROM generate_series(0, 140, 5) s', 'the repeats are on no edge');

SELECT * FROM finish();
