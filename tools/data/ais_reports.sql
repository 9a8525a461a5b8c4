-- An hour of ship reports from New York harbour, as reports (object, t, geom, speed, heading, level, status).
-- Speed is in knots, and level is the draught. The file writes a course above 204.7 degrees as 409.6 less, and 360 for none.
CREATE TEMP TABLE ais_report_file (t timestamp, lon float8, lat float8, mmsi text, speed float8, course numeric, status text, draught float8);
\copy ais_report_file FROM PROGRAM 'gzip -dc "$TRAJ_DATA/ais/NYHarbor_2020_06_30_first_hour.csv.gz" | cut -d, -f1-6,12,15' (FORMAT csv, HEADER)
CREATE TABLE reports AS
SELECT mmsi AS object, t AT TIME ZONE 'UTC' AS t, ST_Point(lon, lat, 4326) AS geom, speed,
       nullif((course + 409.6) % 409.6, 360)::float8 AS heading, draught AS level, status
FROM ais_report_file;
