-- roadnet: a road network, and matching and routing on it.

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

-- Matching

CREATE FUNCTION traj_match_support(request internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_match_support IS 'makes the planner count the cost of matching each track';

CREATE FUNCTION traj_match(track trajectory, net roadnet, noise float8 = 10, radius float8 = NULL,
                           max_gap interval = '5 minutes', max_speed float8 = 70)
RETURNS TABLE (piece integer, path netpath, score float8, during tstzrange, ended_by text)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 1
SUPPORT traj_match_support;
COMMENT ON FUNCTION traj_match IS
'the pieces of a track that fit a network, as timed paths; a NULL radius is five times the noise; max_speed is by the second';

CREATE FUNCTION traj_match_fixes(track trajectory, net roadnet, noise float8 = 10,
                                 radius float8 = NULL, max_gap interval = '5 minutes',
                                 max_speed float8 = 70)
RETURNS TABLE (seq integer, t timestamptz, piece integer, edge bigint, fraction real, distance float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 100
SUPPORT traj_match_support;
COMMENT ON FUNCTION traj_match_fixes IS
'where traj_match places each fix of a track; a fix that it leaves out has NULLs';

-- Routes

CREATE FUNCTION traj_route(net roadnet, points geometry[], radius float8 = 500) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_route_through' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_route(roadnet, geometry[], float8) IS
'the edges of the cheapest route through some points, each taken to its nearest edge';

CREATE FUNCTION traj_route(net roadnet, start geometry, finish geometry, radius float8 = 500)
RETURNS bigint[] IMMUTABLE PARALLEL SAFE STRICT COST 10000
RETURN traj_route(net, ARRAY[start, finish], radius);
COMMENT ON FUNCTION traj_route(roadnet, geometry, geometry, float8) IS
'the edges of the cheapest route between two points';

CREATE FUNCTION traj_route(net roadnet, line geometry, radius float8 = 50) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_route_along' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_route(roadnet, geometry, float8) IS
'the edges that a line follows, in the direction in which it is drawn; or those through a multipoint';

CREATE FUNCTION traj_route(net roadnet, nodes bigint[]) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_route_of_nodes' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_route(roadnet, bigint[]) IS
'the edges through some nodes; where no edge joins two of them, the cheapest route does';

CREATE FUNCTION traj_route(net roadnet, nodes bigint[], edges bigint[]) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_route_of_rows' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION traj_route(roadnet, bigint[], bigint[]) IS
'the signed edges of a pgRouting result, from its columns node and edge';

CREATE FUNCTION traj_geometry(path netpath, net roadnet) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_geometry_of_path' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_geometry(netpath, roadnet) IS
'the line of a path, from where it starts on its first edge to where it ends on its last';

CREATE FUNCTION traj_geometry(edges bigint[], net roadnet) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_geometry_of_edges' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_geometry(bigint[], roadnet) IS
'the line of some signed edges, or a multiline where they do not join';
