-- Loads the New York subway's feed, and runs on it the recipe of docs/transit.md, which names the tables.
-- It takes the days from 3 September 2018, a holiday, to :last_day, by default a week.
\setenv UNZIP_FEED 'perl -MIO::Uncompress::Unzip=unzip -e unzip(shift,q(-),Name=>shift)||die'
CREATE TABLE gtfs_trips (route_id text, service_id text, trip_id text, trip_headsign text, direction_id integer, shape_id text);
CREATE TABLE stop_times (trip_id text, arrival_time interval, departure_time interval, stop_id text,
                         stop_sequence integer, pickup_type integer, drop_off_type integer);
CREATE TABLE calendar (service_id text, monday boolean, tuesday boolean, wednesday boolean, thursday boolean,
                       friday boolean, saturday boolean, sunday boolean, start_date date, end_date date);
CREATE TABLE calendar_dates (service_id text, date date, exception_type integer);
\copy gtfs_trips FROM PROGRAM '$UNZIP_FEED "$TRAJ_DATA/gtfs-nyc-subway/nyc_subway.zip" trips.txt' (FORMAT csv, HEADER match)
\copy stop_times FROM PROGRAM '$UNZIP_FEED "$TRAJ_DATA/gtfs-nyc-subway/nyc_subway.zip" stop_times.txt' (FORMAT csv, HEADER match)
\copy calendar FROM PROGRAM '$UNZIP_FEED "$TRAJ_DATA/gtfs-nyc-subway/nyc_subway.zip" calendar.txt' (FORMAT csv, HEADER match)
\copy calendar_dates FROM PROGRAM '$UNZIP_FEED "$TRAJ_DATA/gtfs-nyc-subway/nyc_subway.zip" calendar_dates.txt' (FORMAT csv, HEADER match)
ANALYZE gtfs_trips, stop_times, calendar, calendar_dates;

\set zone America/New_York
\set first_day 2018-09-03
\if :{?last_day}
\else
    \set last_day 2018-09-09
\endif
\set recipe `sed -n '/^CREATE TABLE nodes/,/^VACUUM/p' docs/transit.md`
:recipe
