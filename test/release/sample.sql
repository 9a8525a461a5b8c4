-- A small database with every type, operator class and index option of traj, a cube and two monitors,
-- and queries on them all. Each index of the store has a segment, dead entries and a pending list.
SELECT setseed(0.11);

CREATE FUNCTION pg_temp.pick(low integer, high integer) RETURNS integer
RETURN low + floor(random() * (high - low + 1));

CREATE FUNCTION pg_temp.at(seconds float8) RETURNS timestamptz RETURN to_timestamp(1714550400 + seconds);

-- A few square kilometres in lon/lat, from metres. Coordinates with few decimals are stored otherwise.
CREATE FUNCTION pg_temp.place(x float8, y float8, decimals integer DEFAULT 6) RETURNS geometry
RETURN ST_Point(round((23.7 + x / 88000)::numeric, decimals), round((37.9 + y / 111000)::numeric, decimals), 4326);

CREATE FUNCTION pg_temp.anywhere() RETURNS geometry
RETURN pg_temp.place(pg_temp.pick(0, 2000), pg_temp.pick(0, 2000));

-- A pointer to TOAST holds an OID, so pages that are to be kept must have none.
\set inline 'WITH (toast_tuple_target = 8160)'

CREATE TABLE network :inline AS
SELECT traj_roadnet(id, id, id + 1, ST_MakeLine(pg_temp.place(id * 150, 1000), pg_temp.place(id * 150 + 150, 1000)),
                    150, CASE WHEN id % 3 > 0 THEN 150 ELSE -1 END) AS net
FROM generate_series(1, 12) id;

-- Two tiles, with bends, speeds and restrictions.
CREATE TABLE maps :inline AS
SELECT traj_with_restrictions(
    traj_roadnet(id, source, target, ST_MakeLine(ARRAY[pg_temp.place(source % 12 * 100, source / 12 * 100, 4),
                                                       CASE WHEN id % 50 = 0 THEN pg_temp.place(source % 12 * 100 + 9, source / 12 * 100 + 9, 15) END,
                                                       pg_temp.place(target % 12 * 100, target / 12 * 100, 4)]),
                 100, CASE WHEN id % 5 > 0 THEN 100 END, CASE WHEN id % 7 > 0 THEN 8 + id % 3 END),
    $$VALUES ('{1,3}'::bigint[]), ('{2,25,28}')$$) AS net
FROM generate_series(0, 143) source, LATERAL (VALUES (2 * source + 1, source + 1), (2 * source + 2, source + 12)) roads (id, target)
WHERE target < 144 AND (target % 12 > 0 OR id % 2 = 0);

CREATE TABLE tracks (id bigint, track trajectory) :inline;
CREATE TABLE paths (id bigint, path netpath) :inline;
CREATE TABLE days (id bigint, timeline timeline) :inline;
CREATE TABLE sites (id bigint, geom geometry, kind text);
CREATE TABLE movers (id bigint, motion motion);
CREATE TABLE fleet (id bigint, unit unit);

-- Adds row n to each table. Every fiftieth has long values.
CREATE PROCEDURE pg_temp.add(n integer) LANGUAGE plpgsql AS $$
DECLARE
    length integer := CASE WHEN n % 50 = 0 THEN 300 ELSE pg_temp.pick(1, 12) END;
    start float8 := pg_temp.pick(0, 7200) + CASE WHEN n % 7 = 0 THEN 0.123456 ELSE 0 END;
    x integer := pg_temp.pick(0, 2000);
    y integer := pg_temp.pick(0, 2000);
    first integer := pg_temp.pick(0, 11);
    edges bigint[] := array(SELECT CASE WHEN random() < 0.1 THEN -n * 1e10 ELSE (first + i) % 12 + 1 END
                            FROM generate_series(1, 2 * length) i);
    times timestamptz[] := array(SELECT pg_temp.at(start + 30 * i + pg_temp.pick(0, 9)) FROM generate_series(0, 2 * length) i);
    way trajectory;
