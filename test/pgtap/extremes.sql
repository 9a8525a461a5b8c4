-- Every public function, with each argument in turn NULL, empty, infinite or extreme, and then with
-- several at once. It may refuse them, but only with an error that names a cause.
SELECT no_plan();
\i test/pgtap/calls.psql

CREATE TABLE extremes AS
SELECT type::regtype, literal(value, type::regtype) AS sql
FROM (VALUES
    ('integer', '{0,-1,2,2147483647,-2147483648}'::text[]),
    ('bigint', '{0,-1,9223372036854775807,-9223372036854775807,-9223372036854775808}'),
    ('float8', '{0,-0,-1,NaN,Infinity,-Infinity,1.7e308,-1.7e308,1e30,1e-30,5e-324}'),
    ('boolean', '{true,false}'),
    ('text', ARRAY['', ' ', '"', '%s%n', 'é', 'SELECT', 'SELECT 1', 'SELECT 1, 1, 1, 1', 'SHOW ALL', repeat('(', 9999), repeat('x', 9999)]),
    ('name', ARRAY['', 'other', 'ctid', 'xmin', 'tableoid', repeat('x', 63)]),
    ('bytea', '{"",\\x00,\\xfffe,\\xfffe3c,\\xefbbbf,<gpx/>,"{}"}'),
    ('jsonb', ARRAY['null', '1', '[]', '{}', '{"type": null}', '{"type": "MovingPoint", "coordinates": [[1e999, 0]], "datetimes": [1e999]}']),
    ('regclass', '{0,4294967295,pg_class,pg_tables,pg_class_oid_index,cube.place_id_seq,data.days,data.trips_path}'),
    ('regnamespace', '{0,4294967295,pg_catalog,data}'),
    ('time', '{00:00,24:00,23:59:59.999999}'),
    ('timestamptz', '{infinity,-infinity,4714-11-24 00:00 BC,294276-12-31 23:59:59.999999}'),
    ('interval', '{0,-1 s,1 us,1 month,1 month -30 days,178000000 years,-178000000 years,2147483647 days,2562047788 hours}'),
    ('tstzrange', ARRAY['empty', '(,)', '[-infinity,infinity]', '[infinity,infinity]', '(infinity,)', '(,-infinity)',
                        '(2024-01-01 08:00,2024-01-01 08:00:00.000001)', '[4714-11-24 00:00 BC,294276-12-31 23:59:59.999999]',
                        '[294276-12-30,294276-12-31 23:59:59.999999]', '[4714-11-24 00:00 BC,4714-11-25 00:00 BC]']),
    ('numrange', ARRAY['empty', '(,)', '[NaN,NaN]', '[-Infinity,Infinity]', '(-1e999,1e-999)', '[8,8]']),
    ('tstzmultirange', ARRAY['{}', '{(,)}', '{[-infinity,-infinity],[infinity,infinity]}']),
    ('integer[]', ARRAY['{}', '{NULL}', '{{1},{2}}', '[-5:-4]={1,2}', '{-2147483648,2147483647}']),
    ('bigint[]', ARRAY['{}', '{NULL}', '{0}', '{{1},{2}}', '[-5:-4]={1,2}', '{-9223372036854775808}',
                       '{9223372036854775807,-9223372036854775807}']),
    ('float8[]', ARRAY['{}', '{NULL,NULL}', '{{1},{2}}', '{NaN,NaN}', '{-Infinity,Infinity}', '{5e-324,1.7e308}']),
    ('text[]', ARRAY['{}', '{NULL}', '{""}', '{{a},{b}}', '{"place 2147483648"}', ARRAY[repeat('x', 9999)]::text]),
    ('timestamptz[]', ARRAY['{}', '{NULL,NULL}', '{-infinity,infinity}', '{4714-11-24 00:00 BC,294276-12-31}',
                            '{4714-11-24 00:00 BC,2024-01-01,294276-12-31}']),
    ('geography', '{POINT EMPTY,POINT(180 90),"LINESTRING(0 0,1 1)"}'),
    ('geometry', ARRAY['POINT EMPTY', 'POLYGON EMPTY', 'GEOMETRYCOLLECTION(POINT EMPTY)', 'MULTIPOINT(EMPTY,1 1)',
                       'POINT(1.7e308 -1.7e308)', 'POINT(1e14 1e14)', 'POINT ZM (1 2 3 4)', 'SRID=4326;POINT(180 90)', 'SRID=998999;POINT(0 0)',
                       ST_Point('NaN', 0)::text, ST_Point('Infinity', 0)::text, 'LINESTRING(0 0,0 0)',
                       'LINESTRING M (0 0 -1e300,1 1 1e300)', 'LINESTRING(-1e308 0,1e308 0)', 'CIRCULARSTRING(0 0,1 1,2 0)',
                       'POLYGON((0 0,0 0,0 0,0 0))', 'POLYGON((0 0,9 9,9 0,0 9,0 0))', 'TIN(((0 0,1 0,0 1,0 0)))',
                       'POLYGON((-1e308 -1e308,1e308 -1e308,0 1e308,-1e308 -1e308))']),
    ('geometry[]', ARRAY['{}', '{NULL:NULL}', '{POINT EMPTY:POINT EMPTY}', '{POINT(1e308 0):POINT(-1e308 0)}']),
    ('trajectory', ARRAY['[POINT(0 0)@2024-01-01]', '[POINT(0 0)@2024-01-01, POINT(0 0)@2024-01-01 00:00:00.000001]',
                         '[POINT(-1.7e308 1.7e308)@2024-01-01 08:00, POINT(1.7e308 -1.7e308)@2024-01-01 08:01]',
                         '[POINT(0 0)@4714-11-24 00:00 BC, POINT(1 1)@4714-11-24 00:01 BC]',
                         '[POINT(0 0)@294276-12-31 23:59, POINT(1 1)@294276-12-31 23:59:59.999999]',
                         '[POINT(0 0)@0001-01-01, POINT(5e-324 0)@290000-01-01]',
                         '{[POINT(10 1)@0001-01-01], [POINT(90 1)@2024-01-01 08:00], [POINT(190 1)@290000-01-01]}',
                         '{[POINT(10 1)@2024-01-01 08:00, POINT(90 1)@2024-01-01 08:00:04], [POINT(190 1)@2024-01-01 08:00:06]}',
                         'Attributes=("speed" number, "status" text, "heading" number);{[POINT(0 0)@0001-01-01 (-1.7e308, "", -1.7e308),
                          POINT(1 0)@2024-01-02 (1.7e308, NULL, 1.7e308)], [POINT(1 0)@290000-01-01 (NULL, "late", NULL)]}',
                         'SRID=4326;[POINT(180 90)@2024-01-01 08:00, POINT(0 89.9)@2024-01-01 08:01]']),
    ('netpath', ARRAY['[0]', '[9223372036854775807, -9223372036854775807]', '[1(1,1)]',
                      '[1@4714-11-24 00:00 BC~294276-12-31 23:59:59.999999]', '[1@294276-12-31 23:59:59.999999]']),
    ('pathquery', ARRAY['follows []', 'active []', 'ends []', 'touches [1] during empty', 'follows [1] during (,)']),
    ('roadnet', ARRAY['{(0,0,0,0,-1,LINESTRING(0 0,0 0))}', '{(1,1,2,-1,-1,LINESTRING(0 0,100 0))}',
                      '{(1,1,2,1e30,1e30,LINESTRING(-1e15 -1e15,1e15 1e15))}',
                      'SRID=4326;{(1,1,2,1,1,LINESTRING(180 90,0 -90))}']),
    ('timeline', ARRAY['[gap [2024-01-01, 2024-01-01]]', '[stop POINT(1 1) [0001-01-01, 290000-01-01]]',
                       '[move BOX(-1.7e308 -1.7e308,1.7e308 1.7e308) [2024-01-01, 2024-01-02] length 1.7e308]',
                       'SRID=4326;[stop BOX(-180 -90,180 90) [294276-12-31, 294276-12-31 23:59:59.999999]]']),
    ('steppattern', ARRAY['^any$', 'any *{0} any', 'stop(duration > 1us, length < 1e308)']),
    ('motion', ARRAY[traj_motion('POINT(1e15 -1e15)', 1e9, -1e9, '4714-11-24 00:00 BC')::text,
                     traj_motion('SRID=4326;POINT(180 90)', 1e9, 1e9, '294276-12-31')::text])
    ) lists (type, list), unnest(list) value
