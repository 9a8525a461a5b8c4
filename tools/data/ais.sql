-- An hour of ship reports from New York harbour, as ais_fixes (object, t, geom).
CREATE TEMP TABLE ais_file (t timestamp, lon float8, lat float8, mmsi text);
\copy ais_file FROM PROGRAM 'gzip -dc "$TRAJ_DATA/ais/NYHarbor_2020_06_30_first_hour.csv.gz" | cut -d, -f1-4' (FORMAT csv, HEADER)
CREATE TABLE ais_fixes AS
SELECT mmsi AS object, t AT TIME ZONE 'UTC' AS t, ST_Point(lon, lat, 4326) AS geom FROM ais_file;
