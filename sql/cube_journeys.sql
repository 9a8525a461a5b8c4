-- The journeys of a cube. A new cube gets them in the same way as one that traj 0.1 made.

CREATE FUNCTION traj_cube_find_journeys(cube regnamespace, max_hole interval) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_find_journeys IS 'internal: finds the journeys of the timelines that were stored without them';

CREATE FUNCTION traj_cube_tags(activity text) RETURNS text[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION traj_cube_tags IS 'the tags in the name of an activity or a mode, with ASCII letters in lower case';

CREATE FUNCTION traj_cube_model_on(relation regclass, model regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('ALTER TABLE %s OWNER TO %s', relation, relowner::regrole) FROM pg_class
        WHERE oid = model AND relowner <> (SELECT relowner FROM pg_class WHERE oid = relation)
        UNION ALL
        SELECT format('GRANT %s ON %s TO %s %s', privilege_type, relation, coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'),
                      CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
        FROM pg_class, aclexplode(relacl) WHERE oid = model
        UNION ALL
        SELECT format('COMMENT ON COLUMN %s.%I IS %L', relation, a.attname,
                      regexp_replace(col_description(model, b.attnum), 'the move (began|ended)$', 'the journey \1'))
        FROM pg_attribute a JOIN pg_attribute b USING (attname) WHERE a.attrelid = relation AND b.attrelid = model AND a.attnum > 0
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;
COMMENT ON FUNCTION traj_cube_model_on IS 'internal: gives a new table or view the owner, grants and comments of an old one';

CREATE FUNCTION traj_cube_upgrade(cube text, max_hole interval = '15 minutes') RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $upgrade$
DECLARE
    statement text;
BEGIN
    IF num_nulls(cube, max_hole) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'the arguments of traj_cube_upgrade must not be NULL';
    END IF;
    PERFORM @extschema@.traj_cube_check(cube::regnamespace);
    -- Until this function returns.
    PERFORM set_config('search_path', format('%s, pg_temp', cube::regnamespace), true);
    PERFORM FROM cube_settings WHERE format > 1 FOR UPDATE;
    IF FOUND THEN
        RETURN 0;
    END IF;
    -- The table is locked before its row, since a load that waits for the row holds the table.
    ALTER TABLE cube_settings ADD max_gap interval NOT NULL DEFAULT '0';
    UPDATE cube_settings SET format = 2;

    CREATE TABLE journeys_fact (
        period_id integer REFERENCES period, from_place_id integer REFERENCES place, to_place_id integer REFERENCES place,
        mode_id integer REFERENCES move_activity, profile_id integer REFERENCES profile,
        from_activity_id integer REFERENCES stop_activity, to_activity_id integer REFERENCES stop_activity,
        journeys integer NOT NULL, objects integer NOT NULL, seconds float8 NOT NULL, length float8 NOT NULL,
        PRIMARY KEY (period_id, from_place_id, to_place_id, mode_id, profile_id, from_activity_id, to_activity_id)
            WITH (fillfactor = 100));
    CREATE TRIGGER keep_rows BEFORE TRUNCATE ON journeys_fact EXECUTE FUNCTION @extschema@.traj_cube_refuse();

    CREATE VIEW journeys WITH (security_invoker) AS
    SELECT t.starts_at, t.local_start, t.hour, t.day, t.weekday, t.week, t.month, t.year,
           f.from_place_id, p.name AS from_place, coalesce(pp.name, p.name) AS from_parent_place, pt.name AS from_top_place,
           p.lon AS from_lon, p.lat AS from_lat,
           f.to_place_id, q.name AS to_place, coalesce(qp.name, q.name) AS to_parent_place, qt.name AS to_top_place,
           q.lon AS to_lon, q.lat AS to_lat,
           a.name AS from_activity, coalesce(ag.name, a.name) AS from_activity_group,
           b.name AS to_activity, coalesce(bg.name, b.name) AS to_activity_group,
           m.name AS mode, coalesce(mg.name, m.name) AS mode_group,
           o.name AS profile, coalesce(og.name, o.name) AS profile_group,
           f.journeys, f.objects, f.seconds, f.length
    FROM journeys_fact f
    JOIN period t ON t.id = f.period_id
    JOIN (place p LEFT JOIN place pp ON pp.id = p.parent_id LEFT JOIN place pt ON pt.id = p.top_id) ON p.id = f.from_place_id
    JOIN (place q LEFT JOIN place qp ON qp.id = q.parent_id LEFT JOIN place qt ON qt.id = q.top_id) ON q.id = f.to_place_id
    JOIN (stop_activity a LEFT JOIN stop_activity ag ON ag.id = a.parent_id) ON a.id = f.from_activity_id
    JOIN (stop_activity b LEFT JOIN stop_activity bg ON bg.id = b.parent_id) ON b.id = f.to_activity_id
    JOIN (move_activity m LEFT JOIN move_activity mg ON mg.id = m.parent_id) ON m.id = f.mode_id
    JOIN (profile o LEFT JOIN profile og ON og.id = o.parent_id) ON o.id = f.profile_id;

    CREATE VIEW tags WITH (security_invoker) AS
    SELECT name AS activity, unnest(@extschema@.traj_cube_tags(name)) AS tag
    FROM (SELECT name FROM stop_activity UNION SELECT name FROM move_activity) activities;

    PERFORM @extschema@.traj_cube_model_on(to_regclass(relation), coalesce(to_regclass(model), to_regclass('moves_fact')))
    FROM (VALUES ('journeys_fact', 'moves_fact'), ('journeys', 'moves'), ('tags', 'moves')) pairs (relation, model);
    COMMENT ON TABLE journeys_fact IS 'journeys by period of departure, places and activities at their ends, mode and profile';
    COMMENT ON VIEW journeys IS 'the facts of journeys, with names, local times and positions';
    COMMENT ON VIEW tags IS 'each tag of each activity or mode; join it by name and pick one tag, to find all sets that have it';
    FOR statement IN
        SELECT format('COMMENT ON COLUMN %s.%I IS %L', attrelid::regclass, attname, meaning)
        FROM (VALUES
            ('from_activity(_id)?', 'the tags of the stop that the journey left'),
            ('to_activity(_id)?', 'the tags of the stop that the journey reached'),
            ('mode(_id)?', 'the tags of all legs of the journey'),
            ('\w+(?<!profile)_group', 'the member above it, or itself at the top'),
            ('journeys', 'the journeys that began in the period; adds up'),
            ('seconds', 'their whole duration; adds up'), ('length', 'their whole length; adds up'),
            ('activity', 'the name of an activity or a mode'), ('tag', 'one of its tags, in lower case')) meanings (pattern, meaning)
        JOIN pg_attribute ON attname ~ format('^%s$', pattern)
        WHERE attrelid IN (to_regclass('journeys_fact'), to_regclass('journeys'), to_regclass('tags'))
    LOOP
        EXECUTE statement;
    END LOOP;

    IF (SELECT bool_or(relrowsecurity) FROM pg_class WHERE oid IN (to_regclass('stops_fact'), to_regclass('moves_fact'))) THEN
        ALTER TABLE journeys_fact ENABLE ROW LEVEL SECURITY;
        RAISE NOTICE 'table journeys_fact has row-level security, as the other facts have'
            USING HINT = 'Only its owner sees rows until you give it a policy.';
    END IF;
    RETURN @extschema@.traj_cube_find_journeys(cube::regnamespace, max_hole);
END $upgrade$;
COMMENT ON FUNCTION traj_cube_upgrade IS
'adds journeys to a cube that traj 0.1 made, and counts its timelines; a hole between two steps that is longer than max_hole was a gap';

CREATE FUNCTION traj_cube_create(name text, period interval = '1 hour', zone text = 'UTC') RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM @extschema@.traj_cube_create_steps(name, period, zone);
    PERFORM @extschema@.traj_cube_upgrade(quote_ident((parse_ident(name))[1]));
END $$;
COMMENT ON FUNCTION traj_cube_create IS 'makes a cube: a schema of five dimensions, three fact tables and their flat views';

CREATE FUNCTION traj_cube_drop(cube text, if_exists boolean = false, cascade boolean = false) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    has_journeys boolean;
BEGIN
    IF num_nulls(cube, if_exists, cascade) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'the arguments of traj_cube_drop must not be NULL';
    ELSIF if_exists AND to_regnamespace(cube) IS NULL THEN
        RETURN;
    END IF;
    PERFORM @extschema@.traj_cube_check(cube::regnamespace);
    EXECUTE format('SELECT format > 1 FROM %s.cube_settings', cube::regnamespace) INTO has_journeys;
    EXECUTE format(concat(
        CASE WHEN has_journeys THEN 'DROP VIEW IF EXISTS %1$s.journeys, %1$s.tags %2$s; DROP TABLE %1$s.journeys_fact %2$s;' END,
        'DROP VIEW IF EXISTS %1$s.stops, %1$s.moves %2$s;
         DROP TABLE %1$s.stops_fact, %1$s.moves_fact, %1$s.cube_ledger, %1$s.cube_slab, %1$s.cube_chunk, %1$s.place,
                    %1$s.period, %1$s.profile, %1$s.stop_activity, %1$s.move_activity, %1$s.cube_settings %2$s;
         DROP SCHEMA %1$s %2$s'), cube::regnamespace, CASE WHEN cascade THEN 'CASCADE' END);
END $$;
COMMENT ON FUNCTION traj_cube_drop IS 'drops a cube; without cascade, it refuses if anything else is in its schema or depends on it';

CREATE FUNCTION traj_cube_set_max_gap(cube text, max_gap interval) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_set_max_gap IS
'lets journeys cross so long a hole between two timelines of an object, also in what is loaded, and counts the facts that change';
