#!/usr/bin/env bash
# How far are matched routes from the true ones, with default arguments, and does confidence tell? The cases
# are real, so SCALE cannot add any; below 1 it takes every fifth. The model's constants were chosen on the
# cases whose number is a multiple of 4, and the others are held out.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data kubicka
bench_start
[[ $SCALE != 0.* ]] || export KUBICKA_CASES='?0'
bench_sql -f tools/data/kubicka.sql -f - <<'SQL'
SELECT format('CALL bench.record(%1$L, %2$L, %3$s, ''m in 100 m''); CALL bench.report(%1$L, %2$L, bound => %4$L)',
              'route mismatch, ' || fixes, coalesce(half, 'all cases'), 100 * sum(added + missed) / sum(length), target)
FROM (VALUES (1, 'all fixes', 1.2), (10, 'every 10th', NULL), (30, 'every 30th', 2), (60, 'every 60th', NULL),
             (120, 'every 120th', 7)) rates (nth, fixes, target),
     kubicka_errors(nth), LATERAL (VALUES (CASE name::integer % 4 WHEN 0 THEN 'tuning half' ELSE 'held-out half' END)) halves (half)
GROUP BY nth, fixes, target, ROLLUP (half) ORDER BY nth, half \gexec

-- A visit is wrong if the true route has its arc less often.
CREATE TABLE visits AS
SELECT v.length, confidence >= 0.9 AS is_sure,
       row_number() OVER (PARTITION BY name, edge ORDER BY confidence DESC) > cardinality(array_positions(route, edge)) AS is_wrong
FROM kubicka_cases, LATERAL (SELECT traj_agg(geom, t) AS sample FROM traj_fixes(track) WHERE seq % 120 = 1) s,
     traj_match(sample, net), traj_visits(path, net) v
WHERE name::integer % 4 <> 0;
SELECT 100 * sum(length) FILTER (WHERE is_sure) / sum(length) AS sure,
       100 * sum(length * is_wrong::integer) / sum(length) AS wrong,
       100 * sum(length * is_wrong::integer) FILTER (WHERE is_sure) / sum(length) FILTER (WHERE is_sure) AS sure_wrong
FROM visits \gset
\set what 'every 120th, held-out half'
CALL bench.record(:'what', 'length with a confidence of 0.9', :sure, '%');
CALL bench.report(:'what', 'length with a confidence of 0.9', bound => 60);
CALL bench.record(:'what', 'wrong of that', :sure_wrong, 'm in 100 m');
CALL bench.record(:'what', 'wrong of all', :wrong, 'm in 100 m');
CALL bench.report(:'what', 'wrong of that', 'wrong of all', times_better => 3);
SQL
bench_report
