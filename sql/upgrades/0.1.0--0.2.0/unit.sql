CREATE FUNCTION traj_unit_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_joinsel IS 'estimates the size of a join of units and questions';

ALTER OPERATOR @@ (unit, areaquery) SET (JOIN = traj_unit_joinsel);
