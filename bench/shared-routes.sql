CREATE PROCEDURE compare_miners(baskets regclass, min_length int, min_support int) LANGUAGE plpgsql AS $$
DECLARE
    what text := format('%s, length %s, support %s: %s patterns', baskets, min_length, min_support,
                        (SELECT count(*) FROM traj_shared_patterns('TABLE ' || baskets, min_length, min_support)));
BEGIN
    CALL bench.race(what, format('SELECT %L AS traj, %L AS "SQL"',
        format('SELECT * FROM traj_shared_patterns(''TABLE %s'', %s, %s, 2)', baskets, min_length, min_support),
        format('SELECT * FROM paper_patterns(''%s'', %s, %s, 2)', baskets, min_length, min_support)), rounds => 1);
    CALL bench.report(what, 'traj', 'SQL', times_better => 50);
END $$;

-- About as many trips as the paper has.
SELECT 49 AS columns, 33 AS rows, round(4000 * :scale) AS trips, 14 AS days \gset
\ir ../tools/city/city.sql
CREATE TABLE commutes AS SELECT driver AS object_id, traj_items(traj_netpath(edges, times), '1 hour') AS items FROM true_trips;
CALL compare_miners('commutes', 20, 3);

-- The benchmarks' city, without the baseline.
DROP TABLE roads, true_trips;
\ir city.sql
CALL bench.time('items of the whole city', 'traj', $$
    CREATE TABLE year AS SELECT driver, traj_items(traj_netpath(edges, times), '15 min') FROM true_trips$$);
-- With more trips and the same support, the patterns would outgrow their limit.
SELECT greatest(5, round(5 * :scale)) AS support \gset
CALL bench.time('its patterns of length 30, support ' || :support, 'traj', format($$
    CREATE TABLE patterns AS SELECT * FROM traj_shared_patterns('TABLE year', 30, %s, 2, 10000000)$$, :support));
SELECT count(*) AS patterns FROM patterns \gset
CALL bench.record('their number', 'traj', :patterns, 'patterns');
CALL bench.report('items of the whole city', 'traj');
CALL bench.report('its patterns of length 30, support ' || :support, 'traj');
CALL bench.report('their number', 'traj');
