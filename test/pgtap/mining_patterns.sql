-- Items against PostGIS and plain SQL, and patterns against brute force.
SELECT no_plan();
SELECT setseed(0.1);

-- Items

CREATE TABLE tracks AS
SELECT id, srid, traj_agg(ST_Point(x + spread * random(), y + spread * random(), srid),
                          '2024-03-31 00:20+00'::timestamptz + (i + random()) * interval '11 min') AS track
FROM (VALUES (32631, -400, -400, 900), (4326, -0.006, 59.995, 0.012)) places (srid, x, y, spread),
     generate_series(1, 6) id, generate_series(1, 6) i
GROUP BY id, srid;

CREATE TABLE cells AS
SELECT id, srid, item, c.*
FROM tracks, unnest(traj_items(track, 100, '15 min', 'Europe/Athens')) item, traj_item_cell(item, srid) c;

-- The clocks of Athens change during these tracks.
CREATE TABLE quarters AS
SELECT id, srid, (t AT TIME ZONE 'Europe/Athens')::time AS time_of_day, ST_Force2D(part::geometry) AS line
FROM tracks, generate_series(timestamptz '2024-03-31 00:00+00', '2024-03-31 02:00+00', '15 min') t,
     traj_during(track, tstzrange(t, t + '15 min')) part
WHERE part IS NOT NULL;

SELECT is(count(*) FILTER (WHERE ST_Intersects(geom, line)), count(*), 'the track is in each cell at its time')
FROM cells LEFT JOIN quarters USING (id, srid, time_of_day);
SELECT ok(bool_and(coalesce(covered, false)), 'and no cell is skipped')
FROM (SELECT ST_Covers(ST_Buffer(ST_Collect(geom), 1e-9), line) AS covered
      FROM quarters LEFT JOIN cells USING (id, srid, time_of_day) GROUP BY id, srid, time_of_day, line) q;
-- The area of a box on the sphere, by its formula: the versions of PostGIS do not agree on it.
SELECT ok(bool_and(6371008.8 ^ 2 * radians(ST_XMax(geom) - ST_XMin(geom)) * (sind(ST_YMax(geom)) - sind(ST_YMin(geom)))
                   BETWEEN 9990 AND 10010), 'cells on lon/lat are in metres')
FROM cells WHERE srid = 4326;
SELECT is(array_agg(item ORDER BY time_of_day, item), traj_items(track, 100, '15 min', 'Europe/Athens'),
          'items are sorted by time')
FROM cells JOIN tracks USING (id, srid) WHERE id = 1 GROUP BY track;

SELECT results_eq($$
    SELECT ST_XMin(geom) > 0, count(*)
    FROM unnest(traj_items('SRID=4326;[POINT(179.995 0.0001)@2024-01-01 08:00+00, POINT(-179.995 0.0001)@2024-01-01 08:01+00]'::trajectory)) i,
         traj_item_cell(i, 4326) GROUP BY 1 ORDER BY 1
$$, $$VALUES (false, 6::bigint), (true, 6)$$, 'a track crosses the antimeridian the short way');
SELECT is(cardinality(traj_items('[POINT(1 1)@2024-01-01 08:04:59.999999+00, POINT(901 1)@2024-01-01 08:05+00]'::trajectory)),
          11, 'a leap at the end of a step skips no cell');
SELECT is(time_of_day, '05:45', 'one fix is one item, in a zone 45 minutes off the hour')
FROM unnest(traj_items('[POINT(1 1)@1999-01-01 00:04+00]'::trajectory, zone => 'Asia/Kathmandu')) i, traj_item_cell(i, 0);
SELECT is(cardinality(traj_items('[POINT(1 1)@2024-01-01 00:00+00, POINT(1 1)@2024-01-04 00:00+00]'::trajectory, step => '7 min')),
          206, 'days fold onto one, whose last step is short');

SELECT results_eq($$
    SELECT e.* FROM unnest(traj_items(traj_netpath('{7,-3,0,7}'::bigint[],
        '{2024-01-01 23:54+00, 2024-01-01 23:56+00, 2024-01-02 00:01+00, 2024-01-02 23:51+00, 2024-01-03 00:00+00}'))) i,
        traj_item_edge(i) e
$$, $$VALUES (0::bigint, time '00:00'), (7, '23:50'), (-3, '23:55')$$, 'a path gives its edges as they are entered');
SELECT is(cardinality(traj_items(traj_netpath('{1,2,1}'::bigint[]), '1 day')), 2, 'an untimed path gives its edges');

