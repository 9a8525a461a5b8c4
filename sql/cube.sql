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
'stops or moves grouped by levels such as {place 1, day, activity}, with exact counts of distinct timelines and objects; a NULL filter keeps all';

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
'the stops at a place, or the moves between two, in each period, from the dense mirror; a place goes by name or by id, and a NULL place or filter keeps all';
