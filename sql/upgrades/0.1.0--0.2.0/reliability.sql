-- The reliability of a corridor's travel time.

CREATE FUNCTION traj_reliability(
    trips regclass, edges bigint[], during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL,
    path_column name DEFAULT 'path', free_flow float8 DEFAULT NULL, min_passes integer DEFAULT 20, net roadnet DEFAULT NULL,
    OUT whole_passes bigint, OUT parts integer, OUT free_flow float8, OUT mean float8, OUT p50 float8, OUT p80 float8,
    OUT p95 float8, OUT travel_time_index float8, OUT planning_time_index float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 100000;
COMMENT ON FUNCTION traj_reliability IS
'the seconds that a corridor takes, from whole passes or else from the longest stretches that min_passes trips drive';
