-- Attributes: named values at the fixes of a track. Their code is in src/trajectory.

CREATE FUNCTION traj_agg_add_geometry_values(state internal, "point" geometry, t timestamptz,
    VARIADIC attributes "any") RETURNS internal
AS 'MODULE_PATHNAME', 'traj_agg_add_geometry' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_agg_add_geometry_values IS 'adds a row with attributes to traj_agg';

CREATE AGGREGATE traj_agg("point" geometry, t timestamptz, VARIADIC attributes "any") (
    SFUNC = traj_agg_add_geometry_values, STYPE = internal, FINALFUNC = traj_agg_finish,
    COMBINEFUNC = traj_agg_combine, SERIALFUNC = traj_agg_serialize,
    DESERIALFUNC = traj_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_agg(geometry, timestamptz, "any") IS
'the track through geometry points and their times, with attributes as pairs of a name and a value';

CREATE FUNCTION traj_agg_add_geography_values(state internal, "point" geography, t timestamptz,
    VARIADIC attributes "any") RETURNS internal
AS 'MODULE_PATHNAME', 'traj_agg_add_geography' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_agg_add_geography_values IS 'adds a row with attributes to traj_agg';

CREATE AGGREGATE traj_agg("point" geography, t timestamptz, VARIADIC attributes "any") (
    SFUNC = traj_agg_add_geography_values, STYPE = internal, FINALFUNC = traj_agg_finish,
    COMBINEFUNC = traj_agg_combine, SERIALFUNC = traj_agg_serialize,
    DESERIALFUNC = traj_agg_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE traj_agg(geography, timestamptz, "any") IS
'the track through geography points and their times, with attributes as pairs of a name and a value';

CREATE FUNCTION traj_append(track trajectory, "point" geometry, t timestamptz, VARIADIC attributes "any")
RETURNS trajectory
AS 'MODULE_PATHNAME', 'traj_append_fix' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_append(trajectory, geometry, timestamptz, "any") IS
'a track, which may be NULL, with one more fix, and its attributes as pairs of a name and a value';

CREATE FUNCTION traj_value_at(track trajectory, name text, t timestamptz) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_value_at IS
'a number attribute at a time, or NULL where it has no value; a boolean is 0 or 1';

CREATE FUNCTION traj_text_at(track trajectory, name text, t timestamptz) RETURNS text
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION traj_text_at IS
'a text or boolean attribute at a time, or NULL where it has no value';

CREATE FUNCTION traj_attributes(track trajectory)
RETURNS TABLE (seq integer, t timestamptz, attributes jsonb)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 ROWS 500;
COMMENT ON FUNCTION traj_attributes IS
'all attributes at each fix of a track';

CREATE FUNCTION traj_attribute_names(track trajectory) RETURNS text[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_attribute_names IS
'the names of a track''s attributes';

CREATE FUNCTION traj_summary(track trajectory, name text, OUT min float8, OUT max float8, OUT mean float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION traj_summary IS
'the least and the greatest value of an attribute, and its mean weighted by time';

CREATE FUNCTION traj_where(track trajectory, name text, "range" numrange) RETURNS SETOF trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 5;
COMMENT ON FUNCTION traj_where IS
'the parts of a track in which a number attribute is within a range';

CREATE FUNCTION traj_where_text(track trajectory, name text, value text) RETURNS SETOF trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 5;
COMMENT ON FUNCTION traj_where_text IS
'the parts of a track in which a text or boolean attribute has a value';

CREATE FUNCTION traj_without_attributes(track trajectory, names text[] DEFAULT NULL) RETURNS trajectory
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION traj_without_attributes IS
'a track without the named attributes; NULL names all of them';
