#!/usr/bin/env bash
# Which trips drove this corridor? nettra beside a table of visits and GIN on arrays.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/city.sql -f bench/visits.sql -f bench/corridors.sql
bench_report
