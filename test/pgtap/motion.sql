-- motion and pratree, against PostGIS on plain columns.
SELECT no_plan();
SELECT setseed(0.09) \gset
SET jit = off;
\set t0 '''2024-05-01 08:00+00''::timestamptz'

-- The type
SELECT is(ST_AsText(traj_at(traj_motion('POINT(1 2)', 3, -4, :t0), :t0 + '10 s')), 'POINT(31 -38)', 'a position ahead');
SELECT is(ST_AsText(traj_at(traj_motion('POINT(1 2)', 3, -4, :t0), :t0 - interval '1 s')), 'POINT(-2 6)', 'and behind');
SELECT is(traj_motion_on_heading('POINT(0 0)', 5, -90, :t0), traj_motion('POINT(0 0)', -5, 0, :t0), 'a heading');
SELECT is(traj_motion_on_heading('POINT(0 0)', 0, NULL, :t0), traj_motion('POINT(0 0)', 0, 0, :t0), 'or none, at a stand');
SELECT ok(every(traj_motion(ST_Point(0, 0), 3, vy, :t0) @@ traj_window(ST_MakeEnvelope(30, 10 * vy - 7, 41, 10 * vy))),
          'an endless way that touches a corner meets the area') FROM generate_series(1, 9) vy;
SELECT results_eq($$SELECT speed, round(heading) FROM traj_motion_parts('POINT(1 2)@2024-05-01; VELOCITY(-3 -4)')$$,
                  $$VALUES (5::float8, 217::float8)$$, 'speed and heading come back');
SELECT cmp_ok(max(ST_DistanceSphere(traj_at(traj_motion_on_heading(p, 10, heading, :t0), :t0 + '100 s'),
                                    ST_Project(p::geography, 1000, radians(heading))::geometry)),
              '<', 7::float8, 'velocities are metres a second on lon/lat, across the antimeridian too')
FROM generate_series(0, 350, 10) heading, (VALUES (ST_Point(179.999, 60, 4326)), (ST_Point(3, -20, 4326))) v (p);
SELECT is(traj_at(traj_motion(ST_Point(0, 89, 4326), 0, 100, :t0), :t0 + '1 h'), NULL, 'a prediction ends at a pole');
SELECT is(traj_srid(traj_motion(ST_Point(1, 2, 3857), 0, 0, :t0)), 3857, 'a motion keeps its SRID');
SELECT is(traj_motion('POINT EMPTY', 1, 1, :t0), NULL, 'an empty point has no motion');

\set track '''[POINT(0 0)@2024-05-01 07:59:40+00, POINT(10 0)@2024-05-01 07:59:50+00, POINT(10 40)@2024-05-01 08:00+00]''::trajectory'
SELECT is(traj_motion(:track), traj_motion('POINT(10 40)', 0, 4, :t0), 'the end of a track');
SELECT is(traj_motion(:track, '1 h'), traj_motion('POINT(10 40)', 0.5, 2, :t0), 'its mean velocity');
SELECT is(traj_motion('POINT(1 2)@2024-05-01 08:00+00'::trajectory), traj_motion('POINT(1 2)', 0, 0, :t0), 'one fix stands');
SELECT is_empty($$
    SELECT n FROM generate_series(2, 300) n,
         LATERAL (SELECT traj_agg(ST_Point(i * i, 0), to_timestamp(i)) FROM generate_series(1, n) i) t (track)
    WHERE (traj_motion_parts(traj_motion(track))).vx <> 2 * n - 1$$, 'of a track of any length');

SELECT throws_ok(format('SELECT %s', call), code, message, call)
FROM (VALUES ($$traj_motion('POINT(0 0)', 'NaN', 1, now())$$, '22023', 'velocity (NaN, 1) is out of range'),
             ($$traj_motion('POINT(0 0)', 1, '-Infinity', now())$$, '22023', 'velocity (1, -Infinity) is out of range'),
             ($$traj_motion_on_heading('POINT(0 0)', -1, 0, now())$$, '22023', '"speed" must be finite and not negative, not -1'),
             ($$traj_motion_on_heading('POINT(0 0)', 1, 'NaN', now())$$, '22023', NULL),
             ($$traj_motion_on_heading('POINT(0 0)', 1, 511, now())$$, '22023', NULL),
             ($$traj_motion('POINT(0 0)', 1, 1, 'infinity')$$, '22008', NULL),
             ($$traj_motion('POINT(1e300 0)', 1, 1, now())$$, '22003', NULL),
             ($$traj_motion('SRID=4326;POINT(39 116)', 1, 1, now())$$, NULL, 'latitude 116 is out of range'),
             ($$'POINT(1.2.3)@2024-05-01; VELOCITY(4 5)'::motion$$, '22P02', NULL),
             ($$'POINT(1 2)@2024-05-01'::motion$$, '22P02', NULL)) bad (call, code, message);

