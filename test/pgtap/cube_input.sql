-- Cubes under odd clocks, odd names, bad input, limited rights and an empty search_path.
SELECT no_plan();
SET jit = off;
SET client_min_messages = warning;

CREATE FUNCTION step(kind text, x float8, since timestamptz, until timestamptz, tags text[] = NULL) RETURNS lifestep
RETURN traj_lifestep(kind, ST_Point(x, 0.5), tstzrange(since, until), tags, 1000);

-- The oracle reads the local clock every quarter of an hour: a period ends where the label changes or time repeats.
CREATE FUNCTION periods_follow(zone text, unit text, since timestamptz, until timestamptz) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_cube_create('clock', ('1 ' || unit)::interval, zone);
    PERFORM traj_cube_load('clock', format('SELECT 1, 1, NULL, step(''stop'', 0, %L, %L)::timeline', since, until));
    RETURN NEXT results_eq(
        'SELECT local_start, seconds FROM clock.stops ORDER BY starts_at',
        format($q$SELECT CASE n WHEN 0 THEN min(label) ELSE min(local) END, 900 * count(*)::float8
                  FROM (SELECT *, count(*) FILTER (WHERE label <> last OR (%2$L = 'hour' AND local = label)) OVER (ORDER BY t) AS n
                        FROM (SELECT *, lag(label) OVER (ORDER BY t) AS last
                              FROM generate_series(%3$L::timestamptz, %4$L::timestamptz - interval '1 s', '15 min') t,
                                   timezone(%1$L, t) local, date_trunc(%2$L, local) label) a) b
                  GROUP BY n ORDER BY n$q$, zone, unit, since, until),
        format('%ss in %s from %s', unit, zone, since::date));
    RETURN NEXT is_empty($q$SELECT * FROM clock.period, LATERAL (SELECT local_start) l (t)
                            WHERE (hour, day, weekday, week, month, year) <> (extract(hour FROM t), t::date, extract(isodow FROM t),
                                   date_trunc('week', t), date_trunc('month', t), extract(year FROM t))$q$, 'with their dates');
    PERFORM traj_cube_drop('clock');
END $$;
SELECT periods_follow(zone, unit, since::timestamptz, since::timestamptz + days * interval '1 day')
FROM (VALUES ('Europe/Athens', 'day', '2024-03-29', 220), ('Europe/Athens', 'hour', '2024-10-26', 2),
             ('Asia/Kathmandu', 'hour', '1985-12-31', 2), ('Pacific/Chatham', 'hour', '2024-04-06', 1),
             ('Australia/Lord_Howe', 'hour', '2024-10-05', 1), ('America/Sao_Paulo', 'day', '2017-10-10', 140),
             ('America/Havana', 'day', '2023-11-01', 9), ('Pacific/Apia', 'day', '2011-12-27', 6),
             ('America/New_York', 'week', '1969-10-15', 90), ('Europe/London', 'month', '2023-09-15', 220)) v (zone, unit, since, days);

SELECT throws_ok(format('SELECT traj_cube_create(%s)', arguments), code, NULL, arguments)
FROM (VALUES ($$'c', '7 min'$$, '22023'), ($$'c', '0'$$, '22023'), ($$'c', '-1 hour'$$, '22023'), ($$'c', '1 month 1 day'$$, '22023'),
             ($$'c', '1 day', 'Mars'$$, '22023'), ($$'c', '1 day', '+05:45'$$, '22023'), ('NULL', '22004'), ($$''$$, '22023'),
             ($$'a.b'$$, '42602'), ($$'public'$$, '42P06')) bad (arguments, code);

