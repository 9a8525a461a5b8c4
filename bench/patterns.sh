#!/usr/bin/env bash
# Patterns with repetition, sums and "without": semtb beside SQL on a table of steps.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/diaries.sql -f bench/patterns.sql
bench_report
