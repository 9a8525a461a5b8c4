#!/usr/bin/env bash
# How many trips? ctr beside tables of visits and of trips' ends, under covering B-trees.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

# Starting a parallel worker takes longer than any of these queries gains by it.
bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/city.sql -f bench/visits.sql -f bench/counting.sql
if [ -d "$TRAJ_DATA/gtfs-nyc-subway" ]; then
	loader_build
	traj-load gtfs --quiet --from 2018-09-03 --to 2018-09-09 "$TRAJ_DATA/gtfs-nyc-subway/nyc_subway.zip"
	bench_sql -f bench/counting-subway.sql
fi
bench_report
