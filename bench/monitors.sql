-- The measurements of monitors.sh. Each of 200 ships enters, leaves, fails and is serviced, at random.
SELECT setseed(0.5) \gset
CREATE FUNCTION step(monitor regclass) RETURNS bigint
RETURN (SELECT count(*) FROM traj_monitor_step(monitor, $$
    SELECT ('{enters,leaves,fault,service}'::text[])[1 + floor(4 * random())], floor(200 * random())
    FROM generate_series(1, 8)$$));

CREATE PROCEDURE age(name text, steps int) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_monitor_create(name, '(not leaves(s) since enters(s)) and count(fault(s) while not service(s)) >= 2');
    FOR i IN 1..steps LOOP
        PERFORM step(name);
        COMMIT;
    END LOOP;
END $$;
CALL age('young', 1000);
SELECT steps, 'step ' || bench.rounded(steps) AS late FROM int4(greatest(2000, 100000 * :scale)) steps \gset
CALL age('old', :steps);

CREATE TABLE sides (monitor, side) AS VALUES ('young'::regclass, 'step 1,000'), ('old', :'late');
INSERT INTO bench.figures SELECT 'size', side, pg_relation_size(monitor) / 1024, 'kB' FROM sides;

-- The two take turns for 500 more steps.
CREATE TABLE times (side text, seconds float8);
SELECT format('INSERT INTO times VALUES (%L, bench.seconds($$SELECT step(%L)$$))', side, monitor)
FROM generate_series(1, 500) turn, sides ORDER BY turn \gexec
INSERT INTO bench.figures
SELECT 'a step', side, 1000 * percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds), 'ms' FROM times GROUP BY side;

CALL bench.report('size', :'late', 'step 1,000', times_worse => 1.1);
CALL bench.report('a step', :'late', 'step 1,000', times_worse => 1.1);
