#!/usr/bin/env bash
# Writes the generated parts of the manual: the reference and the README's picture.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/../cluster.sh"
cd "$TRAJ_ROOT"

# generate SCRIPT FILE: a script that fails leaves the file as it was.
generate() {
	psql -XqAt -v ON_ERROR_STOP=1 -f "tools/docs/$1" >"$TRAJ_CLUSTER/output"
	cat "$TRAJ_CLUSTER/output" >"docs/$2"
}

need_packages "${SERVER_PACKAGES[@]}"
cluster_start jit=off
generate reference.sql reference.md
loader_build
generate picture.sql corridor.svg
# The loader's summaries come before the picture.
sed -i -n '/^<svg/,$p' docs/corridor.svg
