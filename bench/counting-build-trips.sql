-- The tables of counting-build.sh. The city's arrays pass through no table, which would be five times as large.
CREATE EXTENSION file_fdw;
CREATE SERVER programs FOREIGN DATA WRAPPER file_fdw;
CREATE PROCEDURE make_trips(name text, city text, trips bigint) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE FOREIGN TABLE true_trips (id bigint, driver bigint, edges bigint[], times timestamptz[])
                    SERVER programs OPTIONS (program %L, format ''binary'')', format('%s 129 129 %s 366', city, trips));
    EXECUTE format('CREATE TABLE %I AS SELECT id, traj_netpath(edges, times) AS path FROM true_trips', name);
    DROP FOREIGN TABLE true_trips;
END $$;

CALL make_trips('trips', :'city', (200000 * :scale)::bigint);
CALL make_trips('more_trips', :'city', (2000000 * :scale)::bigint);
CREATE TABLE copies AS SELECT n AS id, path FROM (SELECT path FROM trips WHERE traj_count(path) = 57 LIMIT 1) one,
                                                 generate_series(1, (SELECT count(*) FROM trips)) n;
VACUUM (FREEZE) trips, more_trips, copies;
CHECKPOINT;
