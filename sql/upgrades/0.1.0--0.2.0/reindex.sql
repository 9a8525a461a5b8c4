-- Some functions give other results than in 0.1.0, such as traj_length of a long hop, traj_clean, traj_match and
-- traj_timeline. An index whose expression or predicate calls one, at any depth, has stale entries and would change
-- answers. Only plain accessors and operators are taken to be unchanged. A body that is a string records no
-- dependencies, so it is searched for names.
DO $$
DECLARE
    stale regclass;
BEGIN
    FOR stale IN
        WITH RECURSIVE bodies AS MATERIALIZED (
            SELECT p.oid, lower(prosrc) AS body FROM pg_proc p JOIN pg_language l ON l.oid = prolang
            WHERE lanname NOT IN ('c', 'internal') AND pronamespace <> 'pg_catalog'::regnamespace
        ), changed (class, id) AS (
            SELECT classid, objid FROM pg_extension e JOIN pg_depend ON (refclassid, refobjid) = (e.tableoid, e.oid)
            JOIN pg_proc p ON (classid, objid) = (p.tableoid, p.oid)
            WHERE extname = 'traj' AND 'internal'::regtype <> ALL (proargtypes) AND p.oid NOT IN (SELECT oprcode FROM pg_operator)
              AND proname !~ '^traj_(as_line|count|duration|edges|envelope|from_line|motion|netpath|period|srid)$'
            UNION
            SELECT caller.* FROM changed, LATERAL (
                SELECT classid, objid FROM pg_depend
                WHERE (refclassid, refobjid) = (class, id) AND class IN ('pg_proc'::regclass, 'pg_operator'::regclass)
                UNION ALL
                SELECT class, b.oid FROM pg_proc p, lower(proname) name, bodies b
                WHERE (p.tableoid, p.oid) = (class, id)
                  AND CASE WHEN strpos(body, name) > 0 THEN body ~ format('(?<!\w)%s(?!\w)', regexp_replace(name, '\W', '.', 'g')) END) caller
        )
        SELECT c.oid FROM changed JOIN pg_class c ON (c.tableoid, c.oid) = (class, id) WHERE relkind = 'i' AND relpersistence <> 't' ORDER BY 1
    LOOP
        BEGIN
            EXECUTE format('REINDEX INDEX %s', stale);
        EXCEPTION WHEN OTHERS THEN
            RAISE WARNING 'could not rebuild index %: %', stale, SQLERRM
            USING HINT = 'It calls a function of traj whose results may have changed. REINDEX it before you rely on it.';
        END;
    END LOOP;
END $$;
