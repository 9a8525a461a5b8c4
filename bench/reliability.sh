#!/usr/bin/env bash
# How near does a corridor's travel time, put together from stretches, come to that of its whole passes?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/reliability.sql -o /dev/null
for set in porto chicago; do
	[ -d "$TRAJ_DATA/$set" ] || continue
	bench_sql -f "tools/data/$set.sql" -c "CALL real_corridors('$set')" -o /dev/null
done
bench_report
