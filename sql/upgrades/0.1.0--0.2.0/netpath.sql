-- netpath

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

CREATE FUNCTION traj_visits(path netpath, net roadnet)
RETURNS TABLE (seq integer, edge bigint, enter_at timestamptz, leave_at timestamptz, length float8, seconds float8,
               speed float8, whole boolean, observed boolean, waited float8, confidence float8)
AS 'MODULE_PATHNAME', 'traj_visits_on_net' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 50;
COMMENT ON FUNCTION traj_visits(netpath, roadnet) IS
    'one row for each visit, with its length and speed, and how sure the matcher was of it';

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
