-- A cube's journeys against plain SQL, whatever the order of loads, and in a cube that gains them later.
SELECT no_plan();
SELECT setseed(0.24);
SET jit = off;
SET client_min_messages = warning;

CREATE FUNCTION with_places(cube text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$INSERT INTO %I.place (name, geom) VALUES
                      ('A', ST_MakeEnvelope(-500, -500, 500, 500)), ('B', ST_MakeEnvelope(8500, -500, 9500, 500))$q$, cube);
END $$;
SELECT traj_cube_create('city', '1 hour', 'Asia/Kathmandu'), with_places('city') \g /dev/null

CREATE FUNCTION flows(query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_cube_remove('city', ARRAY(SELECT timeline_id FROM city.cube_ledger));
    PERFORM traj_cube_load('city', query);
    RETURN (SELECT string_agg(format('%s>%s %s %ss %sm', from_place, to_place, journeys, seconds, length), ', ' ORDER BY starts_at, from_place)
            FROM city.journeys);
END $$;
CREATE FUNCTION walk(xs float8[], minutes integer[]) RETURNS trajectory
RETURN (SELECT traj_agg(ST_Point(x, 0), timestamptz '2024-05-01 23:30+00' + m * interval '1 min') FROM unnest(xs, minutes) v (x, m));

\set night 'walk(''{0,0,3000,6000,9000,9000}'', ''{0,20,27,34,41,60}'')'
SELECT is(flows(format('SELECT 1, 1, NULL, traj_timeline(%s)', :'night')), 'A>B 1 1260s 9000m', 'a journey over midnight');
SELECT is(flows(format($$SELECT seq, 1, NULL, traj_timeline(p) FROM traj_split(%s, period => '1 day') WITH ORDINALITY s (p, seq)$$, :'night')),
          'A>B 1 1260s 9000m', 'is the same from a timeline for each day');
SELECT is(count(*), 2::bigint, 'while its moves keep their unknown ends') FROM traj_cube_matrix('city') WHERE 0 IN (from_place_id, to_place_id);
SELECT is(flows($$SELECT 1, 1, NULL, traj_timeline(walk('{0,0,300,8700,9000,9000}', '{0,10,14,30240,30244,30254}'))$$),
          'A>A 1 240s 300m, B>B 1 240s 300m', 'no journey crosses a gap');
SELECT is(flows($$SELECT n, 1, 'taxi', traj_timeline(walk(xs::float8[], ms::int[]))
                  FROM (VALUES (1, '{0,9000}', '{0,3}'), (2, '{9000,0}', '{4,9}')) v (n, xs, ms)$$),
          'A>B 1 180s 9000m, B>A 1 300s 9000m', 'trips that are already cut go between the places of their ends');
SELECT is(traj_cube_set_max_gap('city', '1 min'), 3::bigint, 'a max_gap changes the facts that are loaded');
SELECT results_eq('SELECT from_place, to_place, seconds FROM city.journeys', $$VALUES ('A', 'A', 540::float8)$$, 'and joins over a hole');
SELECT traj_cube_set_max_gap('city', '0') \g /dev/null
SELECT is(flows($$SELECT n, 1, NULL, traj_timeline(walk(xs::float8[], ms::int[]))
                  FROM (VALUES (1, '{0,9000}', '{0,5}'), (2, '{9000,0}', '{4,9}')) v (n, xs, ms)$$),
          'A>B 1 300s 9000m, B>A 1 300s 9000m', 'no journey joins timelines that overlap');
SELECT is(flows($$SELECT n, 1, NULL, traj_timeline(walk('{0,9000}', ARRAY[5 * n, 5 * n + 5])) FROM generate_series(0, 1) n$$),
          'A>B 2 600s 18000m', 'nor trips that touch in time but not in space');
SELECT is(flows($$SELECT n, 1, NULL, traj_timeline(walk(ARRAY[90 * n, 90 * n + 90], ARRAY[n, n + 1])) FROM generate_series(0, 99) n$$),
          'A>B 1 6000s 9000m', 'a journey passes through a hundred timelines');
SELECT traj_cube_remove('city', '{97}') \g /dev/null
SELECT results_eq('SELECT from_place, to_place, length FROM city.journeys ORDER BY 1', $$VALUES ('A', 'B', 8730::float8), ('B', 'B', 180)$$,
                  'and breaks where one is removed');
SELECT traj_cube_remove('city', ARRAY(SELECT generate_series(0, 99))) \g /dev/null

-- Six objects' steps, cut into timelines at random. Steps may have no duration, place, tag or length, and holes between them.
CREATE TABLE source AS
WITH drawn AS (
    SELECT object_id, n, (ARRAY['stop', 'stop', 'move', 'move', 'move', 'move', 'move', 'gap'])[1 + floor(8 * random())] AS kind,
           interval '5 min' * floor(12 * random()) AS lasts, interval '7 min' * floor(3.5 * random() ^ 9) AS hole, random() < 0.45 AS is_cut,
           ST_Point((ARRAY[0, 3000, 9000])[1 + floor(3 * random())], 1) AS a, ST_Point((ARRAY[0, 3000, 9000])[1 + floor(3 * random())], 1) AS b
    FROM generate_series(1, 6) object_id, generate_series(1, 90) n),
timed AS (
    SELECT *, timestamptz '2024-05-05 12:00+00' + sum(lasts + hole) OVER w - lasts AS since,
           1000 * object_id + count(*) FILTER (WHERE is_cut) OVER w AS timeline_id
    FROM drawn WINDOW w AS (PARTITION BY object_id ORDER BY n))
SELECT timeline_id, object_id::bigint, (ARRAY['young'])[1 + timeline_id % 2] AS profile,
       traj_timeline_agg(CASE
           WHEN kind = 'move' AND lasts > '0' AND n % 3 = 0
           THEN traj_timeline((SELECT traj_agg(p, t) FROM (VALUES (a, since), (b, since + lasts)) v (p, t)), 0.1, '1 day', '1 day')
           ELSE traj_lifestep(kind, CASE WHEN random() > CASE kind WHEN 'move' THEN 0.6 ELSE 0.1 END THEN a END, tstzrange(since, since + lasts, '[]'),
                              (ARRAY['{}', '{bus}', '{walk}', '{night,bus}'])[1 + floor(4 * random())]::text[],
                              CASE WHEN random() > 0.1 THEN round(5000 * random()) END)::timeline END ORDER BY n) AS timeline
FROM timed GROUP BY 1, 2;
-- Copies overlap their originals, and the timelines of one object those of another.
INSERT INTO source SELECT -timeline_id, CASE timeline_id % 2 WHEN 0 THEN object_id ELSE 1 END, profile, timeline FROM source WHERE random() < 0.07;
CREATE TABLE all_timelines AS TABLE source;

\i test/pgtap/cube.psql
\i test/pgtap/cube_journeys.psql

SELECT traj_cube_load('city', format('SELECT * FROM source WHERE abs(hashint8(timeline_id)) %% 7 = %s', part))
FROM generate_series(0, 6) part \g /dev/null
SELECT journeys_agree('loaded in seven parts');
SELECT cmp_ok(count(*), '>', 30::bigint, 'many journeys are in several timelines') FROM expected WHERE is_joined;
SELECT cmp_ok(count(*), '>', 30::bigint, 'and many end at a place') FROM expected WHERE to_activity = 'unknown' AND to_place_id > 0;
SELECT results_eq($$SELECT replaced, facts FROM traj_cube_load('city', 'TABLE source')$$, 'VALUES (0::bigint, 0::bigint)',
                  'loading them again changes nothing');

SELECT agree($$SELECT * FROM traj_cube_totals('city', 'journeys', '{weekday, hour of day, to_activity}', from_activities => '{bus}')$$,
             plain_totals($$from_activity LIKE '%bus%'$$, 'weekday, hour, to_activity'),
             'weekday, hour, to_activity, steps, objects', 'journeys by weekday and hour of day, from stops that have a tag');
SELECT agree($$SELECT * FROM traj_cube_rollup('city', 'journeys', activities => '{night + walk}')$$,
             plain_totals($$activity LIKE '%night%walk%'$$, 'place_id, to_place_id'), 'place_id, to_place_id, steps, objects',
             'a matrix of the journeys that have two tags');
SELECT agree($$SELECT * FROM traj_cube_series('city', 'journeys', 'A', 'B') WHERE steps > 0$$,
             plain_totals('(place_id, to_place_id) = (1, 2)', 'starts_at'), 'starts_at, steps', 'a series of journeys');
SELECT is((SELECT sum(journeys) FROM city.journeys JOIN city.tags ON activity = mode WHERE tag = 'bus'),
          (SELECT count(*) FROM expected WHERE activity LIKE '%bus%'), 'the view tags finds every set that has a tag');

CREATE FUNCTION churn(what text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    gone bigint[];
BEGIN
    FOR round IN 1..4 LOOP
        WITH deleted AS (DELETE FROM source WHERE random() < 0.04 RETURNING timeline_id) SELECT array_agg(timeline_id) INTO gone FROM deleted;
        PERFORM traj_cube_remove('city', gone);
        INSERT INTO source SELECT * FROM all_timelines WHERE timeline_id NOT IN (SELECT timeline_id FROM source) AND random() < 0.5;
        UPDATE source SET object_id = 1 + object_id % 6 WHERE random() < 0.01;
        UPDATE source SET timeline = traj_tag(timeline) WHERE random() < 0.02;
        PERFORM traj_cube_load('city', 'TABLE source', 'text');
    END LOOP;
    RETURN QUERY SELECT journeys_agree(what);
END $$;
CREATE INDEX ON source USING semtb (timeline);
SELECT churn('after removals and reloads');
SELECT traj_cube_set_max_gap('city', '10 min') \g /dev/null
SELECT journeys_agree('with a max_gap');
INSERT INTO city.place (name, geom) VALUES ('C', ST_MakeEnvelope(2500, -500, 3500, 500));
SELECT traj_cube_refresh('city') \g /dev/null
SELECT churn('refreshed, and changed with a max_gap');
SELECT recompute();
SELECT facts_agree('beside journeys');
SELECT traj_cube_remove('city', ARRAY(SELECT timeline_id FROM source)) \g /dev/null
SELECT is_empty('TABLE city.journeys_fact', 'an emptied cube has no journeys');

-- A cube as traj 0.1 made it, of another role, with a loader and a reader under a policy.
DROP TABLE expected, pieces;
SELECT traj_cube_drop('city', cascade => true) \g /dev/null
CREATE ROLE journeys_owner;
CREATE ROLE journeys_loader BYPASSRLS;
CREATE ROLE journeys_reader;
GRANT CREATE ON DATABASE :"DBNAME" TO journeys_owner;
GRANT SELECT ON all_timelines TO PUBLIC;
SET ROLE journeys_owner;
SELECT traj_cube_create_steps('old'), with_places('old'), traj_cube_create('new'), with_places('new') \g /dev/null
SELECT traj_cube_load(cube, 'TABLE all_timelines') FROM unnest('{old,new}'::text[]) cube \g /dev/null
GRANT USAGE ON SCHEMA old TO journeys_loader, journeys_reader;
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA old TO journeys_loader;
GRANT SELECT ON ALL TABLES IN SCHEMA old TO journeys_reader;
ALTER TABLE old.moves_fact ENABLE ROW LEVEL SECURITY;
RESET ROLE;
SELECT throws_ok(statement, '55000', 'cube "old" has no journeys, since traj 0.1 made it', statement)
FROM unnest(ARRAY[$$SELECT traj_cube_rollup('old', 'journeys')$$, $$SELECT traj_cube_set_max_gap('old', '1 s')$$]) statement;

CREATE FUNCTION contents(cube text, relations text[]) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE (SELECT string_agg(format('SELECT r::text FROM %I.%I r', cube, relation), ' UNION ALL ') FROM unnest(relations) relation);
END $$;
\set stored 'SELECT contents(''old'', ''{cube_settings,cube_ledger,cube_chunk,stops_fact,moves_fact,move_activity}'')'
CREATE TABLE as_it_was AS :stored;
CREATE TABLE old_facts AS SELECT contents('old', '{stops_fact,moves_fact,cube_chunk}');
SELECT throws_ok($$SELECT traj_cube_upgrade('old', '-1 s')$$, '22023', NULL, 'a hole is not negative');
SELECT throws_ok(obstacle || $$; SELECT traj_cube_upgrade('old')$$, code, NULL, 'an upgrade fails after ' || obstacle)
FROM (VALUES ('CREATE TABLE old.journeys ()', '42P07'), ($$UPDATE old.cube_ledger SET steps = '\x01ff' WHERE timeline_id > 6020$$, 'XX001')) v (obstacle, code);
SELECT bag_eq(:'stored', 'TABLE as_it_was', 'and leaves the cube as it was');
SELECT hasnt_table('old', 'journeys_fact', 'with no new table');

SELECT is(traj_cube_upgrade('old', max_hole => '0'), count(*), 'an upgrade goes over every timeline') FROM all_timelines;
SELECT is(traj_cube_upgrade('old'), 0::bigint, 'and a second one over none');
SELECT bag_eq($$SELECT contents('old', '{stops_fact,moves_fact,cube_chunk}')$$, 'TABLE old_facts', 'the old facts and their mirror stay');
SELECT results_eq($$SELECT sum(length)::int, sum(seconds) FROM old.journeys$$, 'SELECT sum(length)::int, sum(seconds) FROM old.moves', 'every move is in a journey');
SELECT table_owner_is('old', 'journeys_fact', 'journeys_owner', 'the new table has the cube''s owner');
SET ROLE journeys_reader;
SELECT is_empty('TABLE old.journeys', 'a reader under a policy sees no journey until there is one for those');
SET ROLE journeys_loader;
SELECT lives_ok($$SELECT traj_cube_load('old', 'TABLE all_timelines')$$, 'the loader keeps its rights');
RESET ROLE;
SELECT bag_eq($$SELECT contents('old', '{stops,moves,journeys}')$$, $$SELECT contents('new', '{stops,moves,journeys}')$$,
              'and a reload makes the cube equal to a new one');
SELECT lives_ok($$SELECT traj_cube_create_steps('mine'); SELECT traj_cube_drop('mine')$$, 'a cube without journeys can be dropped');

DROP OWNED BY journeys_owner, journeys_loader, journeys_reader CASCADE;
DROP ROLE journeys_owner, journeys_loader, journeys_reader;
SELECT * FROM finish();
