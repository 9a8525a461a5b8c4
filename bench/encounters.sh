#!/usr/bin/env bash
# Who met whom, and the most similar tracks: indexed joins and searches beside comparing the candidates one by one.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0 client_min_messages=warning
bench_sql -f bench/ships.sql -f bench/encounters.sql -o /dev/null
bench_report
