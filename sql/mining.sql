-- Long sharable patterns: trips as sets of items, and the closed sets that several objects share.

CREATE FUNCTION traj_items(track trajectory, cell_size float8 = 100, step interval = '5 minutes',
                           zone text = 'UTC')
RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_items_of_track' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_items(trajectory, float8, interval, text) IS
'the sorted items of a track: each square cell that it passes, with each step of the day in which it is there';

CREATE FUNCTION traj_items(path netpath, step interval = '5 minutes', zone text = 'UTC')
RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_items_of_path' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_items(netpath, interval, text) IS
'the sorted items of a path: each signed edge, with the step of the day in which it is entered';

CREATE FUNCTION traj_item_cell(item bigint, srid integer, cell_size float8 = 100,
                               OUT geom geometry, OUT time_of_day time)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_item_cell IS 'the cell of an item of a track, and when its step starts';

CREATE FUNCTION traj_item_edge(item bigint, OUT edge bigint, OUT time_of_day time)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_item_edge IS 'the signed edge of an item of a path, and when its step starts';

CREATE FUNCTION traj_shared_patterns(query text, min_length integer, min_support integer = 2,
                                     min_objects integer = 2, max_patterns integer = 100000)
RETURNS TABLE (items bigint[], support bigint, objects bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_shared_patterns IS
'the closed item sets, among the (object_id, items) of a query, that have enough items, rows and distinct objects';

-- Network alignment: finding a road layer in unknown coordinates within a known one.

CREATE FUNCTION traj_align(a roadnet, b roadnet, tolerance float8 = NULL, min_score float8 = 0.5)
RETURNS TABLE (status text, score float8, error float8,
               a float8, b float8, d float8, e float8, xoff float8, yoff float8,
               a_nodes bigint[], b_nodes bigint[], junctions geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 1;
COMMENT ON FUNCTION traj_align IS
'the arguments of ST_Affine that lay network a on network b, and the matched junctions; the status is aligned, ambiguous or no_fit; a NULL tolerance is half the usual distance between junctions of b';

-- Traffic scenes: who is in view together, where, and what they do. "tracks" is a query of
-- (vehicle_id, track), and "phases" one of (phase_id, during, allowed).

CREATE FUNCTION traj_scenes(tracks text, phases text = NULL)
RETURNS TABLE (scene bigint, during tstzrange, phase_id bigint, vehicles bigint[], came bigint[],
               went bigint[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 100000 ROWS 1000;
COMMENT ON FUNCTION traj_scenes IS
'the intervals in which the same vehicles are in view in one signal phase, with those that came at the start and went at the end; phases may be NULL for none';

CREATE FUNCTION traj_scene_parts(tracks text, frame geometry, phases text = NULL,
                                 vehicle_length float8 = 5, margin float8 = 0)
RETURNS TABLE (scene bigint, part bigint, during tstzrange, vehicle_id bigint, ninth text,
               direction text, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 1000000 ROWS 10000;
COMMENT ON FUNCTION traj_scene_parts IS
'the parts of scenes in which every vehicle keeps its ninth of the frame, with a row for each vehicle; phases may be NULL for none';

CREATE FUNCTION traj_events(tracks text, phases text = NULL, vehicle_length float8 = 5,
                            max_speed float8 = NULL, min_stall interval = '10 s',
                            max_turn interval = '15 s', meet_within float8 = NULL)
RETURNS TABLE (event text, vehicle_id bigint, other_id bigint, during tstzrange, phase_id bigint,
               value float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_events IS
'U-turns, speeding, wrong-way driving, stalls and meetings; with NULL there are no phases, there is no max_speed, and meet_within is twice vehicle_length';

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
