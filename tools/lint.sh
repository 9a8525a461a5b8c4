#!/usr/bin/env bash
# Checks the format of the given files, or of all, and lints them. The source must also compile
# without a warning.
set -euo pipefail
# shellcheck source=tools/packages.sh
. "$(dirname "$0")/packages.sh"
cd "$(dirname "$0")/.."

need_packages "${SERVER_PACKAGES[@]}" "${LOADER_PACKAGES[@]}" git clang-format clang-tidy shellcheck libperl-critic-perl
read -ra flags <<<"$(make -s -f src/load/Makefile flags) $("$PG_CONFIG" --cppflags)"
server_headers=$("$PG_CONFIG" --includedir-server)
flags+=(-isystem "$server_headers")
files=$(git ls-files --cached --others --exclude-standard -- "$@")
status=0

# check PATTERN COMMAND...: runs the command with each file whose name matches in place of {}.
check() {
	{ grep -E "$1" <<<"$files" || true; } | xargs -r -I{} -P "$(nproc)" "${@:2}" || status=1
}

check '\.([ch]|cpp)$' clang-format --dry-run -Werror {}
check '\.sh$|^\.ci/run$' shellcheck -x {}
check '\.p[lm]$' perlcritic --quiet --verbose '%f:%l: %m\n' {}
# At its default depth, the static analyzer alone would take most of CI's time.
check '\.c$' clang-tidy --quiet {} -- "${flags[@]}" -fno-caret-diagnostics \
	-Xclang -analyzer-config -Xclang max-nodes=25000

# This is the ordinary build with more warnings, so the tests need not compile again. PostgreSQL
# fixes the parameters of SQL functions and callbacks, so some go unused.
sed -n 's/^\(src\/.*\)\.c$/\1.o build\/\1.o/p' <<<"$files" | xargs rm -f traj.so build/traj-load
make -s -k -j"$(nproc)" all traj-load COPT="-Wextra -Werror -Wno-unused-parameter -isystem $server_headers" || status=1
exit $status
