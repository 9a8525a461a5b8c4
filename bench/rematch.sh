#!/usr/bin/env bash
# Is moving trips to the next map faster than matching their fixes again, and do they stay where they were?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_start max_parallel_workers_per_gather=0
bench_sql -f tools/data/porto.sql -f tools/data/porto-edited.sql -f bench/rematch.sql -o /dev/null

# Each side starts in a new connection, which knows nothing of the networks.
for _ in 1 2 3 4 5; do
	for map in next shifted; do
		for side in traj_rematch traj_match; do
			bench_sql -c "CALL move_trips('$map', 'new connection', '$side')" -c "CALL move_trips('$map', 'again', '$side')"
		done
	done
done
bench_sql -c 'CALL report_moves()'
bench_report
