-- Adaptive units, against positions that PostGIS finds on the edges.
SELECT no_plan();
SELECT setseed(0.19) \gset
SET jit = off;
\set t0 '''2024-05-01 08:00+00''::timestamptz'

CREATE TABLE roads AS
SELECT id, ST_Translate(ST_Rotate(line, id), 300 * (id % 10), 300 * (id / 10)) AS geom
FROM generate_series(1, 100) id,
     (VALUES ('LINESTRING(0 0,100 0,100 0,100 150,300 150,300 100,900 100)'::geometry)) v (line);
CREATE TABLE network AS SELECT traj_roadnet(id, 2 * id, 2 * id + 1, geom, 1, 1) AS net FROM roads;
CREATE FUNCTION net() RETURNS roadnet STABLE RETURN (SELECT net FROM network);
CREATE FUNCTION place(edge bigint, along float8) RETURNS geometry STABLE
RETURN (SELECT ST_LineInterpolatePoint(geom, CASE WHEN edge > 0 THEN along / 1100 ELSE 1 - along / 1100 END)
        FROM roads WHERE id = abs(edge));

SELECT traj_unit(NULL, net(), 1, 105, 10.5, :t0) AS first \gset
SELECT is(traj_unit(NULL, net(), 1, 131, 11, :t0 + '2 s'), :'first', 'neighbours that move alike have equal units');
SELECT isnt(traj_unit(NULL, net(), 1, 105, 20, :t0), :'first', 'a faster one has another');
SELECT is(traj_unit(:'first', net(), 1, 300, 3, :t0 + '20 s'), :'first', 'a report in bounds keeps the unit');
SELECT isnt(traj_unit(:'first', net(), edge, along, 10.5, :t0 + later), :'first', what)
FROM (VALUES (-1, 105, interval '0', 'turning round gives a new one'), (1, 105, '30 s', 'so does falling behind'),
             (1, 400, '5 s', 'or running ahead'), (1, 600, '70 s', 'or outliving it')) v (edge, along, later, what);
SELECT isnt(traj_unit(:'first', traj_roadnet(id, 1, 2, ST_Translate(geom, 1, 0), 1, 1), 1, 105, 10.5, :t0), :'first',
            'or a network in which the edge has moved') FROM roads WHERE id = 1;
SELECT is(upper(period) - lower(period), '64 s', format('a unit of %s lasts its slot and its lifetime', t))
FROM unnest('{1969-12-31 23:59:59,2024-05-01}'::timestamptz[]) t, traj_period(traj_unit(NULL, net(), 1, 5, 0, t)) period;
SELECT is(traj_unit(:'first', net(), NULL, 1, 1, :t0), NULL, 'a vehicle on no edge has no unit');

SELECT throws_ok(format('SELECT traj_unit(NULL, net(), %s)', arguments), code, message, arguments)
FROM (VALUES ('1, 1101, 1, now()', '22023', 'offset 1101 is not on edge 1'),
             ('-1, -1, 1, now()', '22023', 'offset -1 is not on edge -1'),
             ($$1, 'NaN', 1, now()$$, '22023', 'offset NaN is not on edge 1'),
             ($$1, 1, 'Infinity', now()$$, '22023', 'speed Infinity is out of range'),
             ($$1, 1, 1, 'infinity'$$, '22008', NULL),
             ('1, 1, 1, now(), tolerance => 0', '22023', 'tolerance 0 is out of range'),
             ($$1, 1, 1, now(), lifetime => '-1 s'$$, '22023', NULL)) bad (arguments, code, message);
SELECT throws_like('SELECT traj_unit(NULL, net(), 777, 1, 1, now())', '%777%', 'an unknown edge is named');
SELECT throws_ok(format('SELECT %L::unit', 'edge 1 during [2024-05-01, 2024-05-02] ' || rest), '22023', NULL, rest)
FROM unnest(ARRAY['rear 5 1 front 4 2 along 0 0 0, 9 9 0', 'rear 1 3 front 4 2 along 0 0 0, 9 9 0',
                  'rear 1 1 front 4 2 along 0 0 0', 'rear 1 1 front 4 2 along 9 0 0, 0 9 0']) rest;

-- A fleet that wanders in speed, and reports every two seconds.
CREATE TABLE fleet (id int, edge bigint, along float8, speed float8, unit unit) WITH (fillfactor = 30, autovacuum_enabled = off);
INSERT INTO fleet
SELECT id, (1 + id % 100) * (1 - id / 100 % 2 * 2), CASE WHEN id % 37 = 0 THEN 1100 ELSE floor(random() * 20) * 50 END,
       random() * 20 * (id % 9 > 0)::int
FROM generate_series(1, 600) id;
UPDATE fleet SET unit = traj_unit(NULL, net(), edge, along, speed, :t0);
CREATE INDEX fleet_unit ON fleet USING gist (unit);
CREATE TABLE reports (LIKE fleet, t timestamptz);
SELECT format('UPDATE fleet SET speed = abs(speed + 4 * random() - 2), along = least(along + 2 * speed, 1100),
                                unit = traj_unit(unit, net, edge, least(along + 2 * speed, 1100), speed, %L) FROM network', t),
       format('INSERT INTO reports SELECT *, %L FROM fleet', t)
FROM generate_series(:t0 + '2 s', :t0 + '40 s', '2 s') t \gexec
SELECT pg_stat_force_next_flush() \gset
SELECT cmp_ok(n_tup_hot_upd::float8, '>', 0.85 * n_tup_upd::float8, 'most updates are heap-only')
FROM pg_stat_user_tables WHERE relname = 'fleet';

SELECT is_empty($$SELECT FROM reports r, traj_unit_bounds(unit, t) b
                  WHERE (along BETWEEN rear AND front AND b.edge = r.edge) IS NOT TRUE$$, 'every report is in its unit');
SELECT cmp_ok(max(ST_Distance(traj_unit_point(unit, along), place(edge, along))), '<', 1e-3::float8,
              'a unit knows the line of its edge, in either direction') FROM fleet;
SELECT is_empty('SELECT FROM reports WHERE unit::text::unit <> unit', 'the text form reads back');
\copy fleet TO PROGRAM 'cat >"$TRAJ_CLUSTER/unit.copy"' (FORMAT binary)
CREATE TABLE copied (LIKE fleet);
\copy copied FROM PROGRAM 'cat "$TRAJ_CLUSTER/unit.copy"' (FORMAT binary)
SELECT bag_eq('TABLE copied', 'TABLE fleet', 'and the binary form');

CREATE TABLE questions AS
SELECT n, area, first, last, traj_window(area, tstzrange(first, last, '[]')) AS question
FROM (SELECT n, ST_Buffer(ST_Point(3000 * random(), 3000 * random()), 400 * random(), 2) AS area,
             :t0 + '40 s' + n % 2 * interval '9 s' AS first, :t0 + '40 s' + n % 4 * interval '9 s' AS last
      FROM generate_series(1, 60) n) q;
CREATE VIEW found AS SELECT n, id FROM questions, LATERAL (SELECT id FROM fleet WHERE unit @@ question OFFSET 0) f;
CREATE TABLE truth AS
SELECT n, id FROM questions, LATERAL (
    SELECT f.id, ST_LineSubstring(CASE WHEN f.edge > 0 THEN r.geom ELSE ST_Reverse(r.geom) END, a.rear / 1100, b.front / 1100)
    FROM fleet f JOIN roads r ON r.id = abs(f.edge), traj_unit_bounds(unit, first) a,
         traj_unit_bounds(unit, least(last, upper(traj_period(unit)) - interval '1 ms')) b
    WHERE r.geom && area) s (id, swept)
WHERE ST_Intersects(area, swept);
SELECT cmp_ok(count(*), '>', 300::bigint, 'the questions find many units') FROM truth;
SET enable_seqscan = off;
SELECT bag_eq('TABLE found', 'TABLE truth', 'the index finds the stretches that PostGIS finds');
SELECT is_empty($$SELECT n, id FROM questions, fleet WHERE n % 2 = 0 AND ST_Intersects(area, place(edge, along)) AND n <= 20
                  EXCEPT TABLE found$$, 'and among them every vehicle that is there');
SELECT throws_like($$SELECT FROM fleet WHERE unit @@ traj_window('SRID=3857;POINT(-1e6 0)')$$, '%SRID%',
                   'mixed SRIDs are an error through the index too');
SELECT pg_stat_force_next_flush() \gset
SELECT cmp_ok(idx_scan, '>=', 60::bigint, 'the index was used') FROM pg_stat_user_indexes WHERE indexrelname = 'fleet_unit';
SELECT ok(bool_and(amvalidate(oid)), 'the operator classes are valid') FROM pg_opclass WHERE opcname IN ('unit_ops', 'motion_ops');

TRUNCATE fleet;
INSERT INTO fleet (id, unit)
SELECT 1, traj_unit(NULL, traj_roadnet(1, 1, 2, 'SRID=4326;LINESTRING(179.999 0,-179.999 0)', 1, 1), 1, 20, 10, :t0);
SELECT is(ARRAY(SELECT (SELECT count(*) FROM fleet WHERE unit @@ traj_slice(ST_MakeEnvelope(-180, -1, -179.9995, 1, 4326), :t0 + later))
                FROM unnest('{0 s,5 s,20 s}'::interval[]) later), '{0,1,1}', 'a unit crosses the antimeridian');

SELECT * FROM finish();
