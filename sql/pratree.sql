-- The pratree index.

CREATE FUNCTION traj_pratree_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_pratree_handler IS 'the handler of the access method pratree';

CREATE ACCESS METHOD pratree TYPE INDEX HANDLER traj_pratree_handler;
COMMENT ON ACCESS METHOD pratree IS 'an index of motions, which finds and counts predictions';

CREATE OPERATOR CLASS motion_ops DEFAULT FOR TYPE motion USING pratree AS
    OPERATOR 1 @@ (motion, areaquery);
COMMENT ON OPERATOR CLASS motion_ops USING pratree IS 'serves motion @@ areaquery';
