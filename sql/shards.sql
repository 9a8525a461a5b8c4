-- Aggregates on shards

CREATE FUNCTION traj_sum_state(total anyelement) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_sum_state IS 'internal: turns the sum that a shard sends into a serialized state of sum';
