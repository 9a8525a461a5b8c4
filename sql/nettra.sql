-- The nettra index.

CREATE FUNCTION traj_nettra_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_nettra_handler IS 'the handler of the access method nettra';

CREATE ACCESS METHOD nettra TYPE INDEX HANDLER traj_nettra_handler;
COMMENT ON ACCESS METHOD nettra IS
'an index of trips for tables that change; the list of one edge proves a stretch of a corridor';

CREATE OPERATOR CLASS netpath_ops DEFAULT FOR TYPE netpath USING nettra AS
    OPERATOR 1 @@ (netpath, pathquery);
COMMENT ON OPERATOR CLASS netpath_ops USING nettra IS 'serves netpath @@ pathquery';

