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
SELECT is_empty('SELECT FROM found WHERE unaided IS NOT NULL GROUP BY unaided HAVING count(DISTINCT (site, use)) > 1',
                'with no radius, no cluster mixes sites or uses');
SELECT cmp_ok(count(unaided), '>', 900::bigint, 'and few points are noise') FROM found;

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

SELECT throws_ok(format('SELECT traj_cluster(%s) OVER () FROM generate_series(1, 2) n', arguments), code, NULL, arguments)
FROM (VALUES ($$'LINESTRING(0 0, 1 1)'$$, '22023'), ('ST_Point(0, 0, n)', '22023'), ('ST_Point(0, 116, 4326)', '22023'),
             ($$ST_Point(0, 0), '{NaN}'$$, '22023'), ('ST_Point(0, 0), array_fill(1, ARRAY[n])', '2202E'),
             ('ST_Point(0, 0), array_fill(1, ARRAY[257])', '54000'), ('ST_Point(0, 0), radius => 0', '22023'),
             ('ST_Point(1e300, n), radius => 1', '22023'), ('ST_Point(0, 0), min_points => 0', '22023'),
             ($$ST_Point(0, 0), spread => 'NaN'$$, '22023')) bad (arguments, code);

SELECT * FROM finish();
