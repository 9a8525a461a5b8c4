#!/usr/bin/env bash
# How small are timelines with courses, and how much of the time of moves is rightly called walking or not?
# The tracks are real, so SCALE changes nothing. Only two people have labels, and neither is held out.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data geolife
bench_start
bench_sql -f tools/data/geolife.sql -f - <<'SQL'
CREATE TABLE days AS
SELECT what, person, track, traj_timeline(track) AS timeline
FROM (SELECT 'one for each person', person, track FROM geolife_tracks
      UNION ALL
      SELECT 'one for each day', person, traj_agg(geom, t) FROM geolife_fixes
      GROUP BY person, (t AT TIME ZONE 'Asia/Shanghai')::date) tracks (what, person, track);
INSERT INTO bench.figures
SELECT what, side, sum(bytes) / 1e3, 'kB'
FROM days, LATERAL (VALUES ('timelines', pg_column_size(timeline)), ('tracks', pg_column_size(track))) v (side, bytes)
GROUP BY what, side;
CALL bench.report('one for each person', 'timelines', 'tracks', times_better => 10);
CALL bench.report('one for each day', 'timelines', 'tracks', times_better => 10);

INSERT INTO bench.figures
SELECT format('person %s, %s minutes %s', person, round(sum(seconds) / 60),
              CASE WHEN walks THEN 'of walking' WHEN NOT walks THEN 'of other modes' ELSE 'in all' END),
       side, 100 * sum(agreed) / sum(seconds), '%'
FROM days, LATERAL (VALUES ('traj_split_modes', traj_split_modes(timeline)), ('traj_tag', traj_tag(timeline))) v (side, tagged),
     geolife_walking(person, tagged)
WHERE what = 'one for each person' GROUP BY person, side, ROLLUP (walks);
SELECT format('CALL bench.report(%L, %L, ''traj_tag'', bound => %L)', what, side, CASE WHEN what LIKE '%in all' THEN 85 END)
FROM bench.figures WHERE side = 'traj_split_modes' ORDER BY what \gexec
SQL
bench_report
