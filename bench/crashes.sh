#!/usr/bin/env bash
# Does any index disagree with a scan after 100 crashes under load? The tests run a few of these.
# The arguments name the access methods; the default is all of them.
set -euo pipefail
cd "$(dirname "$0")/.."

CRASHES=$(awk -v scale="${SCALE:-1}" 'BEGIN { printf "%d", 100 * scale }')
export CRASHES
test=test/conformance/t/crashes.pl
tests=("${@/#/$test@}")

echo "crashes: $CRASHES for each access method"
tools/test.sh "${tests[@]:-$test}"
