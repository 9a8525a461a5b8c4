#!/usr/bin/env bash
# Sequenced routes by road: one start beside pgRouting, and many beside key lookups.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data osm
need_packages postgresql-15-pgrouting osmium-tool
bench_start client_min_messages=warning
loader_build
bench_sql -c 'CREATE EXTENSION pgrouting' -c 'CREATE TABLE features (feature jsonb)'
osmium export "$TRAJ_DATA/osm/helsinki.osm.pbf" --geometry-types=point -f geojsonseq -x print_record_separator=false |
	bench_sql -c "COPY features FROM STDIN (FORMAT csv, DELIMITER e'\\x01', QUOTE e'\\x02')"
for city in helsinki porto-alegre; do
	bench_sql -c "CREATE SCHEMA \"$city\""
	export PGOPTIONS="-c search_path=\"$city\",public"
	traj-load osm "$TRAJ_DATA/osm/$city.osm.pbf" >/dev/null
	bench_sql -v city=$city -f bench/osr-drive.sql -o /dev/null
done
bench_report
