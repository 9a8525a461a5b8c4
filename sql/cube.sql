-- The tables and views of a cube. These functions have a fixed search_path, so they reach PostGIS
-- through functions with SQL-standard bodies, which bind when they are created.

CREATE FUNCTION traj_cube_check(cube regnamespace) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_cube_check IS 'internal: an error unless it is a cube with valid settings';

CREATE FUNCTION traj_cube_check_srid(cube regnamespace, srid integer, what text) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION traj_cube_check_srid IS 'internal: whether an SRID is new to a cube; an error if the cube holds anything in another';

CREATE FUNCTION traj_cube_is_lonlat(srid integer) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_cube_is_lonlat IS 'internal: whether an SRID is of longitudes and latitudes';

CREATE FUNCTION traj_cube_survey(geom geometry, OUT srid integer, OUT flaw text, OUT hint text, OUT size float8,
                                 OUT landmark geometry)
STABLE PARALLEL SAFE COST 1000
BEGIN ATOMIC
    SELECT ST_SRID(geom), flaw, hint, ST_Area(geom),
           CASE WHEN flaw IS NULL AND EXISTS (SELECT FROM spatial_ref_sys s WHERE s.srid = ST_SRID(geom)) THEN ST_PointOnSurface(geom) END
    FROM (SELECT CASE WHEN ST_IsEmpty(geom) THEN ARRAY['It is empty', 'A place with no shape has NULL.']
                      WHEN ST_GeometryType(geom) NOT IN ('ST_Polygon', 'ST_MultiPolygon')
                          THEN ARRAY['It is a ' || GeometryType(geom) || ', not a polygon', 'ST_Buffer makes a polygon of a point.']
                      WHEN traj_cube_is_lonlat(ST_SRID(geom))
                           AND (greatest(-ST_XMin(geom), ST_XMax(geom)) > 360 OR greatest(-ST_YMin(geom), ST_YMax(geom)) > 90)
                          THEN ARRAY['It reaches past longitude 360 or latitude 90', 'Check its SRID, and that longitude comes first.']
                      ELSE ARRAY[nullif(ST_IsValidReason(geom), 'Valid Geometry'), 'ST_MakeValid repairs it.'] END OFFSET 0) c (verdict),
         LATERAL (SELECT verdict[1] AS flaw, verdict[2] AS hint) checked;
END;
COMMENT ON FUNCTION traj_cube_survey IS 'internal: what a cube needs to know of the shape of a place';

CREATE FUNCTION traj_cube_degrees(landmark geometry) RETURNS point STABLE PARALLEL SAFE
RETURN ST_WrapX(ST_WrapX(ST_Transform(landmark, 4326), 180, -360), -180, 360)::point;
COMMENT ON FUNCTION traj_cube_degrees IS 'internal: the WGS 84 longitude and latitude of a point';

CREATE FUNCTION traj_cube_copies(geom geometry) RETURNS geometry[] STABLE PARALLEL SAFE
RETURN CASE WHEN traj_cube_is_lonlat(ST_SRID(geom)) THEN ARRAY[geom, ST_Translate(geom, -360, 0), ST_Translate(geom, 360, 0)]
            ELSE ARRAY[geom] END;
COMMENT ON FUNCTION traj_cube_copies IS 'internal: a shape, and in lon/lat the same ground 360 degrees to each side';

CREATE FUNCTION traj_cube_near(geom geometry, copies geometry[]) RETURNS boolean IMMUTABLE PARALLEL SAFE
RETURN geom && ANY (copies);
COMMENT ON FUNCTION traj_cube_near IS 'internal: whether the box of a shape meets that of any copy of another, for an index to find';

CREATE FUNCTION traj_cube_shared(geom geometry, copies geometry[]) RETURNS float8 IMMUTABLE PARALLEL SAFE COST 10000
RETURN (SELECT coalesce(sum(ST_Area(ST_Intersection(geom, copy))), 0) FROM unnest(copies) copy WHERE geom && copy);
COMMENT ON FUNCTION traj_cube_shared IS 'internal: the area that a shape shares with the copies of another';

