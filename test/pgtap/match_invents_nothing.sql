-- Where the map or the fixes are wrong, a path has no edge, direction or time that the fixes do not support.
SELECT no_plan();
\i test/pgtap/matching.psql
SELECT setseed(0.2) \gset

-- A street along y = 0 that is closed or missing from x = 1500 to 1500 + hole, with a way round the block.
CREATE TABLE broken AS
SELECT kind, hole, depth, streets(VARIADIC ARRAY['0 0,1500 0', format('%s 0,3300 0', 1500 + hole), format('1500 0,1500 %s', depth),
                                                 format('1500 %s,%s %1$s', depth, 1500 + hole), format('%s %s,%1$s 0', 1500 + hole, depth)]
                                           || CASE kind WHEN 'one-way' THEN ARRAY[format('>%s 0,1500 0', 1500 + hole)] END) AS net
FROM unnest('{one-way,missing}'::text[]) kind, (VALUES (100, 80), (40, 300), (200, 150)) sizes (hole, depth);

SELECT is(array_agg(DISTINCT routes(drive(format('%s 0,3290 0', start), speed, step, jitter), net)), '{"{1} {2}"}',
          format('no trip round the block of a street that is %s, with a fix every %s s', kind, step))
FROM broken, unnest('{1,2,5,10,15,30}'::numeric[]) step, unnest('{5,10}'::float8[]) speed, unnest('{0,3}'::float8[]) jitter,
     unnest('{10,47,83}'::integer[]) start
GROUP BY kind, step ORDER BY kind, step;

SELECT is_empty($$
    SELECT kind, hole, step, confidence
    FROM broken, unnest('{60,120}'::numeric[]) step, unnest('{10,110,210}'::integer[]) start,
         traj_match(drive(format('%s 0,3290 0', start), 5, step), net), traj_visits(path, net)
    WHERE edge = 4 AND confidence >= 0.9 $$, 'with fewer fixes, such a trip is at least in doubt');

SELECT is(array_agg(DISTINCT routes(drive(format('10 0,1500 0,1500 %s,%s %1$s,%2$s 0,3290 0', depth, 1500 + hole), speed, step, 3), net)),
          '{"{1,3,4,5,2}"}', format('but a real one is kept, with a fix every %s s', step))
FROM broken, unnest('{1,5,15,30,60}'::numeric[]) step, unnest('{5,10}'::float8[]) speed GROUP BY step ORDER BY step;

SELECT is(routes(track('50 0@0, 350 0@30, 650 0@60, 950 0@90'), streets('0 0,480 0', '520 0,1000 0', '480 0,480 300,520 300,520 0')),
          '{1} {2}', 'four fixes are enough to tell');

-- Out and back.
SELECT is(array_agg(DISTINCT routes(drive('10 0,590 0,10 0', speed, step, jitter), net)), '{"{1,2,-2,-1}"}',
          format('out and back %s from a parallel path', apart))
FROM unnest('{6,10,20}'::integer[]) apart, (VALUES (1.4, 1), (1.4, 10), (5, 1), (5, 5)) rates (speed, step), unnest('{0,1}'::float8[]) jitter,
     streets('0 0,300 0', '300 0,600 0', format('600 0,600 %s', apart), format('600 %s,300 %1$s', apart), format('300 %s,0 %1$s', apart),
             format('0 %s,0 0', apart), format('300 0,300 %s', apart)) net
GROUP BY apart ORDER BY apart;
SELECT is(routes(drive('10 0,100 0,100 30,100 0,190 0', 1.4, 1), streets('0 0,100 0', '100 0,200 0', '100 0,100 30')), '{1,3,-3,2}',
          'a walker''s exact fixes keep a dead end of 30');

-- A tunnel from x = 500 to 2000, with streets around its exit.
CREATE TABLE tunnel AS
SELECT streets('0 0,500 0', '500 0,2000 0', '2000 0,3500 0', '500 0,500 150', '500 150,2000 150', '2000 150,2300 150', '2000 0,2000 150',
               '2000 0,2000 -300', '2000 -300,2400 -300') AS net;
SELECT is(array_agg(DISTINCT routes(track, net)), '{"{1,2,3}"}', format('%s wild fixes at a tunnel''s exit', wild))
FROM tunnel, unnest('{1,2,3,5,8}'::integer[]) wild, unnest('{80,150,-300,700}'::integer[]) away, unnest('{0,60}'::integer[]) scatter,
     LATERAL (SELECT traj_agg(ST_Point(10 + 20 * s + (s < 100 + wild AND s > 99)::integer * scatter * gauss(),
                                       (s < 100 + wild AND s > 99)::integer * (away + scatter * gauss()) + 2 * gauss()), to_timestamp(s))
              FROM generate_series(0, 170) s WHERE s NOT BETWEEN 25 AND 99) t (track)
GROUP BY wild ORDER BY wild;

-- A motorway with ramps off and on, and a frontage road.
CREATE TABLE motorway AS
SELECT streets('>0 0,4000 0', '>4000 0,5000 0', '>5000 0,12000 0', '>4000 0,4200 25,4500 30', '>4500 30,4800 25,5000 0',
               '4500 30,4500 120', '1000 120,4500 120', '4500 120,9000 120') AS net;
