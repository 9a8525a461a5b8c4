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
