-- roadnet: a road network as one value.

CREATE TYPE roadnet;

CREATE FUNCTION traj_roadnet_in(form cstring) RETURNS roadnet
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_roadnet_in IS 'reads the text form of a roadnet';

CREATE FUNCTION traj_roadnet_out(net roadnet) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_roadnet_out IS 'writes the text form of a roadnet';

CREATE FUNCTION traj_roadnet_recv(message internal) RETURNS roadnet
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_roadnet_recv IS 'reads the binary form of a roadnet';

CREATE FUNCTION traj_roadnet_send(net roadnet) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_roadnet_send IS 'writes the binary form of a roadnet';

-- Uncompressed TOAST lets a function fetch the header alone, and find the rest in its cache.
CREATE TYPE roadnet (
    INPUT = traj_roadnet_in, OUTPUT = traj_roadnet_out,
    RECEIVE = traj_roadnet_recv, SEND = traj_roadnet_send,
    INTERNALLENGTH = VARIABLE, STORAGE = external
);
COMMENT ON TYPE roadnet IS 'a road network with its spatial index, for matching and routing';

CREATE FUNCTION traj_roadnet_add(state internal, id bigint, source bigint, target bigint,
                                 geom geometry, cost float8, reverse_cost float8)
RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_roadnet_add IS 'adds an edge to traj_roadnet';

CREATE FUNCTION traj_roadnet_finish(state internal) RETURNS roadnet
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_roadnet_finish IS 'builds the graph and the index of traj_roadnet';

CREATE AGGREGATE traj_roadnet(id bigint, source bigint, target bigint, geom geometry,
                              cost float8, reverse_cost float8) (
    SFUNC = traj_roadnet_add, STYPE = internal, FINALFUNC = traj_roadnet_finish, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_roadnet(bigint, bigint, bigint, geometry, float8, float8) IS
'the network of a pgRouting edge table; a negative or NULL cost closes that direction';

CREATE FUNCTION traj_srid(net roadnet) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_roadnet_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_srid(roadnet) IS 'the SRID of a network';

CREATE FUNCTION traj_count(net roadnet) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_roadnet_count' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_count(roadnet) IS 'the number of edges';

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
