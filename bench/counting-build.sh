#!/usr/bin/env bash
# ctr's build in 64 MB: ten times the trips, and two processes beside one. SCALE=10 ends at
# 20 million trips, and needs 45 GB of disk.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start maintenance_work_mem=64MB
make -s build/city
cp build/city "$TRAJ_CLUSTER" # where the server's user can run it
bench_sql -v city="$TRAJ_CLUSTER/city" -f bench/counting-build-trips.sql -f bench/counting-build.sql
bench_report