-- At latitude 60 the row is 66,717, and 100,074 columns lie east of Greenwich.
SELECT is(items, ARRAY[(minute::bigint << 52) + (1::bigint << 51) + place], 'items are a stored format: ' || what)
FROM (VALUES (traj_items('[POINT(250 -50)@2024-01-01 08:07+00]'::trajectory), 485, -1 * 2 ^ 26 + 2 ^ 25 + 2, 'a cell'),
             (traj_items('SRID=4326;[POINT(170 60)@2024-01-01 08:07+00]'::trajectory), 485, 66717 * 2 ^ 26 + 2 ^ 25 + 94514, 'on lon/lat'),
             (traj_items(traj_netpath('{-7}'::bigint[]), '1 day'), 2048, -7, 'an edge')) pinned (items, minute, number, what),
     CAST(number AS bigint) place;

-- By the week. These tracks last ten days, and the first is before 2000, from which timestamps count.
CREATE TABLE long_tracks AS
SELECT since, traj_agg(ST_Point(900 * random() - 400, 900 * random() - 400), since + i * interval '17 h') AS track
FROM unnest('{1999-12-25 03:00+00, 2024-03-27 00:00+00}'::timestamptz[]) since, generate_series(0, 14) i GROUP BY since;
SELECT set_eq($$
    SELECT since, traj_item_day(i), c.* FROM long_tracks, unnest(traj_items_by_week(track, 100, '7 h', 'Europe/Athens')) i, traj_item_cell(i, 0) c
$$, $$
    SELECT since, extract(isodow FROM day)::int, c.*
    FROM long_tracks, generate_series(since::date - 1 + time '00:00', since::date + 12, '1 day') day,
         traj_during(track, tstzrange(day AT TIME ZONE 'Europe/Athens', (day + '1 day') AT TIME ZONE 'Europe/Athens')) part,
         unnest(traj_items(part, 100, '7 h', 'Europe/Athens')) i, traj_item_cell(i, 0) c
$$, 'the items of the week are those of each local day');
SELECT results_eq($$
    SELECT traj_item_day(i), e.* FROM unnest(traj_items_by_week(traj_netpath('{-70368744177663,7,7}'::bigint[],
        '{2024-01-07 23:59+00, 2024-01-08 00:01+00, 2024-01-15 00:02+00, 2024-01-15 00:03+00}'))) i, traj_item_edge(i) e
$$, $$VALUES (1, 7::bigint, time '00:00'), (7, -70368744177663, '23:55')$$, 'weeks fold onto one, which starts on Monday');
SELECT is(traj_items_by_week('[POINT(250 -50)@2024-01-02 08:07+00]'::trajectory),
          ARRAY[(3::bigint << 61) + (1925::bigint << 47) + (1::bigint << 46) - (1 << 24) + (1 << 23) + 2], 'and are a stored format too');
SELECT is(traj_item_day((traj_items(track))[1]), NULL, 'an item of the day has no day of the week') FROM long_tracks LIMIT 1;

