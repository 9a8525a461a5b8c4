-- From people's fixes to their courses, homes and journeys.
SELECT no_plan();
SET client_min_messages = warning;
\i tools/data/geolife.sql

SELECT results_eq('SELECT count(DISTINCT person), count(*) FROM geolife_fixes', 'VALUES (8::bigint, 85122::bigint)', 'all fixes are read');
CREATE TABLE plain AS SELECT person, track, traj_timeline(track) AS timeline FROM geolife_tracks;
SELECT ok(bool_and(timeline::text::timeline = timeline), 'the text form round-trips') FROM plain;
SELECT cmp_ok(sum(pg_column_size(timeline)), '<=', sum(pg_column_size(track)) / 10, 'timelines take a tenth of the bytes') FROM plain;
SELECT cmp_ok(max(ST_DistanceSphere(geom, traj_at(course, t))), '<=', 50::float8, 'courses keep within 50 m of the fixes')
FROM plain, traj_course(timeline) course, traj_fixes(track);

-- These loggers are off indoors, and find their position only some way from the door.
CREATE TABLE days AS SELECT person, track, traj_timeline(track, 200) AS timeline FROM geolife_tracks;
CREATE TABLE anchors AS SELECT person, a.* FROM days, traj_anchors(timeline, 'Asia/Shanghai') a;
SELECT results_eq($$SELECT person FROM anchors WHERE kind = 'home' ORDER BY 1$$, 'SELECT generate_series(0, 5)',
                  'those who stay in town have a home, and those seen only under way have none');
CREATE TABLE nights AS
SELECT DISTINCT ON (person, (t AT TIME ZONE 'Asia/Shanghai' - interval '4 h')::date) person, geom
FROM geolife_fixes ORDER BY person, (t AT TIME ZONE 'Asia/Shanghai' - interval '4 h')::date, t DESC;
SELECT is_empty($$
    SELECT person FROM anchors a JOIN nights n USING (person) WHERE kind = 'home'
    GROUP BY person HAVING count(*) FILTER (WHERE ST_DistanceSphere(a.geom, n.geom) < 300) < 2
$$, 'each ends several days at home');

UPDATE days SET timeline = traj_tag(traj_split_modes(timeline), 'anchors', 200, jsonb_build_object('person', person));
CREATE TABLE journeys AS SELECT person, j.* FROM days, traj_journeys(timeline) j;
SELECT is_empty($$
    SELECT person, seq FROM journeys j JOIN anchors a USING (person)
    WHERE kind = 'home' AND 'home' = ANY (to_tags) AND ST_DistanceSphere(to_geom, geom) > 201
$$, 'nobody comes home to another''s');
SELECT isnt_empty($$
    SELECT FROM days, traj_steps(traj_tag(timeline, 'anchors', 200)) everyones JOIN LATERAL traj_steps(timeline) own USING (seq)
    WHERE everyones.tags <> own.tags
$$, 'one table for everyone would name some stops otherwise');
SELECT isnt_empty($$SELECT FROM journeys WHERE from_tags = '{home}' AND to_tags = '{work}'$$, 'some go from home to work');
SELECT isnt_empty($$SELECT FROM journeys WHERE modes = '{walk,motor,walk}'$$, 'some walk to a ride and from it');
SELECT bag_eq('SELECT person, during FROM journeys', $$SELECT person, during FROM days, traj_steps(traj_timeline(track, 200)) WHERE kind = 'move'$$,
              'however many legs they have, they are the moves of the track');
SELECT is_empty($$
    SELECT person, seq FROM journeys JOIN days USING (person)
    WHERE from_tags IS NULL AND from_geom IS DISTINCT FROM traj_at(track, lower(during))
       OR to_tags IS NULL AND to_geom IS DISTINCT FROM traj_at(track, upper(during))
$$, 'at a gap, a journey ends at the last fix');
SELECT cmp_ok(sum(agreed) / sum(seconds), '>=', 0.85::float8, format('person %s is told walking or not', person))
FROM plain, geolife_walking(person, traj_split_modes(timeline)) GROUP BY person;

SELECT * FROM finish();
