# shellcheck shell=bash
# The harness of a benchmark. Source it, call bench_start, measure with bench_sql and the procedures
# of lib.sql, and end with bench_report. SCALE multiplies the size of the data; the default is 1.
# BUFFERS is the server's shared_buffers, which by default holds all data.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "${BASH_SOURCE[0]}")/../tools/cluster.sh"
cd "$TRAJ_ROOT" || exit
export SCALE=${SCALE:-1}
BUFFERS=${BUFFERS:-$(awk -v scale="$SCALE" 'BEGIN { print int(2 + scale) "GB" }')}

# bench_sql [PSQL-ARGUMENT]...: runs files, commands or standard input, with :scale set.
bench_sql() {
	psql -Xq -v ON_ERROR_STOP=1 -v scale="$SCALE" "$@"
}

# bench_start [SETTING=VALUE]...: starts a cluster that does nothing in the background.
# JIT compilation is off, since it only slows queries as short as these.
# shellcheck disable=SC2120
bench_start() {
	need_packages "${SERVER_PACKAGES[@]}"
	cluster_start shared_buffers="$BUFFERS" work_mem=64MB maintenance_work_mem=1GB max_wal_size=16GB \
		checkpoint_timeout=1d random_page_cost=1.1 autovacuum=off jit=off "$@"
	bench_sql -f bench/lib.sql
	# A long run that fails still shows what it has measured.
	set -E
	trap bench_report ERR
	echo "$(basename "$0" .sh): scale $SCALE, buffers $BUFFERS," \
		"PostgreSQL $(psql -XAtc 'SHOW server_version')," \
		"$(nproc) cores of$(sed -n '/^model name/{s/.*://p;q}' /proc/cpuinfo)"
}

# bench_needs_data SET: ends the benchmark where that real data set is absent.
bench_needs_data() {
	[ -d "$TRAJ_DATA/$1" ] || { echo "$(basename "$0" .sh): no data set $1 in TRAJ_DATA"; exit 0; }
}

# bench_baseline: makes the database "baseline", with the release of which BASELINE names a built checkout that the
# server's user can read, and sets RELEASE to its version. A session loads one library, so it needs that database.
bench_baseline() {
	RELEASE=$(sed -n "s/^default_version = '\(.*\)'/\1/p" "$BASELINE/traj.control")
	bench_sql -c 'CREATE DATABASE baseline TEMPLATE template0'
	sed "s|MODULE_PATHNAME|$BASELINE/traj.so|; s/@extschema@/public/g; /^\\\\echo/d" "$BASELINE/traj--$RELEASE.sql" |
		bench_sql -d baseline -c 'SET client_min_messages = warning' -c 'CREATE EXTENSION postgis' -f -
}

# Prints the lines that bench.report added, as the rows of a Markdown table.
bench_report() {
	bench_sql -At -c 'SELECT bench.markdown()'
}
