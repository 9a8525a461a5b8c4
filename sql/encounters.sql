-- Who came near whom: nearquery, which k2tree serves, and the periods of encounters.

CREATE TYPE nearquery;

CREATE FUNCTION traj_nearquery_in(form cstring) RETURNS nearquery
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_nearquery_in IS 'reads the text form of a nearquery';

CREATE FUNCTION traj_nearquery_out(question nearquery) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_nearquery_out IS 'writes the text form of a nearquery';

CREATE FUNCTION traj_nearquery_recv(message internal) RETURNS nearquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_nearquery_recv IS 'reads the binary form of a nearquery';

CREATE FUNCTION traj_nearquery_send(question nearquery) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_nearquery_send IS 'writes the binary form of a nearquery';

CREATE TYPE nearquery (
    INPUT = traj_nearquery_in, OUTPUT = traj_nearquery_out,
    RECEIVE = traj_nearquery_recv, SEND = traj_nearquery_send,
    INTERNALLENGTH = VARIABLE, STORAGE = external
);
COMMENT ON TYPE nearquery IS 'a question that is true of a track that comes within a distance of another';

CREATE FUNCTION traj_near(other trajectory, distance float8) RETURNS nearquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_near IS 'asks for the tracks that are within a distance of another at some instant';

CREATE FUNCTION traj_trajectory_matches_near(track trajectory, question nearquery) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 300;
COMMENT ON FUNCTION traj_trajectory_matches_near IS 'implements trajectory @@ nearquery';

CREATE FUNCTION traj_trajectory_near_sel(root internal, operator oid, args internal, relid integer)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_near_sel IS 'estimates the share of tracks that answer a nearquery';

CREATE FUNCTION traj_trajectory_near_joinsel(
    root internal, operator oid, args internal, kind smallint, join_info internal)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_trajectory_near_joinsel IS 'estimates the size of a join of tracks that come near each other';

CREATE OPERATOR @@ (
    FUNCTION = traj_trajectory_matches_near, LEFTARG = trajectory, RIGHTARG = nearquery,
    RESTRICT = traj_trajectory_near_sel, JOIN = traj_trajectory_near_joinsel
);
COMMENT ON OPERATOR @@ (trajectory, nearquery) IS 'is within the distance of the other track at some instant';

ALTER OPERATOR FAMILY trajectory_ops USING k2tree ADD OPERATOR 2 @@ (trajectory, nearquery);

CREATE FUNCTION traj_encounters(a trajectory, b trajectory, distance float8)
RETURNS TABLE (during tstzrange, closest_at timestamptz, distance float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000 ROWS 1;
COMMENT ON FUNCTION traj_encounters IS
'each period in which two tracks are within a distance, with when they are nearest in it and how near';
