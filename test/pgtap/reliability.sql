-- traj_reliability, against plain SQL on the visits.
SELECT no_plan();
SELECT setseed(0.3);
SET client_min_messages = warning;

-- Drivers differ in pace, and are slower after noon. Each waits a second between edges.
CREATE TABLE visits AS
WITH drivers AS MATERIALIZED (
    SELECT id, exp(random() + random() - 1) * (1 + id % 2) AS pace,
           timestamptz '2024-01-01 06:00Z' + id % 2 * interval '8 hours' + id * interval '1 s' AS start
    FROM generate_series(1, 900) id),
times AS MATERIALIZED (
    SELECT id, edge, start, round(10 * pace * (0.5 + random())) * interval '1 s' AS takes FROM drivers, generate_series(1, 12) edge)
SELECT id, edge, start + sum(takes + '1 s') OVER w - takes AS enter_at, start + sum(takes + '1 s') OVER w AS leave_at
FROM times WINDOW w AS (PARTITION BY id ORDER BY edge);
CREATE TABLE trips AS SELECT id, traj_netpath_agg(edge, edge, enter_at, leave_at) AS path FROM visits GROUP BY id;
CREATE TABLE truth AS SELECT id, extract(epoch FROM max(leave_at) - min(enter_at))::float8 AS seconds FROM visits GROUP BY id;
\set corridor '''{1,2,3,4,5,6,7,8,9,10,11,12}'''
\set afternoon '''[2024-01-01 12:00Z,2024-01-02)'''

CREATE FUNCTION exact(remainders integer[], free float8 = NULL) RETURNS text
RETURN (SELECT ROW(count(*), 1, f::real, avg(seconds)::real, percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds)::real,
                   percentile_cont(0.8) WITHIN GROUP (ORDER BY seconds)::real, percentile_cont(0.95) WITHIN GROUP (ORDER BY seconds)::real,
                   (avg(seconds) / f)::real, (percentile_cont(0.95) WITHIN GROUP (ORDER BY seconds) / f)::real)::text
        FROM truth, (SELECT coalesce(free, percentile_cont(0.15) WITHIN GROUP (ORDER BY seconds)) AS f FROM truth) flow
        WHERE id % 2 = ANY (remainders) GROUP BY f);
\set rounded 'ROW(whole_passes, parts, free_flow::real, mean::real, p50::real, p80::real, p95::real, travel_time_index::real, planning_time_index::real)::text'

INSERT INTO trips VALUES (-1, traj_netpath(:corridor)),
    (-2, traj_netpath(:corridor, array_fill('2024-01-01 13:00Z'::timestamptz, '{13}')));
INSERT INTO trips SELECT -3, traj_set_fractions(path, 0.5, 1) FROM trips WHERE id = 1;
SELECT is(:rounded, exact('{0,1}'), 'whole passes, without the untimed, the instant and the partial') FROM traj_reliability('trips', :corridor);
SELECT is(:rounded, exact('{1}'), 'a period has the free flow of all times') FROM traj_reliability('trips', :corridor, :afternoon);
SELECT is(:rounded, exact('{1}', 100), 'windows, and a given free flow')
FROM traj_reliability('trips', :corridor, windows => tstzmultirange(:afternoon::tstzrange, '[2025-01-01,)'), free_flow => 100);
SELECT is(r::text, '(900,,,,,,,,)', 'too few trips give only their count') FROM traj_reliability('trips', :corridor, min_passes => 1000) r;

-- Each driver is seen on so many edges in a row.
CREATE FUNCTION stretches(length integer) RETURNS TABLE (id integer, path netpath)
BEGIN ATOMIC
    SELECT id, traj_netpath_agg(edge, edge, enter_at, leave_at) FROM visits
    WHERE edge - id / 2 % (11 + length) + length - 2 BETWEEN 0 AND length - 1 GROUP BY id;
END;
CREATE TABLE short AS SELECT * FROM stretches(3);
CREATE TABLE long AS SELECT * FROM stretches(8);
CREATE TABLE halves AS SELECT traj_netpath_agg(edge, edge, enter_at, leave_at) AS path FROM visits GROUP BY id, edge <= 6;

SELECT ok(whole_passes = 0 AND parts > 1 AND abs(p50 / exact[1] - 1) < 0.05 AND abs(p95 / exact[2] - 1) < 0.08,
          format('%s stretches, in %s', name, coalesce(during::text, 'all times')))
FROM unnest('{short,long}'::regclass[]) name, unnest(ARRAY[NULL, :afternoon]::tstzrange[]) during, traj_reliability(name, :corridor, during),
     LATERAL (SELECT percentile_cont(ARRAY[0.5, 0.95]) WITHIN GROUP (ORDER BY seconds) AS exact FROM truth WHERE during IS NULL OR id % 2 = 1) t;

SELECT traj_roadnet(n, n, n + 1, ST_MakeLine(ST_Point(100 * n, 0), ST_Point(100 * n + 100, 0)), 1, 1) AS net FROM generate_series(1, 12) n \gset
SELECT is(r::text, '(0,,,,,,,,)', 'edges that no trip drives in a row give no statistics') FROM traj_reliability('halves', :corridor) r;
SELECT ok(parts = 2 AND abs(p95 / (SELECT percentile_cont(0.95) WITHIN GROUP (ORDER BY seconds) FROM truth) - 1) < 0.03,
          'unless the network joins them; pace is then learned within the parts')
FROM traj_reliability('halves', :corridor, net => :'net');
SELECT throws_ok(format($$SELECT traj_reliability('trips', '{1,2,4}', net => %L)$$, :'net'), '22023',
                 'edge 4 of the corridor does not start where edge 2 ends');
SELECT throws_ok($$SELECT traj_reliability('trips', array_fill(1, '{10001}'))$$, '54000', NULL, 'a corridor past the limit');

CREATE TABLE laps AS SELECT traj_netpath('{1,2,1}', ARRAY(SELECT to_timestamp(s) FROM unnest('{0,10,30,40}'::int[]) s)) AS path
FROM generate_series(1, 20);
SELECT is((parts, mean), (2, 70::float8), 'a corridor may repeat edges') FROM traj_reliability('laps', '{1,2,1,2,1}');

CREATE VIEW reversed AS SELECT path AS way FROM long ORDER BY id DESC;
SELECT is(traj_reliability('reversed', :corridor, path_column => 'way')::text, traj_reliability('long', :corridor)::text,
          'the order of the rows changes nothing');
SELECT traj_reliability('long', :corridor, :afternoon) AS unindexed \gset
CREATE INDEX long_path ON long USING nettra (path);
BEGIN;
SET LOCAL enable_seqscan = off;
SELECT pg_stat_get_xact_numscans('long'::regclass) AS scans \gset
SELECT is(traj_reliability('long', :corridor, :afternoon)::text, :'unindexed', 'nor does an index');
SELECT is(pg_stat_get_xact_numscans('long'::regclass), :scans::bigint, 'with which the table is not scanned');
COMMIT;

SELECT * FROM finish();
