#!/usr/bin/env bash
# How traj_cluster grows with its input, and its clusters beside those of ST_ClusterDBSCAN.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/cluster.sql
if [ -d "$TRAJ_DATA/foursquare-nyc" ]; then
	bench_sql -f tools/data/foursquare-nyc.sql -f bench/cluster-purity.sql
fi
bench_report
