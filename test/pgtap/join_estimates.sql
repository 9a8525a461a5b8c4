-- The planner's estimates where the question comes from another table, and the plans that follow.
SELECT no_plan();
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SELECT setseed(0.2) \gset

CREATE FUNCTION plan_of(query text, OUT plan jsonb) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    plan := plan #> '{0,Plan}';
END $$;
CREATE FUNCTION estimate(query text) RETURNS float8 RETURN (plan_of(query) ->> 'Plan Rows')::float8;
CREATE FUNCTION is_near(query text, what text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    truth float8;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) rows', query) INTO truth;
    RETURN ok(estimate(query) BETWEEN truth / 2.5 AND truth * 2.5, format('%s: %s estimated, %s found', what, estimate(query), truth));
END $$;

-- Movers in a square of 1,000 units. ANALYZE reads all rows, so the statistics are always the same.
CREATE TABLE movers WITH (autovacuum_enabled = off) AS
SELECT id, ST_MakeLine(ST_PointM(x, y, id * 10), ST_PointM(x + 5, y + 5, id * 10 + 100))::trajectory AS track,
       traj_motion(ST_Point(x, y), random() - 0.5, random() - 0.5, 'epoch') AS motion,
       format('BOX(%s %s,%s %s) during [epoch, epoch] links 0 0 255 255 0 255', x, y, x + 5, y + 5)::unit AS unit,
       traj_lifestep('stop', NULL, '[2024-01-01,2024-01-02)', ARRAY['tag' || id % 10])::timeline AS timeline,
       traj_netpath(ARRAY[1 + id % 5, 10 + id % 200]::bigint[]) AS path
FROM (SELECT id, floor(random() * 1000) AS x, floor(random() * 1000) AS y FROM generate_series(1, 4000) id) starts;

-- ANALYZE keeps none of these areas, for they have over 1 kB.
CREATE TABLE zones WITH (autovacuum_enabled = off) AS
SELECT n, centre, ST_Buffer(centre, 15, 32) AS small, ST_Buffer(centre, 150, 32) AS large,
       to_timestamp(n * 1000) AS opens, to_timestamp(n * 1000 + 4000) AS closes,
       'tag' || n % 10 AS tag, 1 + n % 5 AS edge
FROM (SELECT n, ST_Point(100 + random() * 800, 100 + random() * 800) AS centre FROM generate_series(1, 30) n) centres;
ALTER TABLE zones ADD question areaquery;
UPDATE zones SET question = traj_window(large);
CREATE TABLE parted (n integer, large geometry) PARTITION BY RANGE (n);
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES FROM (0) TO (16);
CREATE TABLE parted_2 (large geometry, n integer);
ALTER TABLE parted ATTACH PARTITION parted_2 DEFAULT;
INSERT INTO parted SELECT n, large FROM zones;
VACUUM ANALYZE movers, zones, parted;

SELECT is_near('SELECT FROM zones JOIN movers ON ' || condition, condition)
FROM unnest(ARRAY['track @@ traj_window(small)', 'track @@ traj_window(large)', 'track @@ question',
                  'track @@ traj_window(large, tstzrange(opens, closes))', 'track @@ traj_window(ST_Buffer(centre, 150))',
                  $$motion @@ traj_slice(small, 'epoch')$$, $$motion @@ traj_slice(large, 'epoch')$$,
                  $$motion @@ traj_window(small, tstzrange('epoch', to_timestamp(100)))$$,
                  'unit @@ traj_window(small)', 'unit @@ question', $$timeline @@ traj_pattern('stop($1)', tag)$$,
                  'path @@ traj_uses(edge)', 'path @@ traj_follows(ARRAY[edge, 9 + edge])']) condition;
SELECT is_near('SELECT FROM parted JOIN movers ON track @@ traj_window(large)', 'zones in partitions');
SELECT is_near('SELECT FROM (VALUES (1), (2), (3)) v (edge) JOIN movers ON path @@ traj_uses(edge)', 'a VALUES list');
SELECT is_near('SELECT FROM zones a, zones b, movers WHERE a.n < 3 AND track @@ traj_window(a.large, tstzrange(b.opens, b.closes))',
               'a question from two tables');
SELECT is_near('SELECT FROM zones, LATERAL (SELECT FROM movers WHERE track @@ question OFFSET 0) m', 'a subquery');
SELECT is_near('SELECT FROM movers WHERE EXISTS (SELECT FROM zones WHERE track @@ traj_window(small))', 'tracks in any zone');
SELECT is_near('SELECT FROM zones WHERE EXISTS (SELECT FROM movers WHERE track @@ traj_window(small))', 'zones with any track');
SELECT is_near('SELECT FROM zones WHERE NOT EXISTS (SELECT FROM movers WHERE track @@ traj_window(ST_Expand(centre, 3)))',
               'zones with no track');

-- A constant zone that holds less than one of the 100 sampled values.
SELECT cmp_ok(percentile_cont(0.8) WITHIN GROUP (ORDER BY abs(ln(
                  estimate(format('SELECT FROM movers WHERE %s @@ %L', mover, asked)) / found))), '<', ln(2.5::float8),
              mover || ': four small zones in five are within a small factor')