BEGIN
    SELECT traj_agg(pg_temp.place(x + 7 * i + pg_temp.pick(0, 90), y + pg_temp.pick(0, 90), CASE n % 9 WHEN 0 THEN 15 ELSE 5 END),
                    pg_temp.at(start + 120 * i))
    INTO way FROM generate_series(1, length) i;
    IF n % 4 IN (2, 3) THEN
        SELECT traj_agg(geom, t, 'heading', heading, 'speed', round(speed::numeric, 1), 'laden', seq % 3 > 0,
                        'status', ('{moored,"under \"way\", καφέ",NULL}'::text[])[seq / 2 % 3 + 1])
        INTO way FROM traj_fixes(way);
    END IF;
    IF n % 5 IN (0, 2) THEN
        SELECT traj_with_gaps(traj_agg(part), '3 min')
        INTO way FROM traj_fixes(way), traj_during(way, tstzrange(t, t, '[]')) part WHERE seq % 5 <> 2;
    END IF;
    INSERT INTO tracks VALUES (n, way);

    INSERT INTO paths VALUES (n, CASE n % 8
        WHEN 0 THEN traj_netpath(edges)
        WHEN 1 THEN traj_netpath(edges, times[:2 * length], array(SELECT t + '5 s' FROM unnest(times[:2 * length]) t))
        WHEN 2 THEN traj_set_fractions(traj_netpath(edges, times), 0.25, 0.5)
        WHEN 3 THEN (SELECT path FROM network, traj_match((
            SELECT traj_agg(pg_temp.place(170 + 150 * first * (i > 0)::int / 2 + 200 * least(i, 2 + i / 4), 1000 + i % 3 * 4), pg_temp.at(start + 40 * i))
            FROM generate_series(0, 6) i), net) LIMIT 1)
        WHEN 4 THEN (SELECT traj_with_mark(traj_netpath(array(SELECT generate_series(first / 2 + 1, first / 2 + 2)), times[:3]), net) FROM network)
        ELSE traj_netpath(edges, times) END);

    INSERT INTO days
    SELECT n, CASE WHEN n % 6 = 4 THEN traj_split_modes(traj_timeline(way, 30), speeds => '{0.4,0.7}') ELSE traj_timeline_agg(traj_lifestep(
        kind, CASE WHEN kind = 'stop' THEN pg_temp.anywhere() END,
        tstzrange(pg_temp.at(start + 1200 * i), pg_temp.at(start + 1200 * i + 1200 - n % 2 * 60)),
        CASE kind WHEN 'stop' THEN ARRAY[('{home,work,gym,"καφέ, bar"}'::text[])[pg_temp.pick(1, 4)]]
                  WHEN 'move' THEN ARRAY[('{bus,walk}'::text[])[pg_temp.pick(1, 2)]] END,
        CASE WHEN kind = 'move' THEN pg_temp.pick(100, 9000) END)) END
    FROM generate_series(1, least(length / 2 + 1, 40)) i,
         LATERAL (SELECT CASE WHEN i % 2 = 1 THEN 'stop' WHEN i = 6 THEN 'gap' ELSE 'move' END AS kind) k;

    INSERT INTO sites VALUES (n, pg_temp.anywhere(), ('{fuel,shop,cafe}'::text[])[n % 3 + 1]);
    INSERT INTO movers VALUES (n, traj_motion(pg_temp.anywhere(), pg_temp.pick(-9, 9), random(), pg_temp.at(start / 360)));
    INSERT INTO fleet SELECT n, traj_unit(NULL, net, first + 1, pg_temp.pick(0, 140), pg_temp.pick(0, 9), pg_temp.at(start / 360))
    FROM network;
END $$;

DO $$ BEGIN FOR n IN 1..120 LOOP CALL pg_temp.add(n); END LOOP; END $$;