CREATE FUNCTION traj_cube_holds(whole geometry, part geometry) RETURNS boolean STABLE PARALLEL SAFE
RETURN ST_Covers(whole, part) OR traj_cube_shared(whole, traj_cube_copies(part)) > ST_Area(part) / 2;
COMMENT ON FUNCTION traj_cube_holds IS 'internal: whether more than half of one place lies in another';

CREATE FUNCTION traj_cube_lock() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION traj_cube_lock IS 'makes a change of a dimension take turns with loads';

CREATE FUNCTION traj_cube_refuse() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        RAISE restrict_violation USING MESSAGE = format('cannot truncate table %s of cube "%s"', TG_TABLE_NAME, TG_TABLE_SCHEMA),
            DETAIL = 'The dimensions, facts, ledger and mirror of a cube must agree.',
            HINT = 'traj_cube_remove takes timelines out, and DELETE ... WHERE id <> 0 then removes members. '
                   'To start anew, use traj_cube_drop and traj_cube_create.';
    END IF;
    RAISE restrict_violation USING MESSAGE = format('table %s of cube "%s" must keep its member 0', TG_TABLE_NAME, TG_TABLE_SCHEMA),
        DETAIL = 'It takes the steps that have no other.', HINT = 'Leave it out with WHERE id <> 0.';
END $$;
COMMENT ON FUNCTION traj_cube_refuse IS 'refuses to truncate a table of a cube, or to take member 0 from a dimension';

CREATE FUNCTION traj_cube_check_place() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shape record := @extschema@.traj_cube_survey(NEW.geom);
    degrees point;
BEGIN
    -- The survey stays out of this block, where it would be planned again for each row.
    BEGIN
        degrees := @extschema@.traj_cube_degrees(shape.landmark);
    EXCEPTION WHEN internal_error THEN -- as ST_Transform reports a point that is not on the Earth
        shape.flaw := SQLERRM;
        shape.hint := 'Check its SRID.';
    END;
    IF shape.flaw IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the shape of place "%s" is not valid', NEW.name),
            DETAIL = shape.flaw || '.', HINT = shape.hint;
    END IF;
    IF @extschema@.traj_cube_check_srid(quote_ident(TG_TABLE_SCHEMA)::regnamespace, shape.srid, format('place "%s"', NEW.name)) THEN
        EXECUTE format('UPDATE %I.cube_settings SET srid = $1', TG_TABLE_SCHEMA) USING shape.srid;
    END IF;
    SELECT shape.size, degrees[0], degrees[1], NULL INTO NEW.size, NEW.lon, NEW.lat, NEW.level;
    RETURN NEW;
END $$;
COMMENT ON FUNCTION traj_cube_check_place IS 'checks the shape of a place, and marks the place as unsettled by a NULL level';

-- Its own updates fire it again. That ends, since they change only rows that differ. It starts from
-- the statement's own rows and follows indexes, so that its time does not grow with the other places.
-- OFFSET keeps the planner to an index even where most places have one parent.
CREATE FUNCTION traj_cube_nest_places() RETURNS trigger LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET enable_hashjoin = off SET enable_mergejoin = off AS $$
DECLARE
    lost_id integer;
    in_cycle boolean;
    culprit text;
