-- traj_cluster: clusters of points that are near in space and alike in features.

CREATE FUNCTION traj_cluster(geom geometry, features float8[] = NULL, radius float8 = NULL,
                             min_points integer = NULL, spread float8 = NULL) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_cluster IS
'the cluster of a point, by position and features, or NULL for noise; by default the radius follows from the points, min_points is 5 and spread is 0.5 standard deviations';

CREATE FUNCTION traj_cluster_core(geom geometry, features float8[] = NULL, radius float8 = NULL,
                                  min_points integer = NULL, spread float8 = NULL) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_cluster_core IS
'the spatial core that holds the cluster which traj_cluster gives for the same arguments';
