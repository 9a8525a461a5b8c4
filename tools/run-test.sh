#!/usr/bin/env bash
# Runs one test file in the way that its folder calls for, and prints TAP. Needs a running cluster.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"

# A file of the conformance suite is given as FILE@METHOD.
IFS=@ read -r file method <<<"$1"
name=$(basename "${file%.*}")
kind=$(basename "$(dirname "$file")")
[ "$file" != README.md ] || kind=docs
scratch=$TRAJ_CLUSTER/$kind.$name${method:+.$method}
mkdir "$scratch"
pgxs_tests=$(dirname "$("$PG_CONFIG" --pgxs)")/../test

# Writes the SQL that prepares a database for the conformance suite, and builds the library in it.
prepare_conformance() {
	local suite=test/conformance/frame probe=$TRAJ_CLUSTER/probe.so

	if [ ! -e "$probe" ]; then
		make -s test-library LIBRARY="$scratch/probe.so" LIBRARY_SOURCE="$suite/probe.c" >&2
		mv -n "$scratch/probe.so" "$probe" || [ -e "$probe" ]
	fi
	echo "\\set probe '$probe'" |
		cat - "$suite/frame.sql" "test/conformance/$method.sql" >"$scratch/setup.sql"
}

new_database() {
	export PGDATABASE=${kind}_$name${method:+_$method}
	createdb "$PGDATABASE"
	[ -z "$method" ] || psql -Xq -v ON_ERROR_STOP=1 -o /dev/null -f "$scratch/setup.sql"
}

# :debug_parallel_query is the name of that setting, which PostgreSQL 15 calls force_parallel_mode.
# :library is built from the C file of the test's name, if there is one.
run_pgtap() {
	local setting=debug_parallel_query

	[[ $("$PG_CONFIG" --version) != "PostgreSQL 15"* ]] || setting=force_parallel_mode
	[ ! -e "${file%.*}.c" ] ||
		make -s test-library LIBRARY="$scratch/library.so" LIBRARY_SOURCE="${file%.*}.c" >&2
	new_database
	psql -XqAt -v ON_ERROR_STOP=1 -v debug_parallel_query=$setting -v library="$scratch/library.so" \
		-c 'CREATE EXTENSION pgtap' -f "$file"
}

# run_and_compare DRIVER OPTION...: a driver of pg_regress's family, whose output must be as expected.
run_and_compare() {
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

run_regress() {
	new_database
	ln -s "$TRAJ_ROOT/expected" "$scratch/expected"
	run_and_compare "$pgxs_tests/regress/pg_regress" --inputdir=test
}

# In the conformance suite, INDEX_CLAUSES stands for the access method's definition of an index.
run_isolation() {
	local clauses=

	new_database
	[ -z "$method" ] || clauses=$(psql -XAtc 'SELECT index_clauses()')
	mkdir "$scratch/specs" "$scratch/expected"
	sed "s|INDEX_CLAUSES|$clauses|" "$file" >"$scratch/specs/$name.spec"
	sed "s|INDEX_CLAUSES|$clauses|" "expected/$name.out" >"$scratch/expected/$name.out"
	run_and_compare "$pgxs_tests/isolation/pg_isolation_regress" --inputdir="$scratch"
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
	cp -r examples "$scratch"
	cd "$scratch"
	perl "$TRAJ_ROOT/tools/doc-test.pl" "$TRAJ_ROOT/$file"
}

# A test with servers of its own. It runs as their owner, who may be unable to read the checkout.
run_servers() {
	local results=build/results/${scratch##*/}

	cp -r "$file" test/conformance/frame/. "$scratch"
	[ "$(id -u)" != 0 ] || chown -R nobody:nogroup "$scratch"
	as_server env TESTDIR="$scratch" TESTDATADIR="$scratch/tmp_check" TESTLOGDIR="$scratch/tmp_check/log" \
		PG_REGRESS="$pgxs_tests/regress/pg_regress" \
		perl -I"$TRAJ_PERL_MODULES" -I"$scratch" "$scratch/$name.pl" | sed '/^#/d' && return
	mkdir -p "$results"
	cp "$scratch"/tmp_check/log/* "$results"
	tail -n 20 "$results/regress_log_$name" >&2
	echo "The logs are in $results." >&2
	return 1
}

[ -z "$method" ] || prepare_conformance
case $kind in
t) run_servers ;;
isolation) run_isolation ;;
docs) run_examples ;;
sql) run_regress ;;
pgtap) run_pgtap ;;
unit) run_unit ;;
tools) new_database && perl "$file" ;;
load) new_database && cd "$scratch" && perl -I"$TRAJ_ROOT/test/load" -I"$TRAJ_ROOT/test/release" "$TRAJ_ROOT/$file" ;;
release) perl -Itest/release "$file" ;;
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
