#!/usr/bin/env bash
# Fuzzes the targets of test/fuzz/targets/, or replays one input. docs/fuzzing.md has the variables.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"
cd "$TRAJ_ROOT"

out=build/fuzz
limits="-timeout=20 -malloc_limit_mb=64 -rss_limit_mb=2048"

# backend FOLDER STATEMENT: runs it after the targets' definitions, in one transaction that never
# commits, on a copy of the cluster's data in that folder.
backend() {
	as_server mkdir -p "$1"
	as_server cp -r data "$1"
	# To a single-user backend, an empty line would end the command.
	{ echo 'BEGIN;'; cat test/fuzz/fuzz.sql test/fuzz/targets/*.sql; echo "$2"; } | grep . |
		as_server env LD_PRELOAD="$(readlink -f $out/lib/asan.so) $TRAJ_CLUSTER/start.so" \
			ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=32:malloc_context_size=8 \
			UBSAN_OPTIONS=print_stacktrace=1 \
			postgres --single -j -D "$1/data" -c exit_on_error=on -c log_min_error_statement=panic \
			-c log_checkpoints=off traj >/dev/null
}

# run TARGET OPTION...: libFuzzer, in a folder of the cluster that has the target's name and corpus.
run() {
	mkdir -p "$out/$1/corpus" "$TRAJ_CLUSTER/$1/found"
	cp -r "$out/$1/corpus" "$TRAJ_CLUSTER/$1"
	chmod -R a+rwX "$TRAJ_CLUSTER/$1"
	if [[ $1 = load-* ]]; then
		run_loader "$@"
	else
		backend "$1" "CALL fuzz.run('$1', '$limits -artifact_prefix=../found/ ${*:2}', ${FUZZ_SECONDS:-30})"
	fi
}

# The parsers of traj-load need no server. Their seeds are the files in test/fuzz/load/NAME/.
run_loader() (
	make -s -f test/fuzz/Makefile "$out/lib/$1"
	cp "test/fuzz/load/${1#load-}"/* "$TRAJ_CLUSTER/$1/corpus"
	cd "$TRAJ_CLUSTER/$1/found"
	# shellcheck disable=SC2086
	"$TRAJ_ROOT/$out/lib/$1" $limits -max_total_time="${FUZZ_SECONDS:-30}" "${@:2}"
)

report_finding() {
	local input

	grep -v '^#[0-9]\|^INFO\|NEW_FUNC' "$out/$1/log" | sed -n 1,30p
	echo "$1 FAILED. Its log is $out/$1/log."
	for input in "$TRAJ_CLUSTER/$1"/found/*; do
		[ -f "$input" ] || continue
		cp "$input" "$out/$1"
		echo "Replay: make fuzz FUZZ_INPUT=$out/$1/${input##*/}"
	done
}

fuzz() {
	local TIMEFORMAT='CPU %0U %0S' status=0

	mkdir -p "$out/$1"
	{ time run "$1" -seed="${FUZZ_SEED:-0}" -max_len=16384 -print_final_stats=1 ../corpus; } \
		2>"$out/$1/log" || status=1
	cp -r "$TRAJ_CLUSTER/$1/corpus" "$out/$1"
	if [ $status = 0 ]; then
		awk -v name="$1" '$3 == "cov:" { edges = $4 } /number_of_executed/ { inputs = $2 }
			$1 == "CPU" { cpu = $2 + $3 }
			END { printf "%-20s %9d inputs %6d edges covered %5d s of CPU\n", name, inputs, edges, cpu }' "$out/$1/log"
	else
		report_finding "$1"
		touch "$TRAJ_CLUSTER/failed"
	fi
	rm -rf "${TRAJ_CLUSTER:?}/$1"
}

need_packages "${SERVER_PACKAGES[@]}" "${LOADER_PACKAGES[@]}" clang libclang-rt-dev llvm libstdc++-12-dev
cluster_start shared_buffers=8MB jit=off
cluster_ctl stop
basename -s .c test/fuzz/load/*.c | sed 's/^/load-/' >"$TRAJ_CLUSTER/targets"
# The loader's targets alone do not need the extension with the sanitizers, which is slow to build.
if [[ ${FUZZ_TARGETS:-} != load-* || $FUZZ_TARGETS = *'|'* ]]; then
	make -s -f test/fuzz/Makefile -j"$(nproc)" PG_CONFIG="$PG_CONFIG"
	cp $out/lib/traj.so "$(find "$TRAJ_CLUSTER/stage" -name traj.so)"
	cp $out/lib/start.so "$TRAJ_CLUSTER"
	backend list "COPY (SELECT name FROM fuzz.target) TO '$TRAJ_CLUSTER/server-targets'"
	cat "$TRAJ_CLUSTER/server-targets" >>"$TRAJ_CLUSTER/targets"
fi

if [ -n "${FUZZ_INPUT:-}" ]; then
	install -m 644 "$FUZZ_INPUT" "$TRAJ_CLUSTER/input"
	run "$(basename "$(dirname "$FUZZ_INPUT")")" ../../input
	exit
fi

targets=$(grep -E "${FUZZ_TARGETS:-.}" "$TRAJ_CLUSTER/targets") ||
	{ echo "No target matches. There are: $(xargs <"$TRAJ_CLUSTER/targets")" >&2; exit 1; }
for target in $targets; do
	while [ "$(jobs -rp | wc -l)" -ge "${FUZZ_JOBS:-$(nproc)}" ]; do
		wait -n
	done
	fuzz "$target" &
done
wait
[ ! -e "$TRAJ_CLUSTER/failed" ]
