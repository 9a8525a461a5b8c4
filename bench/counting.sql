-- The measurements of counting.sh.
CREATE TABLE trips AS SELECT id, traj_netpath(edges, times) AS path FROM true_trips;
CREATE TABLE ends AS
SELECT id, edges[1] AS first, edges[cardinality(edges)] AS last, times[1] AS start, times[cardinality(times)] AS finish
FROM true_trips;
CREATE INDEX ON ends (first, start);
CREATE INDEX ON ends (last, finish);
CREATE INDEX ON ends (first, last, start, finish) INCLUDE (id);
CREATE INDEX ON ends (start, finish, first);
CREATE INDEX ON visits (enter, edge, trip);
VACUUM (FREEZE, ANALYZE) trips, ends;
CALL bench.time('index build', 'ctr', 'CREATE INDEX trips_ctr ON trips USING ctr (path)');

INSERT INTO bench.figures
SELECT 'index size', side, 8 * pg_relation_size(index) / (SELECT sum(traj_count(path)) FROM trips)::float8, 'bits a visit'
FROM (VALUES ('ctr', 'trips_ctr'::regclass), ('B-tree', 'visits_covering')) sizes (side, index);

-- The hundred busiest of each kind. Both bounds of each period cut through a step in the rush hour.
CREATE TABLE asked AS
SELECT n, edge, first, last, a, b, corridor, since, since + '9 months' AS until, tstzrange(since, since + '9 months') AS during
FROM (SELECT row_number() OVER (ORDER BY count(*) DESC, edge) n, edge FROM visits GROUP BY edge) edges
JOIN (SELECT row_number() OVER (ORDER BY count(*) DESC, first) n, first FROM ends GROUP BY first) starts USING (n)
JOIN (SELECT row_number() OVER (ORDER BY count(*) DESC, last) n, last FROM ends GROUP BY last) finishes USING (n)
JOIN (SELECT row_number() OVER (ORDER BY count(*) DESC, first, last) n, first a, last b FROM ends GROUP BY 2, 3) pairs USING (n),
LATERAL (SELECT timestamptz '2024-01-08 08:02:30+00' + n % 60 * interval '1 day' AS since) period,
LATERAL (SELECT edges[i:i + 4] AS corridor FROM true_trips, array_position(edges, edge) i
         WHERE i + 4 <= cardinality(edges) LIMIT 1) onward
WHERE n <= 100;
ANALYZE asked;

CREATE FUNCTION counted(question text) RETURNS text RETURN 'SELECT count(*) FROM trips WHERE path @@ ' || question;

-- No generated trip passes an edge twice, so here counting visits gives the number of trips too.
CALL bench.race('uses', $$
    SELECT counted(format('traj_uses(%s, %L)', edge, during)) AS ctr,
           format(query, 'DISTINCT trip') AS "B-tree", format(query, '*') AS "B-tree, visits"
    FROM asked, format('SELECT count(%%s) FROM visits WHERE edge = %s AND enter >= %L AND enter < %L', edge, since, until) query$$);
CALL bench.race('uses, 100 in one query', $$
    SELECT format(every, counted('traj_uses(edge, during)')) AS ctr,
           format(every, format(query, 'DISTINCT trip')) AS "B-tree", format(every, format(query, '*')) AS "B-tree, visits"
    FROM text('SELECT n, (%s) FROM asked') every,
         text('SELECT count(%s) FROM visits v WHERE v.edge = asked.edge AND enter >= since AND enter < until') query$$);
CALL bench.race('top ten of a month', $$
    SELECT format('SELECT * FROM traj_top_nodes(''trips'', 10, %L)', tstzrange(since, since + '1 month')) AS ctr,
           format(query, 'DISTINCT trip') AS "B-tree", format(query, '*') AS "B-tree, visits"
    FROM unnest('{2024-03-01,2024-09-01}'::timestamptz[]) since,
         format('SELECT edge, count(%%s) FROM visits WHERE enter >= %L AND enter < %L GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10',
                since, since + '1 month') query$$, rounds => 3);

CALL bench.race('uses, all time', $$
    SELECT counted(format('traj_uses(%s)', edge)) AS ctr,
           format('SELECT count(DISTINCT trip) FROM visits WHERE edge = %s', edge) AS "B-tree" FROM asked$$);
CALL bench.race('starts', $$
    SELECT counted(format('traj_starts(%s, %L)', first, during)) AS ctr,
           format('SELECT count(*) FROM ends WHERE first = %s AND start >= %L AND start < %L', first, since, until) AS "B-tree"
    FROM asked$$);
CALL bench.race('ends', $$
    SELECT counted(format('traj_ends(%s, %L)', last, during)) AS ctr,
           format('SELECT count(*) FROM ends WHERE last = %s AND finish >= %L AND finish < %L', last, since, until) AS "B-tree"
    FROM asked$$);
CALL bench.race('from_to, within', $$
    SELECT counted(format('traj_from_to(%s, %s, %L)', a, b, during)) AS ctr,
           format('SELECT count(*) FROM ends WHERE first = %s AND last = %s AND start >= %L AND finish < %L', a, b, since, until) AS "B-tree"
    FROM asked$$);