UNION SELECT type, literal(NULL, type) FROM arguments;

SELECT is_empty($$SELECT type, message FROM extremes, outcome(sql) WHERE state IS NOT NULL$$,
                'each extreme is a value of its type');

SELECT is_empty($$SELECT call_of(oid), message FROM functions, outcome(call_of(oid)) WHERE state IS NOT NULL$$,
                'every function takes its samples');

CREATE TABLE operands AS
TABLE extremes
UNION SELECT type, literal(value, type) FROM samples WHERE argument IS NULL
UNION SELECT 'areaquery', question
      FROM extremes a, unnest('{empty,"(,)","[294276-12-30,infinity]"}'::text[]) during,
           format('traj_window(%s, %L)', a.sql, during) question, outcome(question)
      WHERE type = 'geometry'::regtype AND state IS NULL;

SELECT setseed(0.11);
CREATE TABLE trials AS
SELECT function, jsonb_build_object(name, sql) AS changes FROM arguments JOIN extremes USING (type)
UNION
SELECT function, jsonb_build_object(name, literal(format(query, sql), 'text'))
FROM (VALUES ('"track#"', 'trajectory'::regtype, 'SELECT n, %s FROM generate_series(1, 2) n'),
             ('"during#"', 'tstzrange', 'SELECT 1, %s'),
             ('"items#"', 'bigint[]', 'SELECT n, %s FROM generate_series(1, 2) n'),
             ('"timeline#"', 'timeline', 'SELECT 1, 1, NULL, %s')) queries (reads, type, query)
