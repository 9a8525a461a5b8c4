#!/usr/bin/env bash
# The store under change, through nettra: single inserts, churn, and a build in little memory.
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

bench_start maintenance_work_mem=64MB autovacuum_naptime=1s
bench_sql -f bench/city.sql -f bench/visits.sql -f bench/store-inserts.sql -f bench/store-churn.sql
measure_build_memory
bench_report
