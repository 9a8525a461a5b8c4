#!/usr/bin/env bash
# Runs the given test files and folders, or all of them, against a throwaway cluster.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"
cd "$TRAJ_ROOT"

need_packages "${SERVER_PACKAGES[@]}" postgresql-15-pgtap postgresql-15-pgrouting perl libipc-run-perl osm2pgrouting osmium-tool \
	"${LOADER_PACKAGES[@]}" "${PACKAGING_PACKAGES[@]}"

# pgTAP is plain SQL and PostgreSQL::Test is plain Perl, so a server that lacks them can use Debian's.
extensions=$("$PG_CONFIG" --sharedir)/extension
modules=$(dirname "$("$PG_CONFIG" --pgxs)")/../test/perl
if [ ! -e "$extensions/pgtap.control" ] || [ ! -d "$modules" ]; then
	if ! PG_CONFIG=$PACKAGED_PG_CONFIG need_packages postgresql-15-pgtap postgresql-client-15; then
		echo "The tests need pgTAP in $extensions and PostgreSQL::Test in $modules, or Debian's." >&2
		exit 1
	fi
	[ -d "$modules" ] || modules=$(dirname "$("$PACKAGED_PG_CONFIG" --pgxs)")/../test/perl
fi
export TRAJ_PERL_MODULES=$modules

cluster_start max_prepared_transactions=4 autovacuum=off
loader_build
[ -e "$extensions/pgtap.control" ] ||
	ln -s "$("$PACKAGED_PG_CONFIG" --sharedir)"/extension/pgtap* "$TRAJ_CLUSTER/stage$extensions"
perl tools/harness.pl "$@"
