#!/usr/bin/env bash
# Speed maps, turning counts and select link, beside SQL on a table of visits.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/city.sql -f bench/traffic.sql
bench_report
