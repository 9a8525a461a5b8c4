-- 0.1.0 decided whether an SRID is lon/lat by two patterns in its text. Name the user's SRIDs for which PROJ says
-- otherwise. PostGIS keeps the condition that selects a user's rows of spatial_ref_sys, for pg_dump.
DO $$
DECLARE
    changed text;
BEGIN
    EXECUTE format($sql$
        SELECT string_agg(srid::text, ', ' ORDER BY srid) FROM (SELECT * FROM spatial_ref_sys %s OFFSET 0) own
        WHERE traj_cube_is_lonlat(srid) <> coalesce(srtext ^@ 'GEOG' OR strpos(proj4text, '+proj=longlat') > 0, false)
    $sql$, (SELECT extcondition[1] FROM pg_extension WHERE extname = 'postgis')) INTO changed;
    IF changed IS NOT NULL THEN
        RAISE WARNING 'these SRIDs change between planar and lon/lat, to agree with PostGIS: %', changed
        USING HINT = 'REINDEX the indexes on values in them, and compute stored distances and matched paths again.';
    END IF;
END $$;

-- A bare literal or parameter to the right of track @@ must go on meaning an areaquery, though a
-- nearquery may stand there too. ALTER TYPE cannot make a type preferred.
UPDATE pg_catalog.pg_type SET typispreferred = true WHERE oid = 'areaquery'::pg_catalog.regtype;
