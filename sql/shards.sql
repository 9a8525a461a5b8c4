-- Aggregates and travel times on shards

CREATE FUNCTION traj_sum_state(total anyelement) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_sum_state IS 'internal: turns the sum that a shard sends into a serialized state of sum';

CREATE FUNCTION traj_excerpt(path netpath, question pathquery) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_excerpt IS 'internal: what a shard sends in place of a path, where only its passes along a corridor matter';
