-- Flows between zones of matched taxi trips, and their visits by the hour, against plain SQL.
SELECT no_plan();
SET jit = off;
\i tools/data/porto.sql
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM porto_tracks, porto_net, traj_match(track, net) WHERE path IS NOT NULL;
CREATE TABLE cells AS
SELECT sign * id AS edge, ST_GeoHash(ST_StartPoint(geom), 6) AS zone FROM porto_edges, unnest('{1,-1}'::int[]) AS sign;
CREATE TABLE visits AS
SELECT id, seq, seq = traj_count(path) AS is_last, zone, enter_at, leave_at FROM trips, traj_visits(path) JOIN cells USING (edge);
CREATE TABLE zones AS
SELECT zone, array_agg(edge) AS edges FROM cells
WHERE zone IN (SELECT zone FROM visits WHERE seq = 1 GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 8) GROUP BY 1;
CREATE TABLE centre AS SELECT * FROM zones ORDER BY (SELECT count(*) FROM visits WHERE visits.zone = zones.zone) DESC LIMIT 1;
ANALYZE visits;
\set morning '''[2013-07-01 06:00+00,2013-07-01 10:00+00)''::tstzrange'

CREATE TABLE spans AS SELECT id, zone, min(seq) AS first, max(seq) AS last FROM visits WHERE tstzrange(enter_at, leave_at, '[]') <@ :morning GROUP BY 1, 2;
CREATE TABLE ends AS SELECT id, x.zone AS origin, y.zone AS destination FROM visits x JOIN visits y USING (id) WHERE x.seq = 1 AND y.is_last;
CREATE TABLE expected AS
SELECT a.zone AS origin, b.zone AS destination,
       (SELECT count(*) FROM spans x JOIN spans y USING (id) WHERE x.zone = a.zone AND y.zone = b.zone AND x.first < y.last) AS via,
       (SELECT count(*) FROM ends WHERE origin = a.zone AND destination = b.zone) AS flow,
       (SELECT count(*) FROM ends WHERE origin = a.zone AND destination = b.zone AND id IN (SELECT id FROM visits JOIN centre USING (zone))) AS through
FROM zones a, zones b;
SELECT ok(sum(via) > 100 AND sum(flow) > sum(through) AND sum(through) > 10, 'there are trips of each kind') FROM expected;

CREATE VIEW found AS
SELECT a.zone AS origin, b.zone AS destination,
       (SELECT count(*) FROM trips WHERE path @@ traj_via(a.edges, b.edges, :morning)) AS via,
       (SELECT count(*) FROM trips WHERE path @@ traj_between(a.edges, b.edges)) AS flow,
       (SELECT count(*) FROM trips WHERE path @@ traj_between(a.edges, b.edges) AND path @@ traj_touches(centre.edges)) AS through
FROM zones a, zones b, centre;
CREATE VIEW hours AS SELECT DISTINCT tstzrange(hour, hour + '1 hour') AS during FROM visits, date_trunc('hour', enter_at) AS hour;

SELECT bag_eq('TABLE found', 'TABLE expected', 'with no index');
SET enable_seqscan = off;
CREATE INDEX trips_path ON trips USING nettra (path);
VACUUM (ANALYZE) trips;
SELECT bag_eq('TABLE found', 'TABLE expected', 'by nettra');
DROP INDEX trips_path;
CREATE INDEX ON trips USING ctr (path);
SELECT bag_eq('TABLE found', 'TABLE expected', 'by ctr');
SELECT bag_eq($$SELECT during, traj_count_visits('trips', during) FROM hours$$,
              'SELECT during, count(*) FROM hours JOIN visits ON during @> enter_at GROUP BY 1', 'visits by the hour');
SELECT * FROM finish();
