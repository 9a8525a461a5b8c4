-- Clusters of Foursquare's venues, judged by their category, which no method sees. The features are
-- when a venue is visited. Purity is the share of all venues that have the commonest category of their
-- cluster; noise counts as one cluster. Smaller clusters are purer by chance, so each method is also
-- judged with the categories shuffled.
CREATE TABLE venues AS
SELECT poi, ST_Transform(min(geom::text)::geometry, 32618) AS geom, min(category) AS category,
       ARRAY[avg(sin(2 * pi() * date_part('hour', t) / 24)), avg(cos(2 * pi() * date_part('hour', t) / 24)),
             avg((date_part('isodow', t) > 5)::int)] AS features
FROM foursquare_checkins GROUP BY poi;

CREATE TABLE labels AS
SELECT poi, category, side, label
FROM (SELECT poi, category, traj_cluster(geom, features) OVER w AS own, traj_cluster(geom, features, 200) OVER w AS given,
             ST_ClusterDBSCAN(geom, 25, 5) OVER w AS d25, ST_ClusterDBSCAN(geom, 50, 5) OVER w AS d50,
             ST_ClusterDBSCAN(geom, 100, 5) OVER w AS d100, ST_ClusterDBSCAN(geom, 200, 5) OVER w AS d200
      FROM venues WINDOW w AS (ORDER BY poi)) found,
     LATERAL (VALUES ('traj_cluster', own), ('traj_cluster, 200 m', given), ('DBSCAN, 25 m', d25), ('DBSCAN, 50 m', d50),
                     ('DBSCAN, 100 m', d100), ('DBSCAN, 200 m', d200)) v (side, label);

CREATE VIEW shuffled AS
SELECT poi, category FROM (SELECT poi, row_number() OVER (ORDER BY poi) FROM venues) a
JOIN (SELECT category, row_number() OVER (ORDER BY hashint8(poi), poi) FROM venues) b USING (row_number);

INSERT INTO bench.figures
SELECT what, side, 100 * sum(commonest) / (SELECT count(*) FROM venues), '%'
FROM (SELECT what, side, max(n) AS commonest
      FROM (SELECT 'purity' AS what, side, label, count(*) AS n FROM labels GROUP BY side, label, category
            UNION ALL
            SELECT 'purity by chance', side, label, count(*) FROM labels JOIN shuffled s USING (poi) GROUP BY side, label, s.category) counts
      GROUP BY what, side, label) clusters
GROUP BY what, side;
INSERT INTO bench.figures
SELECT 'venues in a cluster', side, 100.0 * count(label) / count(*), '%' FROM labels GROUP BY side
UNION ALL SELECT 'clusters', side, count(DISTINCT label), '' FROM labels GROUP BY side;

SELECT format('CALL bench.report(%L, %L, %L)', what, side,
              (SELECT side FROM bench.figures WHERE what = 'purity' AND side LIKE 'DBSCAN%' ORDER BY value DESC LIMIT 1))
FROM unnest(ARRAY['purity', 'purity by chance', 'clusters', 'venues in a cluster']) what,
     unnest(ARRAY['traj_cluster', 'traj_cluster, 200 m']) side \gexec
