#!/usr/bin/env bash
# Who follows this pattern? semtb beside self-joins, the GiST class and a scan; and finding stops.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/diaries.sql -f bench/timelines.sql -f bench/stops.sql
bench_report
