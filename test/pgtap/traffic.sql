-- Speed maps, turns and select link, against plain SQL on the visits.
SELECT no_plan();
SELECT setseed(0.23);
SET jit = off;
SET client_min_messages = warning;

-- A grid of 6 by 6 nodes. Ids are sparse, so that they collide in a small cache.
CREATE TABLE roads AS
WITH nodes AS (SELECT n, ST_Point(n % 6 * 100 + n * n % 37, n / 6 * 100 + n * n * n % 41) AS geom FROM generate_series(0, 35) n)
SELECT (a.n * 36 + b.n) * 1000003::bigint AS id, a.n AS source, b.n AS target, ST_MakeLine(a.geom, b.geom) AS geom
FROM nodes a JOIN nodes b ON b.n = a.n + 6 OR b.n = a.n + 1 AND b.n % 6 > 0;
CREATE TABLE network AS SELECT traj_roadnet(id, source, target, geom, 1, 1) AS net FROM roads;
CREATE TABLE arcs AS SELECT id, source, target FROM roads UNION ALL SELECT -id, target, source FROM roads;
\set net '(SELECT net FROM network)'

-- Random walks with loops, waits and visits of no time, around the night in which Lisbon's clocks go back.
CREATE TABLE trips AS
WITH RECURSIVE walk (id, seq, edge, node, enter, leave) AS (
    SELECT id, 0, 0::bigint, id % 36, at, at
    FROM generate_series(1, 300) id, LATERAL (SELECT timestamptz '2024-10-26 22:00Z' + id * interval '61.7 s' AS at) start
    UNION ALL
    SELECT walk.id, seq + 1, next.id, target, leave + wait, leave + wait + takes
    FROM walk, LATERAL (SELECT id, target, floor(random() * 1.2) * interval '3 s' AS wait,
                               floor(random() * 30) * interval '1.7 s' AS takes
                        FROM arcs WHERE source = node ORDER BY random() LIMIT 1) next
    WHERE seq <= walk.id % 25 + 130 * (walk.id % 50 = 0)::int)
SELECT id, traj_netpath_agg(seq, edge, enter, leave) AS path FROM walk WHERE seq > 0 GROUP BY id;
UPDATE trips SET path = traj_netpath(traj_edges(path)) WHERE id % 17 = 0;
UPDATE trips SET path = traj_set_fractions(path, 0.25, 0.5) WHERE id % 3 = 0;
UPDATE trips SET path = traj_with_mark(path, :net) WHERE id % 4 > 0;
UPDATE trips SET path = traj_subpath(path, tstzrange(lower(traj_period(path)) + '30 s', NULL))
WHERE id % 7 = 0 AND traj_duration(path) > '1 min';

-- Some are matched from sparse and noisy fixes, and so have a confidence.
INSERT INTO trips
SELECT 1000 * piece + id, matched.path
FROM (SELECT id, traj_agg(ST_Translate(geom, 70 * random() - 35, 70 * random() - 35), t) AS track
      FROM trips, network, traj_fixes(traj_track(path, net)) WHERE id % 5 = 0 AND seq % 2 = 0 GROUP BY id) tracks,
     network, traj_match(track, net) matched;

-- One has no path, one jumps from node 14 to a far edge, and one turns there twelve times.
DELETE FROM trips WHERE id IN (201, 202);
INSERT INTO trips
SELECT other.* FROM arcs, LATERAL (VALUES (0, NULL), (201, traj_netpath(ARRAY[id, 1000003])),
                                          (202, traj_netpath(ARRAY(SELECT id * (n % 2 * 2 - 1) FROM generate_series(1, 24) n)))) other
WHERE (source, target) = (13, 14);
\ir traffic.psql

SELECT array_agg(id)::text AS ring FROM roads WHERE ARRAY[source, target] <@ '{14,15,20,21}' \gset
SELECT array_agg(id)::text AS arrivals FROM arcs WHERE target = 14 \gset
SELECT ARRAY[a.id, b.id]::text AS corridor FROM arcs a, arcs b WHERE (a.source, a.target, b.source, b.target) = (13, 14, 14, 15) \gset
\set during '[2024-10-26 23:10Z,2024-10-27 02:20:05Z)'
\set windows '{[2024-10-26,2024-10-27 00:13:03Z),[2024-10-27 00:40Z,2024-10-28)}'
SELECT :'windows'::tstzmultirange * multirange(:'during'::tstzrange) AS times,
       format('during => %L, windows => %L', :'during', :'windows') AS timed \gset

