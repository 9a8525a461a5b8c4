-- Patterns on people's days, beside their raw tracks and their journeys.
SELECT no_plan();
SET client_min_messages = warning;
\i tools/data/geolife.sql

CREATE TABLE days AS
SELECT row_number() OVER () AS id, track, traj_split_modes(traj_timeline(track, 200, '5 min', '15 min', NULL, 20)) AS timeline
FROM (SELECT traj_agg(geom, t) AS track FROM geolife_fixes GROUP BY person, (t AT TIME ZONE 'Asia/Shanghai')::date) tracks;
CREATE INDEX ON days USING semtb (timeline);
SET enable_seqscan = off;

CREATE TABLE squares AS
SELECT geom, ARRAY(SELECT id FROM days WHERE timeline @@ traj_pattern('move(in $1)', geom)) AS found
FROM ST_SquareGrid(0.01, ST_MakeEnvelope(116.28, 39.93, 116.4, 40.02, 4326));
CREATE TABLE passes AS
SELECT id, geom, id = ANY (found) AS found, bool_or(area && geom) AS in_box, bool_or(ST_Intersects(line, ST_Expand(geom, -0.0003))) AS well_inside,
       bool_or(ST_Intersects(line, ST_Expand(geom, 0.0003))) AS near, timeline @@ traj_pattern('move(in $1)', geom) AS scanned
FROM (SELECT id, timeline, area, traj_geometry(traj_during(track, during)) AS line
      FROM days, traj_steps(timeline) WHERE kind = 'move' OFFSET 0) moves, squares
GROUP BY id, timeline, geom, squares.found;
SELECT is_empty('SELECT id FROM passes WHERE found <> scanned', 'the index agrees with a scan');
SELECT is_empty('SELECT id FROM passes WHERE found AND NOT near OR well_inside AND NOT found', 'a day passes a square if its raw track does');
SELECT cmp_ok(count(*) FILTER (WHERE in_box), '>', 3 * count(*) FILTER (WHERE found) / 2,
              format('boxes would give %s passes for %s', count(*) FILTER (WHERE in_box), count(*) FILTER (WHERE found))) FROM passes;

CREATE VIEW long_journeys AS
SELECT id, during, length FROM days, traj_journeys(timeline) WHERE length > 3000 AND from_tags IS NOT NULL AND to_tags IS NOT NULL;
SELECT cmp_ok(count(*), '>', 10::bigint, 'there are long journeys from stop to stop') FROM long_journeys;
SELECT bag_eq($$SELECT id, min(lower(during)), sum(length)::int
                FROM days, traj_pattern('stop > (move+, length > 3km) > stop') pattern, traj_matches(timeline, pattern)
                WHERE timeline @@ pattern AND term = 2 GROUP BY id, match$$,
              'SELECT id, lower(during), length::int FROM long_journeys', 'a pattern finds just those, with all their legs');

SELECT * FROM finish();
