CREATE FUNCTION traj_index_versions(index regclass) RETURNS TABLE (part text, id bigint, version integer)
AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED ROWS 5;
COMMENT ON FUNCTION traj_index_versions IS 'the format version of each segment and pending list of an index';