FROM zones, traj_slice(ST_Expand(centre, 30), 'epoch') asked,
     LATERAL (SELECT count(*) FILTER (WHERE motion @@ asked), count(*) FILTER (WHERE unit @@ asked) FROM movers) c (motions, units),
     LATERAL (VALUES ('motion', motions), ('unit', units)) v (mover, found)
GROUP BY mover;

-- Rows that make no question are passed over, even if the query would never come to them.
CREATE TABLE flawed AS
SELECT n, CASE n % 3 WHEN 0 THEN 'CIRCULARSTRING(0 0,1 1,2 0)' ELSE large END AS area,
       opens, CASE n % 3 WHEN 1 THEN 'epoch' ELSE closes END AS closes
FROM zones;
ANALYZE flawed;
SELECT is_near('SELECT FROM flawed JOIN movers ON track @@ traj_window(area, tstzrange(opens, closes)) WHERE n = 5',
               'bad rows raise no error');
CREATE FUNCTION noisy(area geometry) RETURNS geometry IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
BEGIN
    RAISE query_canceled;
END $$;
SELECT lives_ok($$SELECT estimate('SELECT FROM zones JOIN movers ON track @@ traj_window(noisy(large))')$$,
                'planning calls no function in a procedural language');
CREATE FUNCTION in_parallel(n integer, OUT rows bigint) STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'SELECT count(*) FROM zones JOIN movers ON track @@ question WHERE id <= $1' INTO rows USING n;
END $$;
SET max_parallel_workers_per_gather = 1;
SELECT set_config(name, 'on', false) AS forced FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query') \gset
SELECT in_parallel(100) AS in_worker \gset
SET max_parallel_workers_per_gather = 0;
SELECT is(:in_worker::bigint, in_parallel(100), 'a parallel worker can plan such a join');

-- Rights
CREATE ROLE join_outsider;
GRANT SELECT ON movers TO join_outsider;
CREATE VIEW shown AS SELECT small, large FROM zones;
GRANT SELECT ON shown TO join_outsider;
CREATE FUNCTION tells_apart(source text) RETURNS boolean
RETURN estimate(format('SELECT FROM %s JOIN movers ON track @@ traj_window(small)', source))
    <> estimate(format('SELECT FROM %s JOIN movers ON track @@ traj_window(large)', source));
SET ROLE join_outsider;
SELECT ok(NOT tells_apart('shown'), 'a table that only a view may read is not sampled');
RESET ROLE;
GRANT SELECT (small, large) ON zones TO join_outsider;
SET ROLE join_outsider;
SELECT ok(tells_apart('zones'), 'a right to the columns is enough');
RESET ROLE;
ALTER TABLE zones ENABLE ROW LEVEL SECURITY;
CREATE POLICY few ON zones USING (n < 20);
SET ROLE join_outsider;
SELECT ok(NOT tells_apart('zones') AND NOT tells_apart('shown'), 'zones under a policy are not sampled');
RESET ROLE;
ALTER TABLE zones DISABLE ROW LEVEL SECURITY;
ALTER TABLE movers ENABLE ROW LEVEL SECURITY;
CREATE POLICY few ON movers USING (id < 2000);
SET ROLE join_outsider;
SELECT ok(NOT tells_apart('zones'), 'nor are the statistics of tracks under a policy used');
RESET ROLE;
DROP OWNED BY join_outsider;
DROP ROLE join_outsider;

-- Plans
CREATE INDEX by_motion ON movers USING pratree (motion);
SELECT matches(plan_of($$SELECT FROM zones, LATERAL (SELECT id FROM movers WHERE motion @@ traj_slice(ST_Expand(centre, 3), 'epoch') LIMIT 1) m$$)::text,
               'by_motion', 'the first motion in a small zone is found by the index');

CREATE INDEX by_track ON movers USING k2tree (track);
SET enable_seqscan = off;
CREATE FUNCTION search_cost(condition text) RETURNS float8
RETURN jsonb_path_query_first(plan_of('SELECT id FROM zones, movers WHERE ' || condition),
                              'strict $.** ? (@."Index Name" == "by_track")."Total Cost"')::float8;
SELECT cmp_ok(search_cost(always), '>', 2 * search_cost(briefly), 'a window costs by the snapshots that it reads: ' || always)
FROM (VALUES ($$track @@ traj_window('POINT(1 1)')$$, $$track @@ traj_window('POINT(1 1)', tstzrange('epoch', to_timestamp(100)))$$),
             ($$track @@ ANY (ARRAY[traj_window('POINT(1 1)')])$$, $$track @@ ANY (ARRAY[traj_slice('POINT(1 1)', 'epoch')])$$),
             ('track @@ traj_window(centre)', 'track @@ traj_slice(centre, opens)'),
             ($$track @@ traj_window(centre, tstzrange('epoch', closes + '1 day'))$$, 'track @@ traj_slice(centre, opens)')) v (always, briefly);

SELECT * FROM finish();
