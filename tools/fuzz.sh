#!/usr/bin/env bash
# Fuzzes the targets of test/fuzz/targets/, or replays one input. docs/fuzzing.md has the variables.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"
cd "$TRAJ_ROOT"

out=build/fuzz
limits="-timeout=20 -malloc_limit_mb=64 -rss_limit_mb=2048"

# backend STATEMENT: runs it after the targets' definitions, in one transaction that never commits.
backend() {
	# To a single-user backend, an empty line would end the command.
	{ echo 'BEGIN;'; cat test/fuzz/fuzz.sql test/fuzz/targets/*.sql; echo "$1"; } | grep . |
		as_server env LD_PRELOAD="$(readlink -f $out/lib/asan.so) $TRAJ_CLUSTER/start.so" \
			ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=32:malloc_context_size=8 \
			UBSAN_OPTIONS=print_stacktrace=1 \
			postgres --single -j -D data -c exit_on_error=on -c log_min_error_statement=panic \
			-c log_checkpoints=off traj >/dev/null
}

# run TARGET OPTION...: libFuzzer, with the target's corpus as the cluster's folder "corpus".
run() {
	rm -rf "$TRAJ_CLUSTER"/{corpus,found}
	mkdir -p "$out/$1/corpus" "$TRAJ_CLUSTER/found"
	cp -r "$out/$1/corpus" "$TRAJ_CLUSTER"
	chmod -R a+rwX "$TRAJ_CLUSTER"/{corpus,found}
	backend "CALL fuzz.run('$1', '$limits -artifact_prefix=../found/ ${*:2}')"
}

fuzz() {
	local log=$out/$1/log input status=0

	mkdir -p "$out/$1"
	run "$1" -max_total_time="${FUZZ_SECONDS:-30}" -seed="${FUZZ_SEED:-0}" -max_len=16384 \
		../corpus 2>"$log" || status=1
	cp -r "$TRAJ_CLUSTER/corpus" "$out/$1"
	if [ $status = 0 ]; then
		awk -v name="$1" '$2 == "DONE" { printf "%-20s %9d inputs %6d edges covered\n", name, substr($1, 2), $4 }' "$log"
		return
	fi
	grep -v '^#[0-9]\|^INFO\|NEW_FUNC' "$log" | sed -n 1,30p
	echo "$1 FAILED. Its log is $log."
	for input in "$TRAJ_CLUSTER"/found/*; do
		[ -f "$input" ] || continue
		cp "$input" "$out/$1"
		echo "Replay: make fuzz FUZZ_INPUT=$out/$1/${input##*/}"
	done
	return 1
}

need_packages "${SERVER_PACKAGES[@]}" clang libclang-rt-dev llvm libstdc++-12-dev
cluster_start shared_buffers=8MB jit=off
cluster_ctl stop
make -s -f test/fuzz/Makefile -j"$(nproc)" PG_CONFIG="${PG_CONFIG:-pg_config}"
cp $out/lib/traj.so "$(find "$TRAJ_CLUSTER/stage" -name traj.so)"
cp $out/lib/start.so "$TRAJ_CLUSTER"

if [ -n "${FUZZ_INPUT:-}" ]; then
	install -m 644 "$FUZZ_INPUT" "$TRAJ_CLUSTER/input"
	run "$(basename "$(dirname "$FUZZ_INPUT")")" ../input
	exit
fi

backend "COPY (SELECT name FROM fuzz.target) TO '$TRAJ_CLUSTER/targets'"
targets=$(grep -E "${FUZZ_TARGETS:-.}" "$TRAJ_CLUSTER/targets") ||
	{ echo "No target matches. There are: $(xargs <"$TRAJ_CLUSTER/targets")" >&2; exit 1; }
failed=0
for target in $targets; do
	fuzz "$target" || failed=1
done
exit $failed
