#!/usr/bin/env bash
# The README's job, from files to a speed map and a corridor's travel times: on a tenth of the city's trips, and on all.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

# step WHAT COMMAND...: records the command's time.
step() {
	local start=$EPOCHREALTIME

	"${@:2}" >/dev/null
	bench_sql -c "CALL bench.record('$1', '$side', $EPOCHREALTIME - $start, 's')"
}

bench_start client_min_messages=warning
loader_build
bench_sql -f bench/city.sql -f bench/files-to-map.sql
cd "$TRAJ_CLUSTER"
bench_sql -Atc 'TABLE osm_file' >city.osm

for tenths in 1 10; do
	side="$((tenths * 10))% of the drivers"
	bench_sql -c "COPY (SELECT * FROM probes WHERE vehicle % 10 < $tenths) TO STDOUT (FORMAT csv, HEADER)" >probes.csv
	bench_sql -c "CREATE SCHEMA run_$tenths"
	export PGOPTIONS="-c search_path=run_$tenths,public"
	step 'traj-load osm' traj-load osm -q --schema "run_$tenths" city.osm
	step 'traj-load fixes' traj-load fixes -q --table "run_$tenths.fixes" probes.csv
	step speed-map.sql bench_sql -f "$TRAJ_ROOT/examples/speed-map.sql"
	bench_sql -c "CALL compare_with_truth('$side', $tenths)"
done
bench_sql -o /dev/null <<'SQL'
SELECT format('CALL bench.report(%L, %L, %L, times_worse => %L)', what, '100% of the drivers', '10% of the drivers',
              CASE unit WHEN 's' THEN 12 END)
FROM bench.figures WHERE side = '100% of the drivers' \gexec
SQL
bench_report
