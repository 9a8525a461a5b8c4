-- The measurements of traffic.sh. Paths have their marks, as matched ones do.
CREATE TABLE network AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM roads;
CREATE TABLE trips AS SELECT id, traj_with_mark(traj_netpath(edges, times), net) AS path FROM true_trips, network;
CREATE INDEX ON trips USING nettra (path) WITH (times = true);

-- The baseline has a row for each visit, in the order of the trips, and a covering B-tree for each kind of query.
CREATE TABLE visits AS
SELECT id AS trip, seq, edge, enter_at AS enter, leave_at AS leave, length FROM trips, network, traj_visits(path, net);
CREATE INDEX visits_speeds ON visits (edge) INCLUDE (enter, leave, length);
CREATE INDEX ON visits (edge, trip, seq) INCLUDE (enter, leave);
CREATE INDEX ON visits (trip, seq) INCLUDE (edge);
VACUUM (FREEZE, ANALYZE) trips, visits;

-- The baseline is quickest from its index. Sums in another order round otherwise, so the answers are compared apart.
CREATE VIEW plain_speeds AS
SELECT edge, make_time(hour, 0, 0) AS time_of_day, passes, mean, p[1] AS p15, p[2] AS p50, p[3] AS p85
FROM (SELECT edge, hour, count(*) AS passes, CASE WHEN count(*) >= 3 THEN max(length) / avg(seconds) END AS mean,
             CASE WHEN count(*) >= 3 THEN percentile_cont('{0.15,0.5,0.85}'::float8[]) WITHIN GROUP (ORDER BY length / seconds) END AS p
      FROM (SELECT edge, length, (floor(date_part('epoch', enter) / 3600)::int % 24) AS hour, date_part('epoch', leave - enter) AS seconds
            FROM visits WHERE leave > enter) passes
      GROUP BY edge, hour) cells;
CREATE VIEW speeds AS SELECT * FROM traj_edge_speeds('trips', (SELECT net FROM network));

CALL bench.race('speed map', $$SELECT 'TABLE speeds' AS traj, 'TABLE plain_speeds' AS "SQL"$$, rounds => 3, same_answers => false,
                settings => '{"SQL": {"enable_seqscan": "off"}}');
SET enable_seqscan = off;
DO $$
BEGIN
    ASSERT NOT EXISTS (
        SELECT FROM speeds a FULL JOIN plain_speeds b USING (edge, time_of_day, passes)
        WHERE a.edge IS NULL OR b.edge IS NULL OR num_nulls(a.mean, b.mean) = 1
           OR greatest(abs(a.mean - b.mean), abs(a.p15 - b.p15), abs(a.p50 - b.p50), abs(a.p85 - b.p85)) > 1e-9), 'the speed maps differ';
END $$;
RESET enable_seqscan;
DROP INDEX visits_speeds;
CALL bench.report('speed map', 'traj', 'SQL', times_better => 8);

-- Forty places in the middle of random trips, so that busy ones are asked more often. A junction of edges is
-- the sides of a block.
CREATE TABLE arcs AS SELECT id, source, target FROM roads UNION ALL SELECT -id, target, source FROM roads;
CREATE INDEX ON arcs (source);
CREATE TABLE places AS
SELECT corridor, node, ARRAY(SELECT id FROM arcs WHERE target = node) AS arrivals, ARRAY(SELECT id FROM arcs WHERE source = node) AS exits,
       ARRAY(SELECT id FROM arcs WHERE ARRAY[source - node, target - node] <@ '{0,1,129,130}') AS block
FROM (SELECT edges[start:start + 4] AS corridor, (SELECT target FROM arcs WHERE id = edges[start]) AS node
      FROM (SELECT edges, 1 + abs(hashint8(id)) % (cardinality(edges) - 4) AS start
            FROM true_trips WHERE cardinality(edges) >= 5 ORDER BY hashint8extended(id, 5) LIMIT 40) chosen) place;

CREATE FUNCTION mean_seconds(took text) RETURNS text
RETURN format($$CASE WHEN count(*) >= 3 THEN date_part('epoch', sum(%s)) / count(*) END$$, took);
CREATE FUNCTION rounded_turns(query text) RETURNS text
RETURN format('SELECT from_edge, to_edge, passes, round(seconds * passes * 1e6) FROM (%s) turns (from_edge, to_edge, passes, seconds)', query);

-- The side "fetching" reads each trip's row, as it must where the index has no exact times.
CALL bench.race('turns at a node', $q$
    SELECT *, traj AS fetching FROM (
    SELECT rounded_turns(format($$SELECT * FROM traj_turns('trips', node => %s, net => (SELECT net FROM network))$$, node)) AS traj,
           rounded_turns(format('SELECT a.edge, b.edge, count(*), %s FROM visits a JOIN visits b ON b.trip = a.trip AND b.seq = a.seq + 1
                                 WHERE a.edge = ANY (%L) AND b.edge = ANY (%L) GROUP BY 1, 2',
                                mean_seconds('a.leave - a.enter'), arrivals, exits)) AS "SQL"
    FROM places) sides$q$, rounds => 5, settings => '{"fetching": {"enable_indexscan": "off"}}');
CALL bench.report('turns at a node', 'traj', 'SQL', times_better => 5);
CALL bench.report('turns at a node', 'fetching', 'SQL');

CALL bench.race('turns round a block', $q$
    SELECT rounded_turns(format($$SELECT * FROM traj_turns('trips', %L)$$, block)) AS traj,
           rounded_turns(format('SELECT a.edge, b.edge, count(*), %s
                                 FROM (SELECT trip, min(seq) AS first, max(seq) AS last, max(leave) - min(enter) AS took
                                       FROM (SELECT trip, seq, enter, leave, seq - row_number() OVER (PARTITION BY trip ORDER BY seq) AS pass
                                             FROM visits WHERE edge = ANY (%L)) inside GROUP BY trip, pass) passes
                                 JOIN visits a ON a.trip = passes.trip AND a.seq = first - 1
                                 JOIN visits b ON b.trip = passes.trip AND b.seq = last + 1 GROUP BY 1, 2',
                                mean_seconds('took'), block)) AS "SQL"
    FROM places WHERE block <> '{}'$q$, rounds => 3, settings => '{"traj": {"client_min_messages": "warning"}}');
CALL bench.report('turns round a block', 'traj', 'SQL', times_better => 5);

-- No generated trip has a loop, so the baseline need not count distinct trips.
CALL bench.race('select link, 5 edges', $q$
    SELECT format($$SELECT * FROM traj_select_link('trips', %L)$$, corridor) AS traj,
           format('SELECT v.edge, count(*) FILTER (WHERE v.seq < a.seq), count(*) FILTER (WHERE v.seq > a.seq)
                   FROM visits a %s JOIN visits v ON v.trip = a.trip AND (v.seq < a.seq OR v.seq > a.seq + 4)
                   WHERE a.edge = %s GROUP BY 1',
                  (SELECT string_agg(format('JOIN visits v%1$s ON v%1$s.edge = %2$s AND v%1$s.trip = a.trip AND v%1$s.seq = a.seq + %1$s',
                                            i, corridor[i + 1]), ' ') FROM generate_series(1, 4) i), corridor[1]) AS "SQL"
    FROM places$q$, rounds => 3);
CALL bench.report('select link, 5 edges', 'traj', 'SQL', times_better => 5);

CALL bench.time('route groups, all trips', 'traj',
                'SELECT max(n) FROM (SELECT traj_route_groups(path, (SELECT net FROM network)) OVER () AS n FROM trips) groups');
CALL bench.report('route groups, all trips', 'traj');