SELECT is(array_agg(DISTINCT routes(track, net)), '{"{1,2,3}"}', format('one fix %s beside the motorway, towards a ramp', aside))
FROM motorway, unnest('{30,60,120}'::integer[]) step, unnest('{16,18,20}'::integer[]) aside, unnest('{4250,4450,4700}'::integer[]) x,
     LATERAL (SELECT traj_agg(ST_Point(x + 28 * step * i, CASE i WHEN 0 THEN aside ELSE 5 * (-1) ^ i END), to_timestamp(step * i))
              FROM generate_series(-4, 8) i WHERE x + 28 * step * i BETWEEN 0 AND 12000) t (track)
GROUP BY aside ORDER BY aside;
SELECT is(routes(drive('10 0,4000 0,4200 25,4500 30,4800 25,5000 0,9000 0', 20, step, 3), net), '{1,4,5,3}',
          format('but a drive over the ramps is seen, with a fix every %s s', step))
FROM motorway, unnest('{1,5,15}'::numeric[]) step;
SELECT is(array_agg(DISTINCT routes(track, net)), '{"{1,2,3}"}', format('error that drifts to 200, with a fix every %s s', step))
FROM motorway, unnest('{1,2,5,10}'::integer[]) step, unnest('{-200,200}'::integer[]) most, unnest('{180,300}'::integer[]) lasts,
     unnest('{40,100}'::integer[]) since,
     LATERAL (SELECT traj_agg(ST_Point(10 + 25 * s, 2 * gauss() + CASE WHEN s BETWEEN since AND since + lasts
                                                                       THEN most * sin(pi() * (s - since) / lasts) ELSE 0 END), to_timestamp(s))
              FROM generate_series(0, 470, step) s) t (track)
GROUP BY step ORDER BY step;
SELECT is(pieces(drive('10 0,1500 0,5000 -500', 20, 1, 2), net), '{1} off_network', 'a road that leads away is no drift') FROM motorway;
SELECT cmp_ok(ST_X(ST_EndPoint(traj_geometry(path, net))), '<', 1900::float8, 'and the path ends where it leaves the radius')
FROM motorway, traj_match(drive('10 0,1500 0,5000 -500', 20, 1, 2), net);

-- Directions.
SELECT is(pieces(track(fixes), streets(street)), expected, name) FROM (VALUES
    ('one fix on a two-way street has no direction', '150 3@0', '0 0,400 0', 'no_direction'),
    ('nor has one between two off the map', '1200 0@0, 200 0@120, -800 0@240', '0 0,400 0', 'no_direction'),
    ('nor a parked vehicle', '150 3@0, 152 -2@10, 149 1@20, 151 0@30', '0 0,400 0', 'no_direction'),
    ('a one-way street has its own', '150 3@0', '>0 0,400 0', '{1} end'),
    ('and two fixes tell one', '1200 0@0, 300 0@120, 200 0@140, -800 0@240', '0 0,400 0', '{-1} off_network')
) cases (name, fixes, street, expected);
SELECT is(pieces(track('150 3@0'), streets('>0 0,400 0', '>400 0,0 0')), 'no_direction', 'two one-way edges of one street have none');
SELECT is(array_agg(DISTINCT pieces(track, streets('0 0,400 0', '400 0,800 0', '400 0,400 300'))), '{no_direction}', 'nor has an hour of jitter')
FROM generate_series(1, 20) again,
     LATERAL (SELECT traj_agg(ST_Point(10 * again + 300 + 6 * gauss(), 6 * gauss()), to_timestamp(s)) FROM generate_series(0, 3600, 10) s) t (track);

-- Layovers.
CREATE TABLE line AS SELECT streets('>-600 0,0 0', '>0 0,600 0', '>600 0,1200 0', '>1200 0,1800 0') AS net;
SELECT results_eq($$
    SELECT traj_travel_time(path, '{2,3}'), lower(traj_period(path)), upper(during) - lower(during)
    FROM line, (SELECT traj_agg(ST_Point(least(1200, greatest(0, (i - 10) * 600)), 2), to_timestamp(60 * i)) FROM generate_series(0, 32) i) t (track),
         traj_match(track, net)
$$, $$ VALUES (interval '2 min', to_timestamp(600), interval '32 min') $$, 'a wait before setting out or after arriving is in no travel time');
SELECT cmp_ok(max(abs(date_part('epoch', upper(traj_period(path)) - lower(traj_period(path))) - 140)), '<=', 12::float8 + 2 * step,
              format('nor with jitter, and a fix every %s s', step))
FROM line, unnest('{1,5,30}'::integer[]) step, unnest('{2,5,8}'::float8[]) jitter, generate_series(1, 3) again,
     LATERAL (SELECT traj_agg(ST_Point(least(1300, greatest(-100, (s - 600) * 10 - 100)) + jitter * gauss(), jitter * gauss()), to_timestamp(s))
              FROM generate_series(again, 1900, step) s) t (track), traj_match(track, net)
GROUP BY step ORDER BY step;

-- Rates.
SELECT is(routes(drive('10 0,11990 0', 5, 301), net), '{1,2,3}', 'a fix every five minutes is one piece') FROM motorway;
SELECT is(count(path), 8::bigint, 'unless max_gap is given') FROM motorway, traj_match(drive('10 0,11990 0', 5, 301), net, max_gap => '5 min');
SELECT cmp_ok(avg((routes(drive('10 0,4000 0,4990 0', 15, step, 30), net) = '{1,2}')::integer), '>=', 0.9,
              format('a receiver with 30 of jitter, and a fix every %s s', step))
FROM streets('0 0,4000 0', '4000 0,5000 0', '4000 0,4000 500', '0 300,4000 300') net, unnest('{1,5,30}'::numeric[]) step, generate_series(1, 20)
GROUP BY step ORDER BY step;

SELECT * FROM finish();
