-- traj_match on small networks, where the right answer is plain to see.
SELECT no_plan();
\i test/pgtap/matching.psql

-- The second at which each visit starts, and at which the last ends.
CREATE FUNCTION seconds(track trajectory, net roadnet) RETURNS float8[]
RETURN (SELECT array_agg(date_part('epoch', enter_at) ORDER BY seq) || date_part('epoch', max(leave_at))
        FROM traj_match(track, net), traj_visits(path));

-- Edges 1 to 20 run east along y = 0, and 101 to 120 along y = 400. Edge 200 + i joins the two at
-- x = 100 i.
CREATE TABLE roads AS
SELECT id, source, target, ST_MakeLine(ST_Point(source % 100 * 100, source / 100 * 400),
                                       ST_Point(target % 100 * 100, target / 100 * 400)) AS geom
FROM (SELECT i, i - 1, i FROM generate_series(1, 20) i
      UNION ALL SELECT i, i - 1, i FROM generate_series(101, 120) i
      UNION ALL SELECT 200 + i, i, 100 + i FROM generate_series(0, 20) i) e (id, source, target);
CREATE TABLE town AS SELECT traj_roadnet(id, source, target, geom, 1, 1) AS net FROM roads;

SELECT is(seconds(track('50 0@0, 250 0@20'), net), '{0,5,15,20}', 'an edge with no fix is timed')
FROM town;
SELECT results_eq($$
    SELECT piece, traj_edges(path), ST_AsText(traj_geometry(path, net)), score, during, ended_by,
           traj_travel_time(path, '{2}'), traj_travel_time(path, '{1,2}'), traj_travel_time(path, '{3}')
    FROM town, traj_match(track('50 0@0, 250 0@20'), net)
$$, $$
    VALUES (1, '{1,2,3}'::bigint[], 'LINESTRING(50 0,100 0,200 0,250 0)', 1::float8,
            tstzrange(to_timestamp(0), to_timestamp(20), '[]'), 'end',
            interval '10 s', NULL::interval, NULL::interval)
$$, 'the outer edges are part-driven');
SELECT is(seconds(track('50 0@0.123456, 250 0@7.654321'), net), '{0.123456,2.023456,5.723456,7.654321}',
          'times between the exact ends are whole tenths of a second from the start') FROM town;
SELECT cmp_ok(pg_column_size(odd.path), '<=', pg_column_size(even.path) + 8, 'and odd ends take little room')
FROM town, traj_match(track('50 0@0.123456, 950 0@70.654321, 1950 0@181.234567'), net) odd,
     traj_match(track('50 0@0, 950 0@70.5, 1950 0@181.1'), net) even;

