-- Aggregates of predictions from pratree's INCLUDE columns, and the nearest motions, against plain SQL.
SELECT no_plan();
SELECT setseed(0.26) \gset
SET jit = off;
\set t0 '''2024-05-01 08:00+00''::timestamptz'

CREATE FUNCTION plan_of(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan text;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT json) ' || query INTO plan;
    RETURN plan;
END $$;

-- As in the third figure of the PRA-tree's paper, one row of movers goes east at 10 and one goes west.
CREATE TABLE lanes AS
SELECT traj_motion(ST_Point(10 * i, lane), 10 * lane, 0, :t0) AS motion, i AS load
FROM generate_series(1, 100) i, unnest('{-1,1}'::int[]) lane;
CREATE INDEX ON lanes USING pratree (motion) INCLUDE (load);
VACUUM ANALYZE lanes;
SET enable_seqscan = off;
PREPARE summary (areaquery) AS
SELECT count(*)::int, min(load), max(load), sum(load)::int, avg(load)::float8 FROM lanes WHERE motion @@ $1;
SELECT results_eq($$EXECUTE summary (traj_slice(ST_MakeEnvelope(500, -5, 520, 5), '2024-05-01 08:00:10+00'))$$,
                  'VALUES (6, 40, 62, 306, 51::float8)', 'the five aggregates of a time slice: 40 to 42, and 60 to 62');
SELECT results_eq($$EXECUTE summary (traj_window(ST_MakeEnvelope(500, -5, 520, 5), '[2024-05-01 08:00:10+00, 2024-05-01 08:00:12+00]'))$$,
                  'VALUES (10, 38, 64, 510, 51::float8)', 'and of a window: 38 to 42, and 60 to 64');
SELECT matches(plan_of($$EXECUTE summary (traj_window('POINT(0 1)'))$$), '(?s)Index Count.*"Heap Fetches": 0', 'they need no table');
SELECT results_eq($$EXECUTE summary (traj_slice('POINT(0 9)', '2024-05-01 08:00+00'))$$,
                  'VALUES (0, NULL::int, NULL::int, NULL::int, NULL::float8)', 'no rows have only a count');
SELECT results_eq($$SELECT (SELECT sum(load)::int FROM lanes WHERE motion @@ q HAVING count(*) <> 2 OR min(load) > 1)
                    FROM (VALUES (traj_window('POINT(0 1)')), (NULL), (traj_slice('LINESTRING(10 -1,10 1)', '2024-05-01 08:00+00'))) v (q)$$,
                  'VALUES (5050), (NULL), (NULL)', 'a sum starts afresh for each question, and keeps to HAVING');

CREATE TABLE parted (side integer, motion motion, fuel float8) PARTITION BY LIST (side);
CREATE TABLE east PARTITION OF parted FOR VALUES IN (0);
CREATE TABLE west (fuel float8, motion motion, side integer);
ALTER TABLE parted ATTACH PARTITION west FOR VALUES IN (1);
INSERT INTO parted SELECT load % 2, motion, CASE load WHEN 1 THEN 'NaN' WHEN 2 THEN '-Infinity' ELSE load::float8 END FROM lanes;
CREATE INDEX ON parted USING pratree (motion) INCLUDE (side, fuel);
VACUUM ANALYZE parted;
PREPARE parts (float8) AS
SELECT concat_ws(' ', sum(fuel), min(fuel), max(fuel), sum(side)) FROM parted
WHERE motion @@ traj_slice(ST_MakeEnvelope($1, -5, 50, 5), '2024-05-01 08:00+00');
SELECT matches(plan_of('EXECUTE parts (30)'), 'Index Count', 'partitions are summed inside their indexes');
SELECT results_eq('EXECUTE parts (30)', $$VALUES ('24 3 5 4')$$, 'however they number their columns');
SELECT results_eq('EXECUTE parts (0)', $$VALUES ('NaN -Infinity NaN 6')$$, 'NaN is the greatest float, as in SQL');
UPDATE parted SET fuel = 1e308;
SELECT throws_ok('EXECUTE parts (0)', '22003', NULL, 'a sum of floats overflows');
SELECT is(max(fuel), 1e308::float8, 'but not their greatest') FROM parted WHERE motion @@ traj_window('POINT(0 1)');
SELECT results_eq($$SELECT sum(load) FROM lanes WHERE motion @@ traj_window('POINT(0 1)')
                    AND motion @@ traj_slice('LINESTRING(30 -1,30 1,50 1)', '2024-05-01 08:00+00')$$,
                  'VALUES (12::bigint)', 'a sum under two questions');
SELECT results_eq($$SELECT sum(load) FILTER (WHERE load > 98), sum(DISTINCT load) FROM lanes WHERE motion @@ traj_window('LINESTRING(0 -1,0 1)')$$,
                  'VALUES (398::bigint, 5050::bigint)', 'FILTER and DISTINCT are honoured');
RESET enable_seqscan;

-- Some labels are too long for the index, and some values are NULL.
CREATE TABLE fleet (id integer, motion motion, passengers integer, tonnes numeric, label text,
                    doors smallint, serial bigint, fuel float8) WITH (autovacuum_enabled = off);
INSERT INTO fleet
SELECT id, CASE WHEN id % 97 > 0 THEN traj_motion(ST_Point(round(2000 * random()), round(2000 * random())), round(8 * random()) - 4,
                                                  round(8 * random()) - 4, :t0 - id % 3 * interval '10 s') END,
       nullif(floor(50 * random()) - 5, 7), round(random()::numeric * 30, 2), repeat(chr(97 + id % 26), CASE id % 200 WHEN 0 THEN 80 ELSE 2 END),
       nullif(id % 5 - 2, 1), 9000000000000000000 * (id % 4 / 3 * -2 + 1) + id, floor(800 * random()) / 8 - 20
FROM generate_series(1, 11000) id;
SET maintenance_work_mem = '1MB';
CREATE INDEX fleet_motion ON fleet USING pratree (motion) INCLUDE (passengers, serial, doors, label, fuel, tonnes);
RESET maintenance_work_mem;
VACUUM ANALYZE fleet;

CREATE TABLE questions AS
SELECT n, ST_Point(x, y) AS point, at,
       traj_window(ST_Buffer(ST_Point(x, y), 10 + n * n * 8, CASE n % 2 WHEN 0 THEN 'endcap=square' ELSE 'quad_segs=2' END),
                   tstzrange(at, at + n % 3 * interval '20 s', '[]')) AS question
FROM generate_series(1, 12) n,
     LATERAL (SELECT round(2000 * random()) + 0 * n, round(2000 * random()), :t0 + (n * n - 20) * interval '1 s') r (x, y, at);
SELECT 'count(*), ' || string_agg(format('%1$s(%2$s)::text AS %1$s_%2$s', call, name), ', ') AS calls
FROM unnest('{count,sum,avg,min,max}'::text[]) call, unnest('{passengers,serial,doors,fuel}'::text[]) name \gset
CREATE VIEW indexed AS
SELECT n, a.*, b.* FROM questions, LATERAL (SELECT :calls FROM fleet WHERE motion @@ question) a,
     LATERAL (SELECT sum(tonnes), max(label) FROM fleet WHERE motion @@ question) b;
CREATE VIEW scanned AS
SELECT n, a.* FROM questions, LATERAL (SELECT :calls, sum(tonnes), max(label) FROM fleet WHERE traj_motion_matches(motion, question)) a;
CREATE VIEW nearest AS
SELECT n, seq::bigint, id, ST_AsText(geom) FROM questions, traj_nearest('fleet', point, at, n * n);
CREATE VIEW sorted AS
SELECT n, row_number() OVER (PARTITION BY n ORDER BY distance, id), id::bigint, ST_AsText(geom)
FROM questions, LATERAL (SELECT id, geom, (ST_X(geom) - ST_X(point)) ^ 2 + (ST_Y(geom) - ST_Y(point)) ^ 2 AS distance
                         FROM fleet, traj_at(motion, at) geom WHERE geom IS NOT NULL ORDER BY 3, 1 LIMIT n * n) s;

SELECT matches(plan_of('TABLE indexed'), 'Index Count', 'aggregates of integers and floats are made inside the index');
SELECT matches(plan_of('TABLE indexed'), 'Index Only', 'and others from its rows');
SELECT bag_eq('TABLE indexed', 'TABLE scanned', 'they equal a scan');
SELECT bag_eq('TABLE nearest', 'TABLE sorted', 'the nearest motions equal a sort');

UPDATE fleet SET passengers = passengers + 100 WHERE id % 7 = 0;
UPDATE fleet SET motion = traj_motion(traj_at(motion, :t0), 1, -3, :t0) WHERE id % 5 = 0;
DELETE FROM fleet WHERE id % 3 = 0 AND id < 6000;
CREATE TABLE sums AS TABLE scanned;
CREATE TABLE neighbours AS TABLE sorted;
SELECT bag_eq('TABLE indexed', 'TABLE sums', 'aggregates are exact under updates');
SELECT bag_eq('TABLE nearest', 'TABLE neighbours', 'and so are the nearest');
VACUUM fleet;
SELECT bag_eq('TABLE indexed', 'TABLE sums', 'aggregates after VACUUM');
SELECT bag_eq('TABLE nearest', 'TABLE neighbours', 'the nearest after VACUUM');
SELECT traj_index_merge('fleet_motion') \gset
SELECT bag_eq('TABLE indexed', 'TABLE sums', 'a merge keeps the included columns');

BEGIN;
SELECT pg_stat_get_xact_tuples_returned('fleet'::regclass) + pg_stat_get_xact_tuples_fetched('fleet_motion'::regclass) AS before \gset
SELECT count(*) FROM traj_nearest('fleet', 'POINT(900 900)', :t0, 5) \gset
SELECT cmp_ok(pg_stat_get_xact_tuples_returned('fleet'::regclass) + pg_stat_get_xact_tuples_fetched('fleet_motion'::regclass) - :before,
              '<', 200::bigint, 'the index spares traj_nearest most rows');
COMMIT;
SET enable_indexscan = off;
SELECT bag_eq('TABLE nearest', 'TABLE neighbours', 'it gives the same with no index');
RESET enable_indexscan;
SELECT is_empty($$SELECT FROM traj_nearest('fleet', 'POINT(0 0)', 'infinity')$$, 'nothing has a position at an infinite time');
SELECT throws_ok($$SELECT traj_nearest('fleet', 'SRID=3857;POINT(0 0)', now())$$, '22023', NULL, 'mixed SRIDs are an error');
SELECT throws_ok($$SELECT traj_nearest('fleet', 'POINT(0 0)', now(), track_column => 'label')$$, '42804', NULL, 'and so is another type');

-- On lon/lat, ships cross the antimeridian, and some predictions end at the pole.
CREATE TABLE ships AS
SELECT id, traj_motion(ST_WrapX(ST_Point(179 + 2 * random(), 88 + 1.9 * random(), 4326), 180, -360),
                       40 * random() - 20, 40 * random() - 20, :t0) AS way
FROM generate_series(1, 2000) id;
CREATE INDEX ON ships USING pratree (way);
CREATE VIEW places AS
SELECT x, hours, ST_Point(x, 89, 4326) AS point, :t0 + hours * interval '1 h' AS at
FROM unnest('{179.99,-179.9,0}'::float8[]) x, unnest('{0.1,3,-24}'::float8[]) hours;
SELECT bag_eq($$SELECT x, hours, id FROM places, traj_nearest('ships', point, at, 7, track_column => 'way')$$,
              $$SELECT x, hours, id::bigint FROM places,
                LATERAL (SELECT id FROM ships ORDER BY ST_Distance(traj_at(way, at)::geography, point::geography, false) LIMIT 7) s$$,
              'the nearest on the sphere equal PostGIS');

SELECT * FROM finish();
