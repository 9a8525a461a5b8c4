-- The measurements of counting-build.sh.

CREATE PROCEDURE time_build(what text, side text, source regclass, workers integer, rounds integer) LANGUAGE plpgsql AS $$
DECLARE
    least_seconds float8;
BEGIN
    PERFORM set_config('max_parallel_maintenance_workers', workers::text, true);
    FOR round IN 1..rounds LOOP
        least_seconds := least(least_seconds, bench.seconds(format('CREATE INDEX built ON %s USING ctr (path)', source)));
        DROP INDEX built;
    END LOOP;
    CALL bench.record(what, side, least_seconds, 's');
END $$;

CALL time_build('processes', 'one', 'trips', 0, 3);
CALL time_build('processes', 'two', 'trips', 1, 3);
CALL time_build('trips', 'ten times as many', 'more_trips', 0, 1);
CALL time_build('trips', 'all the same', 'copies', 0, 1);
INSERT INTO bench.figures SELECT 'trips', 'the city''s', value, unit FROM bench.figures WHERE side = 'one';

CALL bench.report('trips', 'ten times as many', 'the city''s', times_worse => 14);
CALL bench.report('trips', 'all the same', 'the city''s');
CALL bench.report('processes', 'two', 'one', times_better => 1.6);
