-- The benchmarks' harness must not report a wrong answer as a fast one, nor a missed target as met.
\i bench/lib.sql
SELECT no_plan();

CREATE PROCEDURE race(a text, b text) LANGUAGE sql
AS $$CALL bench.race(a, format('SELECT %L AS a, %L AS b', a, b), 1, '{"b": {"work_mem": "77kB"}}')$$;

SELECT lives_ok($$CALL race('VALUES (1), (2)', 'VALUES (2), (1)')$$, 'rows may come in any order');
SELECT throws_like($$CALL race('VALUES (1), (3)', 'VALUES (2), (2)')$$, '%different answers', 'but may not differ');
SELECT lives_ok($$CALL race('SELECT ''77kB''', 'SELECT current_setting(''work_mem'')')$$, 'a side gets its settings');
SELECT throws_like($$CALL race('SELECT current_setting(''work_mem'')', 'SELECT ''77kB''')$$, '%different answers',
                   'and no other side does');

INSERT INTO bench.figures VALUES
    ('time', 'a', 1, 'ms'), ('time', 'b', 4, 'ms'), ('rate', 'a', 1, 'rows/s'), ('rate', 'b', 4, 'rows/s');
CALL bench.report('time', 'a', 'b', times_better => 4);
CALL bench.report('time', 'a', 'b', times_better => 5);
CALL bench.report('rate', 'a', 'b', times_worse => 4);
CALL bench.report('rate', 'a', 'b', times_worse => 3);
CALL bench.report('time', 'a', bound => 2);
CALL bench.report('rate', 'a', bound => 2);
SELECT is(array_agg(cells[6] ORDER BY seq), '{met,MISSED,met,MISSED,met,MISSED}', 'targets are judged by the unit')
FROM bench.lines;

SELECT * FROM finish();
