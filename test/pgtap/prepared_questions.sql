-- Call sites cache prepared questions. The cache changes no answer, and keeps to work_mem.
SELECT no_plan();
SET jit = off;
SELECT setseed(0.3) \gset

-- Areas that are plain, compressed and in the TOAST table. Neighbours by id share one, at two times.
CREATE TABLE zones AS
SELECT 2 * n + later AS id, geom, to_timestamp(100 * later) AS t,
       array(SELECT n * 1000 + g FROM generate_series(1, 20 * segments) g)::bigint[] AS edges
FROM (SELECT n, segments, ST_Buffer(ST_Point(random() * 100, random() * 100), 25, segments) AS geom
      FROM generate_series(1, 18) n, LATERAL (SELECT ('{2,2,2,8,60,250}'::int[])[n % 6 + 1]) s (segments)) areas,
     generate_series(0, 1) later
ORDER BY id;
ALTER TABLE zones ADD question areaquery, ADD pattern steppattern, ADD touches pathquery;
UPDATE zones SET question = traj_slice(geom, t), pattern = format('stop(in %s)', ST_AsText(geom, 20))::steppattern,
                 touches = traj_touches(edges);

-- Each goes 20 units east in 100 seconds. The unit and the timeline stay at the start.
CREATE TABLE movers AS
SELECT id, start, ST_MakeLine(ST_PointM(x, y, 0), ST_PointM(x + 20, y, 100))::trajectory AS track,
       traj_motion(start, 0.2, 0, 'epoch') AS motion,
       format('BOX(%s %s,%1$s %2$s) during [epoch, epoch] links 0 0 255 255 0 255', x, y)::unit AS unit,
       traj_lifestep('stop', start, '[2024-01-01,2024-01-02)')::timeline AS timeline,
       traj_netpath(ARRAY[id * 1000 + 50]::bigint[]) AS path
FROM (SELECT id, floor(random() * 100) AS x, floor(random() * 100) AS y FROM generate_series(1, 8) id) s,
     ST_Point(x, y) start;

CREATE TABLE conditions (ours, plain) AS
SELECT ours, plain
FROM (VALUES ('{"track @@ question", "track @@ traj_slice(geom, t)", "motion @@ question", "motion @@ traj_slice(geom, t)"}'::text[],
              $$ST_Intersects(ST_Translate(start, date_part('epoch', t) / 5, 0), geom)$$),
             ('{"unit @@ question"}', $$t = 'epoch' AND ST_Intersects(start, geom)$$),
             ('{"track @@ traj_window(geom)", "(SELECT traj_clip(track, geom) LIMIT 1) IS NOT NULL"}',
              'ST_Intersects(ST_MakeLine(start, ST_Translate(start, 20, 0)), geom)'),
             ($${"timeline @@ pattern", "timeline @@ traj_pattern('stop(in $1)', geom)", "traj_confine(timeline, geom) IS NOT NULL",
                 "EXISTS (SELECT FROM traj_matches(timeline, pattern))"}$$, 'ST_Intersects(start, geom)'),
             ('{"path @@ touches", "path @@ traj_touches(edges)"}', 'm.id * 1000 + 50 = ANY (edges)')) v (forms, plain),
     unnest(forms) ours;

