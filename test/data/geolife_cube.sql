-- GeoLife from fixes to homes, journeys and a matrix: loaded whole and by day, and read through ODBC.
SELECT no_plan();
SET jit = off;
SET client_min_messages = warning;
\i tools/data/geolife.sql

CREATE TABLE people AS SELECT person, track, traj_timeline(track) AS timeline FROM (SELECT person, traj_clean(track, 70) AS track FROM geolife_tracks) t;
CREATE TABLE anchors AS SELECT person, a.* FROM people, traj_anchors(timeline, 'Asia/Shanghai') a WHERE kind IN ('home', 'work');
CREATE FUNCTION tagged(timeline timeline, person integer) RETURNS timeline
RETURN traj_split_modes(traj_tag(timeline, 'anchors', 200, jsonb_build_object('person', person), modes => NULL));

SELECT traj_cube_create('city', '1 hour', 'Asia/Shanghai') \g /dev/null
INSERT INTO city.place (name, geom) SELECT i || ' ' || j, geom FROM ST_SquareGrid(0.0625, ST_MakeEnvelope(116, 39.7, 116.7, 40.2, 4326));
CREATE TABLE source AS SELECT person::bigint AS timeline_id, person AS object_id, NULL AS profile, tagged(timeline, person) AS timeline FROM people;
\i test/pgtap/cube.psql
\i test/pgtap/cube_journeys.psql

SELECT traj_cube_load('city', 'TABLE source') \g /dev/null
SELECT journeys_agree('whole');
SELECT is(sum(journeys), (SELECT count(*) FROM source, traj_journeys(timeline)), 'they are those of traj_journeys') FROM city.journeys;
SELECT diag(format('%s moves are %s journeys', (SELECT sum(steps) FROM city.moves), sum(journeys))) FROM city.journeys;
CREATE TABLE whole AS TABLE city.journeys;

-- Replaces all timelines by those of "days", with a load for each day, in no order of time.
CREATE PROCEDURE load_by_day() LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_cube_remove('city', ARRAY(SELECT timeline_id FROM source));
    TRUNCATE source;
    INSERT INTO source SELECT row_number() OVER (), person, NULL, timeline FROM days;
    PERFORM traj_cube_load('city', format($q$SELECT * FROM source WHERE date_trunc('day', lower(traj_period(timeline)), 'Asia/Shanghai') = %L$q$, day))
    FROM (SELECT day FROM days GROUP BY day ORDER BY md5(day::text)) shuffled;
END $$;

CREATE TABLE days AS
SELECT object_id AS person, day, traj_confine(timeline, during => tstzrange(day, day + '24 hours')) AS timeline
FROM source, generate_series(date_trunc('day', lower(traj_period(timeline)), 'Asia/Shanghai'), upper(traj_period(timeline)), '24 hours') day;
CALL load_by_day();
SELECT bag_eq('TABLE city.journeys', 'TABLE whole', 'timelines that are cut by day give the same journeys');

\set k 3
\set odbc_query 'SELECT from_activity, to_activity, steps, objects FROM open.totals(''journeys'', ''{from_activity, to_activity}'')'
CREATE TABLE odbc_rows (from_activity text, to_activity text, journeys bigint, people bigint);
\i test/data/odbc.psql
SELECT bag_eq('TABLE odbc_rows', 'SELECT from_activity, to_activity, count(*) AS n, count(DISTINCT object_id) FROM expected
                                  GROUP BY 1, 2 HAVING count(DISTINCT object_id) >= 3', 'ODBC gives a guest the journeys and people by purpose');
SELECT isnt_empty($$SELECT * FROM odbc_rows WHERE (from_activity, to_activity) = ('home', 'work')$$, 'with home to work among them');

-- Stops that are found in half a night start and end a little otherwise.
TRUNCATE days;
INSERT INTO days
SELECT person, date_trunc('day', lower(traj_period(part)), 'Asia/Shanghai'), tagged(traj_timeline(part), person)
FROM people, traj_split(track, period => '1 day', zone => 'Asia/Shanghai') part;
CALL load_by_day();
SELECT journeys_agree('tracks cut by day');
SELECT cmp_ok(abs(sum(journeys) - (SELECT sum(journeys) FROM whole)), '<=', 3::bigint, 'are within 1% as many') FROM city.journeys;

SELECT * FROM finish();
