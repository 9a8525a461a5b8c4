-- The k2tree index, and traj_nearest, which it speeds up.

CREATE FUNCTION traj_k2tree_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_k2tree_handler IS 'the handler of the access method k2tree';

CREATE ACCESS METHOD k2tree TYPE INDEX HANDLER traj_k2tree_handler;
COMMENT ON ACCESS METHOD k2tree IS 'an index of tracks: snapshots, with logs of movement around them';

CREATE OPERATOR CLASS trajectory_ops DEFAULT FOR TYPE trajectory USING k2tree AS
    OPERATOR 1 @@ (trajectory, areaquery);
COMMENT ON OPERATOR CLASS trajectory_ops USING k2tree IS 'serves trajectory @@ areaquery and trajectory @@ nearquery';

CREATE FUNCTION traj_nearest(tracks regclass, "point" geometry, at timestamptz, k integer DEFAULT 1,
                             id_column name DEFAULT 'id', track_column name DEFAULT 'track')
RETURNS TABLE (seq integer, id bigint, geom geometry, distance float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL UNSAFE COST 5000 ROWS 10;
COMMENT ON FUNCTION traj_nearest IS 'the k tracks or motions of a table that are nearest to a point at an instant';
