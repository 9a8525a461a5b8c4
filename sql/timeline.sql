-- lifestep and timeline: movement as stops and moves.

CREATE FUNCTION traj_timeline_analyze(statistics internal) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_analyze IS 'gathers statistics on the kinds and tags of steps';

CREATE TYPE timeline;

CREATE FUNCTION traj_timeline_in(form cstring) RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_in IS 'reads the text form of a timeline';

CREATE FUNCTION traj_timeline_out(timeline timeline) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_out IS 'writes the text form of a timeline';

CREATE FUNCTION traj_timeline_recv(message internal) RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_recv IS 'reads the binary form of a timeline';

CREATE FUNCTION traj_timeline_send(timeline timeline) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_send IS 'writes the binary form of a timeline';

CREATE TYPE timeline (
    INPUT = traj_timeline_in, OUTPUT = traj_timeline_out,
    RECEIVE = traj_timeline_recv, SEND = traj_timeline_send, ANALYZE = traj_timeline_analyze,
    INTERNALLENGTH = VARIABLE, STORAGE = extended
);
COMMENT ON TYPE timeline IS 'the stops, moves and gaps of one object, in order of time';

CREATE TYPE lifestep;

CREATE FUNCTION traj_lifestep_in(form cstring) RETURNS lifestep
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_lifestep_in IS 'reads the text form of a lifestep';

CREATE FUNCTION traj_lifestep_out(step lifestep) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_lifestep_out IS 'writes the text form of a lifestep';

CREATE FUNCTION traj_lifestep_recv(message internal) RETURNS lifestep
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_lifestep_recv IS 'reads the binary form of a lifestep';

CREATE FUNCTION traj_lifestep_send(step lifestep) RETURNS bytea
AS 'MODULE_PATHNAME', 'traj_timeline_send' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_lifestep_send IS 'writes the binary form of a lifestep';

CREATE TYPE lifestep (
    INPUT = traj_lifestep_in, OUTPUT = traj_lifestep_out,
    RECEIVE = traj_lifestep_recv, SEND = traj_lifestep_send, ANALYZE = traj_timeline_analyze,
    INTERNALLENGTH = VARIABLE, STORAGE = extended
);
COMMENT ON TYPE lifestep IS 'one stop, move or gap, with its period, box, tags and length';

-- So every function, operator and index on timelines serves single steps too.
CREATE CAST (lifestep AS timeline) WITHOUT FUNCTION AS IMPLICIT;
COMMENT ON CAST (lifestep AS timeline) IS 'the timeline of one step';

-- Building

CREATE FUNCTION traj_lifestep(kind text, area geometry, during tstzrange, tags text[] DEFAULT NULL,
                              length float8 DEFAULT NULL) RETURNS lifestep
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_lifestep IS 'a stop, move or gap; it keeps the bounding box of the area; a NULL area, tags or length means none';

CREATE FUNCTION traj_timeline_agg_add(state internal, step timeline) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_timeline_agg_add IS 'adds a row to traj_timeline_agg';

CREATE FUNCTION traj_timeline_agg_finish(state internal) RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_timeline_agg_finish IS 'sorts and codes the steps of traj_timeline_agg';

CREATE AGGREGATE traj_timeline_agg(step timeline) (
    SFUNC = traj_timeline_agg_add, STYPE = internal, FINALFUNC = traj_timeline_agg_finish,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_timeline_agg(timeline) IS
'the timeline of lifesteps, or of whole timelines, given in any order';

-- Reading

CREATE FUNCTION traj_steps(timeline timeline)
RETURNS TABLE (seq integer, kind text, tags text[], during tstzrange, duration interval,
               length float8, area geometry, step lifestep)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 20;
COMMENT ON FUNCTION traj_steps IS 'the steps of a timeline, in order';

CREATE FUNCTION traj_count(timeline timeline) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_timeline_count' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_count(timeline) IS
'the number of steps';

CREATE FUNCTION traj_stop_count(timeline timeline) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_stop_count IS
'the number of stops';

CREATE FUNCTION traj_move_count(timeline timeline) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_move_count IS
'the number of moves';

CREATE FUNCTION traj_srid(timeline timeline) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_timeline_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_srid(timeline) IS
'the SRID of a timeline, or 0 if it has none';

CREATE FUNCTION traj_period(timeline timeline) RETURNS tstzrange
AS 'MODULE_PATHNAME', 'traj_timeline_period' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_period(timeline) IS
'the time from the start of the first step to the end of the last';

CREATE FUNCTION traj_duration(timeline timeline) RETURNS interval
AS 'MODULE_PATHNAME', 'traj_timeline_duration' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_duration(timeline) IS
'the sum of the durations of the steps, without the holes between them';

CREATE FUNCTION traj_length(timeline timeline) RETURNS float8
AS 'MODULE_PATHNAME', 'traj_timeline_length' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_length(timeline) IS
'the sum of the lengths of the steps, or NULL if none has one';

CREATE FUNCTION traj_envelope(timeline timeline) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_timeline_envelope' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 30;
COMMENT ON FUNCTION traj_envelope(timeline) IS
'the bounding box of the steps, or NULL if none has a place';

CREATE FUNCTION traj_with_tags(timeline timeline, tags text[])
RETURNS TABLE (seq integer, kind text, tags text[], during tstzrange, duration interval,
               length float8, area geometry, step lifestep)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 3;
COMMENT ON FUNCTION traj_with_tags IS 'the rows of traj_steps that have all of some tags';

CREATE FUNCTION traj_confine(timeline timeline, area geometry DEFAULT NULL,
                             during tstzrange DEFAULT NULL, tags text[] DEFAULT NULL)
RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_confine IS
'the steps that have all the tags, cut to an area and a period, or NULL if there are none; a NULL confines nothing';

-- From tracks

CREATE FUNCTION traj_timeline(track trajectory, radius float8 DEFAULT 100,
                              min_stop interval DEFAULT '5 minutes',
                              max_gap interval DEFAULT '15 minutes') RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_timeline IS 'cuts a track into stops, moves and gaps';

CREATE FUNCTION traj_tag(timeline timeline, places regclass DEFAULT NULL, radius float8 DEFAULT 100,
                         tag_column name DEFAULT 'kind', geom_column name DEFAULT 'geom',
                         modes text[] DEFAULT '{walk,bike,motor}', speeds float8[] DEFAULT '{2.5,6}')
RETURNS timeline
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION traj_tag IS
'tags each stop from the nearest place of a table, and each move by its mean speed; NULL places or modes leave those steps alone';

-- Comparing

CREATE FUNCTION traj_distance(a timeline, b timeline, space_weight float8 DEFAULT 1,
                              time_weight float8 DEFAULT 1, text_weight float8 DEFAULT 1,
                              space_scale float8 DEFAULT 1000, time_scale interval DEFAULT '1 hour',
                              cycle interval DEFAULT '0') RETURNS float8
AS 'MODULE_PATHNAME', 'traj_timeline_distance' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_distance(timeline, timeline, float8, float8, float8, float8, interval, interval) IS
'how unlike two timelines or steps are in space, time and text, from 0 to 1';
