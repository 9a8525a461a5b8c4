-- traj_encounters, traj_closest_approach and track @@ nearquery, against sampled positions and a scan.
SELECT no_plan();
SELECT setseed(0.2) \gset
\i test/pgtap/tracks.psql

CREATE FUNCTION met(a text, b text, distance float8, srid int = 0) RETURNS text
RETURN (SELECT coalesce(string_agg(format('%s..%s@%s:%s', seconds(lower(during)), seconds(upper(during)), seconds(closest_at),
                                          round(e.distance::numeric, 3)::float8), ' '), '')
        FROM traj_encounters(track(a, srid), track(b, srid), met.distance) e);

SELECT is(met(a, b, distance), expected, what) FROM (VALUES
    ('0 0@0, 20 0@20', '10 3@0, 10 3@20', 5, '6..14@10:3', 'an encounter starts and ends between fixes'),
    ('0 0@0, 20 0@20, 0 0@40', '10 3@0, 10 3@40', 5, '6..14@10:3 26..34@30:3', 'each is a row'),
    ('0 0@0, 9 0@9, 11 0@11, 20 0@20', '10 3@0, 10 3@7, 10 3@20', 5, '6..14@10:3', 'fixes do not divide one'),
    ('0 0@0, 20 0@20', '10 3@0, 10 3@20', 3, '10..10@10:3', 'a touch is an instant'),
    ('0 0@0, 20 0@20', '10 3@0, 10 3@20', 2.999, '', 'a near miss is none'),
    ('0 0@0, 20 0@20', '20 0@0, 0 0@20', 0, '10..10@10:0', 'a collision is within 0'),
    ('0 0@0, 20 0@20', '10 3@8, 10 3@9', 5, '8..9@9:3.162', 'it ends with the shorter track'),
    ('0 0@0, 20 0@20', '10 3@10', 5, '10..10@10:3', 'which may be one fix'),
    ('0 0@0, 20 0@20', '20 1@20, 9 9@30', 5, '20..20@20:1', 'or share one instant'),
    ('0 0@0, 20 0@20', '0 0@21, 0 0@30', 500, '', 'with no shared time there is none'),
    ('0 0@0, 2 0@2 | 18 0@18, 20 0@20', '10 3@0, 10 3@20', 5, '', 'nobody is met in a gap'),
    ('0 0@0, 8 0@8 | 10 0@10 | 12 0@12, 20 0@20', '10 3@0, 10 3@20', 5, '6..8@8:3.606 10..10@10:3 12..14@12:3.606', 'which divides an encounter'),
    ('0 0@0, 0 0@4 | 0 0@8, 0 0@12', '1 0@0, 1 0@2 | 1 0@4, 1 0@8 | 1 0@11, 1 0@12', 5, '0..2@0:1 4..4@4:1 8..8@8:1 11..12@11:1', 'on either track'),
    ('0.1 0.1@0, 700.3 0.1@7, 3000.7 0.1@30', '0.1 0.3@0, 700.3 0.3@7, 3000.7 0.3@30', 0.2, '0..30@0:0.2', 'keeping exactly the distance is one encounter'),
    ('-1e160 0@0, 1e160 0@2', '0 1@0, 0 1@2', 2, '1..1@1:1', 'squares that overflow do no harm')
) cases (a, b, distance, expected, what);

SELECT is(traj_closest_approach(track('0 0@0, 2 0@2 | 17 0@17, 20 0@20'), track('10 0@0, 10 0@20')),
          row(second(17), 7::float8, ST_Point(17, 0), ST_Point(10, 0)), 'the closest approach is not in a gap');
SELECT is(traj_closest_approach(track('0 0@0 | 0 0@9'), track('0 0@1, 0 0@8'))::text, NULL, 'and NULL if one is in a gap whenever the other exists');
SELECT is((SELECT count(*) FROM traj_encounters(track('0 -1@0, 0 1@100', 4326), track('1 -1@0, 1 1@100', 4326), 111190)), 2::bigint,
          'meridians part towards the equator, so one segment has two encounters');