CREATE INDEX tracks_k2tree ON tracks USING k2tree (track) WITH (cell_size = 0.0001, snapshot_interval = 600);
CREATE INDEX tracks_gist ON tracks USING gist (track);
CREATE INDEX paths_nettra ON paths USING nettra (path) INCLUDE (id) WITH (times = true, trail_bits = 16, vacuum_merge_limit = 65536, pending_limit = 256, merge_limit = 1024);
CREATE INDEX paths_no_times ON paths USING nettra (path);
CREATE INDEX paths_ctr ON paths USING ctr (path) WITH (step = '1 min');
CREATE INDEX days_semtb ON days USING semtb (timeline) INCLUDE (id);
CREATE INDEX days_gist ON days USING gist (timeline);
CREATE INDEX sites_osr ON sites USING osr (geom, kind) INCLUDE (id) WITH (sequences = 'fuel,shop,cafe', metric = euclidean);
CREATE INDEX movers_pratree ON movers USING pratree (motion) WITH (horizon = 30);
CREATE INDEX movers_sums ON movers USING pratree (motion) INCLUDE (id);
CREATE INDEX fleet_gist ON fleet USING gist (unit);

-- Few enough that VACUUM marks their entries, and does not rewrite the segments.
SELECT format('DELETE FROM %s WHERE id %% 23 = 0', name), format('VACUUM (INDEX_CLEANUP on) %s', name)
FROM unnest('{tracks,paths,days,sites,movers,fleet}'::text[]) name \gexec
DO $$ BEGIN FOR n IN 121..130 LOOP CALL pg_temp.add(n); END LOOP; END $$;

-- The conditions of "SELECT FROM source WHERE condition": every kind of question of every type.
CREATE TABLE conditions (source text, condition text);
INSERT INTO conditions
SELECT source, format(condition, ST_AsEWKT(ST_Buffer(pg_temp.place(1000, 1000), 0.006, 1), 4),
                      '2024-05-01 11:00:30+03', '[2024-05-01 11:20+03,2024-05-01 09:30+00)')
FROM (VALUES
    ('paths', $$path @@ traj_follows('{3,4,5}')$$),
    ('paths', $$path @@ traj_follows('{3,4}', %3$L, traj_weekly('{3}', '14:15', '15:00', 'Asia/Kathmandu', %3$L))$$),
    ('paths', $$path @@ traj_touches('{2,-500000000000}', %3$L)$$),
    ('paths', $$path @@ traj_uses(7, %3$L)$$),
    ('paths', $$path @@ traj_starts(NULL, %3$L)$$),
    ('paths', $$path @@ traj_ends(4)$$),
    ('paths', $$path @@ traj_from_to(2, 3, '[2024-05-01 08:00+00,)', false)$$),
    ('paths', $$path @@ traj_active(%3$L)$$),
    ('paths', $$path @@ traj_via('{2,3}', '{5,6}')$$),
    ('paths', $$path @@ traj_between('{1,2,3}', '{4,5,6,7}', %3$L, whole => false)$$),
    ('tracks', $$track @@ traj_slice(%1$L, '2024-05-01 09:00+00')$$),
    ('tracks', $$track @@ traj_window(%1$L, %3$L)$$),
    ('tracks', $$track @@ traj_near('SRID=4326;[POINT(23.7 37.9)@2024-05-01 08:30+00, POINT(23.72 37.92)@2024-05-01 10:00+00]', 400)$$),
    ('days', $$timeline @@ 'stop(home) > move(bus | tram, length > 3000) * stop("καφέ, bar" | gym)'$$),
    ('days', $$timeline @@ '^stop(!work, time 12:00-12:30 Europe/Athens) >> within 2h stop'$$),
    ('days', $$timeline @@ '((stop > move(speed > 2km/h))+, length > 6km) * without stop(gym) stop'$$),
    ('days', $$timeline @@ (SELECT traj_pattern('stop(in $1, during $2)', %1$L::geometry, %3$L::tstzrange))$$),
    ('movers', $$motion @@ traj_slice(%1$L, %2$L)$$),
    ('movers', $$motion @@ traj_window(%1$L, '[2024-05-01 08:00:20+00,2024-05-01 08:02+00]')$$),
    ('fleet', $$unit @@ traj_window(%1$L, tstzrange(%2$L, NULL))$$)) AS c (source, condition);

