-- areaquery: is a mover in an area, at an instant or at some time in a period?

CREATE TYPE areaquery;

CREATE FUNCTION traj_areaquery_in(form cstring) RETURNS areaquery
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_areaquery_in IS 'reads the text form of an areaquery';

CREATE FUNCTION traj_areaquery_out(question areaquery) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_areaquery_out IS 'writes the text form of an areaquery';

CREATE FUNCTION traj_areaquery_recv(message internal) RETURNS areaquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_areaquery_recv IS 'reads the binary form of an areaquery';

CREATE FUNCTION traj_areaquery_send(question areaquery) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_areaquery_send IS 'writes the binary form of an areaquery';

-- Being preferred, it is what a bare literal or parameter means to the right of track @@.
CREATE TYPE areaquery (
    INPUT = traj_areaquery_in, OUTPUT = traj_areaquery_out,
    RECEIVE = traj_areaquery_recv, SEND = traj_areaquery_send,
    INTERNALLENGTH = VARIABLE, STORAGE = extended, PREFERRED = true
);
COMMENT ON TYPE areaquery IS 'a question that is true of whatever is in an area at some time';

CREATE FUNCTION traj_slice(area geometry, at timestamptz) RETURNS areaquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_slice IS 'asks for what is in an area at an instant';

CREATE FUNCTION traj_window(area geometry, during tstzrange DEFAULT NULL) RETURNS areaquery
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_window IS
'asks for what is in an area at some time in a range, or at any time if the range is NULL';
