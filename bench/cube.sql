-- The measurements of cube.sh.

-- An untimed load touches the server's memory first, or the side that runs first would pay for that.
CALL make_cube('town', 1000);
SELECT bench.seconds(load('town', :'diaries')) \g /dev/null
SELECT traj_cube_drop('town') \g /dev/null
CALL make_cube('town', 1000);
CHECKPOINT;
CALL bench.time('load', 'lifestep', load('town', :'diaries'));
CHECKPOINT;
SET work_mem = '1GB';
CALL bench.time('load', 'plain SQL', 'CALL plain_load()');
RESET work_mem;
CALL bench.report('load', 'lifestep', 'plain SQL', times_better => 5);
VACUUM (ANALYZE) town.stops_fact, town.moves_fact, town.journeys_fact, town.period, town.cube_ledger, town.cube_chunk;
DO $$ BEGIN
    ASSERT checksum(facts('town')) = checksum('SELECT hour, place, 0, tag, profile, steps, timelines, objects, seconds, 0
                                               FROM plain_stops UNION ALL TABLE plain_moves'), 'plain SQL gives other facts';
    ASSERT checksum(journeys('town')) = checksum('TABLE plain_journeys'), 'plain SQL gives other journeys';
END $$;
DROP TABLE plain_stops, plain_moves, plain_journeys;

-- The diaries of some days, each moved by whole days.
CREATE FUNCTION moved(condition text, days text) RETURNS text
RETURN format($$SELECT (SELECT max(id) FROM diaries) + id AS id, 1 + id %% 5000 AS person, (1 + id %% 5000) %% 4 AS profile,
                       traj_timeline_agg(traj_lifestep(kind, ST_Point(west, south), tstzrange(start + shift, finish + shift),
                                                       ARRAY[tag], length)) AS timeline
                FROM diary_steps, LATERAL (SELECT floor((id - 1) * 366.0::float8 / (SELECT max(id) FROM diaries))::int) d (day),
                     LATERAL (SELECT interval '24 hours' * (%s)) s (shift)
                WHERE %s GROUP BY id$$, days, condition);

-- Five days that follow the year, each added to it and to an empty cube.
SELECT 'CREATE TABLE next_days AS ' || moved('day < 5', '366') \gexec
CREATE TABLE day_times (side text, seconds float8);
SELECT format('CALL make_cube(''empty'', 1000)'),
       format('INSERT INTO day_times VALUES (''in a year'', bench.seconds(%L)), (''in an empty cube'', bench.seconds(%L))',
              load('town', query), load('empty', query)),
       'DO $$ BEGIN PERFORM traj_cube_drop(''empty''); END $$'
FROM generate_series(0, 4) day,
     format('SELECT * FROM next_days WHERE lower(traj_period(timeline))::date = %L', date '2025-01-01' + day) query \gexec
INSERT INTO bench.figures
SELECT 'adding a day', side, 1000 * percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds), 'ms' FROM day_times GROUP BY side;
CALL bench.report('adding a day', 'in a year', 'in an empty cube', times_worse => 1.5);
SELECT traj_cube_drop('town') \g /dev/null

-- All diaries in one month, between 100 districts.
CALL make_cube('month', 100);
SET client_min_messages = warning;
DO $$ BEGIN EXECUTE load('month', moved('true', 'day % 31 - day')); END $$;
VACUUM (ANALYZE) month.stops_fact, month.moves_fact, month.journeys_fact, month.period, month.cube_ledger, month.cube_chunk;
CREATE FUNCTION january() RETURNS tstzrange RETURN tstzrange('2024-01-01', '2024-02-01');
CALL bench.race('matrix of a month', $$SELECT
    'SELECT from_place_id, to_place_id, steps, seconds, round(length * 1000) FROM traj_cube_matrix(''month'', during => january())' AS mirror,
    format('SELECT from_place_id, to_place_id, sum(steps), sum(seconds), round(sum(length) * 1000) FROM month.moves_fact
            WHERE period_id BETWEEN %s AND %s GROUP BY 1, 2', min(id), max(id)) AS "GROUP BY"
    FROM month.period WHERE starts_at <@ january()$$);
CALL bench.report('matrix of a month', 'mirror', 'GROUP BY', times_better => 10);

CALL bench.race('series of a pair', $$SELECT
    format('SELECT starts_at, steps, seconds FROM traj_cube_series(''month'', ''moves'', place_id => %s, to_place_id => %s) WHERE seconds > 0', n, 101 - n) AS mirror,
    format('SELECT starts_at, sum(steps), sum(seconds) FROM month.moves_fact JOIN month.period ON id = period_id
            WHERE (from_place_id, to_place_id) = (%s, %s) GROUP BY 1', n, 101 - n) AS "GROUP BY"
    FROM generate_series(5, 95, 10) n$$);
CALL bench.report('series of a pair', 'mirror', 'GROUP BY');

CALL bench.race('objects by district and day', $$SELECT
    'SELECT place_id, starts_at, objects FROM traj_cube_rollup(''month'', ''stops'', ''{place, day}'')' AS "roll-up"$$, rounds => 1);
CALL bench.report('objects by district and day', 'roll-up');

INSERT INTO bench.figures
SELECT 'size of a month', side, sum(pg_total_relation_size(name)) / 2 ^ 20, 'MB'
FROM (VALUES ('mirror', 'month.cube_chunk'::regclass), ('ledger', 'month.cube_ledger'),
             ('facts', 'month.stops_fact'), ('facts', 'month.moves_fact')) v (side, name) GROUP BY side;
CALL bench.report('size of a month', 'mirror', 'facts');
CALL bench.report('size of a month', 'ledger', 'facts');
