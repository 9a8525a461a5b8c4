# shellcheck shell=bash
# Installs missing Debian packages. Source it, then call need_packages.

# What building traj and starting a server with it takes.
# shellcheck disable=SC2034
SERVER_PACKAGES=(gcc libc6-dev make postgresql-15 postgresql-server-dev-15 postgresql-15-postgis-3)

# need_packages NAME...: installs those that are missing, or lists them and fails.
need_packages() {
	local name missing=() as_root=()

	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian. Make sure that you have the equivalents of: $*" >&2
		return 0
	fi
	for name in "$@"; do
		dpkg-query -W -f '${db:Status-Status}\n' "$name" 2>/dev/null | grep -qx installed ||
			missing+=("$name")
	done
	[ ${#missing[@]} -gt 0 ] || return 0

	echo "Installing the missing Debian packages: ${missing[*]}"
	[ "$(id -u)" = 0 ] || as_root=(sudo)
	if ! { "${as_root[@]}" apt-get update -qq &&
		"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
			apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null; }; then
		echo "Could not install them. As root, run:" >&2
		echo "    apt-get install ${missing[*]}" >&2
		return 1
	fi
}
