-- How far predictions from each fix of a vehicle under way are from where it then went.
SET client_min_messages = warning;
CREATE TABLE tracks AS
SELECT 'ais' AS source, traj_agg(geom, t) AS track FROM ais_fixes GROUP BY object
UNION ALL
SELECT 'liverpool-bus', traj_agg(geom, t) FROM bus_fixes GROUP BY object, trip;

CREATE TABLE misses AS
SELECT source, minutes, side, ST_DistanceSphere(guess, traj_at(track, later)) AS metres
FROM tracks, traj_fixes(track) fix, unnest('{1,5}'::int[]) minutes,
     LATERAL (SELECT fix.t + minutes * interval '1 min') l (later),
     LATERAL (VALUES ('motion', traj_at(traj_motion(traj_during(track, tstzrange(NULL, fix.t, '(]')), '1 min'), later)),
                     ('last position', fix.geom)) guesses (side, guess)
WHERE fix.speed > 1 AND traj_period(track) @> later;

INSERT INTO bench.figures
SELECT format('%s, %s min ahead, %s error', source, minutes, name), side,
       percentile_cont(share) WITHIN GROUP (ORDER BY metres), 'm'
FROM misses, (VALUES ('median', 0.5), ('ninth decile of', 0.9)) shares (name, share)
GROUP BY source, minutes, side, name, share;
SELECT format('CALL bench.report(%L, ''motion'', ''last position'')', what)
FROM bench.figures WHERE side = 'motion' ORDER BY what \gexec
