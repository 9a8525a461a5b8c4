-- traj_cluster: clusters of points that are near in space and alike in features.

CREATE FUNCTION traj_cluster(geom geometry, features float8[] = NULL, radius float8 = NULL,
                             min_points integer = 5, spread float8 = 0.5) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_cluster IS
'the cluster of a point, by position and features, or NULL for noise; NULL features are none, a NULL radius follows from the points, and spread is in standard deviations';

CREATE FUNCTION traj_cluster_core(geom geometry, features float8[] = NULL, radius float8 = NULL,
                                  min_points integer = 5, spread float8 = 0.5) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_cluster_core IS
'the spatial core that holds the cluster which traj_cluster gives for the same arguments';
