-- Tracks of like shape: the nearest by Frechet distance from a GiST index, and groups of them.

CREATE FUNCTION traj_trajectory_distance(a trajectory, b trajectory) RETURNS float8
AS 'MODULE_PATHNAME', 'traj_frechet' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_trajectory_distance IS 'implements trajectory <-> trajectory';

CREATE OPERATOR <-> (
    FUNCTION = traj_trajectory_distance, LEFTARG = trajectory, RIGHTARG = trajectory, COMMUTATOR = <->
);
COMMENT ON OPERATOR <-> (trajectory, trajectory) IS 'the Frechet distance, by which a GiST index can order';

CREATE FUNCTION traj_trajectory_gist_consistent(entry internal, probe trajectory, strategy smallint,
                                                subtype oid, recheck internal)
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_consistent IS 'for GiST: true, since the class only orders';

CREATE FUNCTION traj_trajectory_gist_union(entries internal, size internal)
RETURNS bytea AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_union IS 'for GiST: the key that covers some keys';

CREATE FUNCTION traj_trajectory_gist_compress(entry internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_compress IS 'for GiST: the key of a track';

CREATE FUNCTION traj_trajectory_gist_penalty(subtree internal, added internal, penalty internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_penalty IS 'for GiST: how much a key grows by another';

CREATE FUNCTION traj_trajectory_gist_picksplit(entries internal, split internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_picksplit IS 'for GiST: splits the keys of a page';

CREATE FUNCTION traj_trajectory_gist_same(a bytea, b bytea, same internal)
RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_same IS 'for GiST: whether two keys are equal';

CREATE FUNCTION traj_trajectory_gist_distance(entry internal, probe trajectory, strategy smallint,
                                              subtype oid, recheck internal)
RETURNS float8 AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_gist_distance IS 'for GiST: a lower bound on the Frechet distance under a key';

CREATE OPERATOR CLASS trajectory_ops DEFAULT FOR TYPE trajectory USING gist AS
    OPERATOR 15 <-> FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 traj_trajectory_gist_consistent, FUNCTION 2 traj_trajectory_gist_union,
    FUNCTION 3 traj_trajectory_gist_compress, FUNCTION 5 traj_trajectory_gist_penalty,
    FUNCTION 6 traj_trajectory_gist_picksplit, FUNCTION 7 traj_trajectory_gist_same,
    FUNCTION 8 traj_trajectory_gist_distance,
    STORAGE bytea;
COMMENT ON OPERATOR CLASS trajectory_ops USING gist IS 'an R-tree over the ends and extents of tracks; serves ORDER BY track <-> probe';

CREATE FUNCTION traj_cluster_tracks(track trajectory, radius float8) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_cluster_tracks IS
'the group of a track, from 1; tracks within the radius of each other by Frechet distance share a group';

COMMENT ON OPERATOR FAMILY trajectory_ops USING gist IS 'an R-tree over the ends and extents of tracks; serves ORDER BY track <-> probe';
