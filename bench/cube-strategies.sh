#!/usr/bin/env bash
# The three strategies of traj_cube_load, on timelines with a semtb index.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

bench_start
bench_sql -f bench/diaries.sql -f bench/cube-common.sql -f - <<'SQL'
CREATE INDEX ON diaries USING semtb (timeline);
SELECT format('CALL make_cube(%L, 1000)', strategy), 'CHECKPOINT',
       format('CALL bench.time(''load'', %L, %L)', strategy, load(strategy, :'diaries', strategy)),
       format('ANALYZE %I.period', strategy),
       format('CALL bench.report(''load'', %L, %L)', strategy, nullif('lifestep', strategy))
FROM unnest('{lifestep,cell,text}'::text[]) strategy \gexec
DO $$ BEGIN
    ASSERT checksum(facts('lifestep')) = ALL (ARRAY[checksum(facts('cell')), checksum(facts('text'))]),
           'the strategies give different facts';
END $$;
SQL
bench_report