SELECT throws_ok(format('SELECT traj_encounters(t, t, %L) FROM track(''0 0@0'') t', d), '22023') FROM unnest('{-1,NaN,Infinity}'::text[]) d;
SELECT throws_ok($$SELECT traj_encounters(track('0 0@0'), track('0 0@9', 4326), 1)$$, '22023');

-- Wandering tracks with uneven fixes, a third of them with gaps. "spread" is that of their starts and of their steps.
CREATE TABLE seas (sea, srid, x, y, x_spread, y_spread, distance) AS VALUES
    ('plane', 0, 5e5, 5e6, 1000, 1000, 150), ('channel', 4326, 1, 51, 0.02, 0.01, 200), ('antimeridian', 4326, 180, -17, 0.01, 0.01, 150),
    ('pole', 4326, 0, 89.999, 300, 0.002, 30), ('globe', 4326, 0, 0, 300, 120, 2e6);
CREATE TABLE tracks AS
WITH ships AS (SELECT seas.*, id, random() - 0.5 AS x0, random() - 0.5 AS y0, 200 * random() AS t0, (ARRAY[1, 6, 30, 30, 300])[1 + id % 5] AS fixes
               FROM seas, generate_series(1, 30) id),
fixes AS (SELECT sea, srid, id, distance, fixes, second(t0 + 900 * (i + 0.9 * random()) / fixes) AS t,
                 x + x_spread * (x0 + sum(random() - 0.5) OVER so_far / sqrt(fixes)) AS x,
                 y + y_spread * (y0 + sum(random() - 0.5) OVER so_far / sqrt(fixes)) AS y
          FROM ships, generate_series(0, fixes - 1) i WINDOW so_far AS (PARTITION BY sea, id ORDER BY i))
SELECT sea, id, distance::float8,
       traj_with_gaps(traj_agg(CASE srid WHEN 0 THEN ST_Point(x, y) ELSE ST_Point(x - 360 * round(x / 360), greatest(least(y, 90), -90), srid) END, t),
                      CASE WHEN id % 3 = 0 THEN 1300.0 / fixes ELSE 1e6 END * interval '1 s') AS track
FROM fixes GROUP BY sea, id, distance, fixes;

CREATE TABLE pairs AS
SELECT row_number() OVER () AS pair, sea, a.track AS a, b.track AS b, a.distance AS within
FROM tracks a JOIN tracks b USING (sea) WHERE b.id - a.id BETWEEN 1 AND 2;
CREATE TABLE found AS SELECT pair, e.* FROM pairs, traj_encounters(a, b, within) e;
CREATE TABLE samples AS
SELECT pair, within, t, apart(traj_at(a, t), traj_at(b, t)) AS distance
FROM pairs, LATERAL (SELECT generate_series(second(pair % 7), second(1100), '7 s') UNION SELECT t FROM traj_fixes(a) WHERE seq < 9) times (t);
ANALYZE;

SELECT cmp_ok(count(*), '>=', 5::bigint, 'there are encounters: ' || sea) FROM seas LEFT JOIN (pairs JOIN found USING (pair)) USING (sea) GROUP BY sea;
SELECT is_empty($$
    SELECT * FROM samples s LEFT JOIN found f ON f.pair = s.pair AND during @> t
    WHERE coalesce(s.distance <= within, false) <> (during IS NOT NULL) OR s.distance < f.distance - 1e-6 $$,
    'an instant is in an encounter just if the tracks are near then, and never nearer than its distance');
