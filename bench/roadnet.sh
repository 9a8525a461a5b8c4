#!/usr/bin/env bash
# What does a large network cost a connection that needs little of it, or that uses several?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/roadnet.sql -o /dev/null
for _ in $(seq 15); do
	for size in town country; do
		bench_sql -c "CALL first_track('$size')"
	done
done
bench_sql -c 'CALL report_first_tracks()'
bench_report
