-- A day of aircraft over Switzerland, as reports (object, t, geom, speed, heading, level, status).
-- Speed is in knots, level is the altitude in feet, and status says whether that changes.
CREATE TEMP TABLE flights_report_file (milliseconds bigint, icao24 text, callsign text, lon float8, lat float8,
                                       altitude float8, speed float8, heading float8, climb float8);
\copy flights_report_file FROM PROGRAM 'gzip -dc "$TRAJ_DATA/flights/switzerland.csv.gz"' (FORMAT csv, HEADER)
CREATE TABLE reports AS
SELECT concat(icao24, ' ', callsign) AS object, to_timestamp(milliseconds / 1000.0) AS t, ST_Point(lon, lat, 4326) AS geom,
       speed, heading, altitude AS level, CASE WHEN climb > 300 THEN 'climbs' WHEN climb < -300 THEN 'sinks' ELSE 'level' END AS status
FROM flights_report_file;