CREATE TABLE cases (call, plain, what) AS VALUES
    ('traj_edge_speeds(@, net)', 'plain_speeds()', 'speeds by hour'),
    ($$traj_edge_speeds(@, net, '35 min', 'Europe/Lisbon', min_passes => 5)$$,
     $$plain_speeds('35 min', 'Europe/Lisbon', least_passes => 5)$$, 'speeds by local steps that do not divide the day'),
    (format($$traj_edge_speeds(@, net, '1 day', %s)$$, :'timed'), format($$plain_speeds('1 day', times => %L)$$, :'times'),
     'speeds at some times'),
    ($$traj_edge_speeds(@, net, '1 day', min_confidence => 0.9)$$, $$plain_speeds('1 day', sure => 0.9)$$, 'sure speeds'),
    (format('traj_turns(@, %L)', :'ring'), format('plain_turns(%L)', :'ring'), 'ways through a ring'),
    (format('traj_turns(@, %L, %s)', :'ring', :'timed'), format('plain_turns(%L, %L)', :'ring', :'times'), 'those at some times'),
    ('traj_turns(@, node => 14, net => net)', format('plain_turns_after(%L)', :'arrivals'), 'turns at a node'),
    (format('traj_turns(@, node => 14, net => net, %s)', :'timed'), format('plain_turns_after(%L, %L)', :'arrivals', :'times'),
     'turns at some times'),
    (format('traj_select_link(@, %L)', :'corridor'), format('plain_link(%L)', :'corridor'), 'select link'),
    (format('traj_select_link(@, %L, %s)', :'corridor', :'timed'), format('plain_link(%L, %L)', :'corridor', :'times'),
     'select link at some times');
CREATE FUNCTION all_agree("table" text, how text, "like" text = '%') RETURNS SETOF text
BEGIN ATOMIC
    SELECT agrees(regexp_replace(replace(call, '@', quote_literal("table")), 'net([,)])', '(SELECT net FROM network)\1'),
                  plain, what || how)
    FROM cases WHERE call LIKE "like";
END;

SELECT all_agree('trips', '');
SELECT ok(bool_or(confidence < 0.9) AND bool_or(confidence = 0.9), 'some passes are less sure, and some just sure enough')
FROM visits WHERE whole;

SET enable_seqscan = off;
CREATE INDEX trips_path ON trips USING nettra (path);
SELECT all_agree('trips', ', by nettra');
DROP INDEX trips_path;
CREATE INDEX trips_path ON trips USING ctr (path);
SELECT all_agree('trips', ', by ctr', '%during%');
RESET enable_seqscan;

-- Turns from the index alone. It has trips without exact times, dead ones and pending ones.
DROP INDEX trips_path;
CREATE TABLE exact WITH (autovacuum_enabled = off) AS SELECT * FROM trips WHERE id < 20;
CREATE INDEX exact_path ON exact USING nettra (path);
ALTER INDEX exact_path SET (times = true);
INSERT INTO exact SELECT * FROM trips WHERE id BETWEEN 20 AND 290 UNION ALL SELECT -id, path FROM trips WHERE id < 99;
VACUUM exact;
DELETE FROM exact WHERE id < 0;
VACUUM (INDEX_CLEANUP on) exact;
INSERT INTO exact SELECT * FROM trips WHERE id > 290;
SELECT all_agree('exact', ', by exact times', 'traj_turns%');

CREATE FUNCTION rows_read() RETURNS bigint
RETURN (SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'exact');
CREATE FUNCTION fetches(call text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint = rows_read();
BEGIN
    EXECUTE 'SELECT FROM ' || call;
    RETURN rows_read() - before;
END $$;
REINDEX INDEX exact_path;
VACUUM exact;
SELECT all_agree('exact', ', once all trips have exact times', 'traj_turns%');
SELECT cmp_ok(fetches(format($$traj_turns('exact', node => 14, net => %s)$$, :'net')), '<', count(*) / 10, 'which spare most fetches')
FROM exact WHERE path @@ traj_touches(:'arrivals');

-- One partition is on another server, which is this one.
CREATE EXTENSION postgres_fdw;
SELECT format($$CREATE SERVER shard FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, port %L, dbname %L, extensions 'traj')$$,
              current_setting('unix_socket_directories'), current_setting('port'), current_database()) \gexec