CALL bench.race('from_to, overlapping', $$
    SELECT counted(format('traj_from_to(%s, %s, %L, false)', a, b, during)) AS ctr,
           format('SELECT count(*) FROM ends WHERE first = %s AND last = %s AND finish >= %L AND start < %L', a, b, since, until) AS "B-tree"
    FROM asked$$);
CALL bench.race('starts anywhere', $$
    SELECT counted(format('traj_starts(NULL, %L)', during)) AS ctr,
           format('SELECT count(*) FROM ends WHERE start >= %L AND start < %L', since, until) AS "B-tree" FROM asked WHERE n <= 10$$);
CALL bench.race('active', $$
    SELECT counted(format('traj_active(%L)', during)) AS ctr,
           format('SELECT count(*) FROM ends WHERE finish >= %L AND start < %L', since, until) AS "B-tree" FROM asked WHERE n <= 10$$);
CALL bench.race('follows 5 edges', $$
    SELECT counted(format('traj_follows(%L, %L)', corridor, during)) AS ctr,
           format('SELECT count(DISTINCT trip) FROM visits a JOIN visits z USING (trip)
                   WHERE a.edge = %s AND z.edge = %s AND z.hash = a.hash + %s
                     AND a.enter >= %4$L AND a.enter < %5$L AND z.enter >= %4$L AND z.enter < %5$L AND z.leave < %5$L',
                  edge, corridor[5], (SELECT sum(weight(e)) FROM unnest(corridor[2:]) e), since, until) AS "B-tree"
    FROM asked WHERE n <= 30$$);
-- Zones are the edges within 600 m of the busiest pairs of ends, and the third place is halfway along one of their trips.
CREATE FUNCTION zone(edge bigint) RETURNS bigint[]
RETURN array(SELECT unnest(ARRAY[near.id, -near.id]) FROM roads, roads near
             WHERE roads.id = abs(edge) AND ST_DWithin(roads.geom, near.geom, 600));
CREATE TABLE zones AS
SELECT zone(a) AS origins, zone(b) AS destinations,
       (SELECT edges[cardinality(edges) / 2] FROM true_trips WHERE edges[1] = a AND edges[cardinality(edges)] = b LIMIT 1) AS through
FROM asked WHERE n <= 20;
CALL bench.race('between zones, through an edge', $$
    SELECT counted(format('traj_between(%L, %L) AND path @@ traj_uses(%s)', origins, destinations, through)) AS ctr,
           format('SELECT count(*) FROM ends WHERE first = ANY (%L) AND last = ANY (%L) AND id IN (SELECT trip FROM visits WHERE edge = %s)',
                  origins, destinations, through) AS "B-tree" FROM zones$$);
CALL bench.race('all visits', $$
    SELECT format('SELECT traj_count_visits(''trips'', %L)', during) AS ctr,
           format('SELECT count(*) FROM visits WHERE enter >= %L AND enter < %L', since, until) AS "B-tree" FROM asked WHERE n <= 3$$,
    rounds => 3);
CREATE VIEW returning_ids AS
SELECT format('SELECT id FROM trips WHERE path @@ traj_uses(%s, %L)', edge, during) AS ctr,
       format('SELECT DISTINCT trip FROM visits WHERE edge = %s AND enter >= %L AND enter < %L', edge, since, until) AS "B-tree"
FROM asked WHERE n <= 20;
CALL bench.race('uses, returning rows', 'TABLE returning_ids', rounds => 3);
CREATE INDEX trips_including ON trips USING ctr (path) INCLUDE (id);
CALL bench.race('uses, returning included ids', 'TABLE returning_ids', rounds => 3);
DROP INDEX trips_including;
CALL bench.race('top ten starts of a month', $$
    SELECT 'SELECT * FROM traj_top_nodes(''trips'', 10, ''[2024-03-01,2024-04-01)'', true)' AS ctr,
           'SELECT first, count(*) FROM ends WHERE start >= ''2024-03-01'' AND start < ''2024-04-01''
            GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10' AS "B-tree"$$);
CALL bench.race('ten frequent paths of a month', $$
    SELECT query AS ctr, query AS "GROUP BY"
    FROM text('SELECT * FROM traj_frequent_paths(''trips'', 10, 10, ''[2024-03-01,2024-04-01)'')') query$$,
    rounds => 1, settings => '{"GROUP BY": {"enable_indexscan": "off"}}');

DO $$
DECLARE
    what text;
BEGIN
    FOREACH what IN ARRAY '{uses,"uses, 100 in one query",top ten of a month}'::text[] LOOP
        CALL bench.report(what, 'ctr', 'B-tree', times_better => CASE WHEN what ~ 'top' THEN 100 ELSE 20 END);
        CALL bench.report(what, 'ctr', 'B-tree, visits');
    END LOOP;
    FOREACH what IN ARRAY ARRAY['uses, all time', 'starts', 'ends', 'from_to, within', 'from_to, overlapping', 'starts anywhere',
                                'active', 'follows 5 edges', 'uses, returning rows', 'uses, returning included ids',
                                'between zones, through an edge', 'all visits', 'top ten starts of a month', 'index build'] LOOP
        CALL bench.report(what, 'ctr', 'B-tree');
    END LOOP;
END $$;
CALL bench.report('ten frequent paths of a month', 'ctr', 'GROUP BY');
CALL bench.report('index size', 'ctr', 'B-tree', bound => 23);
