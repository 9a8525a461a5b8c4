-- Every function of a network loads the library before its query is planned, so that the hook of
-- src/roadnet/planning.c is in place. So this file comes after all that make such a function.

CREATE FUNCTION traj_roadnet_support(request internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION traj_roadnet_support IS 'keeps the planner from making a network the key of a cache';

DO $$
DECLARE
    function regprocedure;
BEGIN
    FOR function IN
        SELECT p.oid FROM pg_proc p JOIN pg_depend ON (classid, objid, deptype) = (p.tableoid, p.oid, 'e')
        JOIN pg_extension e ON e.oid = refobjid
        WHERE extname = 'traj' AND prokind = 'f' AND prosupport = 0 AND 'roadnet'::regtype = ANY (proargtypes)
          AND NOT starts_with(proname, 'traj_roadnet_')
    LOOP
        EXECUTE format('ALTER FUNCTION %s SUPPORT traj_roadnet_support', function);
    END LOOP;
END $$;
