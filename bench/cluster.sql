-- Stops around 2,000 sites in a square of 30 km, with two features. A tenth of them lie anywhere.
SELECT setseed(0.4) \g /dev/null
CREATE TABLE many AS
SELECT n, ST_Point((hashint4(site) & 32767) + reach * (random() - random()), (hashint4(-site) & 32767) + reach * (random() - random())) AS geom,
       ARRAY[site % 5 + random(), 8 * (n % 2) + random()] AS features
FROM (SELECT n, 1 + floor(2000 * random())::int AS site, CASE WHEN random() < 0.1 THEN 3000 ELSE 80 END AS reach
      FROM generate_series(1, round(1000000 * :scale)::int) n) drawn;
CREATE TABLE few AS SELECT * FROM many WHERE n <= 100000 * :scale;
VACUUM (ANALYZE) many, few;
SET work_mem = '256MB';

SELECT format('CALL bench.race(%L, %L, rounds => 3, same_answers => false)', what,
              format('SELECT %L AS "ten times the points", %L AS "a tenth"', query || 'many) c', query || 'few) c')),
       format('CALL bench.report(%L, ''ten times the points'', ''a tenth'', times_worse => 15)', what)
FROM (VALUES ('traj_cluster, own radius', 'NULL'), ('traj_cluster, 100 m', '100')) v (what, radius),
     format('SELECT count(traj_cluster) FROM (SELECT traj_cluster(geom, features, %s) OVER () FROM ', radius) query \gexec
