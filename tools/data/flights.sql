-- A day of aircraft over Switzerland, as flights_fixes (object, t, geom).
CREATE TEMP TABLE flights_file (milliseconds bigint, icao24 text, callsign text, lon float8, lat float8);
\copy flights_file FROM PROGRAM 'gzip -dc "$TRAJ_DATA/flights/switzerland.csv.gz" | cut -d, -f1-5' (FORMAT csv, HEADER)
CREATE TABLE flights_fixes AS
SELECT concat(icao24, ' ', callsign) AS object, to_timestamp(milliseconds / 1000.0) AS t,
       ST_Point(lon, lat, 4326) AS geom
FROM flights_file;
