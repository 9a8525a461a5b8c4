-- Roughly drawn lines along the routes of Porto's taxis, whose motorways have many ramps that lead astray.
SELECT no_plan();
SET jit = off;
\i tools/data/porto.sql

CREATE TABLE lines AS
SELECT ST_Simplify(traj_geometry(traj_edges(path), net), 5e-4) AS line
FROM (SELECT track FROM porto_tracks ORDER BY trip_id LIMIT 60) t, porto_net, traj_match(track, net)
WHERE traj_count(path) > 5;
SELECT cmp_ok(count(*), '>', 50::bigint, 'there are lines') FROM lines;

SELECT is(count(*) FILTER (WHERE ST_Covers(ST_Buffer(ST_Transform(traj_geometry(traj_route(net, line, radius), net), 32629), radius),
                                           ST_Transform(line, 32629))),
          count(*), format('each has a route within a radius of %s', radius))
FROM lines, porto_net, unnest('{200,500}'::float8[]) radius GROUP BY radius;

SELECT * FROM finish();
