CREATE FUNCTION traj_timeline_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_joinsel IS 'estimates the size of a join of timelines and patterns';

ALTER OPERATOR @@ (timeline, steppattern) SET (JOIN = traj_timeline_joinsel);

COMMENT ON FUNCTION traj_matches IS
'for each step at which a match starts, the earliest steps that complete it, with the terms that take them';
