#!/usr/bin/env bash
# Runs one test file in the way that its folder calls for, and prints TAP. Needs a running cluster.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"

file=$1
name=$(basename "${file%.*}")
kind=$(basename "$(dirname "$file")")
[ "$file" != README.md ] || kind=docs
scratch=$TRAJ_CLUSTER/$kind.$name
mkdir "$scratch"
pgxs_tests=$(dirname "$("${PG_CONFIG:-pg_config}" --pgxs)")/../test

new_database() {
	export PGDATABASE=${kind}_$name
	createdb "$PGDATABASE"
}

run_pgtap() {
	new_database
	psql -XqAt -v ON_ERROR_STOP=1 -c 'CREATE EXTENSION pgtap' -f "$file"
}

# run_and_compare DRIVER OPTION...: a driver of pg_regress's family, whose output must be as expected.
run_and_compare() {
	new_database
	ln -s "$TRAJ_ROOT/expected" "$scratch/expected"
	echo 1..1
	if "$@" --use-existing --dbname="$PGDATABASE" --bindir= --outputdir="$scratch" "$name" \
		>"$scratch/log" 2>&1; then
		echo "ok 1 - $name"
	else
		mkdir -p build/results
		cat "$scratch/log" "$scratch/regression.diffs" >&2 || true
		cp "$scratch/results/$name.out" build/results/
		echo "not ok 1 - $name: its output is in build/results/$name.out"
	fi
}

# A unit test names the sources that it needs in a line "Sources: ...".
run_unit() {
	local sources flags

	read -ra sources <<<"$(sed -n 's/^ \* Sources: //p' "$file")"
	read -ra flags <<<"${UNIT_CFLAGS:-}"
	"${CC:-cc}" -std=gnu11 -O2 -g "${flags[@]}" -Isrc -o "$scratch/test" "$file" "${sources[@]}" -lm
	"$scratch/test"
}

run_examples() {
	new_database
	cd "$scratch"
	perl "$TRAJ_ROOT/tools/doc-test.pl" "$TRAJ_ROOT/$file"
}

case $kind in
docs) run_examples ;;
sql) run_and_compare "$pgxs_tests/regress/pg_regress" --inputdir=test ;;
pgtap) run_pgtap ;;
unit) run_unit ;;
tools) new_database && perl "$file" ;;
data)
	# The part of the name before any "_" is the data set.
	if [ -d "$TRAJ_DATA/${name%%_*}" ]; then
		run_pgtap
	else
		echo "1..0 # SKIP no data set ${name%%_*} in TRAJ_DATA"
	fi
	;;
*)
	echo "Bail out! No way to run $file"
	exit 1
	;;
esac
