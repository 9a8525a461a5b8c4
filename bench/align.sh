#!/usr/bin/env bash
# How fast and how well does traj_align find 1,000 lost junctions in a real city, and its main roads among all streets?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_needs_data chicago
bench_start max_parallel_workers_per_gather=0 client_min_messages=warning
bench_sql -f tools/data/porto.sql -f tools/data/chicago.sql -f tools/data/lost-part.sql -f bench/align.sql -o /dev/null
bench_report
