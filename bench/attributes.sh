#!/usr/bin/env bash
# What attributes take, and that a track without them costs no more than in an earlier release.
# BASELINE names a built checkout of that release, which the server's user can read.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start max_parallel_workers_per_gather=0 client_min_messages=warning
[ ! -d "$TRAJ_DATA/flights" ] || bench_sql -f tools/data/flights_reports.sql -f bench/attributes.sql

if [ -n "${BASELINE:-}" ]; then
	# The releases take turns, and the best time counts.
	bench_sql -c 'CREATE DATABASE current'
	bench_baseline
	for side in current baseline; do
		bench_sql -d $side -f bench/lib.sql -f bench/ships.sql -f bench/plain-tracks.sql -o /dev/null
	done
	bench_sql -c 'CREATE TABLE trials (side text, what text, value float8, unit text, answer text)'
	for side in current baseline baseline current current baseline baseline current current baseline; do
		bench_sql -d $side -c "COPY (SELECT '$side', * FROM measure()) TO STDOUT" | bench_sql -c 'COPY trials FROM STDIN'
	done
	bench_sql -v release="$RELEASE" <<-'END'
		DO $$ BEGIN ASSERT NOT EXISTS (SELECT FROM trials GROUP BY what HAVING min(answer) <> max(answer)), 'answers differ'; END $$;
		SELECT format('CALL bench.record(%L, %L, %s, %L)', what, replace(side, 'baseline', :'release'), min(value), unit)
		FROM trials GROUP BY what, side, unit \gexec
		-- The same code, timed twice, differs by a few percent.
		SELECT DISTINCT format('CALL bench.report(%L, ''current'', %L, times_worse => %s)', what, :'release',
		                       CASE unit WHEN 's' THEN 1.05 ELSE 1 END) FROM trials ORDER BY 1 \gexec
	END
fi
bench_report
