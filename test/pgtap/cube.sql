-- Loads, changes and roll-ups of a cube against plain SQL, on random timelines around a change of clocks.
SELECT no_plan();
SELECT setseed(0.5);
SET jit = off;
SET client_min_messages = warning;

SELECT traj_cube_create('city', '1 hour', 'Australia/Adelaide');
-- Blocks come before the districts that hold them. The pond has a hole, and overlaps blocks.
INSERT INTO city.place (name, geom)
SELECT format('block %s %s', x, y), ST_MakeEnvelope(100 * x, 100 * y, 100 * x + 100, 100 * y + 100)
FROM generate_series(0, 9) x, generate_series(0, 9) y WHERE (x + y) % 4 > 0;
INSERT INTO city.place (name, geom)
VALUES ('west', ST_MakeEnvelope(0, 0, 500, 1000)), ('east', ST_MakeEnvelope(500, 0, 1000, 1000)),
       ('pond', ST_Difference(ST_Buffer(ST_Point(240, 440), 55), ST_Buffer(ST_Point(240, 440), 20)));
SELECT results_eq($$SELECT p.name, up.name, p.level FROM city.place p LEFT JOIN city.place up ON up.id = p.parent_id
                    WHERE p.name IN ('pond', 'block 2 4', 'block 7 0', 'west') ORDER BY 1$$,
                  $$VALUES ('block 2 4', 'west', 2), ('block 7 0', 'east', 2), ('pond', 'block 2 4', 3), ('west', NULL, 1)$$,
                  'places nest by their shapes');

-- An object's timelines overlap. Steps may have no duration, place, tag or length, and may lie on borders.
CREATE FUNCTION random_timeline(steps int) RETURNS timeline VOLATILE
BEGIN ATOMIC
    SELECT traj_timeline_agg(traj_lifestep(
               kind, CASE WHEN random() > 0.05 THEN ST_Expand(ST_Point(10 * floor(110 * random() ^ 2), 10 * floor(100 * random())), 2) END,
               tstzrange(since, since + lasts, CASE lasts WHEN '0' THEN '[]' ELSE '[)' END),
               (ARRAY['{}', '{home}', '{bus}', '{work,home}', '{home,work}', '{"café, \"bar\"; --"}',
                      format('{t%s}', floor(90 * random())), format('{t%s}', floor(90 * random()))])[1 + floor(8 * random())]::text[],
               CASE WHEN random() > 0.1 THEN 5000 * random() END))
    FROM (SELECT kind, lasts,
                 (SELECT timestamptz '2024-04-05 12:00+00' + interval '15 min' * floor(200 * random()) WHERE steps > 0)
                     + sum(lasts + hole) OVER (ORDER BY n) - lasts - hole AS since
          FROM (SELECT n, (ARRAY['stop', 'stop', 'stop', 'move', 'move', 'move', 'gap'])[1 + floor(7 * random())] AS kind,
                       interval '5 min' * floor(30 * random() ^ 3) AS lasts, interval '1.5 s' + (n % 2) * interval '298.5 s' AS hole
                FROM generate_series(1, steps) n) drawn) placed;
END;

CREATE TABLE source AS
SELECT id AS timeline_id, id % 15 AS object_id, (ARRAY['young', 'old'])[1 + id % 3] AS profile,
       random_timeline(CASE id WHEN 1 THEN 100 ELSE 1 + id % 20 END) AS timeline
FROM generate_series(1, 240) id;

\i test/pgtap/cube.psql
SELECT recompute();

-- In three loads, not in order of time.
SELECT traj_cube_load('city', format('SELECT * FROM source WHERE %s', part)) IS NULL
FROM unnest(ARRAY['lower(traj_period(timeline)) >= ''2024-04-07''', 'timeline_id % 2 = 0']) part \g /dev/null
SELECT results_eq($$SELECT added + unchanged, replaced, stops, moves, gaps FROM traj_cube_load('city', 'TABLE source; -- all')$$,
                  $$SELECT 240::bigint, 0::bigint, count(*) FILTER (WHERE kind = 'stop'), count(*) FILTER (WHERE kind = 'move'),
                           count(*) FILTER (WHERE kind = 'gap') FROM source, traj_steps(timeline)$$, 'a load reports what it read');
SELECT facts_agree('loaded');
SELECT rollups_agree();
SELECT results_eq($$SELECT unchanged, facts FROM traj_cube_load('city', 'TABLE source')$$, 'VALUES (240::bigint, 0::bigint)',
                  'loading again changes nothing');

