-- Who was here, when: track @@ areaquery, the k2tree index and traj_nearest.

CREATE FUNCTION traj_trajectory_matches(track trajectory, question areaquery) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_trajectory_matches IS 'implements trajectory @@ areaquery';

CREATE FUNCTION traj_trajectory_sel(root internal, operator oid, args internal, relid integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_sel IS 'estimates the share of tracks that answer an areaquery';

CREATE OPERATOR @@ (
    FUNCTION = traj_trajectory_matches, LEFTARG = trajectory, RIGHTARG = areaquery,
    RESTRICT = traj_trajectory_sel, JOIN = areajoinsel
);
COMMENT ON OPERATOR @@ (trajectory, areaquery) IS 'is in the area at the time';

CREATE FUNCTION traj_k2tree_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_k2tree_handler IS 'the handler of the access method k2tree';

CREATE ACCESS METHOD k2tree TYPE INDEX HANDLER traj_k2tree_handler;
COMMENT ON ACCESS METHOD k2tree IS 'an index of tracks: snapshots, with logs of movement around them';

CREATE OPERATOR CLASS trajectory_ops DEFAULT FOR TYPE trajectory USING k2tree AS
    OPERATOR 1 @@ (trajectory, areaquery);
COMMENT ON OPERATOR CLASS trajectory_ops USING k2tree IS 'serves trajectory @@ areaquery';

CREATE FUNCTION traj_nearest(tracks regclass, "point" geometry, at timestamptz, k integer DEFAULT 1,
                             id_column name DEFAULT 'id', track_column name DEFAULT 'track')
RETURNS TABLE (seq integer, id bigint, geom geometry, distance float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL UNSAFE COST 5000 ROWS 10;
COMMENT ON FUNCTION traj_nearest IS 'the k tracks of a table that are nearest to a point at an instant';
