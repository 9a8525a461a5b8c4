#!/usr/bin/env bash
# Who was here, when: the k2tree index beside a row for each segment under an n-dimensional GiST.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0 client_min_messages=warning
bench_sql -f bench/ships.sql -f bench/k2tree.sql -o /dev/null
while read -r set side window; do
	[ ! -d "$TRAJ_DATA/$set" ] || bench_sql -f "tools/data/$set.sql" \
		-c "CALL compare_searches('$set', '${set}_fixes', $side, $window)"
done <<<'ais 0.05 600
flights 0.4 3600'
bench_report
