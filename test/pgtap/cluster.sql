-- traj_cluster on planted clusters.
SELECT no_plan();
SELECT setseed(0.25);

CREATE FUNCTION gauss() RETURNS float8 VOLATILE RETURN sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random());

-- Twelve sites a kilometre apart. Each odd site is used in two ways, which only the features tell apart.
CREATE TABLE points AS
SELECT row_number() OVER () AS id, site, use,
       ST_Point(site % 4 * 1000 + 20 * gauss(), site / 4 * 1000 + 20 * gauss()) AS geom,
       ARRAY[1 + 7 * use + 0.3 * gauss(), 9000 + 5000 * use + 200 * gauss()] AS features
FROM generate_series(0, 11) site, generate_series(1, 80) n, LATERAL (SELECT site % 2 * (n % 2)) u (use);
INSERT INTO points SELECT 1000 + n, NULL, NULL, ST_Point(500 + 1000 * n, 500), '{1,9000}' FROM generate_series(0, 2) n;

CREATE TABLE found AS
SELECT *, traj_cluster(geom, features, 100) OVER () AS cluster, traj_cluster_core(geom, features, 100) OVER () AS core,
       traj_cluster(geom, features) OVER () AS unaided, traj_cluster(geom, radius => 100) OVER () AS by_space,
       ST_ClusterDBSCAN(geom, 100, 5) OVER () AS dbscan
FROM points;

CREATE FUNCTION same_partition(a text, b text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN NEXT set_eq(format('SELECT array_agg(id ORDER BY id) FROM found GROUP BY %s', a),
                       format('SELECT array_agg(id ORDER BY id) FROM found GROUP BY %s', b), a || ' groups as ' || b);
END $$;
SELECT same_partition('cluster', 'site, use');
SELECT same_partition('core', 'site');
SELECT same_partition('by_space', 'dbscan');
SELECT is(array_agg(DISTINCT cluster), ARRAY(SELECT generate_series(0, 17)) || NULL::int, 'clusters count from 0, and noise is NULL') FROM found;
SELECT same_partition('unaided', 'site, use');

SELECT set_eq('SELECT id, traj_cluster(geom, features) OVER (ORDER BY hashint8(id)) FROM points',
              'SELECT id, unaided FROM found', 'the order of rows does not matter');
SELECT results_eq('SELECT count(DISTINCT c)::int FROM (SELECT site, traj_cluster(geom, features, 100, spread => 2)
                   OVER (PARTITION BY site % 2) c FROM points WHERE site >= 0) p GROUP BY site % 2',
                  'VALUES (6), (6)', 'partitions are clustered apart, and a wide spread joins the uses');

-- The same points in lon/lat, with some sites astride the antimeridian.
ALTER TABLE found ADD far integer;
UPDATE found SET far = c
FROM (SELECT id, traj_cluster(ST_Point(x - 360 * (x > 180)::int, 60 + ST_Y(geom) / 111195, 4326), features, 100) OVER () AS c
      FROM points, LATERAL (SELECT 180 + (ST_X(geom) - 1000) / 55597) lon (x)) p
WHERE p.id = found.id;
SELECT same_partition('far', 'site, use');

SELECT is(count(DISTINCT c), 2::bigint, 'two crowds stay apart though a thin line of points joins them')
FROM (SELECT traj_cluster(geom, radius => 100, min_points => 30) OVER () c
      FROM (SELECT geom FROM points WHERE site IN (0, 1) UNION ALL SELECT ST_Point(x, 0) FROM generate_series(0, 1000, 15) x) p) q;

SELECT results_eq($$SELECT traj_cluster(g::geometry, f::float8[], min_points => 2) OVER ()
                    FROM (VALUES (NULL, '{1}'), ('POINT EMPTY', '{1}'), ('POINT(1 1)', NULL), ('POINT(1 1)', '{NULL}'),
                                 ('POINT Z(1 1 5)', '{3}')) v (g, f)$$,
                  'VALUES (NULL), (NULL), (0), (0), (0)', 'no point gives NULL, and a missing feature is the mean');
SELECT is(count(c), 20000::bigint, 'many points at one position')
FROM (SELECT traj_cluster('POINT(0 90)'::geography::geometry) OVER () c FROM generate_series(1, 20000)) p;

SELECT results_eq(format($$SELECT count(DISTINCT c), count(DISTINCT (site, c)), count(c)
                           FROM (SELECT site, traj_cluster(ST_Point(site %% 4 * 1000, site / 4 * 1000)) OVER () c
                                 FROM generate_series(1, %s) site, generate_series(1, %s)) p$$, sites, repeats),
                  format('VALUES (%1$s::bigint, %1$s::bigint, %2$s::bigint)', sites, sites * repeats),
                  format('with no radius, %s positions that come %s times each are a cluster each', sites, repeats))
FROM (VALUES (2, 5), (12, 100), (100, 10)) v (sites, repeats);
SELECT is_empty($$SELECT FROM (SELECT site, traj_cluster(ST_SnapToGrid(geom, 50)) OVER () c FROM points WHERE site >= 0) p
                  WHERE c IS NOT NULL GROUP BY c HAVING count(DISTINCT site) > 1$$, 'and rounded positions mix no sites');