JOIN extremes USING (type) JOIN arguments ON value LIKE 'SELECT%' || reads || '%'
UNION
SELECT function, jsonb_object_agg(name, sql)
FROM (SELECT function, round, name, sql, row_number() OVER (PARTITION BY function, round ORDER BY random()) AS turn
      FROM (SELECT DISTINCT ON (function, round, name) *
            FROM arguments JOIN extremes USING (type), generate_series(1, 20) round
            ORDER BY function, round, name, random()) picks) shuffled
WHERE turn <= 2 GROUP BY function, round;

CREATE TABLE outcomes AS SELECT function, changes, o.* FROM trials, outcome(call_of(function, '', changes)) o;

SELECT is_empty($$
    SELECT function::regproc, left(changes::text, 300), state, left(message, 200) FROM outcomes
    WHERE left(state, 2) IN ('XX', '53', '57', 'P0') AND state <> 'P0002'
$$, 'no internal error, and no lack of memory');

SELECT is_empty($$
    SELECT a.sql, b.sql, state, message
    FROM surface.operators JOIN operands a ON a.type = oprleft JOIN operands b ON b.type = oprright,
         outcome(format('%s %s %s', a.sql, oprname, b.sql))
    WHERE oprname IN ('@@', '<') AND state !~ '^(22|54)'
$$, 'nor from an operator');

CREATE VIEW null_outcomes AS
SELECT a.proname, name, "default", provolatile, rows, state
FROM arguments a JOIN functions f ON f.oid = function JOIN outcomes USING (function)
WHERE changes = jsonb_build_object(name, literal(NULL, type)) AND prokind <> 'a';

SELECT bag_eq($$SELECT concat_ws(' ', proname, name, state) FROM null_outcomes WHERE provolatile <> 'v' AND state IS NOT NULL$$,
              ARRAY['traj_append attributes 22004'],
              'a NULL is no error to a function that only reads, except as the name of a new attribute');

SELECT bag_eq($$
    SELECT DISTINCT format('%s %s', proname, name) FROM null_outcomes
    WHERE provolatile <> 'v' AND coalesce("default", '') NOT LIKE 'NULL%' AND cardinality(array_remove(rows, NULL)) > 0
$$, ARRAY['traj_append track', 'traj_append more', 'traj_append point', 'traj_append t', 'traj_replace track', 'traj_replace more',
          'traj_starts node', 'traj_ends node',
          'traj_lifestep area', 'traj_tag modes', 'traj_timeline max_silence', 'traj_unit old_unit'],
    'and gives NULL or no rows, unless it is the default or has a meaning in the manual');

SELECT is_empty($$
    SELECT proname, name, state FROM null_outcomes
    WHERE provolatile = 'v' AND proname NOT LIKE 'traj\_index\_%' AND "default" IS NULL AND state IS DISTINCT FROM '22004'
$$, 'a function that writes to tables refuses a NULL');

SELECT * FROM finish();
