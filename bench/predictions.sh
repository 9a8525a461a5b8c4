#!/usr/bin/env bash
# How many will be in this zone? pratree beside plain columns, and how well straight lines predict.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

# rate SCRIPT: how many times a second one client runs it.
rate() {
	pgbench -n -M prepared -T 10 -D movers="$movers" -f <(echo "$1") | awk '/^tps/ { print $3 }'
}

# under_load SIDE UPDATE QUERY: one client updates single rows while another counts.
under_load() {
	local corner=$'\\set x random(0, 9000)\n\\set y random(0, 9000)\n' updates

	rate "$corner$3" >"$TRAJ_CLUSTER/queries" &
	updates=$(rate $'\\set id random(1, :movers)\n'"$corner$2")
	wait $!
	bench_sql <<-SQL
		CALL bench.record('updates, with counts running', '$1', $updates, '/s');
		CALL bench.record('counts, with updates running', '$1', $(<"$TRAJ_CLUSTER/queries"), '/s');
	SQL
}

bench_start autovacuum_naptime=1s
bench_sql -f bench/predictions.sql -c 'ALTER SYSTEM SET autovacuum = on' -c 'DO $$ BEGIN PERFORM pg_reload_conf(); END $$'
movers=$(bench_sql -Atc 'SELECT count(*) FROM plain')
under_load pratree \
	'UPDATE fleet SET motion = traj_motion(ST_Point(:x, :y), velocity(), velocity(), to_timestamp(0)) WHERE id = :id' \
	'SELECT count(*) FROM fleet WHERE motion @@ zone(:x, :y, 1000, 10, 50)'
under_load GiST \
	'UPDATE points SET (geom, x, y, vx, vy, t) = (ST_Point(:x, :y), :x, :y, velocity(), velocity(), 0) WHERE id = :id' \
	'SELECT count(*) FROM points WHERE geom && reach(:x, :y, 1000, 50) AND passes(x, y, vx, vy, t, :x, :y, 1000, 10, 50)'
bench_sql <<-SQL
	CALL bench.report('updates, with counts running', 'pratree', 'GiST');
	CALL bench.report('counts, with updates running', 'pratree', 'GiST');
SQL
if [ -d "$TRAJ_DATA/ais" ] && [ -d "$TRAJ_DATA/liverpool-bus" ]; then
	bench_sql -f tools/data/ais.sql -f tools/data/liverpool-bus.sql -f bench/predictions-real.sql
fi
bench_report
