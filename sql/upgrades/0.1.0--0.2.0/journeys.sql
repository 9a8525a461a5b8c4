-- Courses, journeys and people's own places. Their code is in src/timeline.

CREATE FUNCTION traj_timeline(track trajectory, radius float8, min_stop interval, max_gap interval,
                              max_silence interval, tolerance float8 DEFAULT NULL) RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_timeline(trajectory, float8, interval, interval, interval, float8) IS
'the same, where a silence longer than max_silence is a gap even within a stay, unless that is NULL; courses keep within the tolerance, by default a quarter of the radius';

CREATE FUNCTION traj_journeys(timeline timeline, max_gap interval DEFAULT '15 minutes')
RETURNS TABLE (seq integer, during tstzrange, from_geom geometry, to_geom geometry, from_tags text[],
               to_tags text[], modes text[], length float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 10;
COMMENT ON FUNCTION traj_journeys IS
'each run of moves from a stop to the next, never across a gap or a hole longer than max_gap; an end that is no stop has NULL tags';
