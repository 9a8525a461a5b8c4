-- The measurements of corridors.sh.
CREATE TABLE trips AS SELECT id, traj_netpath(edges, times) AS path FROM true_trips;
CREATE TABLE timed_trips AS TABLE trips;
CREATE TABLE arrays AS SELECT id, edges, times FROM true_trips;
VACUUM (FREEZE, ANALYZE) trips, timed_trips, arrays;

CALL bench.time('index build', 'nettra', 'CREATE INDEX trips_nettra ON trips USING nettra (path) INCLUDE (id)');
CALL bench.time('index build', 'with times',
                'CREATE INDEX timed_nettra ON timed_trips USING nettra (path) INCLUDE (id) WITH (times = true)');
CALL bench.time('index build', 'GIN', 'CREATE INDEX arrays_gin ON arrays USING gin (edges)');

INSERT INTO bench.figures
SELECT what, side, pg_table_size(relation) / (SELECT count(*) FROM visits)::float8, 'bytes a visit'
FROM (VALUES ('index size', 'nettra', 'trips_nettra'::regclass),
             ('index size', 'with times', 'timed_nettra'),
             ('index size', 'B-tree', 'visits_covering'),
             ('index size', 'GIN', 'arrays_gin'),
             ('table size', 'netpath', 'trips'),
             ('table size', 'arrays', 'arrays')) sizes (what, side, relation);

-- A hundred stretches of each length, from anywhere in random trips, over all time and in the trip's month.
CREATE TABLE corridors AS
SELECT format('%s edges%s', length, label) AS what, length, edges[start:start + length - 1], during
FROM unnest('{5,20,50}'::int[]) length,
     LATERAL (SELECT edges, date_trunc('month', times[1]) AS month,
                     1 + abs(hashint8(id)) % (cardinality(edges) - length + 1) AS start
              FROM true_trips WHERE cardinality(edges) >= length
              ORDER BY hashint8extended(id, length) LIMIT 100) trip,
     LATERAL (VALUES ('', NULL), (', a month', tstzrange(month, month + '1 month'))) period (label, during);

CREATE FUNCTION nettra_condition(c corridors) RETURNS text
RETURN format('path @@ traj_follows(%L%s)', c.edges, ', ' || quote_literal(c.during));

-- The paper's fastest query, which trusts the hash.
CREATE FUNCTION btree_query(c corridors, columns text = 'trip') RETURNS text
RETURN format('SELECT %s FROM visits a JOIN visits z USING (trip)
               WHERE a.edge = %s AND z.edge = %s AND z.hash = a.hash + %s',
              columns, c.edges[1], c.edges[c.length], (SELECT sum(weight(edge)) FROM unnest(c.edges[2:]) edge))
       || CASE WHEN c.during IS NOT NULL THEN
              format(' AND a.enter >= %1$L AND a.enter < %2$L AND z.enter >= %1$L AND z.enter < %2$L
                       AND z.leave < %2$L', lower(c.during), upper(c.during))
          ELSE '' END;

-- GIN finds the trips that have the edges "keys". The recheck looks only at the first visit to the
-- corridor's first edge, which is enough since no generated trip has a loop.
CREATE FUNCTION gin_query(c corridors, keys bigint[]) RETURNS text
RETURN format('SELECT id FROM arrays, array_position(edges, %s::bigint) i
               WHERE edges @> %L AND edges[i:i + %s] = %L', c.edges[1], keys, c.length - 1, c.edges)
       || CASE WHEN c.during IS NOT NULL THEN
              format(' AND times[i] >= %L AND times[i + %s] < %L', lower(c.during), c.length, upper(c.during))
          ELSE '' END;

CREATE FUNCTION travel_times_query(c corridors, source text) RETURNS text
RETURN format('SELECT id, traj_travel_time(path, %L) FROM %s WHERE %s', c.edges, source, nettra_condition(c));

CREATE FUNCTION passages_query(c corridors) RETURNS text
RETURN format('SELECT id, duration FROM traj_follows(%L%s) question, timed_trips, traj_passages(path, question)
               WHERE path @@ question', c.edges, ', ' || quote_literal(c.during));

DO $$
DECLARE
    kind record;
    targeted boolean;
BEGIN
    FOR kind IN SELECT DISTINCT during IS NOT NULL AS timed, length, what FROM corridors ORDER BY 1, 2 LOOP
        CALL bench.race(kind.what, format($q$
            SELECT 'SELECT id FROM trips WHERE ' || nettra_condition(c) AS nettra,
                   btree_query(c) AS "B-tree", gin_query(c, edges) AS "GIN",
                   gin_query(c, ARRAY[edges[1], edges[length / 2], edges[length]]) AS "GIN on 3 edges"
            FROM corridors c WHERE what = %L$q$, kind.what), rounds => 3);
        CALL bench.race(kind.what || ', travel times', format($q$
            SELECT travel_times_query(c, 'timed_trips') AS "with times", travel_times_query(c, 'trips') AS nettra,
                   passages_query(c) AS passages, btree_query(c, 'trip, z.leave - a.enter') AS "B-tree"
            FROM corridors c WHERE what = %L$q$, kind.what), rounds => 3);
        targeted := kind.length >= 20 AND NOT kind.timed;
        CALL bench.report(kind.what, 'nettra', 'B-tree', times_better => CASE WHEN targeted THEN 10 END);
        CALL bench.report(kind.what, 'nettra', 'GIN', times_better => CASE WHEN targeted THEN 5 END);
        CALL bench.report(kind.what, 'nettra', 'GIN on 3 edges');
        CALL bench.report(kind.what || ', travel times', 'nettra', 'B-tree');
        CALL bench.report(kind.what || ', travel times', 'with times', 'B-tree',
                          times_better => CASE WHEN kind.timed THEN NULL WHEN kind.length < 20 THEN 3 ELSE 6 END);
        CALL bench.report(kind.what || ', travel times', 'passages', 'B-tree');
    END LOOP;
END $$;

CALL bench.report('index build', 'nettra', 'B-tree', times_better => 5);
CALL bench.report('index build', 'nettra', 'GIN');
CALL bench.report('index build', 'with times', 'B-tree');
CALL bench.report('index size', 'nettra', 'B-tree', bound => 8);
CALL bench.report('index size', 'nettra', 'GIN');
CALL bench.report('index size', 'with times', 'B-tree', bound => 10);
CALL bench.report('table size', 'netpath', 'arrays', bound => 4);
