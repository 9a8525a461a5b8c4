-- Every function that takes a table, a query or a name, as a DBA's users meet it: with few rights,
-- under policies, with any search_path, with odd names, read-only, and cancelled.
SELECT no_plan();
\i test/pgtap/calls.psql

-- Such an argument has "#" in its sample.
SELECT is_empty($$
    SELECT proname, name FROM arguments
    WHERE type = ANY ('{regclass,regnamespace,name,text}'::regtype[]) AND coalesce(value, '') NOT LIKE '%#%'
      AND name NOT IN ('zone', 'kind', 'facts', 'pattern', 'formula', 'document', 'form', 'metric', 'strategy', 'place', 'to_place', 'activity')
      AND proname NOT IN ('traj_value_at', 'traj_text_at', 'traj_summary', 'traj_where', 'traj_where_text')
$$, 'each argument that could name an object is tried here, or known to be a plain word');

CREATE TABLE callers AS
SELECT oid, proname, call, provolatile = 'v' AS is_volatile, proname LIKE 'traj\_index\_%' AS is_tool,
       call ~ 'SELECT|"data"."(tracks|trips|sites)"' AS reads_data, rows AS answer
FROM functions, call_of(oid) call, outcome(call)
WHERE oid IN (SELECT function FROM arguments WHERE value LIKE '%#%');
SELECT is_empty('SELECT call FROM callers WHERE coalesce(cardinality(answer), 0) = 0', 'each has an answer');

-- The calls for which a condition on the outcome fails.
CREATE FUNCTION each_call(setup text, condition text, description text) RETURNS text
RETURN is_empty(format('SELECT proname, rows, state, message FROM callers, outcome(call, %L) WHERE (%s) IS NOT TRUE',
                       setup, condition), description);

CREATE TABLE tables AS
SELECT oid::regclass AS "table", relname, relnamespace = 'data'::regnamespace AND relname <> 'monitor' AS is_data
FROM pg_class WHERE relkind = 'r' AND relnamespace IN ('data'::regnamespace, 'cube'::regnamespace);

-- A statement for each of the user's tables, or each of traj's.
CREATE FUNCTION on_tables(data boolean, statement text) RETURNS text
RETURN (SELECT string_agg(format(statement, "table") || ';', '') FROM tables WHERE is_data = data);

-- Rights

CREATE ROLE callers_user;
GRANT USAGE ON SCHEMA data, cube TO callers_user;
\set as_user 'SET LOCAL ROLE callers_user;'
SELECT each_call(:'as_user', $$state = '42501'$$, 'a user with no rights is refused');

GRANT CREATE ON DATABASE :"DBNAME" TO callers_user;
GRANT CREATE ON SCHEMA data TO callers_user;
SELECT on_tables(false, 'ALTER TABLE %s OWNER TO callers_user') \gexec
ALTER SCHEMA cube OWNER TO callers_user;
SELECT each_call(:'as_user', $$CASE WHEN reads_data OR is_tool THEN state = '42501' ELSE rows = answer END$$,
                 'owning a cube or a monitor gives no right to the data');

CREATE VIEW columns AS
SELECT "table", attname FROM tables JOIN pg_attribute ON attrelid = "table" WHERE is_data AND attnum > 0 AND attname <> 'other';
SELECT format('GRANT SELECT (%I) ON %s TO callers_user', attname, "table") FROM columns \gexec
SELECT each_call(:'as_user', $$CASE WHEN is_tool THEN state = '42501' ELSE rows = answer END$$,
                 'rights on the named columns are enough, except for the tools of indexes');

SELECT is_empty(format($$
    SELECT proname, "table", attname, state, message
    FROM callers JOIN columns ON replace(call, '"', '') ~ ("table" || '\M'),
         outcome(call, format('REVOKE SELECT (%%I) ON %%s FROM callers_user;', attname, "table") || %L)
    WHERE CASE WHEN call ~ format('[''"]%%s[''"]', attname) THEN state = '42501' ELSE rows = answer END IS NOT TRUE
$$, :'as_user'), 'and each of those is needed');

