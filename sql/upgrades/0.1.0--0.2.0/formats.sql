-- "attributes" has no default, since a call with fewer arguments would be ambiguous.
CREATE FUNCTION traj_from_gpx(file bytea, by_segment boolean, attributes boolean, gaps boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, seq integer, segment integer)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000 ROWS 1;
COMMENT ON FUNCTION traj_from_gpx(bytea, boolean, boolean, boolean) IS
'the tracks of a GPX file, optionally with altitude, speed, heading and sensor values, and with gaps between segments';

COMMENT ON FUNCTION traj_as_mfjson IS
'a track in OGC Moving Features JSON, as a ''MovingPoint'', a ''Feature'' or a ''Trajectory''';
