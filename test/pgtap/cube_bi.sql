-- What BI users need of a cube: tags, cyclic levels, names in a text, and counts without individuals.
SELECT no_plan();
SET jit = off;
SET client_min_messages = warning;

-- On nine days around a change of clocks, person n leaves at 22:10 + n * 20 minutes. Person 6 alone goes to the clinic.
SELECT traj_cube_create('city', '1 hour', 'Europe/Athens') \g /dev/null
INSERT INTO city.place (name, geom) SELECT name, ST_MakeEnvelope(n - 0.4, -1, n + 0.4, 1) FROM unnest('{home,work,clinic}'::text[]) WITH ORDINALITY v (name, n);
CREATE TABLE source AS
SELECT 10 * day + person AS timeline_id, person AS object_id, NULL AS profile, traj_timeline_agg(step) AS timeline
FROM generate_series(1, 9) day, generate_series(1, 6) person,
     LATERAL (SELECT timestamptz '2024-10-21 19:10+00' + day * interval '24 hours' + person * interval '20 min') at (t),
     LATERAL (VALUES (traj_lifestep('stop', ST_Point(1, 0), tstzrange(t - '6 hours'::interval, t), '{home}')),
                     (traj_lifestep('move', NULL, tstzrange(t, t + '30 min'),
                                    (ARRAY['{bus}', '{bus,night}', '{airbus}', '{"bus + night"}', '{bus,"a \"+"}', '{}'])[person]::text[], 900)),
                     (traj_lifestep('stop', ST_Point(2 + person / 6, 0), tstzrange(t + '30 min', t + '5 hours')))) s (step)
GROUP BY day, person;
SELECT traj_cube_load('city', 'TABLE source') \g /dev/null
\i test/pgtap/cube.psql
SELECT recompute();

SELECT is((SELECT array[sum(r.steps), sum(m.steps)] FROM traj_cube_rollup('city', 'moves', '{}', activities => filter) r,
                  (SELECT sum(steps) FROM traj_cube_matrix('city', activities => filter)) m (steps)),
          array_fill(9.0 * people, '{2}'), format('the filter %s finds %s people', filter, people))
FROM (VALUES ('{BUS}'::text[], 3), ('{night}', 1), ('{night + bus}', 1), (ARRAY['"bus + night"'], 1), (ARRAY['a "+'], 1),
             ('{airbus,night,unknown}', 3)) v (filter, people);
SELECT throws_ok($$SELECT traj_cube_rollup('city', 'moves', activities => '{airbus + night}')$$, '42704', NULL, 'tags that no set has together');
SELECT is(traj_cube_tags(name), tags::text[], format('the tags of %L', name))
FROM (VALUES ('Bus + night', '{bus,night}'), ('"a ""+" + b', '{"a \"+",b}'), ('"c"', '{"\"c\""}'), ('', '{""}'),
             ('a + "b', '{a,b}'), ('a + ', '{a,""}')) v (name, tags);

SELECT agree(format('SELECT * FROM traj_cube_totals(''city'', ''stops'', %L)', levels),
             plain('kind = ''stop''', format('%s AS weekday', weekday), format('%s AS hour', hour), format('%s AS starts_at', start)),
             'weekday, hour, starts_at, steps, timelines, objects', 'stops by ' || levels)
FROM (VALUES ('{weekday}', 'date_part(''isodow'', timezone(zone, starts_at))', 'NULL::int', 'NULL::int'),
             ('{hour of day, week}', 'NULL::int', 'date_part(''hour'', timezone(zone, starts_at))', 'date_trunc(''week'', starts_at, zone)')
     ) v (levels, weekday, hour, start);
SELECT results_eq($$SELECT date_part('isodow', clock)::int, date_part('hour', clock)::int, objects, seconds
                    FROM traj_cube_rollup('city', 'stops', '{weekday, hour of day}'), timezone('Europe/Athens', starts_at) clock$$,
                  $$SELECT weekday, hour, objects, seconds FROM traj_cube_totals('city', 'stops', '{weekday, hour of day}')$$,
                  'traj_cube_rollup has both in starts_at');
SELECT traj_cube_create('daily', '1 day'), traj_cube_load('daily', 'TABLE source') \g /dev/null
SELECT throws_ok('SELECT traj_cube_' || call, '22023', NULL, call)
FROM unnest(ARRAY[$$totals('daily', 'stops', '{hour of day}')$$, $$totals('city', 'stops', '{weekday, weekday}')$$,
                  $$totals('city', 'moves', '{from_activity}')$$, $$totals('city', 'moves', to_activities => '{home}')$$,
                  $$rollup('city', 'stops', '{month, weekday}')$$, $$rollup('city', 'journeys', '{to_activity}')$$,
                  $$publish('city', 'open', 0)$$, $$set_max_gap('city', '-1 s')$$, $$set_max_gap('city', '25 hours')$$]) call;

