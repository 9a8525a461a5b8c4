-- A network is never the key of a Memoize node, which would hash all of it for each row.
CREATE TABLE town AS SELECT '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1,1,LINESTRING(100 0,200 0))}'::roadnet AS net;
CREATE TABLE drives AS
SELECT '[POINT(10 1)@2024-01-01 00:00+00, POINT(190 1)@2024-01-01 00:01+00]'::trajectory AS track,
       traj_netpath('{1,2}'::bigint[]) AS path, '{1,3}'::bigint[] AS nodes
FROM generate_series(1, 1000);
ANALYZE town, drives;

CREATE FUNCTION memoizes(call text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) SELECT * FROM town, drives, ' || call INTO plan;
    RETURN plan @? '$.** ? (@."Node Type" == "Memoize")';
END $$;

-- In a new connection, nothing but the call itself can load the library.
\connect
SELECT no_plan();
SELECT ok(NOT memoizes('traj_visits(path, net)'), 'not in the first query of a connection');
SELECT ok(NOT memoizes(call), 'nor for ' || call)
FROM unnest(ARRAY['traj_match(track, net)', 'traj_route(net, nodes)', 'LATERAL (SELECT traj_length(path, net) OFFSET 0) s']) call;
SELECT ok(memoizes('traj_visits(path)'), 'a call with no network is still cached');
SELECT is(count(*), 2000::bigint, 'the rows are all there') FROM town, drives, traj_visits(path, net);

SELECT * FROM finish();
