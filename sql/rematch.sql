-- Moving paths from one version of a map to the next.

CREATE FUNCTION traj_edge_map(old_net roadnet, new_net roadnet, tolerance float8 = 20)
RETURNS TABLE (old_edge bigint, old_from real, old_to real, new_edge bigint, new_from real, new_to real)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000000 ROWS 10000;
COMMENT ON FUNCTION traj_edge_map IS
'which stretch of an old network became which of a new one, by geometry; NULLs stand for what is gone or new';

CREATE FUNCTION traj_rematch(path netpath, old_net roadnet, new_net roadnet, tolerance float8 = 20)
RETURNS TABLE (piece integer, path netpath)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000 ROWS 1
SUPPORT traj_match_support;
COMMENT ON FUNCTION traj_rematch IS
'the same trip on a new network, with its times; a street that is gone cuts it into pieces';