-- A user with no search_path, and names that are hard to quote. One person makes five trips.
CREATE ROLE cube_owner;
CREATE ROLE cube_reader;
SELECT format('GRANT CREATE ON DATABASE %I TO cube_owner', current_database()) \gexec
CREATE TABLE trips AS
SELECT id, 7 AS person, traj_timeline_agg(s) AS timeline
FROM generate_series(1, 6) id, LATERAL (SELECT timestamptz '2024-05-01' + id * interval '10 min') at (t),
     LATERAL (VALUES (step('stop', 0.5, t, t + '1 min', '{"it''s; \"a\", 東京"}')), (step('move', 0, t + '1 min', t + '2 min', '{"a + b"}')),
                     (step('move', 0, t + '2 min', t + '3 min', '{B,a}')), (step('stop', 1.5, t + '3 min', t + '4 min'))) v (s)
GROUP BY id;
GRANT SELECT ON trips TO cube_owner;
ALTER TABLE trips ENABLE ROW LEVEL SECURITY;
CREATE POLICY five ON trips USING (id <= 5);

\set cube 'O''Hare "#1"; %s $1 --'
SELECT quote_ident(:'cube') AS quoted \gset
SET ROLE cube_owner;
SET search_path = '';
SELECT public.traj_cube_create(:'quoted') \g /dev/null
INSERT INTO :"cube".place (name, geom)
VALUES ('x''); --', public.ST_MakeEnvelope(0, 0, 1, 1)), ('there', public.ST_MakeEnvelope(1, 0, 2, 1));
SELECT public.traj_cube_load(:'quoted', 'SELECT timeline, ''a "b"'' AS profile, person AS object_id, id AS timeline_id, 1 FROM public.trips') \g /dev/null
SELECT public.traj_cube_refresh(:'quoted'), (SELECT count(*) FROM public.traj_cube_network(:'quoted')) \g /dev/null
GRANT USAGE ON SCHEMA :"cube" TO cube_reader;
RESET search_path;

SELECT results_eq(format('SELECT steps, timelines, objects FROM traj_cube_rollup(%L, ''stops'', %L) LIMIT 1', :'quoted', levels),
                  format('VALUES (%s::bigint, 5::bigint, 1::bigint)', CASE WHEN levels ~ 'place' THEN 5 ELSE 10 END),
                  'five trips that the loader may see, and one object, at ' || levels)
FROM unnest(ARRAY['{place, hour}', '{place 1, day}', '{year}', '{}']) levels;
SELECT set_eq(format('SELECT place, activity, profile FROM %1$s.stops UNION SELECT to_place, activity, profile FROM %1$s.moves', :'quoted'),
              $$VALUES ('x''); --', 'it''s; "a", 東京', 'a "b"'), ('there', 'unknown', 'a "b"'),
                       ('there', '"a + b"', 'a "b"'), ('there', 'a + B', 'a "b"')$$, 'names stay text');
SELECT is_empty(format($$SELECT attname FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
                         WHERE relnamespace = %L::regnamespace AND relkind IN ('r', 'v') AND relname !~ '^cube_' AND attnum > 0
                           AND (col_description(attrelid, attnum) IS NULL OR obj_description(attrelid, 'pg_class') IS NULL
                                OR atttypid::regtype::text !~ '^(integer|text|double precision|date|timestamp)' AND attname <> 'geom')$$,
                       :'quoted'), 'columns have comments and base types');

-- Bad loads, none of which leaves a trace.
SELECT throws_ok(format('SELECT traj_cube_load(%L, %L, %L)', :'quoted', query, strategy), code,
                 '"query" must be a SELECT of (timeline_id bigint, object_id bigint, profile text, timeline timeline)', query)
FROM (VALUES ('SELECT 1', '42703'), ('TABLE trips', '42703'), ('SELECT id::text, person, 1, timeline FROM trips', '42804'),
             ('SELECT 1, 2, 3, 4', '42804'), ('', '22023'), ('SELECT id, id, id, timeline FROM trips; SELECT 1', '22023'),
             ('DELETE FROM trips RETURNING id, id, id, timeline', '22023')) bad (query, code), unnest('{lifestep,cell}'::text[]) strategy;
