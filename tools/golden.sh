#!/usr/bin/env bash
# Keeps what this version stores and offers in test/release/golden/VERSION, for every later build to
# be tested against. Files that exist are replaced only if the argument is their version, and never
# once debian/changelog has released it.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"
cd "$TRAJ_ROOT"

version=$(sed -n "s/^default_version = '\(.*\)'/\1/p" traj.control)
kept=test/release/golden/$version

if ! grep -q "^traj ($version-1) UNRELEASED;" debian/changelog; then
	echo "$version is released, or is not in debian/changelog. Its files stay: see test/release/README.md." >&2
	exit 1
elif [ -e "$kept" ] && [ "${1:-}" != "$version" ]; then
	echo "$kept exists. If nobody has data of that version, run: make golden REPLACE=$version" >&2
	exit 1
fi

need_packages "${SERVER_PACKAGES[@]}"
cluster_start autovacuum=off
new=$TRAJ_CLUSTER/golden
mkdir -p "$new/pages"

sql() {
	psql -XqAt -v ON_ERROR_STOP=1 "$@"
}

# Frozen rows need no commit log. The pending lists stay, since the indexes are left alone.
sql -o /dev/null -f test/release/sample.sql -c 'VACUUM (FREEZE, INDEX_CLEANUP off)' -c CHECKPOINT
sql -F ' ' -f test/release/ask.sql -c 'SELECT name, pg_relation_filepath(name) FROM stored' |
	while read -r name file; do
		gzip -9n <"$TRAJ_CLUSTER/data/$file" >"$new/pages/$name.gz"
	done
pg_dump --no-owner | sed '/^\\\(un\)\?restrict /d' | gzip -9n >"$new/dump.sql.gz"
sql -c 'COPY specimens TO STDOUT (FORMAT binary)' | gzip -9n >"$new/specimens.copy.gz"
sql -f test/release/catalog.sql -c 'TABLE surface' >"$new/surface.txt"
gzip -9n <"traj--$version.sql" >"$new/script.sql.gz"

rm -rf "$kept"
mkdir -p "${kept%/*}"
cp -r "$new" "$kept"
echo "Wrote $kept."