CREATE USER MAPPING FOR CURRENT_USER SERVER shard;
CREATE TABLE far AS SELECT * FROM trips WHERE id >= 150;
CREATE TABLE parted (LIKE trips) PARTITION BY RANGE (id);
CREATE TABLE near PARTITION OF parted FOR VALUES FROM (0) TO (150);
INSERT INTO parted SELECT * FROM trips WHERE id < 150;
CREATE FOREIGN TABLE remote PARTITION OF parted FOR VALUES FROM (150) TO (MAXVALUE) SERVER shard OPTIONS (table_name 'far');
CREATE INDEX ON near USING nettra (path);
SELECT all_agree('parted', ', on local and foreign partitions');
SELECT postgres_fdw_disconnect_all() \gset

-- A view that pushes the network out of the connection's cache.
CREATE TABLE others AS SELECT n, traj_roadnet(1, 1, 2, ST_MakeLine(ST_Point(0, 0), ST_Point(n, 1)), 1, 1) AS net
FROM generate_series(1, 1100) n GROUP BY n;
CREATE VIEW busy AS SELECT path FROM trips
WHERE id NOT IN (5, 100) OR (SELECT sum(traj_length('[1]', net) + id) FROM others) > 0;
SELECT all_agree('busy', ', while other networks are loaded', 'traj_edge_speeds(@, net)');

-- The mark

CREATE FUNCTION moved(edge bigint, metres float8) RETURNS roadnet
RETURN (SELECT traj_roadnet(id, source, target, CASE id WHEN edge THEN ST_AddPoint(geom, ST_Translate(ST_Centroid(geom), metres, metres), 1)
                                                        ELSE geom END, 1, 1) FROM roads);
CREATE FUNCTION speeds_fit(path netpath, net roadnet) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    UPDATE one SET path = $1;
    PERFORM traj_edge_speeds('one', net);
    RETURN true;
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN false;
END $$;
CREATE TABLE one AS SELECT NULL::netpath AS path;
CREATE TABLE fits AS
SELECT traj_fits(path, net) AS expected, speeds_fit(path, net) AS found
FROM trips, (SELECT moved((:'ring'::bigint[])[1], metres) FROM unnest('{3,150,400}'::float8[]) metres
             UNION ALL SELECT traj_roadnet(id, source, target, geom, 1, 1) FROM roads WHERE source <> 14
             UNION ALL SELECT traj_roadnet(id, source, target, ST_Translate(geom, 50, 0), 1, 1) FROM roads) nets (net)
WHERE id % 3 = 1 AND traj_period(path) IS NOT NULL;
SELECT ok(bool_and(expected = found) AND bool_or(found) AND NOT bool_and(found), 'just the paths that do not fit the network are refused')
FROM fits;

-- Memory

SET work_mem = '64kB';
SELECT all_agree('trips', ', in little memory', '%net)%');
ALTER TABLE trips RENAME TO walks;
DROP TABLE visits CASCADE;
DROP FUNCTION admits, agrees CASCADE;

-- A pass of years is kept to half a second.
CREATE TABLE trips AS
SELECT id, traj_netpath(ARRAY[edge, 1, -edge], ARRAY[at, at + '1 s', at + '2 s' + takes, at + '3 s' + 2 * takes]) AS path
FROM generate_series(1, 4000) id,
     LATERAL (SELECT 2 + id % 1500 AS edge, timestamptz '1999-12-31 22:30Z' + id * interval '2 s' AS at,
                     CASE id % 400 WHEN 0 THEN interval '1000 days' ELSE id * id % 977 * interval '0.1 s' END AS takes) trip;
UPDATE network SET net = (SELECT traj_roadnet(n, 1, 2, 'LINESTRING(0 0,100 0)', 1, 1) FROM generate_series(1, 1501) n);
\ir traffic.psql
SELECT agrees(format($$traj_edge_speeds('trips', %s)$$, :'net'), 'plain_speeds()', 'the passes of one edge do not fit in memory', 1e-8);
SELECT agrees($$traj_turns('trips', '{1}')$$, $$plain_turns('{1}')$$, 'nor do the ways through a junction');
SELECT agrees($$traj_select_link('trips', '{1}')$$, $$plain_link('{1}')$$, 'nor the edges around a link');
CREATE INDEX ON trips USING nettra (path) WITH (times = true);
VACUUM trips;
SELECT agrees($$traj_turns('trips', '{1}')$$, $$plain_turns('{1}')$$, 'an index with more approaches and exits than it follows');
RESET work_mem;
SELECT agrees(format($$traj_edge_speeds('trips', %s)$$, :'net'), 'plain_speeds()', 'very many passes of one edge, in memory', 1e-8);

SELECT * FROM finish();
