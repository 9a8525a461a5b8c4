#!/usr/bin/env bash
# import-twice.sh FILE BOX: imports a box of an OpenStreetMap file with osm2pgrouting as may_ways, and
# after an edit as june_ways. It connects as psql does.
set -euo pipefail

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
osmium extract -b "$2" "$1" -o "$folder/may.osm"

# Of each 60 ways, one goes, one is split, one gains a dead end at an inner node, and one is reversed.
osmium cat "$folder/may.osm" -f opl,add_metadata=false | perl -ne '
	$place{$1} = [$2, $3] if /^(n\d+) .*x(\S+) y(\S+)$/;
	my ($id, $tags, $list) = /^w(\d+) (T.*highway=.*) N(.*)/ or print, next;
	my @nodes = split /,/, $list;
	my ($fate, $middle, $new) = ($id % 60, int(@nodes / 2), $id + 10**10);
	next if $fate == 0;
	if ($fate == 1 && @nodes > 2) {
		print "w$new $tags N", join(",", @nodes[$middle .. $#nodes]), "\n";
		$#nodes = $middle;
	} elsif ($fate == 2 && @nodes > 2) {
		my ($x, $y) = @{ $place{ $nodes[$middle] } };
		printf "n%d T x%.7f y%.7f\n", 10 * $new, $x + 0.0004, $y + 0.0003;
		print "w$new Thighway=residential N$nodes[$middle],n", 10 * $new, "\n";
	} elsif ($fate == 3 && $tags !~ /oneway|junction/) {
		@nodes = reverse @nodes;
	}
	print "w$id $tags N", join(",", @nodes), "\n"' >"$folder/edited.opl"
osmium sort "$folder/edited.opl" -o "$folder/june.osm"

for month in may june; do
	osm2pgrouting -f "$folder/$month.osm" -c /usr/share/osm2pgrouting/mapconfig_for_cars.xml --prefix "${month}_" \
		--no-index -d "$PGDATABASE" -h "$PGHOST" -p "$PGPORT" -U "$PGUSER" >/dev/null
done