SELECT throws_ok(format('SELECT traj_cube_load(%L, %L)', :'quoted',
                        'SELECT id, 8, ''new'', timeline FROM trips UNION ALL SELECT ' || last), code, NULL, last)
FROM (VALUES ('1, 1, NULL, timeline FROM trips', '21000'), ('NULL, 1, NULL, timeline FROM trips', '22004'),
             ($$9, 1, NULL, step('stop', 0, '1970-01-01', '2024-01-01')$$, '54000'),
             ($$9, 1, NULL, step('stop', 0, '12000-01-01', '12000-01-02')$$, '22008'),
             ($$9, 1, NULL, traj_lifestep('move', NULL, '[2024-01-01,2024-01-02)', length => 1e200)$$, '54000'),
             ($$9, 1, NULL, traj_lifestep('stop', ST_Point(0, 0, 4326), '[2024-01-01,2024-01-02)')$$, '22023')) bad (last, code);
SELECT results_eq(format($$SELECT unchanged, skipped FROM traj_cube_load(%L, 'SELECT id, person, ''a "b"'', timeline FROM trips
                                                                              UNION ALL SELECT 9, 9, NULL, NULL')$$, :'quoted'),
                  'VALUES (5::bigint, 1::bigint)', 'failed loads changed nothing, and a NULL timeline is counted');

SELECT throws_ok(format(statement, :'quoted'), code, NULL, statement)
FROM (VALUES ($$SELECT traj_cube_load(%L, 'TABLE trips', 'best')$$, '22023'), ($$SELECT traj_cube_load(%L, NULL)$$, '22004'),
             ($$SELECT traj_cube_matrix('public')$$, '42704'), ($$SELECT traj_cube_drop('public')$$, '42704'),
             ($$SELECT traj_cube_matrix(%L, level => 0)$$, '22023'), ($$SELECT traj_cube_matrix(%L, activities => '{fly}')$$, '42704'),
             ($$SELECT traj_cube_series(%L, 'stops', 'nowhere')$$, '42704'), ($$SELECT traj_cube_series(%L, to_place_id => 2)$$, '22023'),
             ($$SELECT traj_cube_series(%L, place => 'unknown', place_id => 0)$$, '22023'),
             ($$SELECT traj_cube_rollup(%L, 'gaps')$$, '22023'), ($$SELECT traj_cube_rollup(%L, levels => '{day,week}')$$, '22023'),
             ($$SELECT traj_cube_rollup(%L, levels => '{place 0}')$$, '22023'), ($$SELECT traj_cube_rollup(%L, levels => '{NULL}')$$, '22023'),
             ($$INSERT INTO %s.place (name, geom) VALUES ('dot', 'POINT(0 0)')$$, '22023'),
             ($$INSERT INTO %s.place (name, geom) VALUES ('bow', 'POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))')$$, '22023'),
             ($$INSERT INTO %s.place (name, geom) VALUES ('abroad', ST_MakeEnvelope(0, 0, 1, 1, 4326))$$, '22023'),
             ($$UPDATE %s.place SET parent_id = 3 - id WHERE id > 0$$, '42P19'),
             ($$CREATE VIEW pg_temp.mine AS TABLE %1$s.stops; SELECT traj_cube_drop(%1$L)$$, '2BP01'),
             ($$UPDATE %1$s.cube_settings SET format = 3; SELECT traj_cube_matrix(%1$L)$$, '0A000'),
             ($$UPDATE %1$s.cube_chunk SET cells = set_byte(cells, 0, 2); SELECT traj_cube_matrix(%1$L)$$, '0A000'),
             ($$UPDATE %1$s.cube_ledger SET steps = set_byte(steps, 0, 3); SELECT traj_cube_rollup(%1$L)$$, '0A000'),
             ($$SELECT traj_cube_remove(%L, NULL)$$, '22004'), ($$SELECT traj_cube_drop(%L, NULL)$$, '22004'),
             ($$SELECT traj_cube_network(%L, area => ST_Point(0, 0, 4326))$$, '22023'),
             ($$ALTER TABLE %1$s.cube_settings ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; SELECT traj_cube_matrix(%1$L)$$, '42501'),
             ($$UPDATE %1$s.cube_chunk SET cells = substr(cells, 1, 5); SELECT traj_cube_matrix(%1$L)$$, 'XX001'),
             ($$UPDATE %1$s.cube_ledger SET steps = '\x01ffffffff0f'; SELECT traj_cube_rollup(%1$L)$$, 'XX001'),
             ($$ALTER TABLE %1$s.cube_chunk ALTER cells TYPE int USING 1; SELECT traj_cube_matrix(%1$L)$$, 'XX001'),
             ($$DROP TRIGGER keep_unknown ON %1$s.move_activity; DELETE FROM %1$s.move_activity WHERE id = 0; SELECT traj_cube_load(%1$L, 'SELECT id, 1, 1, timeline FROM trips')$$, 'XX001'),
             ($$DELETE FROM %1$s.stops_fact; SELECT traj_cube_remove(%1$L, '{1}')$$, 'XX001')) bad (statement, code);
SELECT is_empty(format('SELECT FROM traj_cube_' || call, :'quoted'), call)
FROM unnest(ARRAY['rollup(NULL)', 'rollup(%L, NULL)', 'rollup(%L, levels => NULL)', 'network(NULL)', 'network(%L, NULL)',
                  'matrix(NULL)', 'series(NULL)', 'series(%L, NULL)']) call;

SET ROLE cube_reader;
SELECT throws_ok(format('SELECT traj_cube_matrix(%L)', :'quoted'), '42501', NULL, 'reading takes SELECT');
SET ROLE cube_owner;
GRANT SELECT ON ALL TABLES IN SCHEMA :"cube" TO cube_reader;
ALTER TABLE :"cube".moves_fact ENABLE ROW LEVEL SECURITY;
CREATE POLICY one_mode ON :"cube".moves_fact USING (activity_id = 1);
SET ROLE cube_reader;
SELECT is(sum, 300::float8, 'row-level security on the facts holds in ' || what)
FROM (SELECT 'a view', sum(seconds) FROM :"cube".moves
      UNION ALL SELECT 'the matrix', sum(seconds) FROM traj_cube_matrix(:'quoted')
      UNION ALL SELECT 'a series', sum(seconds) FROM traj_cube_series(:'quoted', 'moves', to_place => 'there')
      UNION ALL SELECT 'a roll-up', sum(seconds) FROM traj_cube_rollup(:'quoted', 'moves')) sums (what, sum);
SELECT throws_ok(format('SELECT traj_cube_remove(%L, ''{1}'')', :'quoted'), '42501', NULL, 'a reader changes nothing');
SET ROLE cube_owner;
ALTER TABLE :"cube".stops_fact ENABLE ROW LEVEL SECURITY;
ALTER TABLE :"cube".place ENABLE ROW LEVEL SECURITY;
CREATE POLICY every ON :"cube".stops_fact USING (true);
CREATE POLICY one_place ON :"cube".place USING (name = 'there');
SET ROLE cube_reader;
SELECT is(sum(seconds), 300::float8, 'a series of stops does not need to see the place "unknown"') FROM traj_cube_series(:'quoted');
SET ROLE cube_owner;
ALTER TABLE :"cube".moves_fact FORCE ROW LEVEL SECURITY;
SELECT throws_like(format('SELECT traj_cube_remove(%L, ''{1}'')', :'quoted'), '%row-level security%', 'nor does one who sees only a part');
SELECT traj_cube_drop(:'quoted'), traj_cube_drop(:'quoted', if_exists => true) \g /dev/null
SELECT hasnt_schema(:'cube');

SELECT traj_cube_create('Fiji', '1 week') \g /dev/null
INSERT INTO fiji.place (name, geom) VALUES ('Taveuni', ST_MakeEnvelope(179.8, -17, 180.2, -16.6, 4326));
SELECT is(unplaced, 0::bigint, 'a place may lie across the antimeridian')
FROM traj_cube_load('fiji', $$SELECT n, 1, NULL, traj_lifestep('stop', ST_Point(x, -16.8, 4326), '[2024-01-31,2024-02-02)')::timeline
                              FROM unnest('{179.9,-179.9}'::float8[]) WITH ORDINALITY v (x, n)$$);
SELECT throws_like($$SELECT traj_cube_rollup('fiji', 'stops', '{month}')$$, '%do not nest%', 'weeks do not roll up to months');

-- A cell that has had 292,000 years.
UPDATE fiji.stops_fact SET seconds = 9223372036000;
SELECT throws_ok($$SELECT traj_cube_load('fiji', 'SELECT 3, 1, NULL, traj_lifestep(''stop'', ST_Point(179.9, -16.8, 4326), ''[2024-01-31,2024-02-02)'')')$$,
                 '22003', NULL, 'sums do not wrap round');

-- Reloading a dimension.
SELECT traj_cube_create('yard', '1 year') \g /dev/null
SELECT throws_ok(format('TRUNCATE yard.%I CASCADE', tablename), '23001', format('cannot truncate table %s of cube "yard"', tablename))
FROM pg_tables WHERE schemaname = 'yard';
SELECT throws_ok(format(statement, dimension), '23001', format('table %s of cube "yard" must keep its member 0', dimension))
FROM unnest('{place,profile,stop_activity,move_activity}'::text[]) dimension,
     unnest(ARRAY['DELETE FROM yard.%s', 'UPDATE yard.%s SET id = DEFAULT']) statement;
SELECT lives_ok($$INSERT INTO yard.place (name, geom) SELECT n, ST_MakeEnvelope(0, 0, n, n) FROM generate_series(1, 3) n;
                  UPDATE yard.place SET id = id, name = upper(name);
                  SELECT traj_cube_load('yard', 'SELECT id, person, 1, timeline FROM trips');
                  SELECT traj_cube_remove('yard', ARRAY(SELECT timeline_id FROM yard.cube_ledger));
                  DELETE FROM yard.place WHERE id <> 0; DELETE FROM yard.profile WHERE id <> 0$$, 'the steps that the hints give work');

-- One long move, from a late place and with a late activity, in a mirror that is otherwise empty.
SELECT traj_cube_create('sparse') \g /dev/null
INSERT INTO sparse.place (name) SELECT n FROM generate_series(1, 1000) n;
INSERT INTO sparse.place (name, geom) VALUES ('last', ST_MakeEnvelope(0, 0, 1, 1));
INSERT INTO sparse.move_activity (name) SELECT n FROM generate_series(1, 8) n;
SELECT traj_cube_load('sparse', $$
    SELECT n, n, NULL, traj_timeline_agg(s) FROM unnest('{1,bus}'::text[]) WITH ORDINALITY m (mode, n),
    LATERAL (VALUES (step('stop', 0.5, '2024-01-01', '2024-01-02')), (step('move', 0, '2024-01-02', '2024-01-12', ARRAY[mode])),
                    (step('stop', 0.5, '2024-01-12', '2024-01-13'))) v (s) GROUP BY n$$) \g /dev/null
BEGIN;
SELECT pg_stat_get_xact_numscans('sparse.cube_chunk_pkey'::regclass) AS searches \gset
SELECT results_eq($$SELECT to_place, steps, seconds FROM traj_cube_matrix('sparse', activities => '{bus}')$$,
                  $$VALUES ('last', 1::bigint, 864000::float8)$$, 'a matrix of one activity');
SELECT cmp_ok(pg_stat_get_xact_numscans('sparse.cube_chunk_pkey'::regclass) - :searches, '<', 200::bigint,
              'does not search for every pair of places in every period');
COMMIT;

-- Places that would fail later, and an SRID that nothing has any more.
SELECT throws_ok(format('INSERT INTO yard.place (name, geom) VALUES (''odd'', ST_MakeEnvelope(%s))', box),
                 '22023', 'the shape of place "odd" is not valid', box)
FROM unnest(ARRAY['500000, 0, 501000, 1, 4326', '39, 116, 40, 117, 4326', '-361, 0, 0, 1, 4269', '0, -91, 1, 0, 4326',
                  '1e9, 1e9, 2e9, 2e9, 32634']) box;
SELECT throws_ok($$INSERT INTO yard.place (name, geom) SELECT n, ST_MakeEnvelope(0, 0, n, n) FROM generate_series(1, 101) n$$,
                 '54000', 'place "1" lies more than 100 levels deep');
SELECT throws_ok(format($$INSERT INTO yard.profile OVERRIDING SYSTEM VALUE
                          SELECT n, n, CASE n WHEN 201 THEN %s ELSE n - 1 END FROM generate_series(201, 301) n;
                          SELECT traj_cube_rollup('yard', 'stops', '{profile}')$$, top), code, NULL, 'profiles ' || what)
FROM (VALUES ('NULL', '54000', 'too deep'), ('301', '42P19', 'in a cycle')) bad (top, code, what);
SELECT throws_ok($$INSERT INTO yard.place (name, geom) SELECT n, ST_MakeEnvelope(0, 0, 1, 1, n) FROM generate_series(0, 1) n$$,
                 '22023', 'mixed SRIDs: the cube has SRID 0, but place "1" has SRID 1');
SELECT lives_ok($$INSERT INTO yard.place (name, geom) VALUES ('world', ST_MakeEnvelope(0, -90, 360, 90, 4326));
                  DELETE FROM yard.place WHERE id <> 0$$, 'an emptied cube takes a place of another SRID');
SELECT lives_ok($$SELECT traj_cube_load('yard', 'SELECT id, person, 1, timeline FROM trips')$$, 'or timelines');
SELECT throws_ok($$INSERT INTO yard.place (name, geom) VALUES ('late', ST_MakeEnvelope(0, 0, 1, 1, 4326))$$,
                 '22023', 'mixed SRIDs: the cube has SRID 0, but place "late" has SRID 4326');

SELECT version FROM yard.cube_settings \gset
SELECT lives_ok($$SELECT traj_cube_load('yard', 'SELECT 100 + n, n, n, step(''stop'', 0, ''2024-03-01'', ''2024-03-02'', ARRAY[n::text])
                                                 FROM generate_series(1, 50) n')$$, 'a load that meets many new members');
SELECT is(version - :version, 1::bigint, 'takes the lock once') FROM yard.cube_settings;
BEGIN;
SAVEPOINT undone;
INSERT INTO yard.profile (name) VALUES ('a');
ROLLBACK TO undone;
INSERT INTO yard.profile (name) VALUES ('a');
INSERT INTO yard.profile (name) VALUES ('b');
COMMIT;
SELECT is(version - :version, 2::bigint, 'and so does a transaction that edits a dimension') FROM yard.cube_settings;

-- A cell of 140 years, whose seconds have a float8's last bit to spare, gains microseconds and loses the rest.
SELECT traj_cube_create('ages', '1 year') \g /dev/null
SELECT traj_cube_load('ages', $$SELECT n, n, NULL, step('stop', 0, '2023-01-01 00:00+00', '2024-01-01 00:00+00') FROM generate_series(1, 140) n$$) \g /dev/null
SELECT traj_cube_load('ages', format($$SELECT %s, 0, NULL, step('stop', 0, '2023-06-01', '2023-06-01 00:00:00.000007')$$, -n))
FROM generate_series(1, 30) n \g /dev/null
SELECT traj_cube_remove('ages', ARRAY(SELECT generate_series(1, 140))) \g /dev/null
SELECT results_eq($$SELECT seconds FROM ages.stops UNION ALL SELECT seconds FROM traj_cube_series('ages')$$,
                  'VALUES (0.00021::float8), (0.00021)', 'the facts do not drift from the mirror');

RESET ROLE;
DROP OWNED BY cube_owner, cube_reader;
DROP ROLE cube_owner, cube_reader;
-- The memory of a batch, as it is when the batch replaces a timeline.
SELECT traj_cube_create('lean') \g /dev/null
CREATE FUNCTION note_batch() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    PERFORM set_config('test.batch', total_bytes::text, false) FROM pg_backend_memory_contexts WHERE name = 'traj batch';
    RETURN NULL;
END $$;
CREATE TRIGGER note_batch BEFORE DELETE ON lean.cube_ledger EXECUTE FUNCTION note_batch();
CREATE TABLE busy AS
SELECT traj_timeline_agg(step('stop', 9, to_timestamp(n), to_timestamp(n + 1), '{a,b}')) AS timeline FROM generate_series(1, 1000) n;
SELECT traj_cube_load('lean', $$SELECT 0, 0, NULL, step('stop', 0.5, '2024-01-01', '2024-01-02')$$),
       traj_cube_load('lean', 'SELECT n, n, NULL, timeline FROM busy, generate_series(1, 200) n') \g /dev/null
INSERT INTO lean.place (name, geom) VALUES ('new', ST_MakeEnvelope(0, 0, 1, 1));
SELECT is(traj_cube_refresh('lean'), 1::bigint, 'a refresh that changes one timeline');
SELECT cmp_ok(current_setting('test.batch')::int, '<', 1000000, 'holds none of the others');
SELECT traj_cube_load('lean', 'SELECT n, 0, NULL, timeline FROM busy, generate_series(1, 20) n') \g /dev/null
SELECT cmp_ok(current_setting('test.batch')::int / 20000, '<', 500, 'a load takes few bytes for a step with several tags');

SELECT throws_ok($$SELECT traj_cube_load('lean', 'SELECT 7 AS object_id, 900 AS timeline_id, NULL AS kind, timeline FROM busy')$$,
                 '42702', NULL, 'columns that go by position may not have each other''s names');

-- Another zone in the settings stands for a change of the zone's rules.
SELECT traj_cube_create('moved', '1 day', 'UTC') \g /dev/null
CREATE FUNCTION load_hour(id integer, t timestamptz) RETURNS bigint
RETURN (traj_cube_load('moved', format('SELECT %s, 1, NULL, step(''stop'', 0, %L, %L)', id, t, t + '1 hour'))).added;
SELECT load_hour(1, '2024-03-31 12:00+00'), load_hour(2, '2024-06-01 12:00+00') \g /dev/null
UPDATE moved.cube_settings SET zone = 'Europe/London';
SELECT throws_ok(statement, '55000', 'the periods of cube "moved" no longer follow the clocks of Europe/London', what)
FROM (VALUES ($$SELECT load_hour(3, '2024-03-31 12:00+00')$$, 'a period with the start of a stored one, and another end'),
             ($$SELECT load_hour(3, '2024-04-01 12:00+00')$$, 'one that starts in a stored one'),
             ($$SELECT load_hour(3, '2024-06-02 12:00+00')$$, 'one that starts in the latest'),
             ($$SELECT load_hour(3, '2024-06-01 12:00+00')$$, 'one that ends in it'),
             ($$SELECT traj_cube_remove('moved', '{2}')$$, 'a removal'),
             ($$SELECT traj_cube_rollup('moved', 'stops', '{day}')$$, 'a roll-up by day')) v (statement, what);
SELECT is(load_hour(3, '2024-03-30 12:00+00') + load_hour(4, '2024-05-31 12:00+00'), 2::bigint, 'periods that overlap none are added');

SELECT * FROM finish();
