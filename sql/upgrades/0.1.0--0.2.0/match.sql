CREATE OR REPLACE FUNCTION traj_match(track trajectory, net roadnet, noise float8 = NULL, radius float8 = NULL,
                           max_gap interval = NULL, max_speed float8 = 70)
RETURNS TABLE (piece integer, path netpath, score float8, during tstzrange, ended_by text)
AS 'MODULE_PATHNAME', 'traj_match_2' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 1
SUPPORT traj_match_support;
COMMENT ON FUNCTION traj_match IS
'the pieces of a track that fit a network, as timed paths; a NULL noise, radius or max_gap follows the track; max_speed is by the second';

CREATE OR REPLACE FUNCTION traj_match_fixes(track trajectory, net roadnet, noise float8 = NULL,
                                 radius float8 = NULL, max_gap interval = NULL,
                                 max_speed float8 = 70)
RETURNS TABLE (seq integer, t timestamptz, piece integer, edge bigint, fraction real, distance float8)
AS 'MODULE_PATHNAME', 'traj_match_fixes_2' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 100
SUPPORT traj_match_support;
COMMENT ON FUNCTION traj_match_fixes IS
'where traj_match places each fix of a track; a fix that it leaves out has NULLs';

CREATE FUNCTION traj_try_route(net roadnet, points geometry[], radius float8 = 500) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_try_route_through' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_try_route(roadnet, geometry[], float8) IS
'as traj_route through points, but NULL where there is no route';

CREATE FUNCTION traj_try_route(net roadnet, start geometry, finish geometry, radius float8 = 500)
RETURNS bigint[] IMMUTABLE PARALLEL SAFE STRICT COST 10000
RETURN traj_try_route(net, ARRAY[start, finish], radius);
COMMENT ON FUNCTION traj_try_route(roadnet, geometry, geometry, float8) IS
'as traj_route between two points, but NULL where there is no route';

CREATE FUNCTION traj_try_route(net roadnet, line geometry, radius float8 = 50) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_try_route_along' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_try_route(roadnet, geometry, float8) IS
'as traj_route along a line, but NULL where there is no route';

CREATE FUNCTION traj_try_route(net roadnet, nodes bigint[]) RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_try_route_of_nodes' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_try_route(roadnet, bigint[]) IS 'as traj_route through nodes, but NULL where there is no route';

CREATE FUNCTION traj_try_route(net roadnet, nodes bigint[], edges bigint[]) RETURNS bigint[]
IMMUTABLE PARALLEL SAFE STRICT COST 200
RETURN traj_route(net, nodes, edges);
COMMENT ON FUNCTION traj_try_route(roadnet, bigint[], bigint[]) IS
'as traj_route of a pgRouting result, but NULL where there is no route';

CREATE FUNCTION traj_fastest_route(net roadnet, points geometry[], radius float8 = 500) RETURNS bigint[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_fastest_route IS 'as traj_route through points, but by the usual speeds of the roads, not by cost';
