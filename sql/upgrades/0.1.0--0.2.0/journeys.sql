-- Courses, journeys and people's own places. Their code is in src/timeline.

CREATE FUNCTION traj_timeline(track trajectory, radius float8, min_stop interval, max_gap interval,
                              max_silence interval, tolerance float8 DEFAULT NULL) RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_timeline(trajectory, float8, interval, interval, interval, float8) IS
'the same, where a silence longer than max_silence is a gap even within a stay, unless that is NULL; courses keep within the tolerance, by default half the radius';

CREATE FUNCTION traj_journeys(timeline timeline, max_gap interval DEFAULT '15 minutes')
RETURNS TABLE (seq integer, during tstzrange, from_geom geometry, to_geom geometry, from_tags text[],
               to_tags text[], modes text[], length float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 10;
COMMENT ON FUNCTION traj_journeys IS
'each run of moves from a stop to the next, never across a gap or a hole longer than max_gap; an end that is no stop has NULL tags';

CREATE FUNCTION traj_course(timeline timeline) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_course IS 'the courses of the moves as a track, with gaps between them, or NULL if none has one';

CREATE FUNCTION traj_split_modes(timeline timeline, modes text[] DEFAULT '{walk,bike,motor}',
                                 speeds float8[] DEFAULT '{2,6}', min_leg interval DEFAULT '3 minutes')
RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION traj_split_modes IS
'splits each move where it changes between the first mode and a faster one, and tags each leg with its mode';

CREATE FUNCTION traj_anchors(timeline timeline, zone text, radius float8 DEFAULT 200)
RETURNS TABLE (kind text, geom geometry, seconds float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 10;
COMMENT ON FUNCTION traj_anchors IS
'the places at which a person stops, each with its time: home, work, and then the others, the longest first';

-- An untyped literal or parameter must choose the form of 0.1. It does so because that has a string in the
-- fourth place, provided that the other places agree in their kinds of type. So geom_column comes last.
CREATE FUNCTION traj_tag(timeline timeline, places regclass, radius float8, owner jsonb,
                         tag_column name DEFAULT 'kind', modes text[] DEFAULT '{walk,bike,motor}',
                         speeds float8[] DEFAULT '{2.5,6}', geom_column name DEFAULT 'geom')
RETURNS timeline
AS 'MODULE_PATHNAME', 'traj_tag_owned' LANGUAGE c STABLE PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION traj_tag(timeline, regclass, float8, jsonb, name, text[], float8[], name) IS
'tags stops and moves, from one person''s places: the rows whose columns have the values of owner, such as {"person": 7}';