SELECT results_eq(format('SELECT r::text FROM traj_cube_' || call || ' r', name), format('SELECT r::text FROM traj_cube_' || call || ' r', '''city''::regnamespace'),
                  format(call, name))
FROM unnest(ARRAY['rollup(%s)', 'network(%s)', 'matrix(%s, ''1'')', 'series(%s)', 'refresh(%s)', 'remove(%s, ''{0}'')', 'load(%s, ''TABLE source'')']) call,
     unnest(ARRAY['''City''::text', '''city''::varchar', '''city''::name', '''city''', '''city''::regnamespace::oid']) name;
PREPARE untyped AS SELECT count(*) FROM traj_cube_matrix($1, $2);
SELECT results_eq($$EXECUTE untyped('city', 1)$$, 'VALUES (2::bigint)', 'untyped parameters are not ambiguous');
SELECT throws_ok($$SELECT traj_cube_matrix('nowhere'::text)$$, '3F000', NULL, 'a text that names no schema');

CREATE ROLE bi_planner;
SELECT traj_cube_publish('city', 'open') \g /dev/null
GRANT USAGE ON SCHEMA open TO bi_planner;
GRANT SELECT ON ALL TABLES IN SCHEMA open TO bi_planner;
GRANT ALL ON pieces, ancestors TO bi_planner;
SET ROLE bi_planner;
SELECT throws_ok('SELECT open.totals()', '42501', NULL, 'a published roll-up needs a grant');
RESET ROLE;
GRANT EXECUTE ON FUNCTION open.totals TO bi_planner;
CREATE TABLE exact AS SELECT * FROM traj_cube_totals('city', 'stops', '{place, weekday}');
CREATE TABLE all_journeys AS TABLE city.journeys;
GRANT SELECT ON exact, all_journeys TO bi_planner;
SET ROLE bi_planner;
SELECT bag_eq($$SELECT * FROM open.totals('stops', '{place, weekday}')$$, 'TABLE exact', 'a role with no right on the cube gets exact counts');
SELECT bag_eq('TABLE open.journeys', 'TABLE all_journeys', 'and the facts');
RESET ROLE;

CREATE FUNCTION rows_in_plan(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    RETURN jsonb_path_query_array(plan, 'strict $.** ? (@.type() == "object").keyvalue() ? (@.key like_regex "Rows|Loops").value');
END $$;

SELECT traj_cube_publish('city', 'open', k => 3) \g /dev/null
ALTER SCHEMA city RENAME TO town;
SET ROLE bi_planner;
SELECT results_eq($$SELECT to_place, steps, objects FROM open.totals('journeys')$$, $$VALUES ('work', 45::bigint, 5::bigint)$$,
                  'with k, a flow of one person is hidden, and another is whole though each of its cells is small');
SELECT is_empty('TABLE open.journeys', 'those cells are hidden');
SELECT is(min(objects), 3, 'and cells of k people are not') FROM open.stops;
SELECT is_empty($$SELECT * FROM open.totals('moves', '{}', activities => '{night}')$$, 'a filter that leaves one person gives nothing');
SELECT bag_eq('TABLE open.tags', $$VALUES ('home', 'home'), ('unknown', 'unknown')$$, 'the tags of hidden cells are hidden');
SELECT is(rows_in_plan(format(query, hidden)), rows_in_plan(format(query, absent)), 'a plan tells nothing of what is hidden: ' || query)
FROM (VALUES ('SELECT FROM open.stops WHERE place = %L', 'clinic', 'prison'),
             ('SELECT FROM open.moves WHERE activity = %L', 'airbus', 'tram'),
             ('SELECT FROM open.journeys WHERE to_place_id = %s', '3', '4'),
             ('SELECT FROM open.tags WHERE activity = %L', 'airbus', 'tram')) v (query, hidden, absent);
SELECT throws_ok(statement, '42501', NULL, statement)
FROM unnest(ARRAY['TABLE town.stops', 'TABLE town.cube_ledger', $$SELECT traj_cube_totals('town')$$, $$SELECT traj_cube_publish('town', 'open')$$]) statement;
RESET ROLE;
SELECT throws_ok($$SELECT traj_cube_publish('town', 'public')$$, '42P06', NULL, 'a schema of the user''s own is left alone');
SELECT lives_ok($$SELECT traj_cube_create_steps('old'); SELECT traj_cube_publish('old', 'old_open', 2); SELECT old_open.totals()$$,
                'a cube without journeys can be published');

DROP OWNED BY bi_planner;
DROP ROLE bi_planner;
SELECT * FROM finish();
