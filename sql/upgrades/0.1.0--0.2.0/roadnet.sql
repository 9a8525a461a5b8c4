CREATE FUNCTION traj_roadnet_add_with_speed(state internal, id bigint, source bigint, target bigint,
                                            geom geometry, cost float8, reverse_cost float8, speed float8)
RETURNS internal
AS 'MODULE_PATHNAME', 'traj_roadnet_add' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_roadnet_add_with_speed IS 'adds an edge and its speed to traj_roadnet';

CREATE AGGREGATE traj_roadnet(id bigint, source bigint, target bigint, geom geometry,
                              cost float8, reverse_cost float8, speed float8) (
    SFUNC = traj_roadnet_add_with_speed, STYPE = internal, FINALFUNC = traj_roadnet_finish, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_roadnet(bigint, bigint, bigint, geometry, float8, float8, float8) IS
'the same with the usual speed of each road, by the second; NULL is unknown';

CREATE FUNCTION traj_with_restrictions(net roadnet, query text) RETURNS roadnet
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 100000;
COMMENT ON FUNCTION traj_with_restrictions IS
'the network with more turn restrictions; the query has a column path, of edges that may not be driven in a row';

CREATE FUNCTION traj_network_problems(net roadnet, tolerance float8 = 5)
RETURNS TABLE (problem text, edge bigint, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000;
COMMENT ON FUNCTION traj_network_problems IS
'islands, edges with no way in or out, ends that nearly meet, and lines that miss their nodes';
