-- unit: predicted bounds along the road ahead, and their GiST operator class.

CREATE TYPE unit;

CREATE FUNCTION traj_unit_in(form cstring) RETURNS unit
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_in IS 'reads the text form of a unit';

CREATE FUNCTION traj_unit_out(unit unit) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_out IS 'writes the text form of a unit';

CREATE FUNCTION traj_unit_recv(message internal) RETURNS unit
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_recv IS 'reads the binary form of a unit';

CREATE FUNCTION traj_unit_send(unit unit) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_send IS 'writes the binary form of a unit';

CREATE TYPE unit (
    INPUT = traj_unit_in, OUTPUT = traj_unit_out,
    RECEIVE = traj_unit_recv, SEND = traj_unit_send,
    INTERNALLENGTH = VARIABLE, STORAGE = main
);
COMMENT ON TYPE unit IS 'a moving stretch of the road ahead, in which a vehicle is predicted to stay';

CREATE FUNCTION traj_unit(old_unit unit, net roadnet, edge bigint, "offset" float8, speed float8,
                          at timestamptz, tolerance float8 = 50, lifetime interval = '3 minutes',
                          usual_speed float8 = 10)
RETURNS unit
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_unit IS
'the old unit if the report is within its bounds, and otherwise a new one';

CREATE FUNCTION traj_edge_length(net roadnet, edge bigint) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_edge_length IS 'the length of an edge, which is its greatest offset';

CREATE FUNCTION traj_edge_point(net roadnet, edge bigint, "offset" float8) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 30;
COMMENT ON FUNCTION traj_edge_point IS 'the position at an offset of an edge, in its direction of travel';

CREATE FUNCTION traj_srid(unit unit) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_unit_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_srid(unit) IS 'the SRID of a unit, or 0 if it has none';

CREATE FUNCTION traj_period(unit unit) RETURNS tstzrange
AS 'MODULE_PATHNAME', 'traj_unit_period' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_period(unit) IS 'the time for which a unit predicts';

CREATE FUNCTION traj_unit_bounds(unit unit) RETURNS TABLE (seq integer, during tstzrange, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 8;
COMMENT ON FUNCTION traj_unit_bounds IS
'the boxes of a unit along its route, each with the time for which the vehicle may be in it';

CREATE FUNCTION traj_unit_matches(unit unit, question areaquery) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_unit_matches IS 'implements unit @@ areaquery';

CREATE FUNCTION traj_unit_sel(root internal, operator oid, args internal, relid integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_sel IS 'estimates the share of units that answer an areaquery';

CREATE FUNCTION traj_unit_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_joinsel IS 'estimates the size of a join of units and questions';

CREATE OPERATOR @@ (
    LEFTARG = unit, RIGHTARG = areaquery, FUNCTION = traj_unit_matches,
    RESTRICT = traj_unit_sel, JOIN = traj_unit_joinsel
);
COMMENT ON OPERATOR @@ (unit, areaquery) IS 'may be in the area at the time';

CREATE FUNCTION traj_unit_gist_consistent(entry internal, unit unit, strategy smallint,
                                          subtype oid, recheck internal) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_gist_consistent IS 'GiST support: whether a key may meet a question';

CREATE FUNCTION traj_unit_gist_union(entries internal, size internal) RETURNS unit
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_gist_union IS 'GiST support: the key around some keys';

CREATE FUNCTION traj_unit_gist_penalty(node internal, added internal, penalty internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_gist_penalty IS 'GiST support: how much a key grows';

CREATE FUNCTION traj_unit_gist_picksplit(entries internal, split internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_gist_picksplit IS 'GiST support: splits a page';

CREATE FUNCTION traj_unit_gist_same(a unit, b unit, result internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_unit_gist_same IS 'GiST support: whether two keys are equal';

CREATE OPERATOR CLASS unit_ops DEFAULT FOR TYPE unit USING gist AS
    OPERATOR 1 @@ (unit, areaquery),
    FUNCTION 1 traj_unit_gist_consistent(internal, unit, smallint, oid, internal),
    FUNCTION 2 traj_unit_gist_union(internal, internal),
    FUNCTION 5 traj_unit_gist_penalty(internal, internal, internal),
    FUNCTION 6 traj_unit_gist_picksplit(internal, internal),
    FUNCTION 7 traj_unit_gist_same(unit, unit, internal);
COMMENT ON OPERATOR CLASS unit_ops USING gist IS 'serves unit @@ areaquery';
