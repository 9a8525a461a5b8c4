-- ORDER BY track <-> probe against a sort, and traj_cluster_tracks against a closure in plain SQL.
SELECT no_plan();
SELECT setseed(0.3) \gset
\i test/pgtap/tracks.psql

SELECT is(track('0 0@0, 4 0@1') <-> track('0 3@5, 4 1@9'), 3::float8, '<-> is the Frechet distance');
SELECT is((traj_frechet(a, b), traj_dtw(a, b))::text, '(3,4)', 'only fixes are paired, so a gap changes nothing')
FROM track('0 0@0 | 4 0@1') a, track('0 3@5, 4 1@9') b;

-- Noisy copies of a few routes, some of them loops from one depot, and some exact copies.
CREATE TABLE places (place, srid, x, y, x_unit, y_unit, radius) AS VALUES
    ('plane', 0, 5e5, 5e6, 1000, 1000, 150), ('antimeridian', 4326, 180, 50, 0.014, 0.009, 150),
    ('pole', 4326, 0, 89.99, 200, 0.003, 150), ('huge', 0, 0, 0, 1e100, 1e100, 1.5e99), ('tiny', 0, 0, 0, 1e-60, 1e-60, 1.5e-61);
CREATE TABLE shapes AS
WITH routes AS (SELECT route, i, CASE WHEN route % 2 = 0 AND i IN (0, 5) THEN 0 ELSE 2 * random() - 1 END AS u,
                       CASE WHEN route % 2 = 0 AND i IN (0, 5) THEN 0 ELSE 2 * random() - 1 END AS v
                FROM generate_series(0, 11) route, generate_series(0, 5) i)
SELECT id, i, u + noise * (random() - 0.5) AS u, v + noise * (random() - 0.5) AS v
FROM generate_series(1, 400) id JOIN routes ON route = id % 12, LATERAL (SELECT id % 5 / 12.0 AS noise) n WHERE i = 0 OR id % 31 > 0;
CREATE TABLE all_tracks AS
SELECT place, id, traj_agg(ST_Point(CASE srid WHEN 0 THEN east ELSE east - 360 * round(east / 360) END, y + v * y_unit, srid), second(i)) AS track
FROM places, shapes, LATERAL (SELECT x + u * x_unit AS east) e GROUP BY place, id;

CREATE FUNCTION compare_with_sort(place text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    query text := 'SELECT p.id, array(SELECT %s FROM tracks t ORDER BY 1 LIMIT p.id)::text FROM tracks p WHERE p.id IN (1, 2, 10, 31, 77, 400)';
BEGIN
    CREATE TABLE tracks AS SELECT id, track FROM all_tracks t WHERE t.place = $1 AND id <= 200;
    CREATE INDEX tracks_gist ON tracks USING gist (track);
    INSERT INTO tracks SELECT id, track FROM all_tracks t WHERE t.place = $1 AND id > 200 UNION ALL VALUES (0, NULL::trajectory);
    DELETE FROM tracks WHERE id % 9 = 3;
    SET LOCAL enable_sort = off;
    RETURN NEXT matches(plan_of(format(query, 't.track <-> p.track'))::text, 'tracks_gist', 'the index is used');
    RETURN NEXT bag_eq(format(query, 't.track <-> p.track'), format(query, 'traj_frechet(t.track, p.track)'), 'and orders as a sort does: ' || place);
    DROP TABLE tracks;
END $$;
SELECT compare_with_sort(place) FROM places;

CREATE TABLE tracks AS SELECT id, track FROM all_tracks WHERE place = 'plane';
CREATE INDEX tracks_gist ON tracks USING gist (track);
ANALYZE tracks;
SELECT track AS probe FROM tracks WHERE id = 14 \gset
SELECT results_eq(format('SELECT id FROM tracks WHERE id %% 5 > 0 ORDER BY track <-> %L LIMIT 5', :'probe'),
                  format('SELECT id FROM tracks WHERE id %% 5 > 0 ORDER BY traj_frechet(track, %L) LIMIT 5', :'probe'), 'the same rows, where none are equally far');
SET track_functions = 'all';
BEGIN;
SELECT count(*) AS nearest FROM (SELECT id FROM tracks ORDER BY track <-> :'probe' LIMIT 5) nearest \gset
SELECT cmp_ok(pg_stat_get_xact_function_calls('traj_trajectory_distance'::regproc), '<', 60::bigint, 'from a few measurements, though half the tracks share its ends');
COMMIT;
RESET track_functions;
SELECT is((SELECT count(*) FROM (SELECT FROM tracks ORDER BY track <-> (SELECT NULL::trajectory) LIMIT 5) any_five), 5::bigint, 'a NULL probe');
INSERT INTO tracks VALUES (0, track('0 0@0', 3857));
SELECT throws_ok(format('SELECT id FROM tracks ORDER BY track <-> %L LIMIT 1', :'probe'), '22023', NULL, 'mixed SRIDs are an error, as in a sort');

-- Groups

CREATE TABLE cases AS SELECT place, radius * times AS radius FROM places, unnest('{0,0.6,1,1.5,5}'::float8[]) times;
CREATE TABLE distances AS
SELECT place, a.id AS a, b.id AS b, traj_frechet(a.track, b.track) AS distance
FROM all_tracks a JOIN all_tracks b USING (place) WHERE a.id <= 150 AND b.id <= 150;

-- Each track takes the least label of its neighbours, until none changes.
CREATE FUNCTION closure(place text, radius float8) RETURNS TABLE (id int, label bigint) LANGUAGE plpgsql AS $$
DECLARE
    labels int[] := array(SELECT generate_series(1, 150));
    before int[];
    links point[] := array(SELECT point(a, b) FROM distances d WHERE d.place = $1 AND distance <= radius);
BEGIN
    WHILE labels IS DISTINCT FROM before LOOP
        before := labels;
        labels := array(SELECT min(before[link[1]::int]) FROM unnest(links) link GROUP BY link[0] ORDER BY link[0]);
    END LOOP;
    RETURN QUERY SELECT n::int, dense_rank() OVER (ORDER BY least_id) FROM unnest(labels) WITH ORDINALITY AS l (least_id, n);
END $$;
CREATE TABLE expected AS SELECT * FROM cases, closure(place, radius);
SELECT cmp_ok(count(DISTINCT groups), '>', 5::bigint, 'the radius matters') FROM (SELECT max(label) AS groups FROM expected GROUP BY place, radius) g;
SELECT bag_eq('SELECT place, radius, id, traj_cluster_tracks(track, radius) OVER (PARTITION BY place, radius ORDER BY id)::bigint
               FROM cases JOIN all_tracks USING (place) WHERE id <= 150', 'TABLE expected', 'groups are the closure, numbered by their first rows');
SELECT results_eq($$SELECT traj_cluster_tracks(t, 1) OVER () FROM unnest(ARRAY[track('0 0@0'), NULL, track('2 0@0'), track('9 9@0'), track('1 0@0')]) t$$,
                  'VALUES (1), (NULL), (1), (2), (1)', 'a chain joins tracks that are far apart, and NULL has no group');
SELECT throws_ok('SELECT traj_cluster_tracks(track, 1) OVER () FROM tracks', '22023', NULL, 'mixed SRIDs are an error');
SELECT throws_ok('SELECT traj_cluster_tracks(track, id) OVER () FROM tracks WHERE id > 0', '22023', NULL, 'so is a radius that varies');

SELECT * FROM finish();