SELECT is_empty($$
    SELECT pair, during FROM found JOIN pairs USING (pair),
         LATERAL (VALUES (lower(during), interval '-1 us'), (upper(during), '1 us')) ends (t, step)
    WHERE NOT coalesce(apart(traj_at(a, t), traj_at(b, t)) <= within + 1e-7, false)
       OR apart(traj_at(a, t + step), traj_at(b, t + step)) < within - 1e-7
       OR abs(apart(traj_at(a, closest_at), traj_at(b, closest_at)) - distance) > 1e-6 OR NOT during @> closest_at $$,
    'its ends are right to the microsecond, and its distance is that at closest_at');
SELECT is_empty($$
    SELECT pair FROM pairs JOIN (SELECT pair, min(distance) AS sampled FROM samples GROUP BY pair) s USING (pair), traj_closest_approach(a, b) c,
         unnest('{-10 ms,10 ms}'::interval[]) step
    WHERE sampled < coalesce(c.distance, 'Infinity') - 1e-6 OR apart(traj_at(a, t + step), traj_at(b, t + step)) < c.distance - 1e-6
       OR abs(apart(traj_at(a, t), traj_at(b, t)) - c.distance) > 1e-6 $$, 'no instant is nearer than the closest approach');
SELECT is_empty($$
    SELECT pair FROM pairs, traj_closest_approach(a, b) c
    WHERE (a @@ traj_near(b, within)) <> (pair IN (SELECT pair FROM found)) OR (b @@ traj_near(a, within)) <> coalesce(c.distance <= within, false)
       OR NOT a @@ traj_near(b, c.distance) OR a @@ traj_near(b, c.distance * 0.99999) AND c.distance > 0.01 $$,
    'traj_near agrees with both');

-- The question as a value

SELECT is(traj_near(track('1 2@0 | 3 4@1', 4326), 0.1)::text,
          'within 0.1 of SRID=4326;{[POINT(1 2)@2023-11-14 22:13:20+00], [POINT(3 4)@2023-11-14 22:13:21+00]}', 'its text form');
CREATE TABLE questions AS SELECT sea, id, traj_near(track, distance) AS question FROM tracks;
SELECT is_empty('SELECT id FROM questions WHERE traj_nearquery_send(question::text::nearquery) <> traj_nearquery_send(question)', 'reads back');
CREATE TABLE copied (LIKE questions);
\copy questions TO PROGRAM 'cat >"$TRAJ_CLUSTER/near.copy"' (FORMAT binary)
\copy copied FROM PROGRAM 'cat "$TRAJ_CLUSTER/near.copy"' (FORMAT binary)
SELECT bag_eq('SELECT id, question::text FROM copied', 'SELECT id, question::text FROM questions', 'and so does its binary form');
SELECT throws_ok(format('SELECT %L::nearquery', form), '22P02', NULL, 'refused: ' || form)
FROM unnest(ARRAY['', 'within', 'within 1', 'within 1 of', 'within -1 of POINT(0 0)@2024-01-01', 'within NaN of POINT(0 0)@2024-01-01']) form;
SELECT ok(track('0 0@0') @@ 'during (,); POINT(0 0)', 'a bare literal is still an areaquery');
PREPARE bare AS SELECT track('0 0@0') @@ $1;
SELECT is(parameter_types, '{areaquery}', 'and so is a bare parameter') FROM pg_prepared_statements WHERE name = 'bare';

-- The index. Half the rows of each are pending.