-- The zones are the inner side.
CREATE FUNCTION pairs(condition text, OUT ids text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT string_agg(m.id || array(SELECT id FROM zones WHERE %s ORDER BY id)::text, NULL ORDER BY m.id)
                    FROM movers m', condition) INTO ids;
END $$;

UPDATE conditions SET plain = pairs(plain);
SELECT ok(bool_and(plain ~ '\d,\d'), 'some pairs meet') FROM conditions;
SELECT is(pairs(ours), plain, 'with room for all: ' || ours) FROM conditions;
SET work_mem = '100kB';
SELECT is(pairs(ours), plain, 'with room for some: ' || ours) FROM conditions;
RESET work_mem;

CREATE FUNCTION meeting(condition text, OUT ids text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT array_agg(id ORDER BY id) FROM movers WHERE %s', condition) INTO ids;
END $$;
SELECT is(meeting(format('%s @@ ANY (%L::%s[])', mover, array_agg(form), type)),
          meeting(string_agg(format('%s @@ %L::%s', mover, form, type), ' OR ')), 'ANY is OR: ' || mover)
FROM zones, LATERAL (VALUES ('track', 'areaquery', question::text), ('motion', 'areaquery', question::text),
                            ('timeline', 'steppattern', pattern::text), ('path', 'pathquery', touches::text)) v (mover, type, form)
WHERE id < 14 GROUP BY mover, type;

-- PL/pgSQL keeps the call site of a simple expression for the whole transaction, even past an error.
CREATE FUNCTION try_window(area geometry) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN traj_window(area);
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN 'refused';
END $$;
SELECT is(array_agg(try_window(ST_Point(x, 0, 4326)) = 'refused'), '{f,t,t,f,t,f,f}', 'a bad area is refused each time')
FROM unnest('{1,999,999,2,999,1,2}'::int[]) x;

-- Memory. The cursor stays open before its last row, so its cache can be measured.
CREATE FUNCTION cache_after(distinct_areas integer, rounds integer, OUT entries bigint, OUT bytes numeric) LANGUAGE plpgsql AS $$
DECLARE
    asked refcursor;
BEGIN
    OPEN asked NO SCROLL FOR
    SELECT traj_motion(ST_Point(0, 0), 0, 0, 'epoch') @@ question
    FROM generate_series(0, distinct_areas * rounds) n, LATERAL (SELECT nth_circle(n % distinct_areas)) c (question);
    MOVE FORWARD distinct_areas * rounds FROM asked;
    SELECT count(*), sum(total_bytes) INTO entries, bytes FROM pg_backend_memory_contexts WHERE name = 'traj argument';
    CLOSE asked;
END $$;
CREATE TABLE circles AS
SELECT n, traj_window(ST_Buffer(ST_Point(n, 0), 1, 16)) AS question FROM generate_series(0, 999) n;
CREATE INDEX ON circles (n);
CREATE FUNCTION nth_circle(number integer) RETURNS areaquery STABLE RETURN (SELECT question FROM circles WHERE n = number);

SET work_mem = '1MB';
SELECT is(entries, 100::bigint, 'a cycle that fits is kept whole') FROM cache_after(100, 3);
SELECT ok(bytes BETWEEN 900 * 1024 AND 1040 * 1024, 'a longer one fills work_mem and no more') FROM cache_after(1000, 3);
SELECT cmp_ok(entries, '<', 15::bigint, 'questions that never come back are not kept') FROM cache_after(1000, 1);
RESET work_mem;

-- Areas of many parts in no order, whose edges are sorted before the tree is built.
CREATE TABLE scattered AS
WITH cells AS (SELECT ST_Point(x * 5, y * 5) AS centre FROM generate_series(0, 19) x, generate_series(0, 19) y ORDER BY random()),
     parts AS (SELECT centre, ST_Buffer(centre, 1.5, CASE WHEN random() < 0.1 THEN 40 ELSE 1 END) AS disc FROM cells)
SELECT name, geom
FROM (SELECT ST_Collect(disc) AS discs, ST_Collect(ST_Boundary(disc)) AS rings, ST_Collect(centre) AS points,
             array_agg(ST_Boundary(disc)) AS holes FROM parts) s,
     LATERAL (VALUES ('polygons', discs), ('lines', rings), ('points', points),
                     ('holes', ST_MakePolygon(ST_Boundary(ST_MakeEnvelope(-3, -3, 98, 98)), holes)),
                     ('one far part', ST_CollectionHomogenize(ST_Collect(discs, ST_Expand(ST_Point(1e12, 1e12), 1))))) v (name, geom);
CREATE TABLE hops AS
SELECT ST_MakeLine(ST_PointM(x, y, 0), ST_PointM(x + floor(random() * 2), y + floor(random() * 2), 1)) AS line
FROM (SELECT floor(random() * 100) AS x, floor(random() * 100) AS y FROM generate_series(1, 500)) s;
SELECT ok(bool_and(ours = theirs) AND bool_or(ours) AND NOT bool_and(ours), 'many parts agree with PostGIS: ' || name)
FROM (SELECT name, line::trajectory @@ traj_window(geom) AS ours, ST_Intersects(geom, ST_MakeValid(line)) AS theirs
      FROM scattered, LATERAL (SELECT line FROM hops WHERE name IS NOT NULL OFFSET 0) h) tried
GROUP BY name;
SELECT is(ST_MakeLine(ST_PointM(3, 0, 0), ST_PointM(3, 1, 1))::trajectory @@ traj_window(ST_Collect(ST_Point(x, 0))), true,
          'parts may lie as far apart as floats go')
FROM (SELECT generate_series(1, 200)::float8 UNION ALL VALUES (1.7e308), (-1.7e308), (1e-320)) s (x);

SELECT * FROM finish();
