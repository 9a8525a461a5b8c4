#!/usr/bin/env bash
# How fast is map matching: on real data, in parallel workers, and at the size of a country?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_needs_data chicago
bench_start max_parallel_workers_per_gather=0
bench_sql -f tools/data/porto.sql -f tools/data/chicago.sql -f bench/match.sql -o /dev/null

# Each round has a new connection, which must load the network and has no route in its cache.
for _ in 1 2 3 4 5; do
	for set in porto chicago; do
		bench_sql -c "CALL match_all('$set', 'new connection', '${set}_tracks', '${set}_net')" \
			-c "CALL match_all('$set', 'again', '${set}_tracks', '${set}_net')"
	done
	bench_sql -c "CALL match_all('porto, a fix every 2 minutes', 'new connection', 'porto_sparse', 'porto_net')"
done
for _ in 1 2 3; do
	for workers in 0 1; do
		bench_sql -c "SET max_parallel_workers_per_gather = $workers" \
			-c "CALL match_all('porto many times', 'on $((workers + 1)) of the cores', 'porto_many', 'porto_net')"
	done
done
bench_sql -c 'CALL report_matching()' -f bench/country.sql -c 'CALL report_matching()' -o /dev/null
bench_report
