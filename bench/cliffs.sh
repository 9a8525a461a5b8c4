#!/usr/bin/env bash
# Queries that are easily slow, each beside another way to write it that is fast.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

# The planner and the cache of prepared questions get PostgreSQL's default settings.
bench_start work_mem=4MB random_page_cost=4 max_parallel_workers_per_gather=0
bench_sql -f bench/cliffs.sql
bench_report
