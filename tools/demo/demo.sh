#!/usr/bin/env bash
# Plays the demo in a throwaway cluster and writes build/demo.html. With --psql, plays it silently
# and then opens its database.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/../cluster.sh"
cd "$TRAJ_ROOT"

need_packages "${SERVER_PACKAGES[@]}" perl
echo "Building traj and starting a throwaway cluster..."
cluster_start shared_buffers=256MB work_mem=32MB jit=off
loader_build
mkdir -p build
play=(perl tools/demo/play.pl build/demo.html tools/demo/chapters/*.sql)

if [ "${1:-}" = --psql ]; then
	echo "Loading the demo..."
	"${play[@]}" >/dev/null
	echo 'The database goes when you quit. \dt lists its tables, and \df traj_* the functions.'
	# Ctrl-C is for psql, which cancels a query with it.
	trap : INT
	psql
else
	"${play[@]}"
	echo "The maps and charts are in file://$TRAJ_ROOT/build/demo.html"
	echo "To ask your own questions of this database, run: make psql"
fi