SELECT is(pieces(track(fixes), net), expected, name)
FROM town, (VALUES
    ('against the digitised direction', '250 0@0, 50 0@20', '{-3,-2,-1} end'),
    ('round two corners', '50 3@0, 197 90@25, 203 300@45, 350 398@70', '{1,2,202,103,104} end'),
    ('out and back', '50 0@0, 150 0@10, 290 0@24, 150 0@38, 50 0@48', '{1,2,3,-3,-2,-1} end'),
    ('out and back in three fixes', '50 0@0, 250 0@10, 50 0@20', '{1,2,3,-3,-2,-1} end'),
    ('out and back, turning on a node', '50 0@0, 200 0@15, 300 0@25, 200 0@35, 50 0@50',
     '{1,2,3,-3,-2,-1} end'),
    ('a U-turn in the middle of a long edge',
     '100 50@0, 100 90@4, 100 130@8, 100 170@12, 100 130@16, 100 90@20, 100 50@24', '{201,-201} end'),
    ('a U-turn and a long way back', '450 0@0, 550 0@10, 50 0@130', '{5,6,-6,-5,-4,-3,-2,-1} end'),
    ('a long way from the nearer of two roads', '101 35@0, 650 400@120', '{201,102,103,104,105,106,107} end'),
    ('an outlier off the network', '50 0@0, 150 0@10, 250 5000@20, 350 0@30, 450 0@40', '{1,2,3,4,5} end'),
    ('an outlier on another road', '50 0@0, 150 0@10, 250 400@20, 350 0@30, 450 0@40', '{1,2,3,4,5} end'),
    ('an outlier on a side street', '140 0@0, 170 0@2, 200 90@4, 230 0@6, 260 0@8', '{2,3} end'),
    ('two outliers', '50 0@0, 80 0@3, 1500 400@6, 1530 400@9, 170 0@12, 250 0@20', '{1,2,3} end'),
    ('an outlier at the start', '1900 400@0, 50 0@5, 150 0@15, 250 0@25', '{1,2,3} end'),
    ('an outlier at the end', '50 0@0, 150 0@10, 250 0@20, 1900 400@25', '{1,2,3} no_route'),
    ('a start off the network', '50 -300@0, 50 -200@10, 50 -100@20, 50 0@30, 150 0@40', '{1,2} end'),
    ('a stretch off the network',
     '50 0@0, 150 0@10, 200 -100@20, 300 -200@30, 400 -200@40, 500 -100@50, 550 0@60, 650 0@70',
     '{1,2} off_network; {6,7} end'),
    ('a long silence', '50 0@0, 150 0@10, 450 0@3600, 550 0@3610', '{1,2} gap; {5,6} end'),
    ('a jump too far to drive', '50 0@0, 150 0@10, 1550 0@12, 1600 0@17, 1650 0@22, 1750 0@32',
     '{1,2} no_route; {16,17,18} end'),
    ('nothing on the network', '50 -300@0, 150 -300@10', 'off_network'),
    ('coordinates near the greatest double', '50 0@0, 1e308 -1e308@10, 150 0@20', '{1,2} end'),
    ('fixes exactly on nodes', '100 0@0, 200 0@10, 300 0@20', '{2,3} end'),
    ('exact fixes just beyond nodes', '97 0@0, 200 0@10, 303 0@20', '{1,2,3,4} end'),
    ('noisy fixes just beyond nodes', '97 -3@0, 200 -4@10, 303 -3@20', '{2,3} end'),
    ('one fix', '150 3@0', 'no_direction'),
    ('a parked vehicle', '150 3@0, 152 -2@10, 149 1@20, 151 0@30', 'no_direction')
) cases (name, fixes, expected);

SELECT results_eq($$
    SELECT edge, date_part('epoch', leave_at), start_fraction, end_fraction
    FROM town, traj_match(track('50 0@0, 150 0@10, 275 0@20, 150 0@45, 50 0@55'), net), traj_visits(path)
$$, $$
    VALUES (1::bigint, 5::float8, 0.5::real, 1::real), (2, 14, 0, 1), (3, 20, 0, 0.75), (-3, 35, 0.25, 1),
           (-2, 50, 0, 1), (-1, 55, 0, 0.5)
$$, 'a U-turn is made where and when a fix gets farthest');
SELECT results_eq($$
    SELECT traj_travel_time(path, '{2}'), traj_travel_time(path, '{2,3}'), traj_travel_time(path, '{-3}'),
           path @@ traj_follows('{3,-3}'), ST_AsText(traj_geometry(path, net))
    FROM town, traj_match(track('50 0@0, 150 0@10, 275 0@20, 150 0@45, 50 0@55'), net)
$$, $$
    VALUES (interval '9 s', NULL::interval, NULL::interval, true, 'LINESTRING(50 0,100 0,200 0,275 0,200 0,100 0,50 0)')
$$, 'its edge is part-driven, both ways');
SELECT is(traj_travel_time(path, '{3,-3}'), '20 s', 'one within the scatter of a node is made there')
FROM town, traj_match(track('50 3@0, 200 -3@15, 297 3@25, 200 -3@35, 50 3@50'), net);
SELECT is(ST_AsText(traj_geometry(path, net)), 'LINESTRING(100 50,100 300,100 100,100 350)', 'two on one edge')
FROM town, traj_match(track('100 50@0, 100 200@15, 100 300@25, 100 200@35, 100 100@45, 100 200@55, 100 350@70'), net);

SELECT is(seconds(track('100 0@0, 200 0@10, 200 0@70, 300 0@80'), net), '{0,70,80}',
          'a wait at a junction belongs to the edge that leads there') FROM town;

