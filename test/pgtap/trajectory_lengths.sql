-- Lengths in lon/lat follow the line on which positions lie, however long a hop is.
SELECT no_plan();

CREATE TABLE hops (name, track) AS VALUES
    ('an ocean', 'SRID=4326;[POINT(-9 51)@2025-03-04 08:00+00, POINT(-66 44)@2025-03-04 13:00+00]'::trajectory),
    ('a pole', 'SRID=4326;[POINT(20 -87)@2025-03-04 08:00+00, POINT(-162 -88)@2025-03-04 11:00+00]'),
    ('the antimeridian', 'SRID=4326;[POINT(140 35)@2025-03-04 08:00+00, POINT(-122 48)@2025-03-04 17:00+00]');

SELECT cmp_ok(abs(traj_length(track) / ST_Length(traj_resample(track, '5 s')::geometry::geography, false) - 1), '<', 1e-6::float8,
              'over ' || name || ', the length is what PostGIS measures through many positions')
FROM hops;
SELECT cmp_ok(abs((SELECT sum(traj_length(part)) FROM traj_split(track, period => '1 hour') part) - traj_length(track)), '<', 0.01::float8,
              'over ' || name || ', the hours add up')
FROM hops;
SELECT cmp_ok(abs((SELECT max(speed) FROM traj_fixes(track)) * extract(epoch FROM traj_duration(track)) - traj_length(track)), '<', 0.01::float8,
              'over ' || name || ', speed is length by time')
FROM hops;
SELECT cmp_ok(abs((SELECT sum(length) FROM traj_steps(traj_timeline(track, max_gap => '1 day'))) / traj_length(track) - 1), '<', 1e-6::float8,
              'over ' || name || ', a move is as long as its track')
FROM hops;

SELECT * FROM finish();