-- A column of each type, under each of its B-tree and hash classes.
CREATE TABLE specimens :inline AS
SELECT id, track, path, timeline, (SELECT step FROM traj_steps(timeline) WHERE seq = 1), motion, unit,
       (SELECT net FROM network WHERE id IN (1, 7)),
       CASE WHEN id = 3 THEN traj_via('{1,-1}', '{2}', during) WHEN id = 9 THEN traj_between('{1}', '{2,3}')
            WHEN id % 2 = 0 THEN traj_from_to(id, -id, during, false)
            ELSE traj_follows(ARRAY[id, 2], during, traj_weekly('{3,4}', '07:00', '09:00', 'Europe/Athens', during)) END AS path_question,
       CASE id % 2 WHEN 0 THEN traj_slice(area, lower(during)) ELSE traj_window(area, during) END AS area_question,
       traj_near(track, id / 8.0) AS near_question,
       traj_pattern(CASE id % 2
           WHEN 1 THEN '^stop(a & !"b, c", in $1) *{0,4} within 2h move(during $2, duration >= 6h) >> any(time 22:00-06:00 Europe/Athens)$'
           ELSE 'stop(in $1) * without gap (move(during $2, speed < 5kn)+ > stop, length > 2km){2,4}' END, area, during) AS pattern
FROM tracks JOIN paths USING (id) JOIN days USING (id) JOIN movers USING (id) JOIN fleet USING (id),
     LATERAL (SELECT ST_Buffer(pg_temp.place(id, id), 0.01, 1) AS area, tstzrange(pg_temp.at(id / 8.0), pg_temp.at(1e5)) AS during) a
WHERE id IN (1, 2, 3, 7, 8, 9);

SELECT format('CREATE INDEX specimens_%s_%s ON specimens USING %2$s (%1$s)', attname, amname)
FROM pg_attribute JOIN pg_opclass ON opcintype = atttypid JOIN pg_am a ON a.oid = opcmethod
WHERE attrelid = 'specimens'::regclass AND attnum > 1 AND amname IN ('btree', 'hash') ORDER BY 1 \gexec

SELECT traj_cube_create('city', '1 day', 'Europe/Athens');
INSERT INTO city.place (name, geom)
VALUES ('Town', ST_Expand(pg_temp.place(1000, 1000), 0.02)), ('Centre', ST_Expand(pg_temp.place(1000, 1000), 0.005));
SELECT traj_cube_load('city', $$SELECT id, id % 5, 'group ' || id % 2, timeline FROM days WHERE id <= 20$$);
SELECT traj_cube_set_max_gap('city', '2 min'), traj_cube_publish('city', 'published', k => 2);

SELECT traj_monitor_create('port', '(not leaves(ship) since enters(ship)) and previous once enters(ship) and calls = count(enters(ship))');
SELECT traj_monitor_step('port', events)
FROM unnest(ARRAY[$$VALUES ('enters', 'Ada'), ('enters', 'Bea'), ('enters', 'Cy')$$,
                  $$VALUES ('leaves', 'Ada'), ('enters', 'Bea')$$]) events;

SELECT traj_monitor_create('fast', 'n = count rows(exists s: speed(ship, s) and s > 9) and once exists s: speed(ship, s) and s <= 2');
SELECT traj_monitor_step('fast', $$VALUES ('speed', 'Ada', 12), ('speed', 'Ada', 12), ('speed', 'Ada', 1), ('speed', 'Bea', 10)$$);

-- A query is asked through each index that it names. What "change" does is undone after the query.
CREATE TABLE queries (change text, query text, indexes text[] DEFAULT '{}', answer text);

INSERT INTO queries (query, indexes)
SELECT format('SELECT %s FROM %s WHERE %s', target, source, condition),
       array(SELECT indexrelid::regclass::text FROM pg_index WHERE indrelid = source::regclass AND indexrelid <> 'tracks_gist'::regclass ORDER BY 1)
FROM conditions, unnest('{id,count(*)}'::text[]) target;

INSERT INTO queries (query, indexes)
SELECT format('SELECT id FROM specimens WHERE %s = %L', pg_get_indexdef(indexrelid, 1, true),
              (SELECT to_jsonb(s) ->> pg_get_indexdef(indexrelid, 1, true) FROM specimens s WHERE id = 7)),
       ARRAY[indexrelid::regclass::text]