SELECT throws_ok(format('SELECT %s', call), code, NULL, call)
FROM (VALUES ($$traj_items_by_week(traj_netpath('{1}'::bigint[]), '1 day')$$, '22023'),
             ($$traj_items_by_week('[70368744177664@2024-01-01]'::netpath)$$, '54000'),
             ($$traj_items_by_week('[POINT(0 5e6)@2024-01-01]'::trajectory, 1)$$, '54000'),
             ($$traj_items_by_week('SRID=4326;[POINT(170 0)@2024-01-01]'::trajectory, 1)$$, '54000'),
             ($$traj_item_day(-1)$$, '22023'),
             ($$traj_items(traj_netpath('{1}'::bigint[]))$$, '22023'),
             ($$traj_items(traj_netpath('{2251799813685248}'::bigint[]), '1 day')$$, '54000'),
             ($$traj_items(track, 0) FROM tracks$$, '22023'),
             ($$traj_items(track, 'NaN') FROM tracks$$, '22023'),
             ($$traj_items(track, step => '90 s') FROM tracks$$, '22023'),
             ($$traj_items(track, zone => 'Mars') FROM tracks$$, '22023'),
             ($$traj_items('[POINT(1e300 0)@2024-01-01]'::trajectory)$$, '54000'),
             ($$traj_items('[POINT(0 0)@2024-01-01, POINT(0 0)@3024-01-01]'::trajectory)$$, '54000'),
             ($$traj_items('[POINT(0 0)@2024-01-01, POINT(2e7 0)@2024-01-01 00:01]'::trajectory, 1)$$, '54000'),
             ($$traj_item_cell(0, -1)$$, '22023'),
             ($$traj_item_cell(-1, 0)$$, '22023'),
             ($$traj_item_cell(0, 4326)$$, '22023'),
             ($$traj_item_edge(1)$$, '22023'),
             ($$traj_item_edge(-1)$$, '22023')) cases (call, code);

-- Patterns

-- Some of the ten items come in runs, as the cells of a road do.
CREATE TABLE baskets AS
SELECT sample, 'car ' || floor(random() * 5) AS object_id,
       (SELECT coalesce(sum(1 << i), 0)::int FROM generate_series(0, 9) i
        WHERE random() < 0.3 + sample * 0.02 + 0 * n) AS mask
FROM generate_series(1, 30) sample, generate_series(1, 4 + sample % 7 * 3) n;
CREATE FUNCTION items_of(mask int) RETURNS bigint[]
RETURN ARRAY(SELECT 10 * i + j - 50 FROM generate_series(0, 9) i, generate_series(0, i % 3) j
             WHERE mask & (1 << i) <> 0 ORDER BY 1);
CREATE TABLE closed AS
SELECT sample, items_of(subset) AS items, count(*) AS support, count(DISTINCT object_id) AS objects
FROM generate_series(1, 1023) subset JOIN baskets ON mask & subset = subset
GROUP BY sample, subset HAVING bit_and(mask) = subset;
CREATE TABLE thresholds (min_length, min_support, min_objects) AS
VALUES (1, 1, 1), (1, 2, 2), (4, 3, 1), (6, 2, 2), (9, 2, 2), (12, 1, 1), (5, 5, 4), (3, 1, 3), (19, 2, 1);

SELECT cmp_ok(count(*), '>', 1000::bigint, 'the samples have many closed sets') FROM closed;
SELECT bag_eq($$
    SELECT t.*, sample, p.* FROM thresholds t, generate_series(1, 30) sample,
         traj_shared_patterns('SELECT object_id, items_of(mask) FROM baskets WHERE sample = ' || sample,
                              min_length, min_support, min_objects) p
$$, $$
    SELECT * FROM thresholds JOIN closed
    ON cardinality(items) >= min_length AND support >= min_support AND objects >= min_objects
$$, 'patterns equal brute force');
SELECT bag_eq($$
    SELECT sample, p.* FROM generate_series(1, 10) sample,
         traj_shared_by('SELECT object_id, items_of(mask) FROM baskets WHERE sample = ' || sample, 4) p
$$, $$
    SELECT c.*, array_agg(object_id ORDER BY object_id), array_agg(count ORDER BY object_id) AS supports
    FROM closed c, LATERAL (SELECT object_id, count(*) FROM baskets WHERE sample = c.sample AND items_of(mask) @> items GROUP BY 1) o
    WHERE sample <= 10 AND cardinality(items) >= 4 AND objects >= 2 GROUP BY 1, 2, 3, 4
$$, 'and so do those who share them');

-- The sample of Gidofalvi and Pedersen, with the three patterns of their figure 5. The shared cells and the numbers of trips follow
-- from the text; object 4, and the first cells of 2 and 5, are made up. An item is a cell's name, as a number.
CREATE VIEW commuters AS
SELECT object_id, ARRAY(SELECT ('x' || encode(cell::bytea, 'hex'))::bit(16)::bigint FROM string_to_table(cells, ' ') cell) AS items
FROM (VALUES (1, 2, 'FC GB HB IB JB KB LA'), (2, 3, 'ED FC GB HB IB JB KB'), (3, 4, 'HD HC HB IB IC'), (4, 3, 'AA BA CA DA'),
             (5, 6, 'FA GB HB IA JB KB LA')) trips (object_id, times, cells), generate_series(1, times);
