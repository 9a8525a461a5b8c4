#!/usr/bin/env bash
# Sequenced routes: osr beside a primary-key lookup, the path with no index, and nearest-first.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/sites.sql -f bench/osr.sql
bench_report