-- The other strategies. They follow a first part, so that they meet timelines that are unchanged.
CREATE FUNCTION loads_alike(strategy text, index text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    scans bigint := pg_stat_get_xact_numscans(index::regclass);
BEGIN
    PERFORM traj_cube_remove('city', ARRAY(SELECT timeline_id FROM source WHERE timeline_id % 4 > 0));
    RETURN NEXT is((traj_cube_load('city', 'TABLE source', strategy)).used, strategy, 'the strategy is ' || strategy);
    RETURN NEXT cmp_ok(pg_stat_get_xact_numscans(index::regclass) - scans, '>', 100::bigint, 'it searches ' || index);
    RETURN QUERY SELECT facts_agree(strategy);
END $$;
SELECT is((traj_cube_load('city', 'TABLE source', 'cell')).used, 'lifestep', 'with no index, a load scans');
CREATE INDEX by_semtb ON source USING semtb (timeline);
SELECT loads_alike('cell', 'by_semtb');
SELECT loads_alike('text', 'by_semtb');
SELECT throws_like($$SELECT traj_cube_load('city', 'SELECT timeline_id, 99, profile, timeline FROM source WHERE random() < 0.9', 'text')$$,
                   '%other timelines when it ran again', 'a volatile query is noticed');

BEGIN;
INSERT INTO source VALUES (-1, 1, NULL, 'SRID=3857;[stop POINT(5 5) [2020-01-01,2020-01-02)]');
SELECT traj_cube_remove('city', ARRAY(SELECT timeline_id FROM source WHERE timeline_id % 4 > 0)) \g /dev/null
SELECT is(used, 'lifestep', 'a row of another SRID that the query leaves out does not fail a load')
FROM traj_cube_load('city', 'SELECT * FROM source WHERE timeline_id > 0', 'cell');
SELECT facts_agree('beside another SRID');
DELETE FROM source WHERE timeline_id < 0;
COMMIT;

\set sunday '''[2024-04-06 13:30+00, 2024-04-07 14:30+00)'''
SELECT agree(format($$SELECT * FROM traj_cube_rollup('city', 'moves', '{profile}', %L, '{old}', '{BUS,home}', '{1,2,4,7}')$$, :sunday),
             plain(format($$kind = 'move' AND starts_at <@ %L::tstzrange AND profile = 'old' AND activity IN ('bus', 'home', 'home + work')
                            AND object_id IN (1, 2, 4, 7)$$, :sunday), 'profile'),
             'profile, steps, timelines, objects', 'a roll-up with every filter');
SELECT agree(format($$SELECT * FROM traj_cube_matrix('city', 1, %L, '{bus,t3}')$$, :sunday),
             plain(format($$kind = 'move' AND starts_at <@ %L::tstzrange AND activity IN ('bus', 't3')$$, :sunday),
                   'a.path[1] AS from_place_id', 'b.path[1] AS to_place_id'),
             'from_place_id, to_place_id, steps', 'a matrix of districts, for a day and some activities');
SELECT agree(format($$SELECT * FROM traj_cube_series('city', 'moves', 'west', 'east', %L) WHERE steps + seconds > 0$$, :sunday),
             plain(format($$kind = 'move' AND starts_at <@ %L::tstzrange AND (a.path[1], b.path[1]) = (%s, %s)$$, :sunday, w.id, e.id), 'starts_at'),
             'starts_at, steps', 'a series of flows between districts')
       || E'\n' ||
       agree(format($$SELECT * FROM traj_cube_series('city', 'stops', place_id => %s, activities => '{home}') WHERE steps + seconds > 0$$, e.id),
             plain(format($$kind = 'stop' AND activity IN ('home', 'home + work') AND a.path[1] = %s$$, e.id), 'starts_at'),
             'starts_at, steps', 'a series of stops, by id')
FROM city.place w, city.place e WHERE (w.name, e.name) = ('west', 'east');

INSERT INTO city.stop_activity (name) VALUES ('indoors');
UPDATE city.stop_activity SET parent_id = (SELECT id FROM city.stop_activity WHERE name = 'indoors') WHERE name LIKE 'home%';
SELECT agree($$SELECT * FROM traj_cube_rollup('city', 'stops', '{activity 1}', activities => '{indoors}')$$,
             plain($$kind = 'stop' AND activity LIKE 'home%'$$, '''indoors''::text AS activity'),
             'activity, steps, timelines, objects', 'activities have a hierarchy');

SELECT agree($$SELECT * FROM traj_cube_network('city', area => ST_MakeEnvelope(10, 10, 290, 990))$$,
             plain('ARRAY[place_id, coalesce(to_place_id, place_id)]
                    <@ ARRAY(SELECT id FROM city.place WHERE ST_Intersects(geom, ST_MakeEnvelope(10, 10, 290, 990)))',
                   $$CASE kind WHEN 'stop' THEN 'node' ELSE 'edge' END AS kind$$, 'place_id', 'coalesce(to_place_id, place_id) AS to_place_id'),
             'kind, place_id, to_place_id, steps, timelines, objects', 'a network cut to an area');
SELECT set_has($$SELECT kind, place, to_place, ST_AsText(geom) FROM traj_cube_network('city', '{place 1}')$$,
               $$VALUES ('node', 'west', 'west', 'POINT(250 500)'), ('edge', 'east', 'west', 'LINESTRING(750 500,250 500)'),
                        ('edge', 'unknown', 'west', NULL)$$, 'nodes are points, and edges lines');

UPDATE source SET timeline = random_timeline(9) WHERE timeline_id % 7 = 0;
UPDATE source SET object_id = 3 WHERE timeline_id = 20;
UPDATE source SET profile = 'new' WHERE timeline_id = 22;
SELECT is(replaced, 36::bigint, 'a load replaces what differs') FROM traj_cube_load('city', 'TABLE source');
DELETE FROM source WHERE timeline_id % 5 = 1;
SELECT is(traj_cube_remove('city', ARRAY(SELECT generate_series(1, 999, 5)) || NULL::int), 48::bigint, 'timelines are removed');
SELECT recompute();
SELECT facts_agree('replaced and removed');

INSERT INTO city.place (id, name, geom) VALUES (2000000000, 'suburb', 'POLYGON((950 0, 1200 0, 1200 1000, 950 0))');
UPDATE city.place SET geom = NULL WHERE name = 'block 0 1';
SELECT throws_ok($$DELETE FROM city.place WHERE name = 'block 0 1'$$, '23503', NULL, 'a place with facts stays');
SELECT cmp_ok(traj_cube_refresh('city'), '>', 0::bigint, 'new shapes apply to what is loaded');
SELECT lives_ok($$DELETE FROM city.place WHERE name = 'block 0 1'$$, 'and a place that lost its shape can go');
SELECT recompute();
SELECT facts_agree('refreshed');

CREATE TABLE chunks AS TABLE city.cube_chunk;
INSERT INTO city.place (name, geom) SELECT 'far ' || n, ST_Expand(ST_Point(5000 + 10 * n, 0), 4) FROM generate_series(1, 200) n;
INSERT INTO source
SELECT 1000, 1, 'young', traj_timeline_agg(traj_lifestep(kind, ST_Point(7000, 0), tstzrange(t, t + '9 hours'), '{novel}'))
FROM (VALUES ('stop', timestamptz '2023-01-01'), ('move', '2023-01-02')) v (kind, t);
SELECT is(added, 1::bigint, 'a new place, period and activity') FROM traj_cube_load('city', 'TABLE source');
SELECT set_has('TABLE city.cube_chunk', 'TABLE chunks', 'move no stored chunk');

-- A column of the user's own takes the path of plain INSERTs.
ALTER TABLE city.stops_fact ADD note text DEFAULT 'mine';
UPDATE source SET timeline = traj_lifestep('stop', NULL, '[2025-01-01, 2025-01-02)') WHERE timeline_id = 2;
SELECT traj_cube_remove('city', '{2,3,4}') + (traj_cube_load('city', 'TABLE source')).added \g /dev/null
SELECT recompute();
SELECT facts_agree('grown');

SELECT traj_cube_remove('city', ARRAY(SELECT timeline_id FROM source)) \g /dev/null
SELECT is_empty('SELECT FROM city.stops_fact UNION ALL SELECT FROM city.moves_fact UNION ALL SELECT FROM city.cube_chunk',
                'an emptied cube has no facts and no chunks');

-- Keys that are added a page at a time: after all others, between them, and over dead ones.
CREATE EXTENSION amcheck;
SELECT traj_cube_load('city', format($$SELECT %1$s, 1, NULL, traj_lifestep('move', NULL, tstzrange('2030-01-01', '2030-03-01'), '{t%1$s}')$$, n)),
       traj_cube_remove('city', ARRAY[n - 2]) FROM unnest('{2,1,4,2}'::int[]) n \g /dev/null
SELECT lives_ok($$SELECT bt_index_parent_check(oid, heapallindexed => true, rootdescend => true) FROM pg_class
                  WHERE relnamespace = 'city'::regnamespace AND relname LIKE '%\_pkey'$$, 'the keys of the facts are sound');

SELECT * FROM finish();
