-- The semtb index.

CREATE FUNCTION traj_semtb_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_semtb_handler IS 'the handler of the access method semtb';

CREATE ACCESS METHOD semtb TYPE INDEX HANDLER traj_semtb_handler;
COMMENT ON ACCESS METHOD semtb IS
'an index of timelines that joins the tags, order, places and times of their steps';

CREATE OPERATOR CLASS timeline_ops DEFAULT FOR TYPE timeline USING semtb AS
    OPERATOR 1 @@ (timeline, steppattern);
COMMENT ON OPERATOR CLASS timeline_ops USING semtb IS 'serves timeline @@ steppattern';
