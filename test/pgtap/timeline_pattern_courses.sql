-- Patterns on moves with courses, beside PostGIS on their lines. Rows and moves that have only boxes are mixed in.
SELECT no_plan();
SELECT setseed(0.2) \gset
SET TimeZone = 'UTC';
SET jit = off;
CREATE FUNCTION pick(low int, high int) RETURNS int RETURN low + floor(random() * (high - low + 1));
CREATE FUNCTION minute(n int) RETURNS timestamptz RETURN timestamptz '2024-05-01' + n * interval '1 min';

-- Each move takes an hour, with a fix every 20 minutes. Round coordinates make many lines just touch an area.
CREATE TABLE moves AS
SELECT id, seq, id % 4 > 0 AND random() < 0.9 AS has_course, line, Box2D(line) AS box, course
FROM (SELECT id, seq, ST_MakeLine(ST_MakePointM(x, y, 60 * seq + 20 * n) ORDER BY n) AS line,
             string_agg(format('POINT(%s %s)@%s', x, y, minute(60 * seq + 20 * n)), ',' ORDER BY n) AS course
      FROM (SELECT *, CASE WHEN id % 10 = 1 THEN 64 ELSE pick(0, 16) * 8 END AS x, pick(0, 16) * 8 AS y
            FROM generate_series(1, 120) id, generate_series(1, 1 + id % 3) seq, generate_series(0, 3) n) fixes
      GROUP BY id, seq) drawn;
CREATE TABLE plain AS
SELECT id, traj_timeline_agg(format('move %s [%s, %s] %s', box, minute(60 * seq), minute(60 * seq + 60),
                                    CASE WHEN has_course THEN format('course [%s] within 1', course) END)::lifestep) AS timeline
FROM moves GROUP BY id;

CREATE TABLE visits AS
SELECT area, since, id, seq, has_course, box && area AS is_near, ST_Intersects(shape, area) AS ever,
       seq * 60 <= since + 40 AND seq * 60 + 60 >= since AND
           ST_Intersects(CASE WHEN has_course THEN ST_LocateBetween(line, since, since + 40) ELSE shape END, area) AS in_time
FROM (SELECT ST_SnapToGrid(ST_Buffer(ST_Point(pick(0, 16) * 8, pick(0, 16) * 8), 4 * pick(1, 10),
                                     CASE i % 2 WHEN 0 THEN 'quad_segs=1' ELSE 'endcap=square' END), 1) AS area,
             60 + 10 * pick(0, 14) AS since
      FROM generate_series(1, 30) i) areas,
     moves, LATERAL (SELECT CASE WHEN has_course THEN line ELSE box::geometry END) s (shape);
SELECT cmp_ok(count(*), '>', 500::bigint, 'many moves miss an area that their box meets') FROM visits WHERE is_near AND NOT ever;

CREATE TABLE questions AS
SELECT pattern::text AS written, pattern, coalesce(array_agg(id ORDER BY id) FILTER (WHERE holds), '{}') AS ids
FROM (SELECT area, since, id, bool_or(ever) AS ever, bool_or(in_time) AS in_time,
             count(*) = 3 AND NOT bool_or(ever AND seq = 2) AS avoids, bool_and(ever) AS always
      FROM visits GROUP BY area, since, id) timelines,
     LATERAL (VALUES (traj_pattern('move(in $1)', area), ever),
                     (traj_pattern('move(in $1, during [2024-01-01,))', area), ever),
                     (traj_pattern('move(in $1, during $2)', area, tstzrange(minute(since), minute(since + 40), '[]')), in_time),
                     (traj_pattern('move(in $1, time $2-$3)', area, minute(since)::time, minute(since + 40)::time + '1 us'), in_time),
                     (traj_pattern('^move(in $1)+$', area), always),
                     (traj_pattern('move *{1} without move(in $1) move', area), avoids)) q (pattern, holds)
GROUP BY pattern;
\i test/pgtap/pattern_indexes.psql

-- The index itself turns away most rows that only their boxes would let through.
CREATE TABLE bends AS
SELECT id, format('[move BOX(0 0,%1$s 100) [%2$s, %4$s) course [POINT(0 0)@%2$s, POINT(%1$s 0)@%3$s, POINT(%1$s 100)@%4$s] within 1]',
                  100 + id, minute(0), minute(1), minute(2))::timeline AS timeline
FROM generate_series(1, 50) id;
CREATE INDEX ON bends USING semtb (timeline);
CREATE FUNCTION plan_of(query text, OUT plan text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
END $$;
SELECT matches(plan_of($$SELECT * FROM bends WHERE timeline @@ 'move(in POLYGON((30 40,60 40,60 70,30 40)))'$$),
               '"Actual Rows": 0\M.*"Rows Removed by Index Recheck": 0\M', 'a way round the centre needs no recheck');

CREATE TABLE ferries AS
SELECT format('SRID=4326;[move BOX(-180 0,180 1) [%1$s, %2$s) course [POINT(179 0)@%1$s, POINT(-179 1)@%2$s] within 1]',
              minute(0), minute(60))::timeline AS timeline;
CREATE INDEX ON ferries USING semtb (timeline);
SELECT results_eq($$SELECT EXISTS (SELECT FROM ferries WHERE timeline @@ traj_pattern('move(in $1)', ST_MakeEnvelope(x, 0, x + 80, 1, 4326)))
                    FROM unnest('{-40,99.5,179.5,-178}'::float8[]) x$$,
                  'VALUES (false), (true), (true), (false)', 'a course takes the short way over the antimeridian');

-- Every plan reads the statistics. These courses go east and then north, and the second leaps 200 degrees in two fixes.
CREATE TABLE voyages AS
SELECT n, traj_timeline(traj_agg(ST_Point(least(i, 1000) / 100.0 + leap, greatest(i - 1000, 0) / 100.0 + i % 2 / 1000.0, 4326), to_timestamp(i)),
                        100, '5 min', '15 min', NULL, 0) AS timeline
FROM generate_series(1, 2) n, generate_series(0, 2000) i, LATERAL (SELECT CASE n WHEN 1 THEN 0 ELSE 100 * sign(i - 1) END) l (leap) GROUP BY n;
INSERT INTO voyages SELECT n, timeline FROM voyages, generate_series(1, 19) WHERE n = 1;
ANALYZE voyages;
SELECT cmp_ok(max(traj_count(traj_course(kept))), '<', 600, 'the statistics thin long courses')
FROM pg_statistic, unnest(stavalues2::text::timeline[]) kept WHERE starelid = 'voyages'::regclass AND stakind2 = 14402;
SELECT cmp_ok((plan::json #>> '{0,Plan,Plan Rows}')::integer, sign, rows, name)
FROM (VALUES (10, '>=', 20, 'and still know where they go'), (5, '<=', 1, 'and where in their boxes they do not')) v (x, sign, rows, name),
     plan_of(format($$SELECT FROM voyages WHERE timeline @@ 'move(in %s)'$$, ST_AsEWKT(ST_Expand(ST_Point(x, 5, 4326), 1))));

SELECT * FROM finish();
