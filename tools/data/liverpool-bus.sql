-- Eight buses on one route, as bus_fixes (object, trip, t, geom).
CREATE TEMP TABLE bus_file (vehicle text, trip text, t timestamp, lat float8, lon float8);
\copy bus_file FROM PROGRAM 'cut -d, -f2-6 "$TRAJ_DATA/liverpool-bus/route14_outbound.csv"' (FORMAT csv, HEADER)
CREATE TABLE bus_fixes AS
SELECT vehicle AS object, trip, t AT TIME ZONE 'UTC' AS t, ST_Point(lon, lat, 4326) AS geom FROM bus_file;
