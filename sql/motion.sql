-- motion: straight-line prediction.

CREATE TYPE motion;

CREATE FUNCTION traj_motion_in(form cstring) RETURNS motion
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_in IS 'reads the text form of a motion';

CREATE FUNCTION traj_motion_out(motion motion) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_out IS 'writes the text form of a motion';

CREATE FUNCTION traj_motion_recv(message internal) RETURNS motion
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_recv IS 'reads the binary form of a motion';

CREATE FUNCTION traj_motion_send(motion motion) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_send IS 'writes the binary form of a motion';

CREATE TYPE motion (
    INPUT = traj_motion_in, OUTPUT = traj_motion_out,
    RECEIVE = traj_motion_recv, SEND = traj_motion_send,
    INTERNALLENGTH = VARIABLE, STORAGE = main
);
COMMENT ON TYPE motion IS 'a position at a time, and a velocity that is taken to stay the same';

CREATE FUNCTION traj_motion(point geometry, vx float8, vy float8, at timestamptz) RETURNS motion
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_motion(geometry, float8, float8, timestamptz) IS
'a motion from its velocity; on lon/lat, in metres a second to the east and the north';

CREATE FUNCTION traj_motion_on_heading(point geometry, speed float8, heading float8, at timestamptz)
RETURNS motion
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_motion_on_heading IS
'a motion from its speed, and its heading in degrees clockwise from north, which may be NULL at speed 0';

CREATE FUNCTION traj_motion(track trajectory, over interval = '0') RETURNS motion
AS 'MODULE_PATHNAME', 'traj_motion_of_track' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_motion(trajectory, interval) IS
'the motion at the end of a track, with the velocity of its last segment, or the mean over a longer time';

CREATE FUNCTION traj_at(motion motion, t timestamptz) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_motion_at' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_at(motion, timestamptz) IS 'the predicted position at a time';

CREATE FUNCTION traj_srid(motion motion) RETURNS integer
AS 'MODULE_PATHNAME', 'traj_motion_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_srid(motion) IS 'the SRID of a motion, or 0 if it has none';

CREATE FUNCTION traj_motion_parts(motion motion, OUT point geometry, OUT vx float8, OUT vy float8,
                                  OUT at timestamptz, OUT speed float8, OUT heading float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_motion_parts IS
'what a motion is made of; one that stands still has no heading';

CREATE FUNCTION traj_motion_matches(motion motion, question areaquery) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_motion_matches IS 'implements motion @@ areaquery';

CREATE FUNCTION traj_motion_sel(root internal, operator oid, args internal, relid integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_sel IS 'estimates the share of motions that answer an areaquery';

CREATE FUNCTION traj_motion_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_motion_joinsel IS 'estimates the size of a join of motions and questions';

CREATE OPERATOR @@ (
    LEFTARG = motion, RIGHTARG = areaquery, FUNCTION = traj_motion_matches,
    RESTRICT = traj_motion_sel, JOIN = traj_motion_joinsel
);
COMMENT ON OPERATOR @@ (motion, areaquery) IS 'is predicted to be in the area at the time';
