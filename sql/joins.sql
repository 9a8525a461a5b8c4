-- Joining whole tracks. Their code is in src/trajectory.

CREATE FUNCTION traj_agg_add_track(state internal, track trajectory) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_agg_add_track(internal, trajectory) IS 'adds a track to traj_agg';

CREATE AGGREGATE traj_agg(track trajectory) (
    SFUNC = traj_agg_add_track, STYPE = internal, FINALFUNC = traj_agg_finish,
    COMBINEFUNC = traj_agg_combine, SERIALFUNC = traj_agg_serialize,
    DESERIALFUNC = traj_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_agg(trajectory) IS
'the track through the fixes of many, given in any order';

CREATE FUNCTION traj_agg_add_track(state internal, track trajectory, keep_apart boolean) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_agg_add_track(internal, trajectory, boolean) IS 'adds a track to traj_agg';

CREATE AGGREGATE traj_agg(track trajectory, keep_apart boolean) (
    SFUNC = traj_agg_add_track, STYPE = internal, FINALFUNC = traj_agg_finish,
    COMBINEFUNC = traj_agg_combine, SERIALFUNC = traj_agg_serialize,
    DESERIALFUNC = traj_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_agg(trajectory, boolean) IS
'the track through the fixes of many; with keep_apart, the time between two of them is a gap';

CREATE FUNCTION traj_replace(track trajectory, more trajectory) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_replace IS
'the track through the fixes of two, either of which may be NULL; at an instant that both have, more wins';
