-- Sharable patterns by the week, and who shares each. Their code is in src/mining.

CREATE FUNCTION traj_items_by_week(track trajectory, cell_size float8 = 100,
                                   step interval = '5 minutes', zone text = 'UTC')
RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_items_of_track_by_week' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_items_by_week(trajectory, float8, interval, text) IS
'the items of a track, as from traj_items, but with the days of the week kept apart';

CREATE FUNCTION traj_items_by_week(path netpath, step interval = '5 minutes', zone text = 'UTC')
RETURNS bigint[]
AS 'MODULE_PATHNAME', 'traj_items_of_path_by_week' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION traj_items_by_week(netpath, interval, text) IS
'the items of a timed path, as from traj_items, but with the days of the week kept apart';

CREATE FUNCTION traj_item_day(item bigint) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_item_day IS
'the day of an item of traj_items_by_week, from 1 for Monday to 7; NULL for an item of traj_items';

CREATE FUNCTION traj_shared_by(query text, min_length integer, min_support integer = 2,
                               min_objects integer = 2, max_patterns integer = 100000)
RETURNS TABLE (items bigint[], support bigint, objects bigint, object_ids text[], supports bigint[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_shared_by IS
'the rows of traj_shared_patterns, with the objects that share each pattern, in order, and how many rows of each hold it';
