#!/usr/bin/env bash
# The store under change, through nettra: single inserts, long trips, churn, and a build in little memory.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

# anonymous_kb PID: the process's private memory. Fails once the process is gone.
anonymous_kb() {
	awk '/^RssAnon/ { print $2; found = 1 } END { exit !found }' "/proc/$1/status" 2>/dev/null
}

# Builds an index with a tenth of its size as maintenance_work_mem, and samples the builder's memory.
measure_build_memory() {
	local budget pid before now peak=0

	budget=$(bench_sql -Atc "SELECT greatest(1024, pg_relation_size('trips_nettra') / 10240)")
	coproc builder { bench_sql -At; }
	echo "SET maintenance_work_mem = $budget; CREATE INDEX ON trips USING nettra (path) WHERE id < 0;
		SELECT pg_backend_pid();" >&"${builder[1]}"
	read -r pid <&"${builder[0]}"
	before=$(anonymous_kb "$pid")
	printf '%s\n' 'CREATE INDEX ON trips USING nettra (path);' '\q' >&"${builder[1]}"
	while now=$(anonymous_kb "$pid"); do
		peak=$((now > peak ? now : peak))
		sleep 0.01
	done
	bench_sql <<-SQL
		CALL bench.record('build memory', 'peak', $((peak - before)) / 1024.0, 'MB');
		CALL bench.record('build memory', 'maintenance_work_mem', $budget / 1024.0, 'MB');
		CALL bench.report('build memory', 'peak', 'maintenance_work_mem', times_worse => 1.25);
	SQL
}

# Trips whose entries are larger than a page, one to a transaction, from one writer and from two.
measure_long_trips() {
	local writers rate

	bench_sql -c 'CREATE TABLE long_trip AS SELECT traj_netpath(array_agg(edge)) AS path
	              FROM (SELECT unnest(edges) FROM true_trips LIMIT 5000) visits (edge)'
	for writers in 1 2; do
		bench_sql -c 'CREATE TABLE long_trips (path netpath)' -c 'CREATE INDEX ON long_trips USING nettra (path)'
		rate=$(pgbench -n -c $writers -j $writers -t $((2000 / writers)) -f - <<<'INSERT INTO long_trips TABLE long_trip' |
			sed -n 's/^tps = \([0-9.]*\).*/\1/p')
		bench_sql -c "CALL bench.record('long trips', 'writers: $writers', $rate, 'trips/s')" -c 'DROP TABLE long_trips'
	done
	bench_sql -c "CALL bench.report('long trips', 'writers: 2', 'writers: 1')"
}

bench_start maintenance_work_mem=64MB autovacuum_naptime=1s
bench_sql -f bench/city.sql -f bench/visits.sql -f bench/store-inserts.sql -f bench/store-churn.sql
measure_long_trips
measure_build_memory
bench_report
