-- The stops of real buses, whose trips leave holes in their tracks.
SELECT no_plan();
\i tools/data/liverpool-bus.sql
SET client_min_messages = warning;
CREATE TABLE tracks AS SELECT object, traj_agg(geom, t) AS track FROM bus_fixes GROUP BY object;
\set min_stop '2 min'
\ir stops.psql

SELECT bag_eq($$SELECT object, lower(during) FROM steps WHERE kind = 'gap'$$,
              $$SELECT object, t FROM (SELECT *, lead(t) OVER w AS next_t, lead(geom) OVER w AS next_geom
                                       FROM fixes WINDOW w AS (PARTITION BY object ORDER BY t)) hops
                WHERE next_t - t > '15 min' AND ST_DistanceSphere(geom, next_geom) > 100$$,
              'the unrecorded ways back are gaps');

SELECT * FROM finish();
