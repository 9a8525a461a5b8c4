-- Speed maps, turning counts, select link and route choice.

CREATE FUNCTION traj_edge_speeds(
    trips regclass, net roadnet, step interval DEFAULT '1 hour', zone text DEFAULT 'UTC', min_confidence float8 DEFAULT NULL,
    during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL, path_column name DEFAULT 'path',
    min_passes integer DEFAULT 3)
RETURNS TABLE (edge bigint, time_of_day time, passes bigint, mean float8, p15 float8, p50 float8, p85 float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 1000000 ROWS 10000;
COMMENT ON FUNCTION traj_edge_speeds IS
'the speeds of whole passes, by signed edge and by the step of the day in which they enter it; NULL for fewer than min_passes';

CREATE FUNCTION traj_turns(
    trips regclass, edges bigint[] DEFAULT NULL, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL,
    path_column name DEFAULT 'path', net roadnet DEFAULT NULL, node bigint DEFAULT NULL, min_passes integer DEFAULT 3)
RETURNS TABLE (from_edge bigint, to_edge bigint, passes bigint, seconds float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 100000 ROWS 12;
COMMENT ON FUNCTION traj_turns IS
'the ways through a junction that is made of these edges, or through a node of a network, and their mean seconds';

CREATE FUNCTION traj_select_link(
    trips regclass, edges bigint[], during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL,
    path_column name DEFAULT 'path', net roadnet DEFAULT NULL)
RETURNS TABLE (edge bigint, trips_before bigint, trips_after bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 100000;
COMMENT ON FUNCTION traj_select_link IS
'how many of the trips that follow a corridor drive each edge before it, and after it';

CREATE FUNCTION traj_route_groups(path netpath, net roadnet, overlap float8 DEFAULT 0.8) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_route_groups IS
'the number of a group of paths that each share this part of their length with its commonest route; the largest group is 1';
