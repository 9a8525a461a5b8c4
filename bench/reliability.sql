CREATE TABLE errors (what text, p50 float8, p95 float8);

-- Percent by which the estimate from the table "seen" misses the times in the table "truth".
CREATE PROCEDURE compare(what text, edges bigint[]) LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO errors
    SELECT what, 100 * abs(r.p50 / exact[1] - 1), 100 * abs(r.p95 / exact[2] - 1)
    FROM traj_reliability('seen', edges) r,
         (SELECT percentile_cont(ARRAY[0.5, 0.95]) WITHIN GROUP (ORDER BY seconds) AS exact FROM truth) whole
    WHERE whole_passes = 0 AND parts > 1;
    ASSERT FOUND, 'no estimate from parts';
    DROP TABLE seen, truth;
END $$;

CREATE PROCEDURE report(name text, summary text, p50_bound float8 = NULL, p95_bound float8 = NULL) LANGUAGE plpgsql AS $$
DECLARE
    label text := format('%s, %s error of %s corridors', name, summary, (SELECT count(*) FROM errors WHERE what = name));
BEGIN
    INSERT INTO bench.figures
    SELECT label, side, percentile_cont(CASE summary WHEN 'worst' THEN 1 ELSE 0.5 END) WITHIN GROUP (ORDER BY error), 'percent'
    FROM errors, LATERAL (VALUES ('p50', p50), ('p95', p95)) sides (side, error) WHERE what = name GROUP BY side;
    CALL bench.report(label, 'p50', bound => p50_bound);
    CALL bench.report(label, 'p95', bound => p95_bound);
END $$;

CREATE FUNCTION lognormal(sigma float8) RETURNS float8 VOLATILE
RETURN exp(sigma * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random()));

-- 2,000 drivers, each with a pace, on 30 edges, of which every fifth has a signal. The estimate sees one
-- stretch of each drive, of at most so many edges.
CREATE PROCEDURE simulate(pace_sigma float8, longest integer) LANGUAGE plpgsql AS $$
DECLARE
    corridor bigint[] := ARRAY(SELECT generate_series(1, 30));
BEGIN
    CREATE TEMP TABLE visits AS
    WITH drivers AS MATERIALIZED (
        SELECT id, lognormal(pace_sigma) AS pace, 2 + floor(random() * (longest - 1))::int AS length, random() AS place
        FROM generate_series(1, 2000) id),
    times AS MATERIALIZED (
        SELECT id, edge, edge - floor(place * (29 + length) + 2 - length) BETWEEN 0 AND length - 1 AS is_seen,
               (6 + edge * 7 % 11) * pace * lognormal(0.2) + (edge % 5 = 0 AND random() < 0.4)::int * 40 * random() AS seconds
        FROM drivers, generate_series(1, 30) edge)
    SELECT *, sum(seconds) OVER (PARTITION BY id ORDER BY edge) AS until FROM times;
    CREATE TEMP TABLE truth AS SELECT sum(seconds) AS seconds FROM visits GROUP BY id;
    CREATE TEMP TABLE seen AS
    SELECT traj_netpath_agg(edge, edge, to_timestamp(round((until - seconds)::numeric, 2)), to_timestamp(round(until::numeric, 2))) AS path
    FROM visits WHERE is_seen GROUP BY id;
    DROP TABLE visits;
    CALL compare('simulated', corridor);
END $$;

-- The ten busiest corridors of a kilometre that share no edge. Each whole pass keeps only its first or
-- its last 50 to 80% of the edges.
CREATE PROCEDURE real_corridors(name text) LANGUAGE plpgsql AS $$
DECLARE
    corridor bigint[];
BEGIN
    PERFORM setseed(0.23);
    EXECUTE format('CREATE TEMP TABLE trips AS SELECT row_number() OVER (ORDER BY trip_id, piece) AS id, path
                    FROM %1$s_tracks, %1$s_net, traj_match(track, net)', name);
    EXECUTE format('CREATE TEMP TABLE corridors AS
                    SELECT edges, count(*) AS passes
                    FROM (SELECT array_agg(edge) OVER ahead AS edges, sum(length) OVER ahead AS length
                          FROM (SELECT id, edge, length, sum(length) OVER (PARTITION BY id ORDER BY seq) - length AS along
                                FROM trips, %s_net, traj_visits(path, net) WHERE whole) visits
                          WINDOW ahead AS (PARTITION BY id ORDER BY along RANGE BETWEEN CURRENT ROW AND 1000 FOLLOWING)) ways
                    WHERE length >= 1000 AND cardinality(edges) >= 6 GROUP BY edges HAVING count(*) >= 30', name);
    FOR i IN 1..10 LOOP
        SELECT edges INTO corridor FROM corridors ORDER BY passes DESC, edges LIMIT 1;
        EXIT WHEN NOT FOUND;
        DELETE FROM corridors WHERE edges && corridor;
        CREATE TEMP TABLE truth AS
        SELECT id, path, first_seq, extract(epoch FROM duration)::float8 AS seconds, random() < 0.5 AS is_first,
               ((0.5 + 0.3 * random()) * cardinality(corridor))::int AS kept
        FROM (SELECT * FROM trips, traj_passages(path, traj_follows(corridor)) WHERE whole ORDER BY id, first_seq) passes;
        CREATE TEMP TABLE seen AS
        SELECT path FROM trips WHERE id NOT IN (SELECT id FROM truth)
        UNION ALL
        SELECT traj_netpath_agg(seq, edge, enter_at, leave_at) FROM truth, traj_visits(path)
        WHERE seq - first_seq - CASE WHEN is_first THEN 0 ELSE cardinality(corridor) - kept END BETWEEN 0 AND kept - 1
        GROUP BY id, first_seq;
        IF (SELECT parts FROM traj_reliability('seen', corridor)) IS NULL THEN
            DROP TABLE seen, truth;
        ELSE
            CALL compare(name, corridor);
        END IF;
    END LOOP;
    DROP TABLE trips, corridors;
    CALL report(name, 'median');
    CALL report(name, 'worst');
END $$;

SELECT setseed(0.23);
SELECT format('CALL simulate(%s, %s)', sigma, longest)
FROM unnest('{0,0.1,0.2,0.3}'::float8[]) sigma, unnest('{5,10,20,29}'::int[]) longest \gexec
CALL report('simulated', 'worst', 5, 8);
