#!/usr/bin/env bash
# How far are matched routes from the true ones, with default arguments? The cases are real, so
# SCALE cannot add any; below 1 it takes every fifth.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data kubicka
bench_start
[[ $SCALE != 0.* ]] || export KUBICKA_CASES='?0'
bench_sql -f tools/data/kubicka.sql -f - <<'SQL'
SELECT format('CALL bench.record(%1$L, ''traj_match'', %2$s, ''m in 100 m'');
               CALL bench.report(%1$L, ''traj_match'', bound => %3$L)',
              'route mismatch, ' || fixes, 100 * sum(added + missed) / sum(length), target)
FROM (VALUES (1, 'all fixes', 2), (10, 'every 10th', NULL), (30, 'every 30th', 5),
             (120, 'every 120th', NULL)) rates (nth, fixes, target),
     kubicka_errors(nth)
GROUP BY nth, fixes, target ORDER BY nth \gexec
SQL
bench_report
