#!/usr/bin/env bash
# What do headings, reported speeds and the roads' usual speeds add to a match, on drives whose routes are known?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_start client_min_messages=warning
bench_sql -f tools/data/porto.sql -f bench/match-simulated.sql -o /dev/null -f - <<'SQL'
SELECT format('CALL bench.record(%1$L, ''with headings and speeds'', mismatch(%1$L, true), ''m in 100 m'');
               CALL bench.record(%1$L, ''without'', mismatch(%1$L, false), ''m in 100 m'');
               CALL bench.report(%1$L, ''with headings and speeds'', ''without'', times_better => %2$L)',
              receiver, CASE WHEN receiver IN ('every 60 s', 'every 120 s', 'every 300 s') THEN 1.5 END)
FROM seen GROUP BY receiver ORDER BY sum(traj_count(track)) DESC \gexec
SQL
bench_report
