-- Every trip is replaced five times, a thousand to a transaction, while autovacuum alone tidies up.
CREATE TABLE churned (id bigint PRIMARY KEY, path netpath);
INSERT INTO churned SELECT * FROM trips WHERE id > 0;
CREATE INDEX churned_nettra ON churned USING nettra (path);
CREATE TABLE fresh AS TABLE churned;
CREATE INDEX fresh_nettra ON fresh USING nettra (path);
VACUUM ANALYZE;

-- Autovacuum is done when it has been idle for two of its naps.
CREATE PROCEDURE await_autovacuum() LANGUAGE plpgsql AS $$
DECLARE
    idle int := 0;
BEGIN
    WHILE idle < 25 LOOP
        PERFORM pg_sleep(0.1);
        COMMIT;
        idle := CASE WHEN EXISTS (SELECT FROM pg_stat_activity WHERE query LIKE 'autovacuum:%churned%')
                     THEN 0 ELSE idle + 1 END;
    END LOOP;
END $$;

-- Each batch is a statement of its own, since the server reports changes to autovacuum only between them.
SELECT low, format('WITH gone AS (DELETE FROM churned WHERE id BETWEEN %s AND %s RETURNING *)
                    INSERT INTO churned TABLE gone', low, low + 999) AS batch
INTO batches FROM generate_series(1, (SELECT max(id) FROM churned), 1000) low;

ALTER SYSTEM SET autovacuum = on;
SELECT pg_reload_conf() \gset
SELECT batch FROM generate_series(1, 5) round, batches ORDER BY round, low \gexec
CALL await_autovacuum();
ALTER SYSTEM RESET autovacuum;
SELECT pg_reload_conf() \gset

SELECT traj_index_check('churned_nettra') \gset
INSERT INTO bench.figures
SELECT what, side, pg_table_size(side || suffix) / 1048576.0, 'MB'
FROM unnest('{churned,fresh}'::text[]) side,
     (VALUES ('index size after churn', '_nettra'), ('table size after churn', '')) parts (what, suffix);
CALL bench.race('20 edges after churn', $$
    SELECT format('SELECT id FROM churned WHERE path @@ traj_follows(%L)', edges[11:30]) AS churned,
           format('SELECT id FROM fresh WHERE path @@ traj_follows(%L)', edges[11:30]) AS fresh
    FROM true_trips WHERE cardinality(edges) >= 30 ORDER BY hashint8(id) LIMIT 100$$, rounds => 3);
CALL bench.report('index size after churn', 'churned', 'fresh', times_worse => 3);
CALL bench.report('table size after churn', 'churned', 'fresh');
CALL bench.report('20 edges after churn', 'churned', 'fresh', times_worse => 2);