BEGIN
    IF NOT EXISTS (SELECT FROM changed WHERE level IS NULL) THEN
        RETURN NULL;
    END IF;
    EXECUTE format($q$
        WITH unsettled AS MATERIALIZED (SELECT p.* FROM changed c JOIN %1$I.place p USING (id) WHERE c.level IS NULL),
        affected AS (
            SELECT id FROM unsettled
            UNION SELECT p.id FROM unsettled u, LATERAL (SELECT id FROM %1$I.place WHERE inside_id = u.id OFFSET 0) p
            UNION SELECT p.id FROM unsettled u JOIN %1$I.place p ON %2$I.traj_cube_near(p.geom, %2$I.traj_cube_copies(u.geom))
                  WHERE p.size < u.size AND %2$I.traj_cube_holds(u.geom, p.geom)),
        nested AS MATERIALIZED (
            SELECT id, (SELECT w.id FROM %1$I.place w WHERE %2$I.traj_cube_near(w.geom, %2$I.traj_cube_copies(p.geom))
                          AND w.size > p.size AND %2$I.traj_cube_holds(w.geom, p.geom)
                        ORDER BY w.size, w.id LIMIT 1) AS inside_id
            FROM affected JOIN %1$I.place p USING (id))
        UPDATE %1$I.place p
        SET inside_id = n.inside_id,
            parent_id = CASE WHEN p.parent_id IS DISTINCT FROM p.inside_id THEN p.parent_id ELSE n.inside_id END
        FROM nested n WHERE p.id = n.id AND p.inside_id IS DISTINCT FROM n.inside_id
        $q$, TG_TABLE_SCHEMA, (SELECT nspname FROM pg_extension JOIN pg_namespace n ON n.oid = extnamespace WHERE extname = 'traj'));
    -- num_nulls keeps the planner off the index on level, whose NULLs pile up until the transaction ends.
    EXECUTE format($q$
        WITH RECURSIVE climb (id, level, top_id, next_id) AS (
            SELECT id, 1, id, p.parent_id FROM changed JOIN %1$I.place p USING (id) WHERE num_nulls(p.level) = 1
            UNION ALL
            SELECT climb.id, climb.level + 1, p.id, p.parent_id FROM climb JOIN %1$I.place p ON p.id = next_id WHERE climb.level <= 100),
        tree (id, level, top_id) AS (
            SELECT id, level, top_id FROM climb WHERE next_id IS NULL
            UNION
            SELECT p.id, tree.level + 1, tree.top_id
            FROM tree, LATERAL (SELECT id FROM %1$I.place WHERE parent_id = tree.id OFFSET 0) p)
        UPDATE %1$I.place p SET level = tree.level, top_id = tree.top_id
        FROM tree WHERE p.id = tree.id AND (p.level, p.top_id) IS DISTINCT FROM (tree.level, tree.top_id)
        $q$, TG_TABLE_SCHEMA);
    -- A climb that has found no top was in a cycle, or too long.
    EXECUTE format($q$
        SELECT id, p.name FROM changed JOIN %I.place p USING (id) WHERE num_nulls(p.level) = 1 ORDER BY p.name LIMIT 1
        $q$, TG_TABLE_SCHEMA) INTO lost_id, culprit;
    IF lost_id IS NULL THEN
        EXECUTE format('SELECT min(name) FROM %I.place WHERE level > 100', TG_TABLE_SCHEMA) INTO culprit;
    ELSE
        EXECUTE format($q$
            WITH RECURSIVE above (id) AS (SELECT $1 UNION SELECT parent_id FROM above JOIN %I.place USING (id))
            SELECT every(id IS NOT NULL) FROM above
            $q$, TG_TABLE_SCHEMA) INTO in_cycle USING lost_id;
    END IF;
    IF in_cycle THEN
        RAISE invalid_recursion USING MESSAGE = format('the parents of place "%s" form a cycle', culprit);
    END IF;
    IF culprit IS NOT NULL THEN
        RAISE program_limit_exceeded USING MESSAGE = format('place "%s" lies more than 100 levels deep', culprit);
    END IF;
    RETURN NULL;
END $$;
COMMENT ON FUNCTION traj_cube_nest_places IS 'finds the parents and levels of places that have changed';

CREATE FUNCTION traj_cube_create_steps(name text, period interval = '1 hour', zone text = 'UTC') RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $create$
DECLARE
    geometry text := (SELECT format_type(proargtypes[0], NULL) FROM pg_proc
                      WHERE oid = '@extschema@.traj_cube_survey'::regproc);
    dimension text;
    relation regclass;
    statement text;
