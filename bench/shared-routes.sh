#!/usr/bin/env bash
# traj_shared_patterns against the SQL method of the paper that defined its patterns.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0 temp_buffers=1GB
shuttles=()
[ ! -d "$TRAJ_DATA/chicago" ] || shuttles=(-f tools/data/chicago.sql
	-c "CREATE TABLE chicago AS SELECT trip_id AS object_id, traj_items(track, 100, '1 day') AS items FROM chicago_tracks"
	-c "CALL compare_miners('chicago', 25, 60)")
bench_sql -f bench/shared-routes-paper.sql -f bench/shared-routes.sql "${shuttles[@]}" -o /dev/null
bench_report
