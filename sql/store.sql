-- The tools that work on every index of traj.

CREATE FUNCTION traj_index_info(index regclass)
RETURNS TABLE (part text, id bigint, entries bigint, dead_entries bigint, bytes bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED ROWS 5;
COMMENT ON FUNCTION traj_index_info IS
'one row for each segment of an index, largest first, and one for its pending list';

CREATE FUNCTION traj_index_versions(index regclass) RETURNS TABLE (part text, id bigint, version integer)
AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED ROWS 5;
COMMENT ON FUNCTION traj_index_versions IS 'the format version of each segment and pending list of an index';

CREATE FUNCTION traj_index_merge(index regclass) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL UNSAFE COST 1000000;
COMMENT ON FUNCTION traj_index_merge IS
'merges the segments and the pending list of an index into one segment with no dead entries';

CREATE FUNCTION traj_index_check(index regclass) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL UNSAFE COST 1000000;
COMMENT ON FUNCTION traj_index_check IS
'verifies the pages and segments of an index, and that it holds its table''s rows; damage is an error that names the block';