-- A table's OID needs no right on its schema.
SELECT is_empty(format($$
    SELECT proname, state, message
    FROM callers, tables, quote_literal(format('"data"."%%s"', relname)) name,
         outcome(replace(call, name, "table"::oid::text), 'REVOKE USAGE ON SCHEMA data FROM callers_user;' || %L)
    WHERE reads_data AND strpos(call, name) > 0 AND state IS DISTINCT FROM '42501'
$$, :'as_user'), 'as is USAGE on the schema');

-- Row-level security

SELECT on_tables(true, 'GRANT SELECT ON %s TO callers_user') \gexec
SELECT on_tables(true, 'CREATE POLICY odd ON %s USING (other %% 2 = 1)') \gexec
SELECT on_tables(true, 'ALTER TABLE %s ENABLE ROW LEVEL SECURITY') AS policies,
       on_tables(true, 'DELETE FROM %s WHERE other %% 2 = 0') AS deletes \gset
SELECT each_call(:'policies' || :'as_user',
                 format('NOT reads_data OR rows <> answer AND rows = (outcome(call, %L)).rows', :'deletes'),
                 'rows that a policy hides are as if deleted');
SELECT each_call(:'policies' || :'as_user' || 'SET LOCAL row_security = off', $$NOT reads_data OR state = '42501'$$,
                 'with row_security off, a policy is an error');
