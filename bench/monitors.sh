#!/usr/bin/env bash
# Does a monitor age? One after 100,000 steps beside one after 1,000, with no VACUUM.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/monitors.sql
bench_report
