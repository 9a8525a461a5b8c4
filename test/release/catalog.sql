-- Two descriptions of the extension as it is installed: "definitions" has all that an upgrade must get
-- right, and "surface" what later versions must still offer. The second needs the database of sample.sql.

-- The session is to end without a commit, which takes all this away again.
BEGIN;
\ir ../../tools/docs/surface.sql

CREATE TEMP VIEW members AS
SELECT classid::regclass AS catalog, objid AS oid, type || ' ' || identity AS name, comment FROM surface.members;

CREATE TEMP VIEW definitions AS
SELECT name, comment, CASE catalog
    WHEN 'pg_proc'::regclass THEN (
        SELECT row(CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END, pg_get_function_arguments(oid),
                   prorettype::regtype, proparallel, proacl, aggtranstype::regtype, aggmtranstype::regtype,
                   aggsortop::regoperator, to_jsonb(a) - '{aggtranstype,aggmtranstype,aggsortop}'::text[])::text
        FROM pg_proc p LEFT JOIN pg_aggregate a ON aggfnoid = p.oid WHERE p.oid = m.oid)
    WHEN 'pg_type'::regclass THEN (
        SELECT row(to_jsonb(t) - '{oid,typnamespace,typowner,typelem,typarray}'::text[], typelem::regtype)::text
        FROM pg_type t WHERE t.oid = m.oid AND typtype = 'b')
    WHEN 'pg_operator'::regclass THEN (
        SELECT row(oprcode::regprocedure, oprcom::regoperator, oprnegate::regoperator, oprrest, oprjoin,
                   oprcanhash, oprcanmerge)::text
        FROM pg_operator o WHERE o.oid = m.oid)
    WHEN 'pg_cast'::regclass THEN (
        SELECT row(castfunc::regprocedure, castcontext, castmethod)::text FROM pg_cast c WHERE c.oid = m.oid)
    WHEN 'pg_am'::regclass THEN (SELECT row(amhandler, amtype)::text FROM pg_am a WHERE a.oid = m.oid)
    WHEN 'pg_opclass'::regclass THEN (
        SELECT row(opfname, opcintype::regtype, opcdefault, opckeytype::regtype)::text
        FROM pg_opclass c JOIN pg_opfamily f ON f.oid = opcfamily WHERE c.oid = m.oid)
    WHEN 'pg_opfamily'::regclass THEN array(
        SELECT row(amopstrategy, amoppurpose, amopopr::regoperator)::text FROM pg_amop WHERE amopfamily = m.oid
        UNION ALL
        SELECT row(amprocnum, amproclefttype::regtype, amprocrighttype::regtype, amproc::regprocedure)::text
        FROM pg_amproc WHERE amprocfamily = m.oid ORDER BY 1)::text
    END AS definition
FROM members m;

-- No catalogue lists an index's options, so each word that the source has in quotes is tried as one.
CREATE TEMP TABLE words (word text);
\copy words FROM PROGRAM 'grep -rhoE --include=*.[ch] ''"[a-z][a-z0-9_]*"'' "$TRAJ_ROOT/src" | tr -d \" | sort -u'

CREATE FUNCTION pg_temp.is_option(index regclass, word text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER INDEX %s SET (%I = 0)', index, word);
    RAISE 'it is one';
EXCEPTION WHEN others THEN
    RETURN SQLERRM NOT LIKE 'unrecognized parameter%' AND word <> 'oids';
END $$;

CREATE TEMP VIEW index_options AS
SELECT amname AS method, word AS option
FROM members JOIN pg_am USING (oid), LATERAL (SELECT oid AS index FROM pg_class WHERE relam = pg_am.oid LIMIT 1) i, words
WHERE catalog = 'pg_am'::regclass AND pg_temp.is_option(index, word);

CREATE TEMP VIEW surface AS
SELECT line COLLATE "C" FROM (
    SELECT format('function %s(%s) returns %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
    FROM surface.functions WHERE is_public
    UNION ALL
    SELECT replace(name, 'public.', '') FROM members
    WHERE catalog NOT IN ('pg_proc'::regclass, 'pg_opfamily'::regclass) AND name NOT LIKE '%[]'
    UNION ALL
    SELECT format('option %s of %s', option, method) FROM index_options
    UNION ALL
    SELECT format('column %s.%s %s of a cube', relname, attname, atttypid::regtype)
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
    WHERE relnamespace = to_regnamespace('city') AND relkind IN ('r', 'v') AND relname NOT LIKE 'cube\_%' AND attnum > 0
) AS lines (line) ORDER BY 1;
