CREATE FUNCTION traj_count_visits(
    "table" regclass, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL, path_column name DEFAULT 'path')
RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION traj_count_visits IS
'the visits of all trips that begin within "during" and a window; a NULL "during" or "windows" is any time';

CREATE FUNCTION traj_visits_within(path netpath, times pathquery) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_visits_within IS 'internal: how many visits of a path begin in the times of a question';
