#!/usr/bin/env bash
# Runs the given test files and folders, or all of them, against a throwaway cluster.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"
cd "$TRAJ_ROOT"

need_packages "${SERVER_PACKAGES[@]}" postgresql-15-pgtap perl libipc-run-perl "${PACKAGING_PACKAGES[@]}"
cluster_start max_prepared_transactions=4 autovacuum=off
perl tools/harness.pl "$@"
