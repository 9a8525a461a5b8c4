-- The ctr index, and the rankings that it speeds up.

CREATE FUNCTION traj_ctr_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_ctr_handler IS 'The handler of the access method ctr.';

CREATE ACCESS METHOD ctr TYPE INDEX HANDLER traj_ctr_handler;
COMMENT ON ACCESS METHOD ctr IS
'A compressed index of trips for archives. It counts trips without reading a row for each.';

CREATE OPERATOR CLASS netpath_ops DEFAULT FOR TYPE netpath USING ctr AS
    OPERATOR 1 @@ (netpath, pathquery);
COMMENT ON OPERATOR CLASS netpath_ops USING ctr IS 'Serves netpath @@ pathquery.';
