-- trajectory

COMMENT ON FUNCTION traj_duration(trajectory) IS
'the time from the first fix to the last, less any gaps';
COMMENT ON FUNCTION traj_at(trajectory, timestamptz) IS
'the position at a time, or NULL outside the period of the track and in a gap';
COMMENT ON FUNCTION traj_as_line IS
'a track as a LINESTRING M whose M is seconds since 1970, or a MULTILINESTRING M if it has gaps';
COMMENT ON FUNCTION traj_from_line IS
'the track of a LINESTRING M whose M is seconds since 1970, or of several with gaps between them';
COMMENT ON OPERATOR = (trajectory, trajectory) IS
'has the same fixes, SRID, gaps and attributes';
COMMENT ON OPERATOR <> (trajectory, trajectory) IS
'differs in a fix, a gap, an attribute or the SRID';
COMMENT ON FUNCTION traj_split IS
'the parts of a track between gaps and silences longer than max_gap, and within each period of a zone''s calendar; a NULL max_gap or period makes no cut';

CREATE FUNCTION traj_trajectory_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_joinsel IS 'estimates the size of a join of tracks and questions';

ALTER OPERATOR @@ (trajectory, areaquery) SET (JOIN = traj_trajectory_joinsel);

COMMENT ON FUNCTION traj_clean IS
'a track without spikes, repeats of an old position and wrong dates; max_speed is in distance a second, and a NOTICE counts them';
