#!/usr/bin/env bash
# Scenes and events in one hour of video and in ten, at 25 frames a second with 30 vehicles in view.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0
bench_sql -f tools/data/filmed.sql -f bench/scenes.sql -o /dev/null
bench_report
