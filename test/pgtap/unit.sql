-- Adaptive units, against positions and boxes that PostGIS finds.
SELECT no_plan();
SELECT setseed(0.19) \gset
SET jit = off;
\set t0 '''2024-05-01 08:00+00''::timestamptz'

-- A grid of 40 by 40 junctions, 100 apart. Edge 2n leads east from junction n, and 2n + 1 north, with a kink.
CREATE TABLE roads AS
SELECT 2 * n + north AS id, n AS source, n + 1 + 39 * north AS target,
       ST_Translate(CASE north WHEN 0 THEN 'LINESTRING(0 0,100 0)' ELSE 'LINESTRING(0 0,0 50,0 50,3 54,0 58,0 100)' END::geometry,
                    100 * (n % 40), 100 * (n / 40)) AS geom
FROM generate_series(1, 1599) n, generate_series(0, 1) north WHERE CASE north WHEN 0 THEN n % 40 ELSE n / 40 END < 39;
CREATE TABLE network AS SELECT traj_roadnet(id, source, target, geom, 1, 1) AS net FROM roads;
CREATE FUNCTION net() RETURNS roadnet STABLE RETURN (SELECT net FROM network);

SELECT cmp_ok(max(ST_Distance(traj_edge_point(net, sign * id, share * traj_edge_length(net, id)),
                              ST_LineInterpolatePoint(geom, abs((sign < 0)::int - share)))), '<', 1e-3::float8,
              'an offset runs in the direction of travel')
FROM network, roads, unnest('{1,-1}'::int[]) sign, unnest('{0,0.3,0.52,1}'::float8[]) share WHERE id < 10;

-- Eastwards from (0, 2000).
SELECT traj_unit(NULL, net(), 1600, 55, 10.5, :t0) AS first \gset
SELECT is(traj_unit(NULL, net(), 1600, 81, 11, :t0 + '2 s'), :'first', 'neighbours that move alike have equal units');
SELECT isnt(traj_unit(NULL, net(), 1600, 55, 20, :t0), :'first', 'a faster one has another');
SELECT is(traj_unit(:'first', net(), edge, along, 3, :t0 + later) = :'first', keeps, what)
FROM (VALUES (1600, 90, interval '20 s', true, 'a report in bounds keeps the unit'),
             (1620, 50, '100 s', true, 'ten edges on too'),
             (1621, 30, '100 s', true, 'and just round a corner'),
             (1621, 90, '100 s', false, 'leaving the route gives a new one'),
             (1600, 55, '100 s', false, 'so does falling behind'), (1620, 50, '10 s', false, 'or running ahead'),
             (1640, 50, '190 s', false, 'or outliving it'), (1600, 55, '-1 s', false, 'or coming before it'))
         v (edge, along, later, keeps, what);
SELECT is(traj_srid(traj_unit(:'first', traj_roadnet(id, 1, 2, ST_SetSRID(geom, 3857), 1, 1), id, 55, 10.5, :t0)), 3857,
          'or a network in another SRID') FROM roads WHERE id = 1600 GROUP BY id;
SELECT is(upper(period) - lower(period), '184 s', format('a unit of %s lasts its slot and its lifetime', t))
FROM unnest('{1969-12-31 23:59:59,2024-05-01}'::timestamptz[]) t, traj_period(traj_unit(NULL, net(), 2, 5, 0, t)) period;
SELECT is(traj_unit(:'first', net(), NULL, 1, 1, :t0), NULL, 'a vehicle on no edge has no unit');

-- The route from the start of edge 1, among roads that are each (source, target, line, reverse_cost).
CREATE FUNCTION reaches(point geometry, VARIADIC roads text[]) RETURNS boolean
RETURN (SELECT traj_unit(NULL, traj_roadnet(id, road[1]::int, road[2]::int, ('LINESTRING(' || road[3] || ')')::geometry, 1, road[4]::int),
                         1, 0, 10, 'epoch', tolerance => 1) @@ traj_window(point)
        FROM unnest(roads) WITH ORDINALITY r (line, id), string_to_array(line, ';') road);
SELECT is(ARRAY(SELECT reaches(point, '1;2;0 0,900 0;1', '2;3;900 0,1000 900;1', '2;4;900 0,1800 -200;1', '3;4;1000 900,1800 -200;1')
                FROM unnest(ARRAY[ST_Point(1800, -200), ST_Point(980, 720)]) point), '{t,f}', 'the route takes the straightest way on');
SELECT ok(reaches('POINT(900 900)', '1;2;0 0,900 0;1', '2;3;900 0,1800 0;1', '2;4;900 0,900 900;1', '4;5;900 900,0 900;1'),
          'but not into a dead end');
SELECT ok(NOT reaches('POINT(1800 0)', '1;2;0 0,900 0;1', '3;2;1800 0,900 0;-1'), 'nor against a one-way road');
SELECT ok(reaches('POINT(100 -900)', '1;2;0 0,100 0;-1', '2;3;100 0,120 0,120 20;-1', '3;2;120 20,80 20,80 0,100 0;-1',
                  '2;4;100 0,100 -900;-1', '4;5;100 -900,0 -900;-1'), 'nor twice round a loop');
SELECT ok(reaches('POINT(0 0)', '1;1;0 0,0 0;1'), 'an edge may have no length');

SELECT throws_ok(format('SELECT traj_unit(NULL, net(), %s)', arguments), code, message, arguments)
FROM (VALUES ('2, 101, 1, now()', '22023', 'offset 101 is not on edge 2'),
             ('-2, -1, 1, now()', '22023', 'offset -1 is not on edge -2'),
             ($$2, 'NaN', 1, now()$$, '22023', 'offset NaN is not on edge 2'),
             ($$2, 1, 'Infinity', now()$$, '22023', '"speed" must be from 0 to 1e+09, not Infinity'),
             ($$2, 1, 1, 'infinity'$$, '22008', NULL),
             ('2, 1, 1, now(), tolerance => 0', '22023', '"tolerance" must be from 0.001 to 1e+09, not 0'),
             ('2, 1, 1, now(), usual_speed => 0', '22023', NULL),
             ($$2, 1, 1, now(), lifetime => '-1 s'$$, '22023', NULL),
             ($$2, 1, 1, now(), lifetime => '2 years'$$, '22023', NULL)) bad (arguments, code, message);
SELECT throws_like('SELECT traj_unit(NULL, net(), 7777, 1, 1, now())', '%7777%', 'an unknown edge is named');
SELECT throws_ok(format('SELECT %L::unit', box || ' during [2024-05-01, 2024-05-02] links ' || links), code, NULL, box || links)
FROM (VALUES ('BOX(5 0,4 9)', '0 0 9 9 0 9', '22023'), ('BOX(0 0,1e99 9)', '0 0 9 9 0 9', '22023'),
             ('SRID=4326;BOX(0 0,4 91)', '0 0 9 9 0 9', '22023'), ('BOX(0 0,4 9)', '0 0 9 9 9 0', '22023'),
             ('BOX(0 0,4 9)', '0 0 9 256 0 9', '22P02'), ('BOX(0 0,4 9)', '', '22P02'),
             ('BOX(0 0,4 9)', repeat('0 0 9 9 0 9,', 8) || '0 0 9 9 0 9', '22P02')) bad (box, links, code);
SELECT is_empty($$
    SELECT FROM network, unnest('{0.001,50,1e9}'::float8[]) tolerance, unnest('{1 us,3 min,1 year}'::interval[]) lifetime,
           unnest('{0,7,1e9}'::float8[]) speed, unnest('{0.001,1e9}'::float8[]) usual, unnest('{0,49.99,102}'::float8[]) along,
           unnest('{2024-05-01 08:00:03.999999,294276-12-31 23:59:59}'::timestamptz[]) t,
           traj_unit(NULL, net, -1621, along, speed, t, tolerance, lifetime, usual) unit
    WHERE NOT unit @@ traj_slice(traj_edge_point(net, -1621, along), t) OR unit::text::unit <> unit$$,
    'a new unit holds its report, whatever the arguments');

-- A fleet that wanders in speed, turns at one junction in eight, and reports every four seconds.
-- The table is temporary, so that no transaction of another test keeps its pages from being pruned.
CREATE TEMP TABLE fleet (id int, edge bigint, along float8, speed float8, unit unit) WITH (fillfactor = 30, autovacuum_enabled = off);
INSERT INTO fleet
SELECT id, (2 * (40 * (12 + id % 16) + 12 + id / 16 % 16) + id / 256 % 2) * (1 - id % 3 % 2 * 2), 100 * random(),
       random() * 16 * (id % 9 > 0)::int
FROM generate_series(1, 600) id;
UPDATE fleet SET unit = traj_unit(NULL, net(), edge, along, speed, :t0);
CREATE INDEX fleet_unit ON fleet USING gist (unit);
CREATE TABLE reports (LIKE fleet, t timestamptz);
SELECT format($$UPDATE fleet SET (edge, along, speed, unit) = (
                    SELECT next, rest, least(abs(speed + 4 * random() - 2), 16), traj_unit(unit, net(), next, rest, speed, %L)
                    FROM (SELECT CASE WHEN along + 4 * speed < 100 THEN edge
                                      WHEN random() < 0.125 THEN sign(edge)::int * (abs(edge) # 1)
                                      ELSE edge + 2 + 78 * abs(edge %% 2) END,
                                 (along + 4 * speed)::numeric %% 100) n (next, rest))$$, t),
       format('INSERT INTO reports SELECT *, %L FROM fleet', t)
FROM generate_series(:t0 + '4 s', :t0 + '60 s', '4 s') t \gexec
SELECT pg_stat_force_next_flush() \gset
SELECT cmp_ok(n_tup_hot_upd::float8, '>', 0.85 * n_tup_upd::float8, 'most updates are heap-only')
FROM pg_stat_user_tables WHERE relname = 'fleet';
SELECT cmp_ok(count(DISTINCT (id, edge)), '>', 3 * count(DISTINCT (id, unit)), 'since a unit spans edges') FROM reports;

SELECT is_empty($$SELECT FROM reports, network WHERE NOT unit @@ traj_slice(traj_edge_point(net, edge, along), t)$$,
                'every report is in its unit');
SELECT is_empty('SELECT FROM reports WHERE unit::text::unit <> unit', 'the text form reads back');
\copy fleet TO PROGRAM 'cat >"$TRAJ_CLUSTER/unit.copy"' (FORMAT binary)
CREATE TABLE copied (LIKE fleet);
\copy copied FROM PROGRAM 'cat "$TRAJ_CLUSTER/unit.copy"' (FORMAT binary)
SELECT bag_eq('TABLE copied', 'TABLE fleet', 'and the binary form');

CREATE TABLE questions AS
SELECT n, area, period, traj_window(area, period) AS question
FROM (SELECT n, ST_Buffer(ST_Point(1000 + 2000 * random(), 1000 + 2000 * random()), 300 * random(), 2) AS area,
             tstzrange(:t0 + '60 s' + n % 2 * interval '50 s', :t0 + '60 s' + n % 4 * interval '50 s', '[]') AS period
      FROM generate_series(1, 60) n) q;
CREATE VIEW found AS SELECT n, id FROM questions, LATERAL (SELECT id FROM fleet WHERE unit @@ question OFFSET 0) f;
CREATE TABLE truth AS
SELECT DISTINCT n, id FROM (SELECT id, b.* FROM fleet, traj_unit_bounds(unit) b OFFSET 0) boxes, questions
WHERE during && period AND ST_Intersects(area, geom);
SELECT cmp_ok(count(*), '>', 300::bigint, 'the questions find many units') FROM truth;
SELECT bag_eq('TABLE found', 'TABLE truth', 'the operator finds the boxes that PostGIS finds');
SET enable_seqscan = off;
SELECT bag_eq('TABLE found', 'TABLE truth', 'so does the index');
SELECT is_empty($$SELECT n, id FROM questions, (SELECT id, traj_edge_point(net(), edge, along) AS geom FROM fleet OFFSET 0) f
                  WHERE n % 2 = 0 AND ST_Intersects(area, geom) EXCEPT TABLE found$$, 'and among them every vehicle that is there');
SELECT throws_like($$SELECT FROM fleet WHERE unit @@ traj_window('SRID=3857;POINT(-1e6 0)')$$, '%SRID%',
                   'mixed SRIDs are an error through the index too');
SELECT pg_stat_force_next_flush() \gset
SELECT cmp_ok(idx_scan, '>=', 60::bigint, 'the index was used') FROM pg_stat_user_indexes WHERE indexrelname = 'fleet_unit';
SELECT ok(bool_and(amvalidate(oid)), 'the operator classes are valid') FROM pg_opclass WHERE opcname IN ('unit_ops', 'motion_ops');

TRUNCATE fleet;
CREATE TABLE pacific AS SELECT traj_roadnet(1, 1, 2, 'SRID=4326;LINESTRING(179.99 0,-179.99 0)', 1, 1) AS net;
INSERT INTO fleet (id, unit) SELECT 1, traj_unit(NULL, net, 1, 20, 10, :t0) FROM pacific;
SELECT is(ARRAY(SELECT (SELECT count(*) FROM fleet WHERE unit @@ traj_slice(ST_MakeEnvelope(-180, -1, -179.9, 1, 4326), :t0 + later))
                FROM unnest('{0 s,120 s}'::interval[]) later), '{0,1}', 'a unit crosses the antimeridian');
SELECT is(traj_unit(unit, net, 1, 1400, 10, :t0 + '140 s'), unit, 'and holds a report from the other side') FROM fleet, pacific;

CREATE FUNCTION memory_used() RETURNS numeric RETURN (SELECT sum(used_bytes) FROM pg_backend_memory_contexts);
SELECT cmp_ok(max(used) - min(used), '<', 1e6, 'traj_unit_bounds keeps no memory from call to call')
FROM (SELECT memory_used() AS used
      FROM generate_series(1, 10000) n, traj_unit_bounds((SELECT unit FROM fleet WHERE n > 0 AND unit IS NOT NULL LIMIT 1))
      WHERE n * 10 + seq IN (1001, 100001)) samples;

SELECT * FROM finish();
