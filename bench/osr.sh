#!/usr/bin/env bash
# Sequenced routes: osr beside a primary-key lookup, the path with no index, and nearest-first; and how cells scale.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/sites.sql -f bench/osr.sql -f bench/osr-cells.sql
bench_report