-- It drives to the junction at x = 200, stands for ten minutes and drives on, with noise throughout.
SELECT setseed(0.1) \gset
CREATE TABLE waits AS
SELECT traj_agg(ST_Point(50 + 10 * (least(t, 15) + greatest(t - 615, 0)) + noise * gauss(),
                         noise * gauss()), to_timestamp(t)) AS track
FROM generate_series(1, 10) noise, generate_series(1, 3) again, generate_series(0, 630) t
GROUP BY noise, again;
SELECT is(array_agg(DISTINCT pieces(track, net)), '{"{1,2,3,4} end"}',
          'jitter across a junction makes no U-turn and enters no side street') FROM waits, town;
SELECT is(count(*) FILTER (WHERE abs(date_part('epoch', traj_travel_time(path, '{2,3}')) - 620) < 3),
          30::bigint, 'and the wait is in the times') FROM waits, town, traj_match(track, net);

SELECT is(pieces(track(fixes), net::roadnet), expected, name)
FROM (VALUES
    ('a zero-length edge', '50 0@0, 100 0@5, 150 0@10', '{1,2,3} end',
     '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1,1,LINESTRING(100 0,100 0)),
       (3,3,4,1,1,LINESTRING(100 0,200 0))}'),
    ('nothing but a zero-length edge', '0 1@0, 1 0@5', '{1} end', '{(1,1,2,1,-1,LINESTRING(0 0,0 0))}'),
    ('a loop', '50 0@0, 150 100@15, 100 200@30, 50 100@40, 150 0@55', '{1,2,3} end',
     '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,2,1,1,LINESTRING(100 0,150 100,100 200,50 100,100 0)),
       (3,2,3,1,1,LINESTRING(100 0,200 0))}'),
    ('a loop the other way', '50 0@0, 50 100@15, 100 200@30, 150 100@40, 150 0@55', '{1,-2,3} end',
     '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,2,1,1,LINESTRING(100 0,150 100,100 200,50 100,100 0)),
       (3,2,3,1,1,LINESTRING(100 0,200 0))}'),
    ('laps of a ring', '100 0@0, 200 100@20, 100 200@40, 0 100@60, 100 0@80, 200 100@100', '{1,1} end',
     '{(1,1,1,1,-1,LINESTRING(0 0,200 0,200 200,0 200,0 0))}'),
    ('the longer of two edges between the same nodes', '50 0@0, 200 80@20, 350 0@40', '{1,3,4} end',
     '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1,1,LINESTRING(100 0,300 0)),
       (3,2,3,1,1,LINESTRING(100 0,200 80,300 0)),(4,3,4,1,1,LINESTRING(300 0,400 0))}'),
    ('a hairpin within one edge', '100 2@0, 250 12@15, 100 22@35, 20 19@43', '{1} end',
     '{(1,1,2,1,-1,LINESTRING(0 0,300 0,300 20,0 20))}'),
    ('the carriageway that runs this way, though the other is nearer', '900 2@0, 700 2@10, 500 2@20',
     '{2} end', '{(1,1,2,1,-1,LINESTRING(0 0,1000 0)),(2,3,4,1,-1,LINESTRING(1000 20,0 20))}'),
    ('the wrong way down a one-way street', '900 0@0, 880 0@2, 860 0@4, 840 0@6, 820 0@8, 800 0@10,
     780 0@12, 760 0@14, 740 0@16, 720 0@18', 'no_route', '{(1,1,2,1,-1,LINESTRING(0 0,1000 0))}'),
    ('edge 0', '10 0@0, 90 0@10', '{0} end', '{(0,1,2,1,-1,LINESTRING(0 0,100 0))}'),
    ('no open edge', '10 0@0, 90 0@10', 'off_network', '{(1,1,2,-1,-1,LINESTRING(0 0,100 0))}'),
    ('roads that do not meet', '50 0@0, 150 0@10, 350 0@30, 450 0@40', '{1} no_route; {2} end',
     '{(1,1,2,1,1,LINESTRING(0 0,200 0)),(2,3,4,1,1,LINESTRING(300 0,500 0))}')
) cases (name, fixes, expected, net);

SELECT is(pieces(track('350 0@0, 50 0@120'), net), '{-4,-3,202,-102,-201,-1} end', name)
FROM (VALUES ('a negative reverse_cost closes a direction', -1), ('and so does a NULL one', NULL)) c (name, closed),
     LATERAL (SELECT traj_roadnet(id, source, target, geom, 1, CASE id WHEN 2 THEN closed ELSE 1 END)
              FROM roads) n (net);

-- A motorway of 60 edges of a kilometre that winds, driven at 120 km/h.
CREATE TABLE motorway AS
SELECT traj_roadnet(i, i - 1, i, ST_MakeLine(ST_Point(1000 * (i - 1), 900 * sin(i - 1)),
                                             ST_Point(1000 * i, 900 * sin(i))), 1, -1) AS net
FROM generate_series(1, 60) i;
SELECT is(pieces(track, net), format('%s end', ARRAY(SELECT generate_series(1, 57))),
          'a fix every two minutes on a motorway is one piece')
FROM motorway,
     (SELECT traj_agg(ST_Point(1000 * i + 500, 450 * (sin(i) + sin(i + 1)) + 8), to_timestamp(30 * i))
      FROM generate_series(0, 56, 4) i) t (track);

-- At 60 degrees north, 0.001 degrees are 56 m of longitude and 111 m of latitude.
CREATE TABLE north AS
SELECT 'SRID=4326;{(1,1,2,1,1,LINESTRING(10 60,10 60.01)),(2,2,3,1,1,LINESTRING(10 60.01,10.02 60.01))}'::roadnet AS net;
SELECT results_eq($$
    SELECT edge, round(distance)::integer
    FROM north, traj_match_fixes(track('10.0008 60.002@0, 10.001 60.004@20, 10.005 60.0104@90,
                                        10.01 60.0105@120', 4326), net, radius => 50)
$$, $$ VALUES (1::bigint, 44), (NULL, NULL), (2, 44), (NULL, NULL) $$, 'on lon/lat the radius is in metres');
SELECT is(seconds(track('179.9985 0@0, -179.9985 0@30', 4326),
                  'SRID=4326;{(1,1,2,1,1,LINESTRING(179.998 0,179.999 0)),
                              (2,2,3,1,1,LINESTRING(179.999 0,-179.999 0)),
                              (3,3,4,1,1,LINESTRING(-179.999 0,-179.998 0))}'),
          '{0,5,25,30}', 'over the antimeridian');
SELECT throws_ok($$ SELECT traj_match(track('10 60@0', 4258), net) FROM north $$, '22023',
                 'mixed SRIDs: the track has SRID 4258, but the network has SRID 4326');

SELECT results_eq($$
    SELECT seq, piece, edge, fraction, distance
    FROM town, traj_match_fixes(track('275 3@0, 150 900@5, 50 -4@20, 25 0@900, 150 0@910'), net)
$$, $$
    VALUES (1, 1, -3::bigint, 0.25::real, 3::float8), (2, NULL, NULL, NULL, NULL), (3, 1, -1, 0.5, 4),
           (4, 2, 1, 0.25, 0), (5, 2, 2, 0.5, 0)
$$, 'traj_match_fixes has a row for each fix');
SELECT is(round(score::numeric, 4), round((1 + exp(-0.5)) / 3, 4), 'a fix that is left out scores 0')
FROM town, traj_match(track('50 0@0, 150 900@10, 250 10@20'), net);

SELECT is(count(path), 1::bigint, 'the radius follows the noise')
FROM town, traj_match(track('50 -80@0, 250 -80@20'), net, noise => 20);
SELECT is(count(path), 0::bigint, 'or is given')
FROM town, traj_match(track('50 -8@0, 250 -8@20'), net, radius => 5);
SELECT is(count(*), 1::bigint, 'max_gap can be raised')
FROM town, traj_match(track('50 0@0, 150 0@10, 450 0@3600, 550 0@3610'), net, max_gap => '1 hour');
SELECT is(traj_edges(path), '{1,2,3,4,5,6,7,8,9,10}', 'and so can max_speed')
FROM town, traj_match(track('50 0@0, 950 0@5'), net, max_speed => 200);
SELECT throws_ok(format('SELECT traj_match(track(''0 0@0''), net, %s) FROM town', option), '22023', NULL, option)
FROM unnest('{noise => 0, noise => ''NaN'', radius => -1, radius => ''Infinity'', max_speed => 0,
              max_gap => ''0'', max_gap => ''1 day -1 hour''}'::text[]) option;
SELECT is_empty($$ SELECT * FROM traj_match(track('0 0@0'), NULL) $$, 'a NULL network gives no rows');
SELECT is_empty($$ SELECT m.* FROM town, traj_match(NULL, net) m $$, 'nor does a NULL track');
SELECT is_empty($$ SELECT m.* FROM town, traj_match(track('0 0@0'), net, max_speed => NULL) m $$, 'nor a NULL max_speed');
SELECT is(ARRAY[traj_count(net), traj_srid(net)], '{2,4326}', 'a network tells its size and SRID') FROM north;

-- Random drives between the two long roads, at several rates.
CREATE TABLE drives AS
SELECT trip, route, traj_agg(ST_Translate(ST_LineInterpolatePoint(line, 0.025 + t / 210.0), 4 * gauss(), 4 * gauss()),
                             to_timestamp(t)) AS track
FROM town, (SELECT trip, (random() * 8)::integer AS a, 9 + (random() * 10)::integer AS b
            FROM generate_series(1, 120) trip) ends,
     traj_route(net, ST_Point(100 * a + 50, 0), ST_Point(100 * b + 50, 400)) route,
     traj_geometry(route, net) line, generate_series(0, 200, ('{1,2,5,10}'::integer[])[1 + trip % 4]) t
GROUP BY trip, route;
CREATE TABLE trips AS SELECT trip, route, m.* FROM drives, town, traj_match(track, net) m ORDER BY trip;
SELECT is(count(*) FILTER (WHERE traj_edges(path) = route), 120::bigint, 'noisy drives get their true routes')
FROM trips;

-- An edge far away makes another network, with a cache of its own, which is then filled differently.
CREATE TABLE twin AS
SELECT traj_roadnet(id, source, target, geom, 1, 1) AS net
FROM (TABLE roads UNION ALL VALUES (999, 998, 999, 'LINESTRING(9000 0,9100 0)'::geometry)) r;
SELECT count(*) FROM drives, twin, traj_match(track, net, noise => 25) \gset
SELECT set_eq($$ SELECT trip, path::text, score
                 FROM (TABLE drives ORDER BY trip DESC) d, twin, traj_match(track, net) $$,
              'SELECT trip, path::text, score FROM trips', 'results do not depend on what is cached');

ANALYZE drives, town;
ALTER TABLE drives SET (parallel_workers = 2);
SET parallel_leader_participation = off;
CREATE FUNCTION plan_of(query text, OUT plan jsonb) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
END $$;
SELECT ok(plan_of(query) @? '$.** ? (@."Workers Launched" > 0).** ? (@."Function Name" == "traj_match")',
          'workers match with ' || name),
       set_eq(query, 'SELECT trip, path::text FROM trips', 'and agree with ' || name)
FROM (VALUES
    ('a join', 'SELECT trip, path::text FROM drives, town, traj_match(track, net)'),
    ('a subquery', 'SELECT trip, path::text FROM drives, traj_match(track, (SELECT net FROM town))'),
    ('an aggregate', 'SELECT trip, path::text FROM drives,
                      traj_match(track, (SELECT traj_roadnet(id, source, target, geom, 1, 1) FROM roads))')
) cases (name, query) \g (format=unaligned fieldsep='\n')

-- Nonsense: loops, edges of no length, geometry that misses its nodes, and fixes that jump about.
CREATE TABLE tangles AS
SELECT tangle, id, source, target, sign(random() - 0.1) AS cost, sign(random() - 0.4) AS reverse_cost,
       ST_MakeLine(ARRAY[ST_Point(source % 3 * 80, source / 3 * 80),
                         ST_Point(source % 3 * 80 + (id % 3) * 50 * random(), source / 3 * 80),
                         ST_Point(target % 3 * 80, target / 3 * 80 + (tangle % 2) * 300 * random())]) AS geom
FROM (SELECT tangle, id, floor(random() * 9)::integer AS source, floor(random() * 9)::integer AS target
      FROM generate_series(1, 20) tangle, generate_series(1, 25) id) e;
CREATE TABLE tangled AS
SELECT tangle, walk, m.*
FROM (SELECT tangle, traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net
      FROM tangles GROUP BY tangle) nets,
     (SELECT walk, traj_agg(ST_Point(round(random() * 12) * 20 - 40, round(random() * 12) * 20 - 40),
                            to_timestamp((i + random()) * 10 ^ (walk % 6 - 3) * 2)) AS track
      FROM generate_series(1, 30) walk, generate_series(1, 40) i GROUP BY walk) walks,
     traj_match(track, net, noise => 1 + walk) m;
SELECT is(count(DISTINCT (tangle, walk)), 600::bigint, 'nonsense raises no error') FROM tangled;
SELECT is_empty($$
    SELECT * FROM (SELECT CASE WHEN edge > 0 THEN cost ELSE reverse_cost END AS cost,
                          CASE WHEN edge > 0 THEN source ELSE target END AS tail,
                          lag(CASE WHEN edge > 0 THEN target ELSE source END)
                              OVER (PARTITION BY t.tangle, walk, piece ORDER BY seq) AS reached
                   FROM tangled t, traj_visits(path) JOIN tangles e ON id = abs(edge)
                   WHERE e.tangle = t.tangle) visits
    WHERE cost < 0 OR tail <> reached
$$, 'and gives paths that can be driven');
SELECT is_empty($$
    SELECT * FROM tangled a JOIN tangled b USING (tangle, walk) WHERE b.piece = a.piece + 1 AND NOT a.during << b.during
$$, 'one after another');

-- To and fro on the long road, for long enough that old states are collected many times.
SELECT is(traj_edges(path), ARRAY(SELECT CASE WHEN i % 40 < 20 THEN 1 + i % 40 ELSE i % 40 - 40 END::bigint
                                  FROM generate_series(0, 3999) i), 'a long track is one path')
FROM town, (SELECT traj_agg(ST_Point(2000 - abs(t * 20 % 4000 - 2000), 3 * gauss()), to_timestamp(t))
            FROM generate_series(1, 19999) t) t (track), traj_match(track, net);

SELECT is(ST_AsText(traj_geometry(path, net)), 'LINESTRING(0 0,0 200,200 200,200 0,100 0)',
          'two roads of one length between the same nodes are not one road')
FROM CAST('{(2,1,2,1,1,LINESTRING(0 0,0 200,200 200)),(3,2,1,1,1,LINESTRING(200 200,200 0,0 0))}' AS roadnet) net,
     traj_match(track('0 0@0, 0 100@10, 100 200@30, 200 100@50, 100 0@70'), net);
SELECT is(ST_AsText(traj_geometry(path, net)), 'LINESTRING(0 0,0 200,100 200,0 200,0 100)',
          'but two edges of one shape are, whatever their vertices')
FROM CAST('{(2,1,2,1,-1,LINESTRING(0 0,0 200,200 200)),(3,2,1,1,-1,LINESTRING(200 200,190 200,180 200,0 200,0 0))}' AS roadnet) net,
     traj_match(track('0 0@0, 0 100@10, 100 200@30, 0 100@50'), net);

SELECT is(pieces(track, net), '{2,3} end', format('at %s Hz, edges that only the scatter reaches are dropped', rate))
FROM town, (SELECT rate, traj_agg(ST_Point(97 + 206.0 * i / (20 * rate), 3), to_timestamp(i::float8 / rate))
            FROM unnest('{1,2,5,10,50}'::integer[]) rate, generate_series(0, 20 * rate) i GROUP BY rate) t (rate, track);

SELECT is(array_agg(concat_ws(' ', traj_edges(path), ended_by)), '{"{1,2,202} end"}',
          format('a walk round a corner with a radius of %s, below the noise', radius))
FROM town, (SELECT traj_agg(ST_Point(least(along, 200), greatest(along - 200, 0)), to_timestamp(t))
            FROM generate_series(0, 200) t, CAST(43 + 1.4 * t AS float8) along) t (track),
     unnest('{1,5}'::float8[]) radius, traj_match(track, net, radius => radius, max_speed => 2)
GROUP BY radius;

-- A street with a spur or a ring at x = 300, driven with a fix a second from several starts.
CREATE TABLE excursions AS
SELECT name, edges::bigint[], traj_roadnet(id, source, target, geom, 1, 1) AS net
FROM (SELECT format('a spur of %s', length), '{1,3,-3,2}', 4, ST_MakeLine(ST_Point(300, 0), ST_Point(300, length))
      FROM unnest('{70,80,90}'::integer[]) length
      UNION ALL
      SELECT 'a ring 40 across', '{1,3,2}', 2,
             ST_MakeLine(ST_Point(300 + 20 * sind(angle), 20 - 20 * cosd(angle)) ORDER BY angle)
      FROM generate_series(0, 360, 15) angle) shapes (name, edges, far_end, shape),
     LATERAL (VALUES (1, 1, 2, 'LINESTRING(0 0,300 0)'::geometry), (2, 2, 3, 'LINESTRING(300 0,600 0)'),
                     (3, 2, far_end, shape)) e (id, source, target, geom)
GROUP BY name, edges;
SELECT cmp_ok(avg((pieces(track, net) = edges::text || ' end')::integer), '>', 0.95, name || ' is seldom taken for jitter')
FROM excursions, traj_geometry(edges, net) line, generate_series(1, 50) start, unnest('{6,9,12}'::integer[]) speed,
     LATERAL (SELECT traj_agg(ST_Translate(ST_LineInterpolatePoint(line, along / ST_Length(line)), gauss(), gauss()),
                              to_timestamp(along::float8 / speed))
              FROM generate_series(start, ST_Length(line)::integer - 20, speed) along) t (track)
GROUP BY name;
SELECT is(array_agg(DISTINCT pieces(track, net)), '{"{1,2} end"}', format('but one stray fix up a spur is no drive, at %s Hz', rate))
FROM excursions, unnest('{1,2,10}'::integer[]) rate, unnest('{1,1.4,3}'::float8[]) speed, generate_series(46, 49) away,
     generate_series(20, 35, 5) start,
     LATERAL (SELECT traj_agg(ST_Point(300 + i * speed / rate, away * (i = 0)::integer), to_timestamp(i::float8 / rate))
              FROM generate_series(-start * rate, 30 * rate) i) t (track)
WHERE name = 'a spur of 80' GROUP BY rate;
SELECT cmp_ok(avg((pieces(track, net) = '{1,2} end')::integer), '>', 0.95, 'and the drift of a wait seldom for a drive')
FROM excursions,
     (SELECT traj_agg(ST_Point(150 + 10 * (least(t, 15) + greatest(t - 315, 0)) + x, y), to_timestamp(t))
      FROM (SELECT wait, t, sqrt(10) * sum(dx) OVER recent AS x, sqrt(10) * sum(dy) OVER recent AS y
            FROM (SELECT wait, t, gauss() AS dx, gauss() AS dy
                  FROM generate_series(1, 100) wait, generate_series(0, 330) t) errors
            WINDOW recent AS (PARTITION BY wait ORDER BY t ROWS 9 PRECEDING)) drift
      GROUP BY wait) t (track)
WHERE name = 'a spur of 70';

SELECT results_eq($$
    SELECT upper(during) - lower(during), ended_by
    FROM town, (SELECT traj_agg(CASE WHEN t <= 3600 THEN ST_Point(1950, 400) ELSE ST_Point(10 * (t - 3600), 0) END,
                                to_timestamp(t))
                FROM generate_series(0, 3660) t) t (track), traj_match(track, net)
$$, $$ VALUES (interval '59 s', 'end') $$, 'a long stay that no route leaves has no direction, and does not undo the drive');

SELECT * FROM finish();
