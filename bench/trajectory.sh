#!/usr/bin/env bash
# The type trajectory: its size, building it, and a position in a long track.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f bench/ships.sql -f bench/trajectory.sql -o /dev/null
bench_report
