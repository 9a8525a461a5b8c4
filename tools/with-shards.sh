#!/usr/bin/env bash
# Runs a command, psql by default, against a throwaway coordinator whose table "trips" lies on three
# throwaway shards. The table holds as many trips of a generated city as TRIPS says.
set -euo pipefail
# shellcheck source=tools/cluster.sh
. "$(dirname "$0")/cluster.sh"

need_packages "${SERVER_PACKAGES[@]}"
cluster_start jit=off
shards=(1 2 3)

# sql OPTION...: psql, at the root of the checkout.
sql() {
	(cd "$TRAJ_ROOT" && psql -Xq -v ON_ERROR_STOP=1 "$@")
}

for shard in "${shards[@]}"; do
	server_copy "shard$shard" $((PGPORT + shard))
	sql -p $((PGPORT + shard)) -f tools/shards/shard.sql
done
sql -f tools/shards/coordinator.sql
for shard in "${shards[@]}"; do
	sql -c "CREATE SERVER shard$shard FOREIGN DATA WRAPPER postgres_fdw
	        OPTIONS (host '$PGHOST', port '$((PGPORT + shard))', dbname '$PGDATABASE')" \
		-c "CREATE USER MAPPING FOR CURRENT_USER SERVER shard$shard" \
		-c "CALL attach_shard('shard$shard', $shard, ${#shards[@]})"
done

sql -v columns=33 -v rows=33 -v trips="${TRIPS:-20000}" -v days=28 -f tools/city/city.sql \
	-c 'INSERT INTO trips SELECT id, traj_netpath(edges, times) FROM true_trips' -c 'ANALYZE trips'
for shard in "${shards[@]}"; do
	sql -p $((PGPORT + shard)) -c 'REINDEX TABLE trips' -c 'VACUUM (ANALYZE) trips'
done

if [ $# = 0 ]; then
	echo "The table trips is on three shards, which \\des+ lists. All four servers go when you quit."
	# Ctrl-C is for psql, which cancels a query with it.
	trap : INT
fi
"${@:-psql}"