SELECT each_call(string_agg(format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', "table"), '') || :'as_user',
                 $$proname !~ 'cube|monitor' OR proname ~ 'create|drop|check|upgrade|publish' OR rows = '{}' OR state !~ '^XX'$$,
                 'a cube or a monitor whose rows are hidden gives none')
FROM tables WHERE NOT is_data AND relname <> 'cube_settings';

-- search_path

SELECT each_call($$SET LOCAL search_path = ''$$, 'rows = answer', 'an empty search_path changes nothing');

-- A trap for each function whose name is in the source, each operator on the types in use, and each such type.
CREATE TABLE words (word text);
\copy words FROM PROGRAM 'grep -rohE --include=*.c --include=*.sql "\w+\(" src sql | tr -d "(" | tr A-Z a-z | sort -u'
CREATE SCHEMA trap;
CREATE VIEW trapped_types AS
SELECT oid, typname FROM surface.types UNION
SELECT oid, typname FROM pg_type
WHERE typname IN ('int4', 'int8', 'float8', 'text', 'name', 'oid', 'tid', 'bytea', 'timestamptz', 'tstzrange', 'interval',
                  'geometry', 'geography', '_int8', '_text', 'anyarray', 'anyrange', 'anyelement');
CREATE TABLE trapped AS
SELECT p.oid, proname, oidvectortypes(proargtypes) AS types, o.oprname, oprleft::regtype, oprright::regtype
FROM pg_proc p LEFT JOIN pg_operator o ON oprcode = p.oid AND oprkind = 'b'
WHERE (proname IN (TABLE words) OR ARRAY[oprleft, oprright] <@ ARRAY(SELECT oid FROM trapped_types))
  AND NOT proargtypes::oid[] && '{internal,cstring,\"any\"}'::regtype[]::oid[];
SELECT DISTINCT format($$CREATE FUNCTION trap.%I(%s) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped by %1$s''; END'$$,
                       proname, types) FROM trapped \gexec
SELECT format('CREATE OPERATOR trap.%s (LEFTARG = %s, RIGHTARG = %s, FUNCTION = trap.%I)', oprname, oprleft, oprright, proname)
FROM trapped WHERE oprname IS NOT NULL \gexec
SELECT format('CREATE TABLE trap.%I ()', name)
FROM (SELECT typname FROM trapped_types WHERE typname !~ '^_' UNION SELECT relname FROM tables
      UNION VALUES ('spatial_ref_sys'::name), ('pg_class'), ('pg_extension'), ('pg_namespace'), ('pg_proc')) names (name) \gexec

\set trap_first 'SET LOCAL search_path = trap, pg_catalog, public, "Traj home"'
SELECT is((outcome($$'a' = 'b'::pg_catalog.text$$, :'trap_first')).message, 'trapped by texteq', 'the traps work');
SELECT each_call(:'trap_first', 'rows = answer', 'objects of the same names that come first on it are never used');

-- ST_Transform itself reads spatial_ref_sys with an unqualified "=".
SELECT is_empty(format($$
    SELECT proname, trapped.message FROM functions, call_of(oid) call, outcome(call, %L) trapped, outcome(call) plain
    WHERE oid NOT IN (SELECT oid FROM callers) AND proname <> 'traj_transform' AND trapped IS DISTINCT FROM plain
$$, :'trap_first'), 'nor by any other function');

-- Names

\set odd ' A"b''c.%s\\é;--'
CALL make_data(:'odd');
SELECT is_empty(format($$
    SELECT proname, rows, state, message FROM callers, outcome(call_of(oid, %L))
    WHERE (rows = answer OR proname = 'traj_monitor_create' AND state IS NULL) IS NOT TRUE
$$, :'odd'), 'names that need quoting change nothing');

SELECT is_empty($$
    SELECT proname, name, statement, state, message
    FROM arguments JOIN functions f USING (proname),
         format('WITH gone AS (DELETE FROM data.days) %s', spell(value, '')) deleting,
         unnest(ARRAY[deleting, spell(value, '') || '; DELETE FROM data.days']) statement,
         outcome(call_of(function, '', jsonb_build_object(name, literal(statement, 'text'))))
    WHERE value LIKE 'SELECT%' AND f.oid = function AND (provolatile <> 'v' OR statement <> deleting)
      AND coalesce(state, 'XX') LIKE 'XX%'
$$, 'a query is one statement, and writes nothing for a function that only reads');

-- Other kinds of table

CREATE FUNCTION in_place(definition text) RETURNS text
RETURN (SELECT string_agg(format('ALTER TABLE %s RENAME TO %I;' || definition || ';', "table", relname || '_own'), '')
        FROM tables WHERE is_data);
SELECT each_call(in_place(definition), 'NOT reads_data OR rows = answer', kind || ' will do for a table')
FROM (VALUES ('a view', 'CREATE VIEW %1$s AS TABLE data.%2$I'),
             ('a materialized view', 'CREATE MATERIALIZED VIEW %1$s AS TABLE data.%2$I'),
             ('a parent', 'CREATE TABLE %1$s (LIKE data.%2$I); ALTER TABLE data.%2$I INHERIT %1$s'),
             ('a partitioned table', 'CREATE TABLE %1$s (LIKE data.%2$I) PARTITION BY LIST (other);
                                      ALTER TABLE %1$s ATTACH PARTITION data.%2$I DEFAULT')) kinds (kind, definition);

-- Transactions

SELECT each_call('SET LOCAL transaction_read_only = on',
                 $$CASE WHEN is_volatile AND proname !~ 'index_(info|versions|check)' THEN state = '25006' ELSE rows = answer END$$,
                 'a read-only transaction stops just those that write');

-- A policy sends the cancel, so it always arrives in the middle of the work.
CREATE FUNCTION cancel() RETURNS boolean SECURITY DEFINER RETURN pg_cancel_backend(pg_backend_pid());
SELECT on_tables(true, 'ALTER POLICY odd ON %s USING (cancel())') \gexec
SELECT each_call(:'policies' || :'as_user', $$NOT reads_data OR state = '57014'$$, 'a cancel stops each');
SELECT each_call('', 'rows = answer', 'and leaves nothing behind');

SELECT * FROM finish();
