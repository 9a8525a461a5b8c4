#!/usr/bin/env bash
# The type trajectory: its size, building it, and a position in a long track.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0 client_min_messages=warning
bench_sql -f bench/ships.sql -f bench/trajectory.sql -o /dev/null
for set in ais flights; do
	[ ! -d "$TRAJ_DATA/$set" ] ||
		bench_sql -f "tools/data/$set.sql" -c "CALL compare_sizes('table size, $set', '${set}_fixes')"
done
bench_report
