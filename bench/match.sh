#!/usr/bin/env bash
# How fast is map matching: on real data, beside the release that BASELINE names, in parallel workers, and at the
# size of a country? How often does it invent a detour, and what does its evidence take?
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_needs_data porto
bench_needs_data chicago
bench_start max_parallel_workers_per_gather=0
load=(-f tools/data/porto.sql -f tools/data/chicago.sql -f bench/match.sql -o /dev/null)
bench_sql "${load[@]}"
if [ -n "${BASELINE:-}" ]; then
	bench_baseline
	bench_sql -d baseline -f bench/lib.sql "${load[@]}"
fi

# Each round has a new connection, which must load the network and has no route in its cache.
for _ in 1 2 3 4 5 6 7; do
	for set in porto chicago; do
		bench_sql -c "CALL match_all('$set', 'new connection', '${set}_tracks', '${set}_net')" \
			-c "CALL match_all('$set', 'again', '${set}_tracks', '${set}_net')"
		[ -z "${BASELINE:-}" ] || bench_sql -d baseline -c "CALL match_all('$set', '$RELEASE', '${set}_tracks', '${set}_net')"
	done
	bench_sql -c "CALL match_all('porto, a fix every 2 minutes', 'new connection', 'porto_sparse', 'porto_net')"
done
if [ -n "${BASELINE:-}" ]; then
	bench_sql -d baseline -c 'COPY rounds (what, side, speed) TO STDOUT' | bench_sql -c 'COPY rounds (what, side, speed) FROM STDIN'
	bench_sql -c "CALL bench.record('porto, long pieces', '$RELEASE', $(bench_sql -d baseline -Atc 'SELECT count(*) FROM long_pieces'), 'pieces')" \
		-c "CALL bench.report('porto, long pieces', '$RELEASE')"
fi
for _ in 1 2 3; do
	for workers in 0 1; do
		bench_sql -c "SET max_parallel_workers_per_gather = $workers" \
			-c "CALL match_all('porto many times', 'on $((workers + 1)) of the cores', 'porto_many', 'porto_net')"
	done
done
bench_sql -o /dev/null -v release="${RELEASE:-}" -f - <<'SQL'
CALL report_matching(:'release');
SELECT format('CALL bench.record(%1$L, %2$L, %3$s, %4$L); CALL bench.report(%1$L, %2$L, bound => %5$L)', what, side, value, unit, bound)
FROM (SELECT 'porto, long pieces', 'all', count(*), 'pieces', NULL::float8 FROM long_pieces
      UNION ALL
      SELECT 'porto, long pieces', 'with no confidence of 0.5 or less', count(*), 'pieces', 1
      FROM long_pieces, porto_net WHERE (SELECT min(confidence) FROM traj_visits(path, net)) > 0.5
      UNION ALL
      SELECT 'porto, a path', 'with its evidence', sum(pg_column_size(path))::float8 / sum(traj_count(path)), 'bytes a visit', 4.5
      FROM porto_tracks, porto_net, traj_match(track, net)) figures (what, side, value, unit, bound) \gexec
\i bench/country.sql
CALL report_matching(:'release');
SQL
bench_report
