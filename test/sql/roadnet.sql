-- The text form of a roadnet, and the errors of its aggregate and of traj_route.
\pset format unaligned
\pset tuples_only on
SELECT ' srid=4326; { (7, 10, 11, 1.5, -3, linestring (1 2, 3.25 4)), (2,11,11,Infinity,0,LINESTRING(3.25 4,3.25 4)) } '::roadnet;
SELECT '{}'::roadnet;
SELECT '{(1,1,2,1,1,POINT(0 0))}'::roadnet;
SELECT '{(1,1,2,1,1,LINESTRING(0 0))}'::roadnet;
SELECT '{(1,1,2,1,1,LINESTRING(0 0,1 1))'::roadnet;
SELECT 'SRID=4326;{(1,1,2,1,1,LINESTRING(39.9 116.4,40 116.4))}'::roadnet;

CREATE FUNCTION net(edges text) RETURNS SETOF roadnet LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('SELECT traj_roadnet(a::bigint, b, c, d::geometry, e::float8, f::float8)
                                 FROM (VALUES %s) v (a, b, c, d, e, f)', edges);
END $$;
\set SHOW_CONTEXT never
SELECT net($$ (1, 1, 2, 'LINESTRING Z (0 0 5,1 1 5)', NULL, 2), (2, 2, 3, NULL, 1, 1),
              (3, 2, 3, 'LINESTRING EMPTY', 1, 1), (4, NULL, 3, 'LINESTRING(0 0,1 1)', 1, 1) $$);
SELECT count(traj_roadnet) FROM (SELECT traj_roadnet(g, 1, 2, NULL, 1, 1) FROM generate_series(1, 3) g GROUP BY g) nets;
SELECT net($$ (NULL, 1, 2, 'LINESTRING(0 0,1 1)', 1, 1) $$) IS NULL;
SELECT net($$ (1, 1, 2, 'LINESTRING(0 0,1 1)', 1, 1), (1, 2, 3, 'LINESTRING(1 1,2 2)', 1, 1) $$);
SELECT net($$ (-1, 1, 2, 'LINESTRING(0 0,1 1)', 1, 1) $$);
SELECT net($$ (0, 1, 2, 'LINESTRING(0 0,1 1)', 1, 1) $$);
SELECT net($$ (1, 1, 2, 'LINESTRING(0 0,1 1)', 'NaN', 1) $$);
SELECT net($$ (1, 1, 2, 'POINT(0 0)', 1, 1) $$);
SELECT net($$ (1, 1, 2, 'MULTILINESTRING((0 0,1 1),(2 2,3 3))', 1, 1) $$);
SELECT net($$ (1, 1, 2, 'SRID=4326;LINESTRING(39.9 116.4,40 116.4)', 1, 1) $$);
SELECT net($$ (1, 1, 2, 'SRID=4326;LINESTRING(0 0,1 1)', 1, 1), (2, 2, 3, 'LINESTRING(1 1,2 2)', 1, 1) $$);

\set net '''{(1,1,2,1,-1,LINESTRING(0 0,100 0)),(2,2,3,1,-1,LINESTRING(100 0,200 0))}''::roadnet'
SELECT traj_route(:net, ST_Point(150, 0), ST_Point(50, 0));
SELECT traj_route(:net, ST_Point(50, 0), ST_Point(50, 900));
SELECT traj_route(:net, ST_Point(50, 0), ST_Point(50, 0, 4326));
SELECT traj_route(:net, ARRAY[ST_Point(50, 0)]);
SELECT traj_route(:net, ARRAY[ST_Point(50, 0), NULL]);
SELECT traj_route(:net, ARRAY[ST_Point(50, 0), 'POINT EMPTY']);
SELECT traj_route(:net, 'LINESTRING(0 0,100 0,100 500)'::geometry);
SELECT traj_route(:net, 'LINESTRING(0 0,1e12 0)'::geometry);
SELECT traj_route(:net, ARRAY[3, 1]);
SELECT traj_route(:net, ARRAY[1, 4]);
SELECT traj_route(:net, ARRAY[1, 2], ARRAY[1]);
SELECT traj_route(:net, ARRAY[1, 2], ARRAY[2, -1]);
SELECT traj_route(:net, ARRAY[1, 3], ARRAY[1, -1]);
SELECT traj_geometry(ARRAY[1, -9], :net);

SELECT net($$ (1, 1, 2, 'LINESTRING(0 0,300 0)', 1, 1), (2, 2, 3, 'LINESTRING(600 0,300 0)', 1, -1),
              (3, 3, 4, 'LINESTRING(600 0,900 0)', 1, 1) $$);
SELECT net($$ (1, 1, 2, 'LINESTRING(11 48,11.002 48)', 1, 1) $$) AS degrees \gset
SELECT count(*) FROM generate_series(1, 3) i, traj_match(format('[POINT(11 48.%s)@2024-01-01]', i)::trajectory, :'degrees');
SELECT ended_by FROM traj_match('[POINT(11 48.5)@2024-01-01]', :'degrees', noise => 0.0001);
SELECT traj_roadnet(id, 1, 2, 'LINESTRING(0 0,9 9)', 1, 1, speed) FROM (VALUES (1, 13.9), (2, NULL)) v (id, speed);
SELECT traj_roadnet(7, 1, 2, 'LINESTRING(0 0,9 9)', 1, 1, 0);
SELECT traj_roadnet(7, 1, 2, 'LINESTRING(0 0,9 9)', 1, 1, 'NaN');
SELECT traj_with_restrictions(:net, $$ VALUES (ARRAY[1, 2]), (ARRAY[1, 9]), (ARRAY[1, 2, 1]), (NULL) $$);
SELECT traj_with_restrictions('{(1,1,1,1,1,LINESTRING(0 0,9 9,0 0))}', 'SELECT array_fill(1, ARRAY[99])');
SELECT '{(1,1,2,1,1,LINESTRING(0 0,9 9))};RESTRICTIONS{(1,2)}'::roadnet;
SELECT traj_fastest_route(:net, ARRAY[ST_Point(50, 0), ST_Point(150, 0)]);
SELECT traj_network_problems(:net, 0);