CREATE FUNCTION compare_with_scan(sea text, options text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT q.id AS asked, times, s.id FROM (SELECT id, times, traj_near(track, distance * times) AS question
                                                         FROM tracks, unnest(''{0,0.2,1,6}''::float8[]) times WHERE sea = %L) q
                          JOIN ships s ON track @@ question', sea);
BEGIN
    CREATE TABLE ships AS SELECT id, track FROM tracks t WHERE t.sea = $1;
    EXECUTE 'CREATE TABLE scanned AS ' || query;
    DELETE FROM ships WHERE id % 2 = 0;
    EXECUTE format('CREATE INDEX ships_k2tree ON ships USING k2tree (track) INCLUDE (id) WITH (%s)', options);
    INSERT INTO ships SELECT id, track FROM tracks t WHERE t.sea = $1 AND id % 2 = 0;
    SET LOCAL enable_seqscan = off;
    RETURN NEXT matches(plan_of(query)::text, 'ships_k2tree', 'a join uses the index');
    RETURN NEXT bag_eq(query, 'TABLE scanned', format('and finds what a scan does: %s, %s', sea, options));
    SET LOCAL enable_seqscan = on;
    DROP TABLE ships, scanned;
END $$;
SELECT compare_with_scan(sea, options) FROM seas, unnest(ARRAY['cell_size = 0', 'snapshot_interval = ''30 s'', cell_size = 1e-9', 'snapshot_interval = ''1 day''']) options;

-- Ships on straight courses in a wide sea, where few meet.
CREATE TABLE ships AS
SELECT id, traj_agg(ST_Point(x + i * 400 * sin(course), y + i * 400 * cos(course)), second(60 * i)) AS track
FROM (SELECT id, 1e5 * random() AS x, 1e5 * random() AS y, 2 * pi() * random() AS course FROM generate_series(1, 600) id) fleet,
     generate_series(0, 50) i
GROUP BY id;
CREATE TABLE scanned AS SELECT a.id AS a, b.id AS b FROM ships a, ships b WHERE a.id <= 40 AND b.track @@ traj_near(a.track, 2000);
CREATE INDEX ships_k2tree ON ships USING k2tree (track);
ANALYZE ships;

SELECT plan_of('SELECT a.id, b.id FROM ships a JOIN ships b ON b.track @@ traj_near(a.track, 2000) WHERE a.id <= 40') AS plan \gset
SELECT matches(:'plan'::text, 'ships_k2tree', 'the planner chooses the index by itself');
SELECT cmp_ok(jsonb_path_query_first(:'plan', 'strict $.**."Rows Removed by Index Recheck"')::int, '<=', 3, 'which leaves few rows to recheck');
SET plan_cache_mode = force_generic_plan;
PREPARE counted (nearquery) AS SELECT count(*) FROM ships WHERE track @@ $1;
SELECT results_eq(format('EXECUTE counted(%L)', traj_near(track, 2000)), 'SELECT count(*) FROM scanned WHERE a = 7', 'a count with a parameter')
FROM ships WHERE id = 7;
SELECT is((SELECT count(*) FROM ships WHERE track @@ traj_near(track('0 0@0, 1e5 1e5@3000'), 1e300)), 600::bigint, 'a huge distance finds all');
SELECT throws_ok($$SELECT id FROM ships WHERE track @@ traj_near(track('0 0@0', 4326), 1)$$, '22023', NULL, 'mixed SRIDs are an error by the index too');

SELECT ok(estimated / actual BETWEEN 0.5 AND 2, format('within %s, the estimate of %s rows is near the true %s', distance, estimated, actual))
FROM (SELECT distance, sum((plan -> 'Plan Rows')::numeric) AS estimated, sum((plan -> 'Actual Rows')::numeric) AS actual
      FROM ships, unnest('{2000,10000,50000}'::float8[]) distance,
           plan_of(format('SELECT id FROM ships WHERE track @@ %L::nearquery', traj_near(track, distance))) plan
      WHERE id <= 20 GROUP BY distance) sums;
SELECT ok(estimated / actual BETWEEN 0.5 AND 2, format('and that of a join, %s, is near the true %s', estimated, actual))
FROM unnest('{1000,10000}'::float8[]) distance,
     plan_of(format('SELECT FROM ships a JOIN ships b ON b.track @@ traj_near(a.track, %s) AND a.id <> b.id', distance)) plan,
     LATERAL (SELECT (plan -> 'Plan Rows')::numeric AS estimated, (plan -> 'Actual Rows')::numeric AS actual) counts;

SELECT * FROM finish();
