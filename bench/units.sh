#!/usr/bin/env bash
# What do position reports write? Units beside a GiST on positions, on the matched taxis of porto.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_needs_data chicago
bench_start client_min_messages=warning
bench_sql -f tools/data/porto.sql -v taxis=1000 -v seconds=300 -f tools/data/porto-reports.sql -f bench/units.sql
bench_sql -f tools/data/chicago.sql -f bench/units-spread.sql
bench_report