BEGIN
    IF num_nulls(name, period, zone) > 0 THEN
        RAISE null_value_not_allowed USING MESSAGE = 'the name, period and zone of a cube must not be NULL';
    ELSIF cardinality(parse_ident(name)) > 1 THEN
        RAISE invalid_name USING MESSAGE = format('"name" must be that of a schema, not %s', name);
    END IF;
    name := (parse_ident(name))[1];
    EXECUTE format('CREATE SCHEMA %1$I; COMMENT ON SCHEMA %1$I IS %2$L', name,
                   format('a mobility cube of traj, with periods of %s in %s', period, zone));
    -- Until this function returns.
    PERFORM set_config('search_path', format('%I, pg_temp', name), true);

    CREATE TABLE cube_settings (
        one boolean PRIMARY KEY DEFAULT true CHECK (one), format integer NOT NULL, period interval NOT NULL,
        zone text NOT NULL, srid integer, version bigint NOT NULL);
    COMMENT ON TABLE cube_settings IS 'traj''s own: the settings of the cube, and the lock of its writers';
    INSERT INTO cube_settings VALUES (true, 1, period, zone, NULL, 0);
    PERFORM @extschema@.traj_cube_check(quote_ident(name)::regnamespace);

    EXECUTE format($$CREATE TABLE place (
        id integer GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY CHECK (id >= 0),
        name text NOT NULL,
        geom %s,
        parent_id integer REFERENCES place ON DELETE SET NULL,
        level integer, top_id integer, lon float8, lat float8, size float8,
        inside_id integer REFERENCES place ON DELETE SET NULL,
        slot integer GENERATED ALWAYS AS IDENTITY (MINVALUE 0) UNIQUE)$$, geometry);
    CREATE INDEX ON place USING gist (geom);
    CREATE INDEX ON place (parent_id);
    CREATE INDEX ON place (inside_id);
    CREATE INDEX ON place (level);
    INSERT INTO place (id, name, level, top_id) VALUES (0, 'unknown', 1, 0);
    CREATE TRIGGER check_shape BEFORE INSERT OR UPDATE OF id, geom, parent_id, inside_id ON place
    FOR EACH ROW EXECUTE FUNCTION @extschema@.traj_cube_check_place();
    CREATE TRIGGER nest_new AFTER INSERT ON place REFERENCING NEW TABLE AS changed
    EXECUTE FUNCTION @extschema@.traj_cube_nest_places();
    CREATE TRIGGER nest_changed AFTER UPDATE ON place REFERENCING NEW TABLE AS changed
    EXECUTE FUNCTION @extschema@.traj_cube_nest_places();

    CREATE TABLE period (
        id integer PRIMARY KEY, starts_at timestamptz NOT NULL UNIQUE, ends_at timestamptz NOT NULL,
        local_start timestamp NOT NULL, hour integer NOT NULL, day date NOT NULL, weekday integer NOT NULL,
        week date NOT NULL, month date NOT NULL, year integer NOT NULL);
    CREATE TRIGGER take_turns BEFORE UPDATE OR DELETE ON period EXECUTE FUNCTION @extschema@.traj_cube_lock();

    FOREACH dimension IN ARRAY '{profile,stop_activity,move_activity}'::text[] LOOP
        EXECUTE format($$
            CREATE TABLE %1$I (
                id integer GENERATED ALWAYS AS IDENTITY (MINVALUE 0) PRIMARY KEY, name text NOT NULL,
                parent_id integer REFERENCES %1$I ON DELETE SET NULL CHECK (parent_id <> id),
                EXCLUDE USING hash (name WITH =));
            INSERT INTO %1$I (name) VALUES ('unknown')$$, dimension);
    END LOOP;

    CREATE TABLE stops_fact (
        period_id integer REFERENCES period, place_id integer REFERENCES place,
        activity_id integer REFERENCES stop_activity, profile_id integer REFERENCES profile,
        steps integer NOT NULL, timelines integer NOT NULL, objects integer NOT NULL, seconds float8 NOT NULL,
        PRIMARY KEY (period_id, place_id, activity_id, profile_id) WITH (fillfactor = 100));
    CREATE TABLE moves_fact (
        period_id integer REFERENCES period, from_place_id integer REFERENCES place, to_place_id integer REFERENCES place,
        activity_id integer REFERENCES move_activity, profile_id integer REFERENCES profile,
        steps integer NOT NULL, timelines integer NOT NULL, objects integer NOT NULL, seconds float8 NOT NULL,
        length float8 NOT NULL,
        PRIMARY KEY (period_id, from_place_id, to_place_id, activity_id, profile_id) WITH (fillfactor = 100));

    CREATE TABLE cube_ledger (
        timeline_id bigint PRIMARY KEY, object_id bigint NOT NULL, first_at timestamptz NOT NULL,
        last_at timestamptz NOT NULL, version bigint NOT NULL, profile_id integer NOT NULL REFERENCES profile,
        steps bytea NOT NULL);
    CREATE INDEX ON cube_ledger (object_id, last_at, first_at, version);
    CREATE INDEX ON cube_ledger USING brin (first_at, last_at) WITH (autosummarize);
    CREATE TABLE cube_slab (facts text COLLATE "C", seq integer, axis integer NOT NULL, bound bigint NOT NULL,
                            PRIMARY KEY (facts, seq));
    CREATE TABLE cube_chunk (facts text COLLATE "C", address bigint, cells bytea NOT NULL, PRIMARY KEY (address, facts))
    WITH (toast_tuple_target = 8160);
    ALTER TABLE cube_chunk ALTER cells SET STORAGE external;

    FOREACH dimension IN ARRAY '{place,profile,stop_activity,move_activity}'::text[] LOOP
        EXECUTE format($$
            CREATE TRIGGER take_turns BEFORE INSERT OR UPDATE OR DELETE ON %1$I EXECUTE FUNCTION %2$s();
            CREATE TRIGGER keep_unknown BEFORE DELETE ON %1$I FOR EACH ROW WHEN (OLD.id = 0) EXECUTE FUNCTION %3$s();
            CREATE TRIGGER keep_unknown_id BEFORE UPDATE OF id ON %1$I FOR EACH ROW WHEN (OLD.id = 0 AND NEW.id <> 0)
            EXECUTE FUNCTION %3$s()$$, dimension, '@extschema@.traj_cube_lock'::regproc, '@extschema@.traj_cube_refuse'::regproc);
    END LOOP;
    FOR relation IN SELECT oid FROM pg_class WHERE relnamespace = quote_ident(name)::regnamespace AND relkind = 'r' LOOP
        EXECUTE format('CREATE TRIGGER keep_rows BEFORE TRUNCATE ON %s EXECUTE FUNCTION %s()',
                       relation, '@extschema@.traj_cube_refuse'::regproc);
    END LOOP;

    CREATE VIEW stops WITH (security_invoker) AS
    SELECT t.starts_at, t.local_start, t.hour, t.day, t.weekday, t.week, t.month, t.year,
           f.place_id, p.name AS place, coalesce(parent.name, p.name) AS parent_place, top.name AS top_place, p.lon, p.lat,
           a.name AS activity, coalesce(ag.name, a.name) AS activity_group,
           o.name AS profile, coalesce(og.name, o.name) AS profile_group,
           f.steps, f.timelines, f.objects, f.seconds
    FROM stops_fact f
    JOIN period t ON t.id = f.period_id
    JOIN (place p LEFT JOIN place parent ON parent.id = p.parent_id LEFT JOIN place top ON top.id = p.top_id) ON p.id = f.place_id
    JOIN (stop_activity a LEFT JOIN stop_activity ag ON ag.id = a.parent_id) ON a.id = f.activity_id
    JOIN (profile o LEFT JOIN profile og ON og.id = o.parent_id) ON o.id = f.profile_id;

    CREATE VIEW moves WITH (security_invoker) AS
    SELECT t.starts_at, t.local_start, t.hour, t.day, t.weekday, t.week, t.month, t.year,
           f.from_place_id, p.name AS from_place, coalesce(pp.name, p.name) AS from_parent_place, pt.name AS from_top_place,
           p.lon AS from_lon, p.lat AS from_lat,
           f.to_place_id, q.name AS to_place, coalesce(qp.name, q.name) AS to_parent_place, qt.name AS to_top_place,
           q.lon AS to_lon, q.lat AS to_lat,
           a.name AS activity, coalesce(ag.name, a.name) AS activity_group,
           o.name AS profile, coalesce(og.name, o.name) AS profile_group,
           f.steps, f.timelines, f.objects, f.seconds, f.length
    FROM moves_fact f
    JOIN period t ON t.id = f.period_id
    JOIN (place p LEFT JOIN place pp ON pp.id = p.parent_id LEFT JOIN place pt ON pt.id = p.top_id) ON p.id = f.from_place_id
    JOIN (place q LEFT JOIN place qp ON qp.id = q.parent_id LEFT JOIN place qt ON qt.id = q.top_id) ON q.id = f.to_place_id
    JOIN (move_activity a LEFT JOIN move_activity ag ON ag.id = a.parent_id) ON a.id = f.activity_id
    JOIN (profile o LEFT JOIN profile og ON og.id = o.parent_id) ON o.id = f.profile_id;

    COMMENT ON TABLE place IS 'where: insert a name and a polygon; a stop belongs to the smallest place that holds its centre';
    COMMENT ON TABLE period IS 'when: the periods that have had facts';
    COMMENT ON TABLE profile IS 'who: the kinds of object that loads have named';
    COMMENT ON TABLE stop_activity IS 'what for: the tags of stops';
    COMMENT ON TABLE move_activity IS 'how: the tags of moves';
    COMMENT ON TABLE stops_fact IS 'stops by period, place, activity and profile';
    COMMENT ON TABLE moves_fact IS 'moves by period, place left, place reached, activity and profile';
    COMMENT ON VIEW stops IS 'the facts of stops, with names, local times and positions';
    COMMENT ON VIEW moves IS 'the facts of moves, with names, local times and positions';
    COMMENT ON TABLE cube_ledger IS 'traj''s own: the steps of each loaded timeline, with their members';
    COMMENT ON TABLE cube_slab IS 'traj''s own: how the dense mirror has grown';
    COMMENT ON TABLE cube_chunk IS 'traj''s own: the cells of the dense mirror';

    -- A column means the same in every table, and with "from_" or "to_" before it.
    FOR statement IN
        SELECT format('COMMENT ON COLUMN %s.%I IS %L', attrelid::regclass, attname,
                      meaning || CASE WHEN starts_with(attname, 'from_') THEN ', where the move began'
                                      WHEN starts_with(attname, 'to_') THEN ', where the move ended' ELSE '' END)
        FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
        JOIN (VALUES
            ('id', 'the key'), ('name', 'the name; "unknown" takes what has none'),
            ('geom', 'the shape; NULL for a place that only groups others'),
            ('parent_id', 'the member above this one in the hierarchy'),
            ('level', 'the depth in the hierarchy, from 1 at the top'), ('top_id', 'the place above this one at level 1'),
            ('lon', 'the WGS 84 longitude of a point in the place'), ('lat', 'the WGS 84 latitude of a point in the place'),
            ('size', 'the area, in the squared unit of the SRID'), ('slot', 'the index in the dense mirror'),
            ('inside_id', 'the smallest larger place that holds most of this one; parent_id follows it unless set otherwise'),
            ('starts_at', 'the start of the period'), ('ends_at', 'the start of the next period'),
            ('local_start', 'the start of the period on local clocks'), ('hour', 'the local hour, 0 to 23'),
            ('day', 'the local date'), ('weekday', 'the local day of the week, from 1 for Monday'),
            ('week', 'the Monday of the local week'), ('month', 'the first day of the local month'), ('year', 'the local year'),
            ('period_id', 'the period'), ('place_id', 'the place'), ('activity_id', 'the activity'), ('profile_id', 'the profile'),
            ('place', 'the name of the place'), ('parent_place', 'the place above it, or itself at the top'),
            ('top_place', 'the place above it at level 1'),
            ('activity', 'the tags of the steps'), ('activity_group', 'the activity above it, or itself at the top'),
            ('profile', 'the kind of object'), ('profile_group', 'the profile above it, or itself at the top'),
            ('steps', 'the steps that began in the period; adds up'),
            ('timelines', 'the distinct timelines in the cell; does not add up: see traj_cube_rollup'),
            ('objects', 'the distinct objects in the cell; does not add up: see traj_cube_rollup'),
            ('seconds', 'the time spent in the period; adds up'),
            ('length', 'the distance covered in the period; adds up')) meanings (word, meaning)
            ON word = regexp_replace(attname, '^(from|to)_', '')
        WHERE relnamespace = quote_ident(name)::regnamespace AND relkind IN ('r', 'v') AND NOT starts_with(relname, 'cube_')
    LOOP
        EXECUTE statement;
    END LOOP;
