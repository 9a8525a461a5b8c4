-- Tracks from and to files.

CREATE FUNCTION traj_from_gpx(file bytea, by_segment boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, seq integer, segment integer)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000 ROWS 1;
COMMENT ON FUNCTION traj_from_gpx IS 'the tracks of a GPX file, whole or segment by segment';

-- "attributes" has no default, since a call with fewer arguments would be ambiguous.
CREATE FUNCTION traj_from_gpx(file bytea, by_segment boolean, attributes boolean, gaps boolean DEFAULT false)
RETURNS TABLE (name text, track trajectory, seq integer, segment integer)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100000 ROWS 1;
COMMENT ON FUNCTION traj_from_gpx(bytea, boolean, boolean, boolean) IS
'the tracks of a GPX file, optionally with altitude, speed, heading and sensor values, and with gaps between segments';

CREATE FUNCTION traj_from_mfjson(document jsonb, srid integer DEFAULT 4326)
RETURNS TABLE (name text, track trajectory, properties jsonb)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1;
COMMENT ON FUNCTION traj_from_mfjson(jsonb, integer) IS
'the tracks of an OGC Moving Features document; srid holds where it names no reference system';

CREATE FUNCTION traj_from_mfjson(file bytea, srid integer DEFAULT 4326)
RETURNS TABLE (name text, track trajectory, properties jsonb)
AS 'MODULE_PATHNAME', 'traj_from_mfjson_file' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1;
COMMENT ON FUNCTION traj_from_mfjson(bytea, integer) IS
'the tracks of an OGC Moving Features file in any Unicode encoding';

-- A bare string resolves to this one.
CREATE FUNCTION traj_from_mfjson(document text, srid integer DEFAULT 4326)
RETURNS TABLE (name text, track trajectory, properties jsonb)
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 1
BEGIN ATOMIC
    SELECT * FROM traj_from_mfjson(document::jsonb, srid);
END;
COMMENT ON FUNCTION traj_from_mfjson(text, integer) IS
'the tracks of an OGC Moving Features document, given as text';

CREATE FUNCTION traj_as_mfjson(track trajectory, form text DEFAULT 'MovingPoint') RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_as_mfjson IS
'a track in OGC Moving Features JSON, as a ''MovingPoint'', a ''Feature'' or a ''Trajectory''';

CREATE FUNCTION traj_as_geojson(track trajectory, properties jsonb DEFAULT '{}') RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION traj_as_geojson IS 'a track as a GeoJSON feature in WGS 84, with its times';