SELECT bag_eq($$SELECT object_ids, support, cardinality(items) FROM traj_shared_by('TABLE commuters', 4, 2, 2)$$,
              $$VALUES ('{1,2}'::text[], 5, 6), ('{1,5}', 8, 5), ('{1,2,5}', 11, 4)$$, 'the paper''s example');

SELECT results_eq($$
    SELECT cardinality(items), support FROM traj_shared_patterns(
        'SELECT o, array_agg(i) FROM generate_series(1, 3) o, generate_series(o, 20000) i GROUP BY o', 2) ORDER BY 1
$$, $$VALUES (19998, 3::bigint), (19999, 2)$$, 'a long pattern has no subsets listed');
SELECT results_eq($$
    SELECT * FROM traj_shared_patterns($q$
        SELECT 0 AS other, items, object_id
        FROM (VALUES (1.0, '{3,1,3}'::int[]), (1.00, '{1,3}'), (NULL, '{1,3}'), (2, NULL), (2, '{}')) v (object_id, items)
    $q$, 1, 1, 1)
$$, $$VALUES ('{1,3}'::bigint[], 2::bigint, 1::bigint)$$,
    'columns go by name, objects by equality; repeats and NULLs count for nothing');
SELECT is_empty($$SELECT * FROM traj_shared_patterns('SELECT 1, ARRAY[1] WHERE false', 1, 1, 1)$$, 'no rows, no patterns');

-- Each row lacks one item, so every subset is closed.
CREATE VIEW worst AS
SELECT o, array_agg(i) FROM generate_series(1, 60) o, generate_series(1, 60) i WHERE i <> o GROUP BY o;
SELECT throws_ok($$SELECT traj_shared_patterns('TABLE worst', 1)$$, '54000', 'there are more than 100000 patterns');
SELECT throws_ok($$SELECT traj_shared_patterns(
    'SELECT o, array_remove(every, o) FROM generate_series(1, 700) o, (SELECT array_agg(i) FROM generate_series(1, 700) i) a (every)', 1)
$$, '54000', 'the search for patterns needs too much memory');
SET work_mem = '64kB';
SELECT is(count(*), 60 + 1770 + 34220::bigint, 'results spill') FROM traj_shared_patterns('TABLE worst', 57, 1, 1);

CREATE FUNCTION erase() RETURNS int BEGIN ATOMIC DELETE FROM baskets RETURNING 1; END;
SELECT throws_ok(format('SELECT traj_shared_patterns(%L, %s)', query, min_length), code, NULL, query)
FROM (VALUES ('TABLE worst', 0, '22023'),
             ('SELECT 1', 1, '42703'),
             ('SELECT 1, 2 WHERE false', 1, '42804'),
             ('SELECT point(1, 2), ARRAY[1]', 1, '42883'),
             ('SELECT 1, ARRAY[1, NULL]', 1, '22004'),
             ('', 1, '22023'),
             ('TABLE worst; TABLE worst', 1, '22023'),
             ('SELECT 1, ARRAY[1] INTO made', 1, '22023'),
             ('DELETE FROM baskets RETURNING 1, ARRAY[1]', 1, '22023'),
             ('WITH d AS (DELETE FROM baskets) TABLE worst', 1, '0A000'),
             ('SELECT erase(), ARRAY[1]', 1, '25006')) cases (query, min_length, code);

CREATE ROLE pattern_reader;
GRANT SELECT ON baskets TO pattern_reader;
ALTER TABLE baskets ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON baskets USING (object_id = 'car 1');
SET ROLE pattern_reader;
SELECT throws_ok($$SELECT traj_shared_patterns('TABLE worst', 1)$$, '42501', NULL, 'the query has the caller''s rights');
SELECT is(objects, 1::bigint, 'and sees the caller''s rows') FROM traj_shared_patterns('SELECT object_id, ARRAY[1] FROM baskets', 1, 1, 1);
RESET ROLE;
DROP OWNED BY pattern_reader;
DROP ROLE pattern_reader;

SELECT * FROM finish();