END $create$;
COMMENT ON FUNCTION traj_cube_create_steps IS 'internal: makes a cube of stops and moves, as traj 0.1 did';

-- Changing and reading a cube.

CREATE FUNCTION traj_cube_load(cube regnamespace, query text, strategy text = 'lifestep', progress interval = '10 seconds',
                               OUT used text, OUT added bigint, OUT replaced bigint, OUT unchanged bigint,
                               OUT skipped bigint, OUT stops bigint, OUT moves bigint, OUT gaps bigint,
                               OUT unplaced bigint, OUT facts bigint)
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_load IS
'adds or replaces the timelines of a query that returns (timeline_id, object_id, profile, timeline), and reports what it did';

CREATE FUNCTION traj_cube_remove(cube regnamespace, timeline_ids bigint[]) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_remove IS 'takes timelines out of a cube, and counts those that were in it';

CREATE FUNCTION traj_cube_refresh(cube regnamespace) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c COST 1000000;
COMMENT ON FUNCTION traj_cube_refresh IS
'applies the places of a cube as they are now to all that is loaded, and counts the timelines that change';

CREATE FUNCTION traj_cube_rollup(cube regnamespace, facts text = 'stops', levels text[] = '{place}', during tstzrange = NULL,
                                 profiles text[] = NULL, activities text[] = NULL, object_ids bigint[] = NULL)
