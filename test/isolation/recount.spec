# An UPDATE that has waited for a row counts again, for the row's new version.

setup {
    CREATE TABLE trips AS SELECT traj_netpath(ARRAY[n % 3 / 2]) AS path FROM generate_series(1::bigint, 300) AS n;
    CREATE INDEX ON trips USING ctr (path);
    CREATE TABLE stops AS SELECT 0::bigint AS node, NULL::bigint AS trips;
}
teardown { DROP TABLE trips, stops; }

session mover
step move { BEGIN; UPDATE stops SET node = 1; }
step commit { COMMIT; }

session counter
step count { UPDATE stops SET trips = (SELECT count(*) FROM trips WHERE path @@ traj_uses(node)) RETURNING *; }

permutation move count commit
