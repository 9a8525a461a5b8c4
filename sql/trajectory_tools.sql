-- Cutting, editing and comparing tracks.

CREATE FUNCTION traj_clip(track trajectory, area geometry) RETURNS SETOF trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 2;
COMMENT ON FUNCTION traj_clip IS 'the part of a track for each of its stays in an area';

CREATE FUNCTION traj_split(track trajectory, max_gap interval DEFAULT NULL,
                           period interval DEFAULT NULL, zone text DEFAULT 'UTC')
RETURNS SETOF trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 ROWS 10;
COMMENT ON FUNCTION traj_split IS
'the parts of a track between silences longer than max_gap, and within each period of a zone''s calendar; a NULL max_gap or period makes no cut';

CREATE FUNCTION traj_clean(track trajectory, max_speed float8) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_clean IS
'a track without the fixes that it could reach only above a speed, in distance a second; a NOTICE counts them';

CREATE FUNCTION traj_simplify(track trajectory, tolerance float8) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_simplify IS
'a track of fewer fixes that is within a distance of the given one at every instant';

CREATE FUNCTION traj_resample(track trajectory, step interval, origin timestamptz DEFAULT NULL)
RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_resample IS
'a track with a fix at every step from an origin, and at both its ends; a NULL origin is its start';

CREATE FUNCTION traj_snap(track trajectory, size float8) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_snap IS 'a track with its coordinates rounded to multiples of a size';

CREATE FUNCTION traj_append(track trajectory, "point" geometry, t timestamptz) RETURNS trajectory
AS 'MODULE_PATHNAME', 'traj_append_fix' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_append(trajectory, geometry, timestamptz) IS
'a track, which may be NULL, with one more fix at any time';

CREATE FUNCTION traj_append(track trajectory, more trajectory) RETURNS trajectory
AS 'MODULE_PATHNAME', 'traj_append_track' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_append(trajectory, trajectory) IS
'the track through the fixes of two, either of which may be NULL';

CREATE FUNCTION traj_shift(track trajectory, by interval) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_shift IS 'a track that is later by an interval';

CREATE FUNCTION traj_set_srid(track trajectory, srid integer) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_set_srid IS 'a track with the same coordinates under another SRID';

CREATE FUNCTION traj_transform(track trajectory, srid integer) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;
COMMENT ON FUNCTION traj_transform IS 'a track with its fixes projected to another SRID';

CREATE FUNCTION traj_closest_approach(a trajectory, b trajectory, OUT t timestamptz,
                                      OUT distance float8, OUT geom_a geometry, OUT geom_b geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_closest_approach IS
'when two tracks are nearest, how near and where, or NULL if they share no time';

CREATE FUNCTION traj_frechet(a trajectory, b trajectory) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_frechet IS 'the discrete Frechet distance between the fixes of two tracks';

CREATE FUNCTION traj_dtw(a trajectory, b trajectory) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_dtw IS
'the least sum of distances between the fixes of two tracks, under dynamic time warping';
