-- "attributes" has no default, since a call with fewer arguments would be ambiguous.
CREATE FUNCTION traj_from_gpx(file bytea, by_segment boolean, attributes boolean, gaps boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, seq integer, segment integer)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000 ROWS 1;
COMMENT ON FUNCTION traj_from_gpx(bytea, boolean, boolean, boolean) IS
'the tracks of a GPX file, optionally with altitude, speed, heading and sensor values, and with gaps between segments';

CREATE FUNCTION traj_from_mfjson(document jsonb, srid integer, attributes boolean, gaps boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, properties jsonb)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1;
COMMENT ON FUNCTION traj_from_mfjson(jsonb, integer, boolean, boolean) IS
'the tracks of an OGC Moving Features document, optionally with their temporal properties, and with gaps between sequences';

CREATE FUNCTION traj_from_mfjson(file bytea, srid integer, attributes boolean, gaps boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, properties jsonb)
AS 'MODULE_PATHNAME', 'traj_from_mfjson_file' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1;
COMMENT ON FUNCTION traj_from_mfjson(bytea, integer, boolean, boolean) IS 'the same from a file';

CREATE FUNCTION traj_from_mfjson(document text, srid integer, attributes boolean, gaps boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, properties jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1
BEGIN ATOMIC
    SELECT * FROM traj_from_mfjson(document::jsonb, srid, attributes, gaps);
END;
COMMENT ON FUNCTION traj_from_mfjson(text, integer, boolean, boolean) IS 'the same from text';

COMMENT ON FUNCTION traj_as_mfjson IS
'a track in OGC Moving Features JSON, as a ''MovingPoint'', a ''Feature'' or a ''Trajectory''';
