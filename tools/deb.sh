#!/usr/bin/env bash
# Builds the Debian package from the archive of "make dist", and leaves it in build/.
set -euo pipefail
# shellcheck source=tools/packages.sh
. "$(dirname "$0")/packages.sh"
cd "$(dirname "$0")/.."

need_packages "${SERVER_PACKAGES[@]}" "${LOADER_PACKAGES[@]}" "${PACKAGING_PACKAGES[@]}"
unset MAKEFLAGS MAKELEVEL
make -s dist
version=$(dpkg-parsechangelog -S Version)
source=traj-${version%-*}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

tar -xf "build/$source.tar.gz" -C "$scratch"
(cd "$scratch/$source" && dpkg-buildpackage --build=binary --no-sign)
mv -v "$scratch"/*.deb build/
