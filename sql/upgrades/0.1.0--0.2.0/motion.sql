CREATE FUNCTION traj_motion_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_joinsel IS 'estimates the size of a join of motions and questions';

ALTER OPERATOR @@ (motion, areaquery) SET (JOIN = traj_motion_joinsel);

COMMENT ON FUNCTION traj_nearest IS 'the k tracks or motions of a table that are nearest to a point at an instant';
