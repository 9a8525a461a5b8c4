-- Trips inserted one to a transaction, into tables that hold the city's year already.
CREATE TABLE trips AS SELECT id, traj_netpath(edges, times) AS path FROM true_trips;
CREATE INDEX trips_nettra ON trips USING nettra (path);

-- A tenth as many trips again, a year later, ready-made for either side.
CREATE TABLE arrivals AS
SELECT -id AS id, edges, later AS times, traj_netpath(edges, later) AS path,
       ARRAY(SELECT sum(weight(edge)) OVER (ROWS UNBOUNDED PRECEDING)::bigint FROM unnest(edges) edge) AS hashes
FROM (SELECT * FROM true_trips ORDER BY times[1] LIMIT round(20000 * :scale)) first,
     LATERAL (SELECT ARRAY(SELECT unnest(times) + interval '366 days') AS later) shifted;

CREATE PROCEDURE insert_arrivals(what text, side text) LANGUAGE plpgsql AS $$
DECLARE
    a arrivals;
    everything arrivals[] := ARRAY(SELECT arrivals FROM arrivals);
    wal_before pg_lsn := pg_current_wal_insert_lsn();
    start timestamptz;
    seconds float8[] := '{}';
BEGIN
    FOREACH a IN ARRAY everything LOOP
        start := clock_timestamp();
        IF side = 'nettra' THEN
            INSERT INTO trips VALUES (a.id, a.path);
        ELSE
            INSERT INTO visits SELECT unnest(a.edges), unnest(a.times[:cardinality(a.edges)]), a.id,
                                      unnest(a.times[2:]), unnest(a.hashes);
        END IF;
        COMMIT;
        seconds := seconds || date_part('epoch', clock_timestamp() - start);
    END LOOP;

    INSERT INTO bench.figures
    SELECT what || ', ' || name, side, value, unit
    FROM (SELECT count(*) AS trips, sum(s) AS total, max(s) AS slowest,
                 percentile_cont(0.999) WITHIN GROUP (ORDER BY s) AS tail FROM unnest(seconds) s) t,
         LATERAL (VALUES ('rate', trips / total, 'trips/s'),
                         ('WAL', (pg_current_wal_insert_lsn() - wal_before) / trips, 'bytes a trip'),
                         ('99.9th percentile', 1000 * tail, 'ms'),
                         ('slowest', 1000 * slowest, 'ms')) figures (name, value, unit);
END $$;

CHECKPOINT;
CALL insert_arrivals('inserts', 'nettra');
CHECKPOINT;
CALL insert_arrivals('inserts', 'B-tree');

CALL bench.race('a corridor of new trips', $$
    SELECT format('SELECT id FROM trips WHERE path @@ traj_follows(%L) AND id < 0', edges[:2]) AS nettra,
           format('SELECT trip FROM visits a JOIN visits z USING (trip)
                   WHERE a.edge = %s AND z.edge = %s AND z.hash = a.hash + %s AND trip < 0',
                  edges[1], edges[2], weight(edges[2])) AS "B-tree"
    FROM arrivals WHERE cardinality(edges) > 1 LIMIT 20$$, rounds => 1);
CALL bench.report('inserts, rate', 'nettra', 'B-tree', times_better => 3);
CALL bench.report('inserts, WAL', 'nettra', 'B-tree');
CALL bench.report('inserts, 99.9th percentile', 'nettra', 'B-tree');
CALL bench.report('inserts, slowest', 'nettra', 'B-tree');
DROP TABLE visits, arrivals;
