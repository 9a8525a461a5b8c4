-- netpath: a trip as visits to edges, and the questions asked of it.

CREATE TYPE netpath;

CREATE FUNCTION traj_netpath_in(input cstring) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_in(cstring) IS 'reads the text form of a netpath';

CREATE FUNCTION traj_netpath_out(value netpath) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_out(netpath) IS 'writes the text form of a netpath';

CREATE FUNCTION traj_netpath_recv(input internal) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_recv(internal) IS 'reads the binary form of a netpath';

CREATE FUNCTION traj_netpath_send(value netpath) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_send(netpath) IS 'writes the binary form of a netpath';

CREATE FUNCTION traj_netpath_analyze(stats internal) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_analyze(internal) IS
    'has ANALYZE learn the common edges, turns and times of a column of paths';

CREATE TYPE netpath (
    INPUT = traj_netpath_in, OUTPUT = traj_netpath_out,
    RECEIVE = traj_netpath_recv, SEND = traj_netpath_send,
    ANALYZE = traj_netpath_analyze, STORAGE = extended
);
COMMENT ON TYPE netpath IS 'a trip on a network: the edges that it visits, with or without times';

-- Making a path and taking it apart.

CREATE FUNCTION traj_netpath(edges bigint[]) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_netpath(bigint[]) IS
    'a path with no times; a negative id is that edge driven from target to source';

CREATE FUNCTION traj_netpath(edges bigint[], times timestamptz[]) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_netpath(bigint[], timestamptz[]) IS
    'a path from n edges and n + 1 times: when each is entered, and when the last is left';

CREATE FUNCTION traj_netpath(edges bigint[], enters timestamptz[], leaves timestamptz[])
RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_netpath(bigint[], timestamptz[], timestamptz[]) IS
    'a path that may wait between its visits, as in transit';

CREATE FUNCTION traj_set_fractions(path netpath, start_fraction float8, end_fraction float8)
RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_set_fractions(netpath, float8, float8) IS
    'the path, starting and ending part-way along its outer edges, in the direction of travel';

CREATE FUNCTION traj_netpath_agg_step(
    state internal, seq bigint, edge bigint, enter timestamptz, leave timestamptz)
RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_agg_step(internal, bigint, bigint, timestamptz, timestamptz) IS
    'adds a timed visit for traj_netpath_agg';

CREATE FUNCTION traj_netpath_agg_step(
    state internal, seq bigint, edge bigint, enter timestamptz, leave timestamptz,
    start_fraction float8, end_fraction float8)
RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_agg_step(internal, bigint, bigint, timestamptz, timestamptz, float8, float8) IS
    'adds a visit with its fractions for traj_netpath_agg';

CREATE FUNCTION traj_netpath_agg_step(state internal, seq bigint, edge bigint) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_agg_step(internal, bigint, bigint) IS
    'adds an untimed visit for traj_netpath_agg';

CREATE FUNCTION traj_netpath_agg_final(state internal) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_netpath_agg_final(internal) IS 'makes the result of traj_netpath_agg';

