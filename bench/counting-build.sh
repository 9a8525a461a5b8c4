#!/usr/bin/env bash
# ctr's build in 64 MB: ten times the trips, and two processes beside one.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start maintenance_work_mem=64MB
bench_sql -f bench/city.sql -f bench/counting-build.sql
bench_report
