-- Patterns over the categories of real check-ins equal plain SQL on the check-ins.
SELECT no_plan();
\i tools/data/foursquare-nyc.sql
CREATE INDEX ON foursquare_timelines USING semtb (timeline);
CREATE INDEX ON foursquare_checkins (tid, seq);
SET enable_seqscan = off;

SELECT bag_eq($$SELECT tid, (seq + 1) / 2 AS seq, lower(during), tags[1], area
                FROM foursquare_timelines, traj_steps(timeline) WHERE kind = 'stop'$$,
              'SELECT tid, seq, t, category, geom FROM foursquare_checkins', 'every check-in is a stop');

CREATE VIEW hops AS
SELECT tid, seq, t, geom, category, lead(category) OVER week AS next, ST_DistanceSphere(geom, lead(geom) OVER week) AS metres
FROM foursquare_checkins WINDOW week AS (PARTITION BY tid ORDER BY seq);
SELECT bag_eq($$WITH categories AS (SELECT DISTINCT category FROM foursquare_checkins)
                SELECT a.category, b.category AS next, tid FROM categories a, categories b, foursquare_timelines
                WHERE timeline @@ traj_pattern('stop($1) >> stop($2)', a.category, b.category)$$,
              'SELECT DISTINCT category, next, tid FROM hops WHERE next IS NOT NULL', 'all pairs of categories');
SELECT bag_eq($$SELECT tid FROM foursquare_timelines
                WHERE timeline @@ 'stop(residence) > move(length > 2km) > stop("travel & transport") * stop("nightlife spot")'$$,
              $$SELECT DISTINCT tid FROM hops JOIN foursquare_checkins later USING (tid)
                WHERE (hops.category, next, later.category) = ('Residence', 'Travel & Transport', 'Nightlife Spot')
                  AND metres > 2000 AND later.seq > hops.seq + 1$$, 'a long way from home, and a night out');
SELECT bag_eq($$SELECT tid FROM foursquare_timelines
                WHERE timeline @@ traj_pattern('stop(food, in $1, during [2012-04-16, 2012-05-07)) >> stop(!food)',
                                               ST_Buffer(ST_Point(-73.985, 40.755, 4326), 0.01))$$,
              $$SELECT DISTINCT tid FROM hops
                WHERE category = 'Food' AND next <> 'Food' AND t >= '2012-04-16' AND t < '2012-05-07'
                  AND ST_Intersects(geom, ST_Buffer(ST_Point(-73.985, 40.755, 4326), 0.01))$$, 'a meal in Midtown');

SELECT * FROM finish();