-- Movers on a grid, where many only touch an area, and others anywhere. Some are stale, some stand.
CREATE TABLE plain AS
SELECT id, round(random() * 2000 / grain) * grain AS x, round(random() * 2000 / grain) * grain AS y,
       round((random() - 0.5) * 800 / grain) * grain / 100 * (id % 7 > 0)::int AS vx,
       round((random() - 0.5) * 800 / grain) * grain / 100 * (id % 5 > 0)::int AS vy,
       CASE WHEN id % 50 = 0 THEN -600 ELSE -25 * floor(random() * 2) END AS t
FROM generate_series(1, 12000) id, LATERAL (SELECT CASE id % 2 WHEN 0 THEN 100 ELSE 25 / 1024.0 END::float8) g (grain);
CREATE TABLE fleet WITH (autovacuum_enabled = off) AS
SELECT id, traj_motion(ST_Point(x, y), vx, vy, :t0 + t * interval '1 s') AS motion FROM plain;
SELECT is_empty('SELECT FROM fleet WHERE motion::text::motion <> motion', 'the text form reads back');
\copy fleet TO PROGRAM 'cat >"$TRAJ_CLUSTER/motion.copy"' (FORMAT binary)
CREATE TABLE copied (LIKE fleet);
\copy copied FROM PROGRAM 'cat "$TRAJ_CLUSTER/motion.copy"' (FORMAT binary)
SELECT bag_eq('TABLE copied', 'TABLE fleet', 'and the binary form');

CREATE TABLE questions AS
SELECT n, area, first, first + length AS last,
       traj_window(area, tstzrange(:t0 + first * interval '1 s', :t0 + (first + length) * interval '1 s', '[]')) AS question
FROM generate_series(1, 42) n,
     LATERAL (SELECT 100 * floor(random() * 15) + 0 * n, 100 * floor(random() * 15), 100 * ceil(random() * 10),
                     25 * floor(random() * 8 - 2), CASE n % 4 WHEN 0 THEN 0 ELSE 25 * ceil(random() * 6) END)
             r (x, y, side, first, length),
     LATERAL (SELECT CASE n % 7
         WHEN 0 THEN ST_Buffer(ST_Point(x, y), side, 3)
         WHEN 1 THEN ST_Difference(ST_MakeEnvelope(x, y, x + 900, y + 900), ST_MakeEnvelope(x + 200, y + 200, x + 700, y + 700))
         WHEN 2 THEN ST_ExteriorRing(ST_MakeEnvelope(x, y, x + side, y + side))
         ELSE ST_MakeEnvelope(x, y, x + side, y + 1100 - side) END) a (area);

CREATE VIEW expected AS
SELECT n, id FROM questions, plain,
     LATERAL (SELECT x + vx * (first - t), y + vy * (first - t), x + vx * (last - t), y + vy * (last - t)) e (x1, y1, x2, y2)
WHERE least(x1, x2) <= ST_XMax(area) AND greatest(x1, x2) >= ST_XMin(area)
  AND least(y1, y2) <= ST_YMax(area) AND greatest(y1, y2) >= ST_YMin(area)
  AND ST_Intersects(area, CASE WHEN (x1, y1) = (x2, y2) THEN ST_Point(x1, y1) ELSE ST_MakeLine(ST_Point(x1, y1), ST_Point(x2, y2)) END);
