-- CREATE OPERATOR CLASS has made a family for each class. It gets the comment of that class.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('COMMENT ON OPERATOR FAMILY %s IS %L', (pg_identify_object('pg_opfamily'::regclass, opcfamily, 0)).identity,
                      obj_description(objid, 'pg_opclass'))
        FROM pg_extension e JOIN pg_depend ON (refclassid, refobjid) = (e.tableoid, e.oid)
        JOIN pg_opclass c ON (classid, objid) = (c.tableoid, c.oid) WHERE extname = 'traj'
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;