RETURNS TABLE (place_id integer, place text, to_place_id integer, to_place text, starts_at timestamptz,
               activity text, profile text, steps bigint, timelines bigint, objects bigint, seconds float8,
               length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_rollup IS
'stops, moves or journeys grouped by levels such as {place 1, day, activity}, with exact counts of distinct timelines and objects; a NULL filter keeps all';

CREATE FUNCTION traj_cube_shapes(cube regnamespace, area_srid integer, OUT id integer, OUT parent_id integer, OUT geom geometry)
RETURNS SETOF record LANGUAGE plpgsql STABLE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF area_srid IS NULL THEN
        PERFORM @extschema@.traj_cube_check(cube);
    ELSE
        PERFORM @extschema@.traj_cube_check_srid(cube, area_srid, 'the area');
    END IF;
    IF cube IS NOT NULL THEN
        RETURN QUERY EXECUTE format('SELECT id, parent_id, geom FROM %s.place', cube);
    END IF;
END $$;
COMMENT ON FUNCTION traj_cube_shapes IS 'internal: the shapes of the places of a cube';

CREATE FUNCTION traj_cube_centre(geom geometry) RETURNS geometry STABLE PARALLEL SAFE
RETURN CASE WHEN traj_cube_is_lonlat(ST_SRID(geom)) AND ST_XMax(geom) - ST_XMin(geom) > 180
                 AND ST_XMax(ST_ShiftLongitude(geom)) - ST_XMin(ST_ShiftLongitude(geom)) < 180
            THEN ST_WrapX(ST_Centroid(ST_ShiftLongitude(geom)), 180, -360)
            ELSE ST_Centroid(geom) END;
COMMENT ON FUNCTION traj_cube_centre IS 'internal: the centroid of some places, which may lie on both sides of the antimeridian';

CREATE FUNCTION traj_cube_network(cube regnamespace, levels text[] = '{place}', during tstzrange = NULL, profiles text[] = NULL,
                                  activities text[] = NULL, object_ids bigint[] = NULL, area geometry = NULL)
RETURNS TABLE (kind text, place_id integer, place text, to_place_id integer, to_place text, starts_at timestamptz,
               activity text, profile text, steps bigint, timelines bigint, objects bigint, seconds float8,
               length float8, geom geometry)
STABLE PARALLEL UNSAFE COST 1000000 ROWS 1000
BEGIN ATOMIC
    WITH RECURSIVE shapes AS (SELECT * FROM traj_cube_shapes(cube, ST_SRID(area))),
    -- A place with no shape takes those of the places under it.
    parts (id, part_id, geom) AS (
        SELECT id, id, geom FROM shapes
        UNION ALL
        SELECT parts.id, s.id, s.geom FROM parts JOIN shapes s ON s.parent_id = part_id AND parts.geom IS NULL),
    points AS MATERIALIZED (
        SELECT id, CASE count(geom) WHEN 1 THEN ST_PointOnSurface(ST_Collect(geom)) ELSE traj_cube_centre(ST_Collect(geom)) END AS point
        FROM parts GROUP BY id
        HAVING area IS NULL OR id IN (SELECT id FROM unnest(traj_cube_copies(area)) copy JOIN parts ON ST_Intersects(geom, copy))),
    kept (levels) AS (
        SELECT CASE WHEN EXISTS (SELECT FROM unnest(levels) level WHERE level ILIKE 'place%') THEN levels
                    ELSE array_append(ARRAY(SELECT unnest(levels)), 'place') END
        WHERE levels IS NOT NULL)
    SELECT 'node', place_id, place, place_id, place, starts_at, activity, profile, steps, timelines, objects, seconds,
           length, point
    FROM kept, traj_cube_rollup(cube, 'stops', kept.levels, during, profiles, NULL, object_ids)
    JOIN points ON id = place_id
    UNION ALL
    SELECT 'edge', r.*, ST_MakeLine(a.point, b.point)
    FROM kept, traj_cube_rollup(cube, 'moves', kept.levels, during, profiles, activities, object_ids) r
    JOIN points a ON a.id = place_id JOIN points b ON b.id = to_place_id;
END;
COMMENT ON FUNCTION traj_cube_network IS
'the graph of a cube at some levels: a node for the stops at each place, and an edge for the moves between two; a NULL filter keeps all';

CREATE FUNCTION traj_cube_matrix(cube regnamespace, level integer = NULL, during tstzrange = NULL, activities text[] = NULL)
RETURNS TABLE (from_place_id integer, from_place text, to_place_id integer, to_place text, steps bigint,
               seconds float8, length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_matrix IS
'moves by origin and destination, from the dense mirror; a NULL level is the finest, and a NULL filter keeps all';

CREATE FUNCTION traj_cube_series(cube regnamespace, facts text = 'stops', place text = NULL, to_place text = NULL,
                                 during tstzrange = NULL, activities text[] = NULL,
                                 place_id integer = NULL, to_place_id integer = NULL)
RETURNS TABLE (starts_at timestamptz, steps bigint, seconds float8, length float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 1000;
COMMENT ON FUNCTION traj_cube_series IS
'the stops at a place, or the moves or journeys between two, in each period; a place goes by name or by id, and a NULL place or filter keeps all';
