-- traj_timeline on lon/lat tracks with a fix a second and 5 m of noise, which rest for 20 minutes of
-- every hour and drive at 10 m/s for the rest. They stop growing at a scale of 5, at a track's limit.
SELECT setseed(0.5) \g /dev/null
CREATE TABLE drives AS
SELECT fixes, traj_agg(ST_Point(round(1e6 * (23.7 + 0.114 * cos(angle) + 1e-4 * random())) / 1e6,
                                round(1e6 * (38.0 + 0.090 * sin(angle) + 1e-4 * random())) / 1e6, 4326),
                       to_timestamp(1704067200 + second)) AS track
FROM (VALUES (round(200000 * least(:scale, 5))::int), (round(2000000 * least(:scale, 5))::int)) sizes (fixes),
     generate_series(1, fixes) second,
     LATERAL (SELECT (second / 3600 * 2400 + least(second % 3600, 2400)) / 1000::float8) driven (angle)
GROUP BY fixes;

INSERT INTO bench.figures
SELECT 'traj_timeline', bench.rounded(fixes) || ' fixes:', fixes / 1e6 / percentile_cont(0.5) WITHIN GROUP (
           ORDER BY bench.seconds('SELECT traj_timeline(track) FROM drives WHERE fixes = ' || fixes)), 'million/s'
FROM drives, generate_series(1, 7) GROUP BY fixes;

SELECT format('CALL bench.report(%L, %L, bound => 5)', what, side)
FROM bench.figures WHERE what = 'traj_timeline' ORDER BY length(side) \gexec
