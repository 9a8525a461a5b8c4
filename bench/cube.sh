#!/usr/bin/env bash
# Loading a cube beside plain SQL with PostGIS, and its dense mirror beside GROUP BY.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/diaries.sql -f bench/cube-common.sql -f bench/cube-plain.sql -f bench/cube.sql
bench_report