FROM pg_index WHERE indrelid = 'specimens'::regclass;

INSERT INTO queries (query, indexes) VALUES
    ($$SELECT * FROM traj_top_nodes('paths', 3, '[2024-05-01 08:20+00,2024-05-01 09:30+00)')$$, '{paths_ctr}'),
    ($$SELECT id, traj_travel_time(path, '{3,4}') FROM paths WHERE path @@ traj_follows('{3,4}')$$, '{paths_nettra}'),
    ($$SELECT sum(id), max(id) FROM movers WHERE motion @@ traj_slice(ST_MakeEnvelope(23.7, 37.9, 23.72, 37.91, 4326), '2024-05-01 08:01+00')$$, '{movers_sums}'),
    ($$SELECT id FROM traj_nearest('tracks', 'SRID=4326;POINT(23.71 37.91)', '2024-05-01 09:00+00', 3)$$, '{tracks_k2tree}'),
    ($$SELECT id FROM tracks ORDER BY track <-> 'SRID=4326;POINT(23.71 37.91)@2024-05-01' LIMIT 3$$, '{tracks_gist}'),
    ($$SELECT seq, id FROM traj_osr('sites', 'SRID=4326;POINT(23.71 37.91)', '{fuel,shop,cafe}')$$, '{sites_osr}');

INSERT INTO queries (query)
SELECT format('SELECT md5(string_agg(t::text, $$ $$ ORDER BY id)) FROM %s t', name)
FROM unnest('{tracks,paths,days,sites,movers,fleet,specimens}'::text[]) name
UNION ALL VALUES ($$SELECT traj_edges(m.path) FROM specimens, traj_match(
    'SRID=4326;[POINT(23.7025 37.909)@2024-05-01 08:00+00, POINT(23.7076 37.909)@2024-05-01 08:01+00]'::trajectory, net) m$$),
    ($$SELECT id, seq, edge, observed, waited, confidence FROM paths, network, traj_visits(path, net) WHERE id IN (3, 11, 12)$$),
    ($$SELECT traj_fits(path, network.net), traj_fits(path, maps.net), count(*) FROM paths, network, maps WHERE id % 8 IN (3, 4) GROUP BY 1, 2$$),
    ($$SELECT md5(net::text), traj_route(net, '{0,2}'::bigint[]), traj_edge_point(net, 285, 0) FROM maps$$),
    ($$SELECT place, steps, objects FROM published.totals('journeys')$$);

-- Taking timelines out of a cube, and placing them anew, read what it has stored of each.
INSERT INTO queries (change, query)
SELECT change, query
FROM unnest(ARRAY[
         NULL,
         $$SELECT traj_cube_remove('city', '{1,2,3}')$$,
         $$SELECT traj_cube_load('city', 'SELECT id - 5, id % 5, NULL::text, timeline FROM days WHERE id BETWEEN 20 AND 30')$$,
         $$UPDATE city.place SET geom = NULL WHERE name = 'Centre'; SELECT traj_cube_refresh('city')$$]) change,
     unnest(ARRAY[
         $$SELECT place, activity, steps, timelines, objects, seconds FROM traj_cube_rollup('city', 'stops', '{place, activity}')$$,
         $$SELECT from_place, to_place, steps, seconds, length FROM traj_cube_matrix('city')$$,
         $$SELECT starts_at, steps, seconds FROM traj_cube_series('city', 'stops')$$,
         $$SELECT * FROM traj_cube_totals('city', 'journeys', '{place, mode, to_activity}')$$,
         $$SELECT activity, sum(steps), sum(seconds) FROM city.moves GROUP BY 1$$]) query;

INSERT INTO queries (query) VALUES
    ($$SELECT * FROM traj_monitor_step('port', 'VALUES (''enters'', ''Ada'')')$$),
    ($$SELECT * FROM traj_monitor_step('fast', 'VALUES (''speed'', ''Bea'', 0)')$$);

\ir ask.sql
UPDATE queries SET answer = pg_temp.answer(change, query, NULL);
