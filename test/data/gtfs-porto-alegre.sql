-- A bus feed in which only the ends of a trip have times, on Good Friday and the day after.
SELECT no_plan();
\! traj-load gtfs --quiet --from 2019-04-19 --to 2019-04-20 "$TRAJ_DATA/gtfs-porto-alegre/eptc.zip"
SET TimeZone = 'America/Sao_Paulo';

SELECT bag_eq('SELECT trip_id, day, traj_count(path)::bigint, traj_period(path) FROM gtfs.runs', $$
    SELECT trip_id, day, count(*), tstzrange(day + min(arrival_time), day + max(departure_time), '[]')
    FROM gtfs.stop_times JOIN gtfs.trips USING (trip_id) JOIN gtfs.calendar USING (service_id),
         LATERAL (VALUES (date '2019-04-19', friday), ('2019-04-20', saturday)) days (day, usual)
    WHERE coalesce((SELECT exception_type = 1 FROM gtfs.calendar_dates WHERE (service_id, date) = (trips.service_id, day)), usual)
    GROUP BY 1, 2$$, 'each trip runs on its days, from its first time to its last, through all its stops');
SELECT is((SELECT count(*) FROM gtfs.calls WHERE interpolated), count(*), 'every blank time is marked')
FROM gtfs.stop_times WHERE arrival_time IS NULL;
SELECT cmp_ok(count(*), '>', 100::bigint, 'there are runs') FROM gtfs.runs;
SELECT * FROM finish();