CREATE VIEW found AS SELECT n, id FROM questions, LATERAL (SELECT id FROM fleet WHERE motion @@ question OFFSET 0) f;
CREATE VIEW counted AS SELECT n, (SELECT count(*) FROM fleet WHERE motion @@ question) FROM questions;
CREATE VIEW scanned AS
SELECT n, (SELECT count(*) FROM fleet WHERE traj_motion_matches(motion, question)) FROM questions;
CREATE FUNCTION plan_of(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan text;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    RETURN plan;
END $$;

CREATE TABLE truth AS TABLE expected;
SELECT cmp_ok(count(*), '>', 20000::bigint, 'the questions find many movers') FROM truth;
SELECT bag_eq('TABLE found', 'TABLE truth', 'the operator equals PostGIS');

SET maintenance_work_mem = '1MB';
CREATE INDEX fleet_motion ON fleet USING pratree (motion);
RESET maintenance_work_mem;
VACUUM ANALYZE fleet;
SET enable_seqscan = off;
SELECT matches(plan_of('TABLE found'), 'Bitmap Index Scan', 'rows come from the index');
SELECT matches(plan_of('TABLE counted'), 'Index Count', 'and counts from inside it');
SELECT bag_eq('TABLE found', 'TABLE truth', 'the index equals PostGIS, with more movers than fit in memory');
SELECT bag_eq('TABLE counted', 'SELECT n, count(id) FROM questions LEFT JOIN truth USING (n) GROUP BY n', 'so do its counts');
SELECT ok((plan_of($$SELECT * FROM fleet WHERE motion @@ traj_slice(ST_MakeEnvelope(0, 0, 1000, 1000), '2024-05-01 08:00+00')$$)::json
           #>> '{0,Plan,Plan Rows}')::int BETWEEN 1200 AND 5000, 'a quarter of the square is estimated as about that');

SELECT throws_ok($$ALTER INDEX fleet_motion SET (horizon = '2 years')$$, '22023', NULL, 'the horizon has a limit');
ALTER INDEX fleet_motion SET (horizon = '1 hour');
UPDATE fleet SET motion = traj_motion(traj_at(motion, :t0), random(), -3, :t0) WHERE id % 3 = 0;
DELETE FROM fleet WHERE id % 11 = 0;
INSERT INTO questions (n, question)
VALUES (101, traj_window(ST_MakeEnvelope(5000, 5000, 6000, 5100))),
       (102, traj_window(ST_Buffer('POINT(0 0)', 50), '[2024-05-01 08:00+00,)')),
       (103, traj_window(ST_MakeEnvelope(-1e308, -1e308, 1e308, 900), '(,2024-05-01 08:00+00)')),
       (104, traj_window(ST_MakeEnvelope(0, 0, 900, 900), 'empty')), (105, traj_window('POLYGON EMPTY')),
       (106, traj_slice('POINT(100 100)', :t0)), (107, traj_slice(ST_MakeEnvelope(0, 0, 900, 900), '200000-01-01'));
SELECT bag_eq('TABLE counted', 'TABLE scanned', 'counts are exact under updates, and for endless and empty questions');
VACUUM fleet;
SELECT bag_eq('TABLE counted', 'TABLE scanned', 'and after VACUUM');
SELECT is((SELECT count FROM counted WHERE n = 101),
          (SELECT count(*) FROM fleet WHERE ST_Intersects(ST_MakeEnvelope(5000, 5000, 6000, 5100),
               ST_MakeLine(traj_at(motion, :t0 - interval '100 years'), traj_at(motion, :t0 + '100 years')))),
          'an endless window finds every line that crosses it');

INSERT INTO fleet VALUES (0, traj_motion(ST_Point(0, 0, 4326), 0, 0, :t0));
SELECT traj_index_merge('fleet_motion') \gset
SELECT throws_like('TABLE counted', '%SRID%', 'mixed SRIDs are an error through the index too');

-- Around the antimeridian
TRUNCATE fleet, questions;
INSERT INTO fleet
SELECT id, traj_motion(ST_WrapX(ST_Point(179.9 + 0.2 * random(), 60 + 0.1 * random(), 4326), 180, -360),
                       40 * random() - 20, 40 * random() - 20, :t0)
FROM generate_series(1, 3000) id;
SELECT traj_index_merge('fleet_motion') \gset
INSERT INTO questions (n, area, question)
SELECT n, area, traj_slice(area, :t0 + '3 min')
FROM (VALUES (1, 179.9, 180), (2, -180, -179.93), (3, 179.95, 180.05)) v (n, west, east),
     ST_MakeEnvelope(west, 60, east, 60.08, 4326) area;
SELECT bag_eq('TABLE found', $$
    SELECT n, id FROM questions, fleet, traj_at(motion, '2024-05-01 08:03+00') p
    WHERE ST_Intersects(area, p) OR ST_Intersects(area, ST_ShiftLongitude(p))$$, 'movers are found across the antimeridian');

SELECT * FROM finish();