CREATE AGGREGATE traj_netpath_agg(seq bigint, edge bigint, enter timestamptz, leave timestamptz) (
    SFUNC = traj_netpath_agg_step, STYPE = internal, SSPACE = 2048,
    FINALFUNC = traj_netpath_agg_final, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_netpath_agg(bigint, bigint, timestamptz, timestamptz) IS
    'a path from one row for each visit; rows may come in any order: seq sorts them';

CREATE AGGREGATE traj_netpath_agg(seq bigint, edge bigint, enter timestamptz, leave timestamptz,
                                  start_fraction float8, end_fraction float8) (
    SFUNC = traj_netpath_agg_step, STYPE = internal, SSPACE = 2048,
    FINALFUNC = traj_netpath_agg_final, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_netpath_agg(bigint, bigint, timestamptz, timestamptz, float8, float8) IS
    'a path from rows as traj_visits gives them; a NULL fraction means the end of the edge';

CREATE AGGREGATE traj_netpath_agg(seq bigint, edge bigint) (
    SFUNC = traj_netpath_agg_step, STYPE = internal, SSPACE = 2048,
    FINALFUNC = traj_netpath_agg_final, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_netpath_agg(bigint, bigint) IS
    'an untimed path from one row for each visit; rows may come in any order: seq sorts them';

CREATE FUNCTION traj_count(path netpath) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_netpath_count' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_count(netpath) IS 'the number of visits';

CREATE FUNCTION traj_period(path netpath) RETURNS tstzrange
AS 'MODULE_PATHNAME', 'traj_netpath_period' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_period(netpath) IS
    'from the first enter to the last leave; NULL for an untimed path';

CREATE FUNCTION traj_duration(path netpath) RETURNS interval
AS 'MODULE_PATHNAME', 'traj_netpath_duration' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_duration(netpath) IS
    'the time from the first enter to the last leave; NULL for an untimed path';

CREATE FUNCTION traj_edges(path netpath) RETURNS bigint[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_edges(netpath) IS 'the edges, in the order of their visits';

CREATE FUNCTION traj_visits(path netpath)
RETURNS TABLE (seq integer, edge bigint, enter_at timestamptz, leave_at timestamptz,
               start_fraction real, end_fraction real)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 50;
COMMENT ON FUNCTION traj_visits(netpath) IS
    'one row for each visit, with the part of the edge that it drives';

CREATE FUNCTION traj_visits(path netpath, net roadnet)
RETURNS TABLE (seq integer, edge bigint, enter_at timestamptz, leave_at timestamptz, length float8, seconds float8,
               speed float8, whole boolean, observed boolean, waited float8, confidence float8)
AS 'MODULE_PATHNAME', 'traj_visits_on_net' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 50;
COMMENT ON FUNCTION traj_visits(netpath, roadnet) IS
    'one row for each visit, with its length and speed, and how sure the matcher was of it';

-- Questions.

CREATE TYPE pathquery;

CREATE FUNCTION traj_pathquery_in(input cstring) RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_pathquery_in(cstring) IS 'reads the text form of a pathquery';

CREATE FUNCTION traj_pathquery_out(value pathquery) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_pathquery_out(pathquery) IS 'writes the text form of a pathquery';

CREATE FUNCTION traj_pathquery_recv(input internal) RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_pathquery_recv(internal) IS 'reads the binary form of a pathquery';

CREATE FUNCTION traj_pathquery_send(value pathquery) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_pathquery_send(pathquery) IS 'writes the binary form of a pathquery';

CREATE TYPE pathquery (
    INPUT = traj_pathquery_in, OUTPUT = traj_pathquery_out,
    RECEIVE = traj_pathquery_recv, SEND = traj_pathquery_send,
    ALIGNMENT = double, STORAGE = extended
);
COMMENT ON TYPE pathquery IS 'a question that is true or false of a netpath: path @@ question';

CREATE FUNCTION traj_follows(
    edges bigint[], during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_follows(bigint[], tstzrange, tstzmultirange) IS
    'asks for trips that drive these edges in a row, within "during" and within one window; a NULL time is no condition';

CREATE FUNCTION traj_touches(
    edges bigint[], during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_touches(bigint[], tstzrange, tstzmultirange) IS
    'asks for trips that enter or leave one of these edges, within "during" and within a window';

CREATE FUNCTION traj_uses(
    node bigint, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_uses(bigint, tstzrange, tstzmultirange) IS
    'asks for trips that enter this edge or stop, within "during" and within a window';

CREATE FUNCTION traj_starts(
    node bigint, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_starts(bigint, tstzrange, tstzmultirange) IS
    'asks for trips that start there and then; a NULL node means anywhere';

CREATE FUNCTION traj_ends(
    node bigint, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_ends(bigint, tstzrange, tstzmultirange) IS
    'asks for trips that end there and then; a NULL node means anywhere';

CREATE FUNCTION traj_from_to(
    a bigint, b bigint, during tstzrange DEFAULT NULL, whole boolean DEFAULT true,
    windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_from_to(bigint, bigint, tstzrange, boolean, tstzmultirange) IS
    'asks for trips that start at a and end at b, wholly within the times or else overlapping them';

CREATE FUNCTION traj_via(
    first bigint[], "then" bigint[], during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_via(bigint[], bigint[], tstzrange, tstzmultirange) IS
    'asks for trips that use one of the first edges and later one of the others, within "during" and within one window';

CREATE FUNCTION traj_between(
    origins bigint[], destinations bigint[], during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL,
    whole boolean DEFAULT true)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_between(bigint[], bigint[], tstzrange, tstzmultirange, boolean) IS
    'asks for trips that start at an origin and end at a destination, wholly within the times or else overlapping them';

CREATE FUNCTION traj_active(during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS pathquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION traj_active(tstzrange, tstzmultirange) IS
    'asks for trips that are under way at some time within "during" and within a window';

CREATE FUNCTION traj_weekly(days integer[], "from" time, "to" time, zone text, during tstzrange)
RETURNS tstzmultirange
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_weekly(integer[], time, time, text, tstzrange) IS
    'the times in "during" when the clocks of a zone show these hours, on days 1 (Monday) to 7';

CREATE FUNCTION traj_netpath_matches(path netpath, question pathquery) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_netpath_matches(netpath, pathquery) IS 'implements netpath @@ pathquery';

CREATE FUNCTION traj_netpath_sel(root internal, operator oid, args internal, relid integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_sel(internal, oid, internal, integer) IS
    'estimates the share of rows that answer a question';

CREATE FUNCTION traj_netpath_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_netpath_joinsel(internal, oid, internal, smallint, internal) IS
    'estimates the size of a join of paths and questions';

CREATE OPERATOR @@ (
    LEFTARG = netpath, RIGHTARG = pathquery, FUNCTION = traj_netpath_matches,
    RESTRICT = traj_netpath_sel, JOIN = traj_netpath_joinsel
);
COMMENT ON OPERATOR @@ (netpath, pathquery) IS 'whether the question is true of the path';

CREATE FUNCTION traj_passages(path netpath, question pathquery)
RETURNS TABLE (enter_at timestamptz, leave_at timestamptz, whole boolean, duration interval,
               first_seq integer, last_seq integer)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 25 ROWS 1;
COMMENT ON FUNCTION traj_passages(netpath, pathquery) IS
    'one row for each pass along the corridor of a question, or for the visits that answer it';

CREATE FUNCTION traj_travel_time(path netpath, edges bigint[]) RETURNS interval
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_travel_time(netpath, bigint[]) IS
    'the duration of the first pass that drives the whole corridor, or NULL if there is none';

-- Lines

CREATE FUNCTION traj_geometry(path netpath, net roadnet) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_geometry_of_path' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_geometry(netpath, roadnet) IS
'the line of a path, from where it starts on its first edge to where it ends on its last';

CREATE FUNCTION traj_geometry(edges bigint[], net roadnet) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_geometry_of_edges' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_geometry(bigint[], roadnet) IS
'the line of some signed edges, or a multiline where they do not join';

CREATE FUNCTION traj_length(path netpath, net roadnet) RETURNS float8
AS 'MODULE_PATHNAME', 'traj_length_of_path' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 300;
COMMENT ON FUNCTION traj_length(netpath, roadnet) IS
'the length that a path drives, in metres for lon/lat, else in the SRID''s unit';

CREATE FUNCTION traj_track(path netpath, net roadnet) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_track(netpath, roadnet) IS
'the line of a path with its times, at an even speed on each edge; NULL for an untimed path';

-- Parts

CREATE FUNCTION traj_subpath(path netpath, during tstzrange) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_subpath(netpath, tstzrange) IS
'the part of a path within a range of time, or NULL if there is none';

CREATE FUNCTION traj_trim(path netpath, net roadnet, distance float8) RETURNS netpath
AS 'MODULE_PATHNAME', 'traj_trim_path' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_trim(netpath, roadnet, float8) IS
'a path without all that lies within a distance of where it starts or ends, or NULL if nothing is left';

-- Marks

CREATE FUNCTION traj_fits(path netpath, net roadnet) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 300;
COMMENT ON FUNCTION traj_fits(netpath, roadnet) IS
'whether a network has all edges of a path, and has them where the path''s mark says';

CREATE FUNCTION traj_with_mark(path netpath, net roadnet) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_with_mark(netpath, roadnet) IS
'the path, marked as one of this network, so that it refuses those in which its ids are other streets';

CREATE FUNCTION traj_without_mark(path netpath) RETURNS netpath
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_without_mark(netpath) IS
'the path with no mark, which any network that has its edge ids accepts';
