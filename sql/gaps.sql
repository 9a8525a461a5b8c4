-- Gaps: the times in which a track has no position. Their code is in src/trajectory.

CREATE FUNCTION traj_with_gaps(track trajectory, max_gap interval) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_with_gaps IS
'a track in which each silence longer than max_gap is a gap, with no position in it';

CREATE FUNCTION traj_without_gaps(track trajectory) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_without_gaps IS 'a track that moves in a straight line where it had gaps';

CREATE FUNCTION traj_gaps(track trajectory) RETURNS tstzmultirange
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_gaps IS 'the gaps of a track, each an open range between two fixes';
