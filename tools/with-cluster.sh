#!/usr/bin/env bash
# Runs a command, psql by default, against a throwaway cluster that has traj.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"

need_packages "${SERVER_PACKAGES[@]}"
cluster_start shared_buffers=256MB
"${@:-psql}"
