#!/usr/bin/env bash
# traj-load fixes beside \copy and making the points, on 10 million rows of CSV.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
need_packages time
loader_build
file=$TRAJ_CLUSTER/probes.csv

bench_sql >"$file" <<'SQL'
SELECT (10000000 * :scale)::int AS rows, setseed(0.25) AS seeded \gset
COPY (SELECT 'van ' || n % 5000 AS vehicle_id,
             '2025-03-03 00:00+00'::timestamptz + n / 5000 * interval '15 s' AS t,
             round((-8.7 + 0.2 * random())::numeric, 6) AS lon, round((41.1 + 0.1 * random())::numeric, 6) AS lat,
             round((30 * random())::numeric, 1) AS speed, (360 * random())::int AS heading
      FROM generate_series(1, :rows) n) TO STDOUT (FORMAT csv, HEADER);
SQL

# measure SIDE COMMAND...
measure() {
	local seconds kilobytes

	bench_sql -c CHECKPOINT
	command time -o "$file.time" -f '%e %M' "${@:2}"
	read -r seconds kilobytes <"$file.time"
	bench_sql -c "CALL bench.record('loading CSV', '$1', $seconds, 's')" \
		-c "CALL bench.record('the client''s memory', '$1', $kilobytes / 1024.0, 'MB')"
}

measure '\copy and points' psql -Xq -1 -v ON_ERROR_STOP=1 \
	-c 'CREATE UNLOGGED TABLE raw (id text, t timestamptz, lon float8, lat float8, speed float8, heading bigint)' \
	-c "\\copy raw FROM '$file' (FORMAT csv, HEADER)" \
	-c 'CREATE TABLE plain AS SELECT id, t, ST_Point(lon, lat, 4326) AS geom, speed, heading FROM raw' \
	-c 'DROP TABLE raw'
measure traj-load traj-load fixes --quiet "$file"

bench_sql <<'SQL'
DO $$ BEGIN ASSERT bench.answer('TABLE fixes') = bench.answer('TABLE plain'), 'the rows differ'; END $$;
CALL bench.report('loading CSV', 'traj-load', '\copy and points', times_worse => 1.5);
CALL bench.report('the client''s memory', 'traj-load', bound => 100);
SQL
bench_report
