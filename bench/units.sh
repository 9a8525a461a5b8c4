#!/usr/bin/env bash
# What do position reports write, and what does a question then cost? Units beside a GiST on
# positions, on the taxis of porto and the shuttles of chicago. Then their bounds beside those of a
# traffic simulation.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_needs_data chicago
bench_needs_data liverpool-bus
bench_start max_parallel_workers_per_gather=0 client_min_messages=warning
bench_sql -f tools/data/porto.sql -v taxis=300 -v seconds=600 -f tools/data/porto-reports.sql \
	-f tools/data/chicago.sql -f tools/data/liverpool-bus.sql
bench_sql -f bench/units.sql -f bench/units-simulation.sql
bench_report
