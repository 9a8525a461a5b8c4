-- Two days of the New York subway: every question, counted in the index, against plain SQL on stop_times.
SELECT no_plan();
SET jit = off;
SET work_mem = '64MB';
\! traj-load gtfs --quiet --from 2018-09-03 --to 2018-09-04 "$TRAJ_DATA/gtfs-nyc-subway/nyc_subway.zip"
CREATE INDEX runs_path ON gtfs.runs USING ctr (path);
VACUUM gtfs.runs;
SET TimeZone = 'America/New_York';

SELECT is_empty($$SELECT FROM gtfs.service_days WHERE service_id ~ 'Weekday' <> (day = '2018-09-04')$$, 'the holiday has no weekday service');
CREATE TABLE calls AS
SELECT dense_rank() OVER (ORDER BY day, trip_id) AS trip, stop_sequence, node::bigint, day + arrival_time AS arrival, day + departure_time AS departure
FROM gtfs.stop_times JOIN gtfs.stops USING (stop_id) JOIN gtfs.trips USING (trip_id) JOIN gtfs.service_days USING (service_id);
CREATE INDEX ON calls (node);
CREATE TABLE runs AS
SELECT trip, stops, stops[1] AS first, stops[cardinality(stops)] AS last, start, finish, tstzrange(start, finish, '[]') AS period
FROM (SELECT trip, array_agg(node ORDER BY stop_sequence) AS stops, min(arrival)::timestamptz AS start, max(departure)::timestamptz AS finish
      FROM calls GROUP BY trip) AS whole;
SELECT is(count(*), (SELECT count(*) FROM runs), 'every trip of each day has a path') FROM gtfs.runs;

CREATE TABLE periods (during) AS
VALUES ('(,)'::tstzrange), ('[2018-09-04 07:00,2018-09-04 09:00)'), ('(2018-09-03 23:41:30,2018-09-04 01:17:30]');
CREATE TABLE asked AS
SELECT first AS a, last AS b, stops[5] AS stop, stops[3:9] AS corridor, during FROM runs, periods WHERE trip % 1000 = 7;
ANALYZE calls, runs, asked;

SELECT is_empty(format('SELECT * FROM asked WHERE (SELECT count(*) FROM gtfs.runs WHERE path @@ %s) <> (SELECT %s)', question, plain), question)
FROM (VALUES
    ('traj_uses(stop, during)', 'count(DISTINCT trip) FROM calls WHERE node = stop AND during @> arrival::timestamptz'),
    ('traj_starts(a, during)', 'count(*) FROM runs WHERE first = a AND during @> start'),
    ('traj_starts(NULL, during)', 'count(*) FROM runs WHERE during @> start'),
    ('traj_ends(b, during)', 'count(*) FROM runs WHERE last = b AND during @> finish'),
    ('traj_from_to(a, b, during)', 'count(*) FROM runs WHERE (first, last) = (a, b) AND during @> period'),
    ('traj_from_to(a, b, during, false)', 'count(*) FROM runs WHERE (first, last) = (a, b) AND during && period'),
    ('traj_active(during)', 'count(*) FROM runs WHERE during && period'),
    ('traj_follows(corridor)', 'count(*) FROM runs, array_position(stops, corridor[1]) AS i WHERE stops[i:i + cardinality(corridor) - 1] = corridor')
) AS cases (question, plain);

SELECT results_eq(format($$SELECT * FROM traj_top_nodes('gtfs.runs', 20, %L)$$, during),
                  format('SELECT node, count(DISTINCT trip) FROM calls WHERE %L::tstzrange @> arrival::timestamptz
                          GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 20', during), 'the busiest stops in ' || during),
       results_eq(format($$SELECT * FROM traj_top_nodes('gtfs.runs', 20, %L, true)$$, during),
                  format('SELECT first, count(*) FROM runs WHERE %L::tstzrange @> start GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 20', during),
                  'the busiest starts in ' || during)
FROM periods \g (fieldsep='\n')

SELECT lives_ok($$SELECT traj_index_check('gtfs.runs_path')$$, 'the index holds the trips');
SELECT * FROM finish();
