-- A cube for BI tools and their drivers.

CREATE FUNCTION traj_cube_totals(cube text, facts text = 'stops', levels text[] = '{place}', during tstzrange = NULL,
                                 profiles text[] = NULL, activities text[] = NULL, object_ids bigint[] = NULL,
                                 from_activities text[] = NULL, to_activities text[] = NULL)
RETURNS TABLE (place_id integer, place text, to_place_id integer, to_place text, starts_at timestamptz,
               weekday integer, hour integer, from_activity text, to_activity text, activity text, profile text,
               steps bigint, timelines bigint, objects bigint, seconds float8, length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_totals IS
'a roll-up that also has columns for the weekday and the hour of day, and for the activities at the ends of journeys';

-- The views are copies of the cube's, since a view on those would still run with its reader's rights.
-- OFFSET keeps a reader's conditions out of them: EXPLAIN ANALYZE would count the hidden rows that meet those.
CREATE FUNCTION traj_cube_publish(cube text, name text, k integer = 1) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $publish$
DECLARE
    totals regproc := '@extschema@.traj_cube_totals';
    target regnamespace;
    has_journeys boolean;
    view text;
    shown text;
    statement text;
BEGIN
    IF num_nulls(cube, name, k) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'the arguments of traj_cube_publish must not be NULL';
    ELSIF k < 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = '"k" must be at least 1';
    END IF;
    PERFORM @extschema@.traj_cube_check(cube::regnamespace);
    IF to_regnamespace(name) IS NULL THEN
        EXECUTE format('CREATE SCHEMA %I', (parse_ident(name))[1]);
    ELSIF NOT coalesce(obj_description(name::regnamespace, 'pg_namespace') ^@ 'a published cube of traj', false) THEN
        RAISE duplicate_schema USING MESSAGE = format('schema %s exists, and is not a published cube', name::regnamespace);
    END IF;
    target := name::regnamespace;
    EXECUTE format('COMMENT ON SCHEMA %s IS %L', target, format('a published cube of traj: the cells with %s or more objects', k));

    EXECUTE format('SELECT format > 1 FROM %s.cube_settings', cube::regnamespace) INTO has_journeys;
    FOREACH view IN ARRAY '{stops,moves}' || CASE WHEN has_journeys THEN '{journeys,tags}'::text[] END LOOP
        shown := CASE WHEN view <> 'tags' THEN 'objects >= ' || k ELSE format($$activity IN (
            SELECT unnest(ARRAY[activity, activity_group]) FROM %1$s.stops UNION ALL
            SELECT unnest(ARRAY[activity, activity_group]) FROM %1$s.moves UNION ALL
            SELECT unnest(ARRAY[mode, mode_group, from_activity, from_activity_group, to_activity, to_activity_group])
            FROM %1$s.journeys)$$, target) END;
        EXECUTE format('CREATE OR REPLACE VIEW %1$s.%2$I WITH (security_barrier) AS SELECT * FROM (%3$s) cells WHERE %4$s',
                       target, view, rtrim(pg_get_viewdef(format('%s.%I', cube::regnamespace, view)::regclass), ';'),
                       CASE k WHEN 1 THEN 'true' ELSE shown || ' OFFSET 0' END);
        FOR statement IN
            SELECT format('COMMENT ON COLUMN %s.%I.%I IS %L', target, view, attname, col_description(attrelid, attnum))
            FROM pg_attribute WHERE attrelid = format('%s.%I', cube::regnamespace, view)::regclass
            UNION ALL
            SELECT format('COMMENT ON VIEW %s.%I IS %L', target, view,
                          format('the %s in cells of %s or more objects; for sums that leave nothing out, use totals', view, k))
            WHERE view <> 'tags'
        LOOP
            EXECUTE statement;
        END LOOP;
    END LOOP;

    EXECUTE format($$
        CREATE OR REPLACE FUNCTION %1$s.totals(facts text = 'stops', levels text[] = '{place}', during tstzrange = NULL,
                                               profiles text[] = NULL, activities text[] = NULL,
                                               from_activities text[] = NULL, to_activities text[] = NULL)
        RETURNS %2$s STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
        BEGIN ATOMIC
            SELECT * FROM %3$s(%4$L::regnamespace::text, facts, levels, during, profiles, activities, NULL, from_activities, to_activities) t
            WHERE t.objects >= %5$s;
        END$$, target, pg_get_function_result(totals), totals, cube::regnamespace, k);
    EXECUTE format('REVOKE ALL ON FUNCTION %1$s.totals FROM PUBLIC; COMMENT ON FUNCTION %1$s.totals IS %2$L', target,
                   format('as traj_cube_totals, with the rights of its owner, and only the rows with %s or more objects', k));
END $publish$;
COMMENT ON FUNCTION traj_cube_publish IS
'makes or renews a schema with views and roll-ups of a cube, for roles that have no right on the cube; it hides rows of fewer than k objects';

-- The functions that take a cube as a regnamespace, for a name in a text. An untyped literal or parameter picks these.

CREATE FUNCTION traj_cube_load(cube text, query text, strategy text = 'lifestep', progress interval = '10 seconds',
                               OUT used text, OUT added bigint, OUT replaced bigint, OUT unchanged bigint,
                               OUT skipped bigint, OUT stops bigint, OUT moves bigint, OUT gaps bigint,
                               OUT unplaced bigint, OUT facts bigint)
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_load(text, text, text, interval) IS 'the same, for a cube that a text names';

CREATE FUNCTION traj_cube_remove(cube text, timeline_ids bigint[]) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_remove(text, bigint[]) IS 'the same, for a cube that a text names';

CREATE FUNCTION traj_cube_refresh(cube text) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_refresh(text) IS 'the same, for a cube that a text names';

CREATE FUNCTION traj_cube_rollup(cube text, facts text = 'stops', levels text[] = '{place}', during tstzrange = NULL,
                                 profiles text[] = NULL, activities text[] = NULL, object_ids bigint[] = NULL)
RETURNS TABLE (place_id integer, place text, to_place_id integer, to_place text, starts_at timestamptz,
               activity text, profile text, steps bigint, timelines bigint, objects bigint, seconds float8,
               length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_rollup(text, text, text[], tstzrange, text[], text[], bigint[]) IS
'the same, for a cube that a text names';

CREATE FUNCTION traj_cube_network(cube text, levels text[] = '{place}', during tstzrange = NULL, profiles text[] = NULL,
                                  activities text[] = NULL, object_ids bigint[] = NULL, area geometry = NULL)
RETURNS TABLE (kind text, place_id integer, place text, to_place_id integer, to_place text, starts_at timestamptz,
               activity text, profile text, steps bigint, timelines bigint, objects bigint, seconds float8,
               length float8, geom geometry)
STABLE PARALLEL UNSAFE COST 1000000 ROWS 1000
BEGIN ATOMIC
    SELECT * FROM traj_cube_network(cube::regnamespace, levels, during, profiles, activities, object_ids, area);
END;
COMMENT ON FUNCTION traj_cube_network(text, text[], tstzrange, text[], text[], bigint[], geometry) IS
'the same, for a cube that a text names';

CREATE FUNCTION traj_cube_matrix(cube text, level integer = NULL, during tstzrange = NULL, activities text[] = NULL)
RETURNS TABLE (from_place_id integer, from_place text, to_place_id integer, to_place text, steps bigint,
               seconds float8, length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_matrix(text, integer, tstzrange, text[]) IS 'the same, for a cube that a text names';

CREATE FUNCTION traj_cube_series(cube text, facts text = 'stops', place text = NULL, to_place text = NULL,
                                 during tstzrange = NULL, activities text[] = NULL,
                                 place_id integer = NULL, to_place_id integer = NULL)
RETURNS TABLE (starts_at timestamptz, steps bigint, seconds float8, length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_series(text, text, text, text, tstzrange, text[], integer, integer) IS
'the same, for a cube that a text names';