-- With no radius. Crowds lie 1,000 apart in rows of ten, each "shrink" times as wide as the last, in threes.
-- Noise, whose crowd is NULL, covers them all.
CREATE FUNCTION crowds(crowds int, size int, deviation float8, shrink float8, noise int) RETURNS TABLE (crowd int, geom geometry)
BEGIN ATOMIC
    SELECT crowd, ST_Point(crowd % 10 * 1000 + width * gauss(), crowd / 10 * 1000 + width * gauss())
    FROM generate_series(0, crowds - 1) crowd, generate_series(1, size), LATERAL (SELECT deviation * shrink ^ (crowd % 3)) w (width)
    UNION ALL
    SELECT NULL, ST_Point(1000 * least(crowds, 10) * random() - 500, 1000 * ceil(crowds / 10.0) * random() - 500)
    FROM generate_series(1, noise);
END;
SELECT ok(count(DISTINCT c) = crowds AND avg((c = usual)::int) FILTER (WHERE crowd >= 0) > 0.93
          AND count(c) FILTER (WHERE crowd >= 0) > 0.95 * crowds * size AND count(c) FILTER (WHERE crowd IS NULL) <= 0.2 * noise,
          format('%s crowds of %s, %s wide, at a scale of %s, with %s of noise', crowds, size, deviation, scale, noise))
FROM (VALUES (3, 5, 20, 1, 0, 1), (3, 60, 50, 1, 0, 1e-9), (3, 5000, 50, 1, 0, 1e200), (1, 5000, 50, 1, 0, 1), (100, 8, 20, 1, 0, 1),
             (40, 100, 50, 1, 0, 1), (3, 1000, 220, 1, 0, 1), (9, 300, 100, 0.05, 0, 1), (3, 1000, 40, 1, 300, 1),
             (20, 100, 25, 1, 3000, 1)) cases (crowds, size, deviation, shrink, noise, scale),
     LATERAL (WITH labels AS (SELECT crowd, traj_cluster(ST_Scale(geom, scale, scale)) OVER () c
                              FROM crowds(crowds, size, deviation, shrink, noise))
              SELECT * FROM labels LEFT JOIN (SELECT crowd, mode() WITHIN GROUP (ORDER BY c) usual FROM labels GROUP BY crowd) m USING (crowd)) l
GROUP BY crowds, size, deviation, noise, scale;

CREATE TABLE three AS SELECT * FROM crowds(3, 1000, 50, 1, 0);
SELECT results_eq(format('SELECT count(DISTINCT c), count(DISTINCT (crowd, c)) FROM (SELECT crowd, traj_cluster(%s) OVER () c FROM %s) p
                          WHERE c IS NOT NULL', geom, source), 'VALUES (3::bigint, 3::bigint)', 'three crowds ' || what)
FROM (VALUES ('on a grid', 'ST_SnapToGrid(geom, 20)', 'three'), ('with each row twice', 'geom', 'three, generate_series(1, 2) n'),
             ('along a line', 'ST_Point(ST_X(geom), 0)', 'three'),
             ('astride the antimeridian', 'ST_ShiftLongitude(ST_Point(180 + (ST_X(geom) - 1000) / 55597, 60 + ST_Y(geom) / 111195, 4326))', 'three')
     ) v (what, geom, source);
SELECT results_eq('SELECT count(DISTINCT c), count(c) FILTER (WHERE crowd >= 0), count(c) FILTER (WHERE crowd IS NULL) < 20
                   FROM (SELECT crowd, traj_cluster(geom) OVER () c FROM crowds(3, 100, 0, 1, 200)) p',
                  'VALUES (3::bigint, 300::bigint, true)', 'three venues stand out of scattered points');

-- The first row of Table 4 in the paper of fusion clustering has three cores, with 3, 1 and 2 clusters of features, and
-- needs no parameter. Its census tracts are not at hand, so that shape is planted, with noise that is like any class.
CREATE TABLE tracts AS
SELECT crowd, class, traj_cluster(geom, features) OVER () AS cluster, traj_cluster_core(geom, features) OVER () AS core
FROM (SELECT *, ARRAY[class + 0.05 * gauss(), 900 * (class % 2) + 30 * gauss()] AS features
      FROM (SELECT *, floor(random() * coalesce(('{3,1,2}'::int[])[crowd + 1], 3))::int AS class FROM crowds(3, 600, 40, 1, 60)) c) f;
SELECT results_eq('SELECT count(DISTINCT cluster) FROM tracts WHERE core >= 0 GROUP BY core ORDER BY min(crowd)',
                  'VALUES (3::bigint), (1), (2)', 'three cores, with 3, 1 and 2 clusters');
SELECT is_empty('SELECT FROM tracts WHERE crowd >= 0 AND cluster >= 0 GROUP BY cluster HAVING count(DISTINCT (crowd, class)) > 1',
                'each of which is pure');

SELECT throws_ok(format('SELECT traj_cluster(%s) OVER () FROM generate_series(1, 2) n', arguments), code, NULL, arguments)
FROM (VALUES ($$'LINESTRING(0 0, 1 1)'$$, '22023'), ('ST_Point(0, 0, n)', '22023'), ('ST_Point(0, 116, 4326)', '22023'),
             ($$ST_Point(0, 0), '{NaN}'$$, '22023'), ('ST_Point(0, 0), array_fill(1, ARRAY[n])', '2202E'),
             ('ST_Point(0, 0), array_fill(1, ARRAY[257])', '54000'), ('ST_Point(0, 0), radius => 0', '22023'),
             ('ST_Point(1e300, n), radius => 1', '22023'), ('ST_Point(0, 0), min_points => 0', '22023'),
             ($$ST_Point(0, 0), spread => 'NaN'$$, '22023')) bad (arguments, code);

SELECT * FROM finish();
