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

CREATE FUNCTION traj_timeline_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_joinsel IS 'estimates the size of a join of timelines and patterns';

CREATE OPERATOR @@ (
    FUNCTION = traj_timeline_matches, LEFTARG = timeline, RIGHTARG = steppattern,
    RESTRICT = traj_timeline_sel, JOIN = traj_timeline_joinsel
);
COMMENT ON OPERATOR @@ (timeline, steppattern) IS 'has steps that match the pattern';

CREATE FUNCTION traj_matches(timeline timeline, pattern steppattern)
RETURNS TABLE (match integer, term integer, seq integer, kind text, tags text[], during tstzrange,
               duration interval, length float8, area geometry, step lifestep)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 5;
COMMENT ON FUNCTION traj_matches IS
'for each step at which a match starts, the earliest steps that complete it, with the terms that take them';

-- The GiST operator classes of timelines and lifesteps

-- GiST wants the question declared as the indexed type, whatever the operator takes.
CREATE FUNCTION traj_timeline_gist_consistent(entry internal, pattern timeline, strategy smallint,
                                              subtype oid, recheck internal)
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_gist_consistent IS 'for GiST: whether a subtree may hold a match';

CREATE FUNCTION traj_timeline_gist_union(entries internal, size internal)
RETURNS bytea AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_gist_union IS 'for GiST: the key that covers some keys';

CREATE FUNCTION traj_timeline_gist_compress(entry internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_gist_compress IS 'for GiST: the key of a timeline';

CREATE FUNCTION traj_timeline_gist_penalty(subtree internal, added internal, penalty internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_gist_penalty IS 'for GiST: how much a key grows by another';

CREATE FUNCTION traj_timeline_gist_picksplit(entries internal, split internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_gist_picksplit IS 'for GiST: splits the keys of a page';

CREATE FUNCTION traj_timeline_gist_same(a bytea, b bytea, same internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_timeline_gist_same IS 'for GiST: whether two keys are equal';

CREATE OPERATOR CLASS timeline_ops DEFAULT FOR TYPE timeline USING gist AS
    OPERATOR 1 @@ (timeline, steppattern),
    FUNCTION 1 traj_timeline_gist_consistent, FUNCTION 2 traj_timeline_gist_union,
    FUNCTION 3 traj_timeline_gist_compress, FUNCTION 5 traj_timeline_gist_penalty,
    FUNCTION 6 traj_timeline_gist_picksplit, FUNCTION 7 traj_timeline_gist_same,
    STORAGE bytea;
COMMENT ON OPERATOR CLASS timeline_ops USING gist IS
'an R-tree over space and time, with a signature of tags; serves timeline @@ steppattern';
