#!/usr/bin/env bash
# traj-load osm beside osm2pgrouting, on Porto Alegre and on ten copies of it side by side.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data osm
need_packages osm2pgrouting osmium-tool time
bench_start
loader_build

# copies N: writes N.osm, since osm2pgrouting reads only XML.
copies() {
	osmium cat "$TRAJ_DATA/osm/porto-alegre.osm.pbf" -t node -t way -f opl,add_metadata=false |
		COPIES=$1 perl -ne 'for my $copy (0 .. $ENV{COPIES} - 1) {
			print s/(^[nw]|[N,]n)(\d+)/$1 . ($2 + $copy * 8e9)/ger =~ s/ x(\S+)/" x" . ($1 + $copy)/er }' >"$TRAJ_CLUSTER/$1.opl"
	osmium sort "$TRAJ_CLUSTER/$1.opl" -o "$TRAJ_CLUSTER/$1.osm"
}

# measure WHAT SIDE COMMAND...: the best time of three, and the peak memory of the client and of its backend.
measure() {
	local seconds client server

	: >"$TRAJ_CLUSTER/data.log"
	for _ in 1 2 3; do
		PGOPTIONS='-c log_statement_stats=on' /usr/bin/time -f '%e %M' -a -o "$TRAJ_CLUSTER/times" "${@:3}" >/dev/null
	done
	read -r seconds client < <(sort -n "$TRAJ_CLUSTER/times")
	server=$(grep -ao '[0-9]* kB max resident' "$TRAJ_CLUSTER/data.log" | sort -n | awk 'END { print $1 }')
	rm "$TRAJ_CLUSTER/times"
	bench_sql -c "CALL bench.record('$1: time', '$2', $seconds, 's')" \
		-c "CALL bench.record('$1: memory', '$2', ($client + $server) / 1024.0, 'MB')"
}

for count in 1 10; do
	copies $count
	measure "$count x Porto Alegre" traj-load traj-load osm --replace "$TRAJ_CLUSTER/$count.osm"
	measure "$count x Porto Alegre" osm2pgrouting osm2pgrouting --clean -f "$TRAJ_CLUSTER/$count.osm" \
		-c /usr/share/osm2pgrouting/mapconfig_for_cars.xml -d "$PGDATABASE" -h "$PGHOST" -p "$PGPORT" -U "$PGUSER"
	bench_sql -c "CALL bench.report('$count x Porto Alegre: time', 'traj-load', 'osm2pgrouting', times_better => 1)" \
		-c "CALL bench.report('$count x Porto Alegre: memory', 'traj-load', 'osm2pgrouting')"
done
for figure in time memory; do
	bench_sql -c "INSERT INTO bench.figures SELECT 'growth of $figure', split_part(what, ':', 1), value, unit
	              FROM bench.figures WHERE what LIKE '%Alegre: $figure' AND side = 'traj-load'" \
		-c "CALL bench.report('growth of $figure', '10 x Porto Alegre', '1 x Porto Alegre', times_worse => 12)"
done
bench_report
