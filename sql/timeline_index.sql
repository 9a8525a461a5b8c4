-- The indexes of timelines and lifesteps.

CREATE FUNCTION traj_semtb_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_semtb_handler IS 'the handler of the access method semtb';

CREATE ACCESS METHOD semtb TYPE INDEX HANDLER traj_semtb_handler;
COMMENT ON ACCESS METHOD semtb IS
'an index of timelines that joins the tags, order, places and times of their steps';

CREATE OPERATOR CLASS timeline_ops DEFAULT FOR TYPE timeline USING semtb AS
    OPERATOR 1 @@ (timeline, steppattern);
COMMENT ON OPERATOR CLASS timeline_ops USING semtb IS 'serves timeline @@ steppattern';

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
