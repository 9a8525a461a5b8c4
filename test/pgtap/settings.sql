-- No setting of the session changes an answer, or how a value reads back.
SELECT no_plan();
\i test/pgtap/calls.psql

SELECT $$SET LOCAL DateStyle = 'SQL, DMY'; SET LOCAL TimeZone = 'Asia/Kathmandu'; SET LOCAL IntervalStyle = sql_standard;
         SET LOCAL extra_float_digits = -15; SET LOCAL bytea_output = escape; SET LOCAL standard_conforming_strings = off;
         SET LOCAL array_nulls = off; SET LOCAL transform_null_equals = on; SET LOCAL quote_all_identifiers = on;$$ AS odd \gset

-- A view reads the call's constants before the settings change, and no setting changes a binary form.
CREATE FUNCTION answer_under(settings text, call text) RETURNS text[]
RETURN (outcome('bytes FROM bound',
                format($$CREATE VIEW bound AS SELECT encode(record_send(ROW(r)), 'hex') AS bytes FROM (SELECT %s) s (r); %s$$,
                       call, settings))).rows;

CREATE TABLE readers AS
SELECT proname, call, answer_under('', call) AS answer
FROM functions, call_of(oid) plain,
     LATERAL (SELECT CASE WHEN prorettype = 'record'::regtype THEN format('record_send(%s)', plain) ELSE plain END AS call) sent
WHERE provolatile <> 'v';

CREATE FUNCTION same_under(settings text, description text) RETURNS text
RETURN is_empty(format('SELECT proname FROM readers WHERE (answer_under(%L, call) = answer) IS NOT TRUE', settings), description);

SELECT same_under(:'odd', 'the styles of dates, numbers and strings change no answer');
SELECT same_under('SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL work_mem = 64',
                  'nor do indexes and memory');
SELECT same_under(format('SET LOCAL %s = on', :'debug_parallel_query'), 'nor does a parallel plan');

CREATE TABLE printed AS
SELECT type, literal(value, type) AS sql, (outcome(literal(value, type))).rows[1] AS form
FROM samples JOIN surface.types ON oid = type WHERE argument IS NULL
UNION ALL
SELECT prorettype, call_of(oid), (outcome(call_of(oid))).rows[1] FROM functions WHERE prorettype IN (SELECT oid FROM surface.types);

SELECT set_eq('SELECT type::oid FROM printed WHERE form IS NOT NULL', 'SELECT oid FROM surface.types', 'there is a value of each type');
SELECT is_empty(format($$
    SELECT sql, rows, message FROM printed, outcome(literal(form, type), %L) WHERE form IS DISTINCT FROM rows[1]
$$, :'odd'), 'whose text form reads and prints the same under other settings');

SELECT * FROM finish();
