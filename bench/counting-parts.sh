#!/usr/bin/env bash
# ctr's parts beside the paper's, in plain memory, on the suffixes of the city and of the subway.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
work=$TRAJ_CLUSTER/parts
other_shapes=(3x1024 16x1024 4x256 4x4096) # the most levels, and the values of a block

# compile NAME [FLAG]...: the paper's parts get this processor's instructions, and ours choose theirs.
compile() {
	"${CC:-cc}" -std=gnu11 -O2 -march=native -Isrc "${@:2}" -o "$work/$1" bench/parts/*.c \
		src/succinct/wavelet.c "$work/popcount.o"
}

# measure NAME TABLE
measure() {
	bench_sql -At -F ' ' -v table="$2" -f bench/parts/visits.sql | "$work/parts" order >"$work/order"
	{
		"$work/parts" all <"$work/order"
		for shape in "${other_shapes[@]}"; do
			"$work/$shape" shape <"$work/order"
		done
	} | sed "s/^/$1: /" | bench_sql -c '\copy bench.figures FROM pstdin'
}

mkdir "$work"
"${CC:-cc}" -std=gnu11 -O2 -Isrc -c -o "$work/popcount.o" src/succinct/popcount.c
compile parts
for shape in "${other_shapes[@]}"; do
	compile "$shape" -DWAVELET_LEVELS="${shape%x*}" -DWAVELET_BLOCK_VALUES="${shape#*x}"
done

bench_sql -f bench/city.sql -c 'CREATE TABLE trips AS SELECT traj_netpath(edges, times) AS path FROM true_trips'
measure city trips
if [ -d "$TRAJ_DATA/gtfs-nyc-subway" ]; then
	bench_sql -f tools/data/gtfs-nyc-subway.sql
	measure subway transit_trips
fi
bench_sql -f bench/parts/report.sql
bench_report
