-- The ctr index, and the rankings that it speeds up.

CREATE FUNCTION traj_ctr_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_ctr_handler IS 'handler of the access method ctr';

CREATE ACCESS METHOD ctr TYPE INDEX HANDLER traj_ctr_handler;
COMMENT ON ACCESS METHOD ctr IS
'compressed index of trips for archives; it counts trips without reading a row for each';

CREATE OPERATOR CLASS netpath_ops DEFAULT FOR TYPE netpath USING ctr AS
    OPERATOR 1 @@ (netpath, pathquery);
COMMENT ON OPERATOR CLASS netpath_ops USING ctr IS 'serves netpath @@ pathquery';

CREATE FUNCTION traj_count_visits(
    "table" regclass, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL, path_column name DEFAULT 'path')
RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION traj_count_visits IS
'the visits of all trips that begin within "during" and a window; a NULL "during" or "windows" is any time';

CREATE FUNCTION traj_visits_within(path netpath, times pathquery) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_visits_within IS 'internal: how many visits of a path begin in the times of a question';

CREATE FUNCTION traj_top_nodes(
    "table" regclass, k integer DEFAULT 10, during tstzrange DEFAULT NULL,
    starts boolean DEFAULT false, windows tstzmultirange DEFAULT NULL, path_column name DEFAULT 'path')
RETURNS TABLE (node bigint, trips bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 10000 ROWS 10;
COMMENT ON FUNCTION traj_top_nodes IS
'the k edges or stops that most trips use, or start at, busiest first; a NULL "during" or "windows" is any time';

CREATE FUNCTION traj_frequent_paths(
    "table" regclass, min_length integer, k integer DEFAULT 10, during tstzrange DEFAULT NULL,
    windows tstzmultirange DEFAULT NULL, path_column name DEFAULT 'path')
RETURNS TABLE (edges bigint[], trips bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 10;
COMMENT ON FUNCTION traj_frequent_paths IS
'the k most driven corridors of min_length edges, each lengthened as far as all its trips go together; a NULL "during" or "windows" is any time';

CREATE FUNCTION traj_corridors_within(path netpath, length integer, times pathquery)
RETURNS SETOF bigint[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200 ROWS 50;
COMMENT ON FUNCTION traj_corridors_within IS
'internal: traj_corridors, with the period and windows of a question';

CREATE FUNCTION traj_corridors(
    path netpath, length integer, during tstzrange DEFAULT NULL, windows tstzmultirange DEFAULT NULL)
RETURNS SETOF bigint[] LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 200 ROWS 50
BEGIN ATOMIC
    SELECT traj_corridors_within(path, length, traj_active(during, windows));
END;
COMMENT ON FUNCTION traj_corridors IS
'each run of "length" edges that a path drives within "during" and one of "windows"; NULL is any time';
