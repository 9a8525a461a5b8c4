# shellcheck shell=bash
# Installs missing Debian packages. Source it, then call need_packages.

# What building traj and starting a server with it takes.
# shellcheck disable=SC2034
SERVER_PACKAGES=(gcc libc6-dev libxml2-dev make postgresql-15 postgresql-server-dev-15 postgresql-15-postgis-3)
# What building traj-load takes besides.
# shellcheck disable=SC2034
LOADER_PACKAGES=(pkgconf libpq-dev libarchive-dev zlib1g-dev g++ libosmium2-dev libexpat1-dev libbz2-dev)
# What making the Debian package takes besides.
# shellcheck disable=SC2034
PACKAGING_PACKAGES=(git build-essential debhelper postgresql-server-dev-all)
PACKAGED_PG_CONFIG=/usr/lib/postgresql/15/bin/pg_config

# On Debian, a bare pg_config means the newest version that is installed, which need not be these.
export PG_CONFIG=${PG_CONFIG:-pg_config}
if [ "$PG_CONFIG" = pg_config ] && command -v dpkg-query >/dev/null; then
	PG_CONFIG=$PACKAGED_PG_CONFIG
fi
# The scripts change their folder and their PATH.
[[ $PG_CONFIG != [!/]*/* ]] || PG_CONFIG=$PWD/$PG_CONFIG

# install_packages NAME...: as root, or through sudo.
install_packages() {
	local as_root=()

	[ "$(id -u)" = 0 ] || as_root=(sudo)
	command -v "${as_root[0]:-apt-get}" >/dev/null || return 1
	echo "Installing the missing Debian packages, which can take a few minutes: $*"
	# One broken source fails the update, though the others may have all that is needed.
	"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive bash -c \
		'apt-get update -qq; apt-get install -y -qq --no-install-recommends "$@"' apt "$@" >/dev/null
}

# need_packages NAME...: installs those that are missing, or lists them and fails. Whoever names
# another server in PG_CONFIG also provides its PostGIS.
need_packages() {
	local name missing=()

	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian. Make sure that you have the equivalents of: $*" >&2
		command -v "$PG_CONFIG" >/dev/null
		return
	fi
	for name in "$@"; do
		[[ $name != postgresql-* || $PG_CONFIG = "$PACKAGED_PG_CONFIG" ]] || continue
		dpkg-query -W -f '${db:Status-Status}\n' "$name" 2>/dev/null | grep -qx installed ||
			missing+=("$name")
	done
	if [ ${#missing[@]} -gt 0 ] && ! install_packages "${missing[@]}"; then
		echo "Some packages are missing and could not be installed. As root, run:" >&2
		echo "    apt-get install ${missing[*]}" >&2
		return 1
	fi
}
