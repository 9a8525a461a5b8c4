-- steppattern: questions on the order of steps.

CREATE TYPE steppattern;

CREATE FUNCTION traj_steppattern_in(form cstring) RETURNS steppattern
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_steppattern_in IS 'reads the text form of a steppattern';

CREATE FUNCTION traj_steppattern_out(pattern steppattern) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_steppattern_out IS 'writes the text form of a steppattern';

CREATE FUNCTION traj_steppattern_recv(message internal) RETURNS steppattern
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_steppattern_recv IS 'reads the binary form of a steppattern';

CREATE FUNCTION traj_steppattern_send(pattern steppattern) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_steppattern_send IS 'writes the binary form of a steppattern';

CREATE TYPE steppattern (
    INPUT = traj_steppattern_in, OUTPUT = traj_steppattern_out,
    RECEIVE = traj_steppattern_recv, SEND = traj_steppattern_send,
    INTERNALLENGTH = VARIABLE, STORAGE = extended
);
COMMENT ON TYPE steppattern IS 'a pattern of steps, such as stop(home) > move(bus) * stop(gym)';

CREATE FUNCTION traj_pattern(pattern text) RETURNS steppattern
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 2;
COMMENT ON FUNCTION traj_pattern(text) IS 'the pattern that a text spells';

CREATE FUNCTION traj_pattern(pattern text, VARIADIC arguments "any") RETURNS steppattern
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 2;
COMMENT ON FUNCTION traj_pattern(text, "any") IS 'a pattern with values in place of $1, $2 and so on';

CREATE FUNCTION traj_timeline_matches(timeline timeline, pattern steppattern) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_timeline_matches IS 'implements timeline @@ steppattern';

CREATE FUNCTION traj_timeline_sel(root internal, operator oid, arguments internal, relation integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_sel IS 'estimates the share of timelines that match a pattern';

CREATE OPERATOR @@ (
    FUNCTION = traj_timeline_matches, LEFTARG = timeline, RIGHTARG = steppattern,
    RESTRICT = traj_timeline_sel, JOIN = areajoinsel
);
COMMENT ON OPERATOR @@ (timeline, steppattern) IS 'has steps that match the pattern';

CREATE FUNCTION traj_matches(timeline timeline, pattern steppattern)
RETURNS TABLE (match integer, term integer, seq integer, kind text, tags text[], during tstzrange,
               duration interval, length float8, area geometry, step lifestep)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 5;
COMMENT ON FUNCTION traj_matches IS
'for each step at which a match starts, the earliest steps that complete it, one for each term';
