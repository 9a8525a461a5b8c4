-- Loads route 801 of the data set austin-bus: austin_fixes, austin_timetable (trip_id, seq, due, geom),
-- austin_shapes (direction, shape) and austin_runs (day, trip_id, vehicle_id, direction, shape, stops, track).
CREATE TEMP TABLE austin_positions (vehicle_id text, t timestamptz, speed text, route_id text, trip_id text,
                                    lat float8, lon float8, headsign text);
CREATE TEMP TABLE austin_calls (trip_id text, due interval, stop_id text);
CREATE TEMP TABLE austin_stops (stop_id text, name text, lat float8, lon float8);
\copy austin_positions FROM PROGRAM 'gzip -dc "$TRAJ_DATA"/austin-bus/positions-*.csv.gz | grep ,801,' (FORMAT csv)
\copy austin_calls FROM PROGRAM 'gzip -dc "$TRAJ_DATA/austin-bus/schedule.csv.gz" | cut -d, -f1-3' (FORMAT csv, HEADER)
\copy austin_stops FROM PROGRAM 'gzip -dc "$TRAJ_DATA/austin-bus/stops.csv.gz"' (FORMAT csv, HEADER)
\set shape_0 `cat "$TRAJ_DATA/austin-bus/shapes_801_0.json"`
\set shape_1 `cat "$TRAJ_DATA/austin-bus/shapes_801_1.json"`

CREATE TABLE austin_shapes AS
SELECT direction, ST_MakeLine(ST_Point(shape_pt_lon, shape_pt_lat, 4326) ORDER BY shape_pt_sequence) AS shape
FROM (VALUES (0, :'shape_0'::jsonb), (1, :'shape_1')) files (direction, points),
     jsonb_to_recordset(points) AS (shape_pt_lon float8, shape_pt_lat float8, shape_pt_sequence integer)
GROUP BY direction;

-- A day of service ends at three in the morning.
CREATE TABLE austin_fixes AS
SELECT DISTINCT ON (vehicle_id, t) (t AT TIME ZONE 'America/Chicago' - interval '3 hours')::date AS day,
       trip_id, vehicle_id, t, ST_Point(lon, lat, 4326) AS geom
FROM austin_positions WHERE route_id = '801' ORDER BY vehicle_id, t, trip_id;

CREATE TABLE austin_timetable AS
SELECT trip_id, row_number() OVER (PARTITION BY trip_id ORDER BY due) AS seq, due, ST_Point(lon, lat, 4326) AS geom
FROM (SELECT DISTINCT * FROM austin_calls WHERE trip_id IN (SELECT trip_id FROM austin_fixes)) calls
JOIN austin_stops USING (stop_id);

-- The feed gives a bus its next trip only once it has left, so a track has some minutes on each side.
CREATE TABLE austin_runs AS
SELECT day, trip_id, vehicle_id, direction, shape, stops,
       (SELECT traj_agg(geom, t) FROM austin_fixes f
        WHERE f.vehicle_id = runs.vehicle_id AND t BETWEEN since - interval '15 minutes' AND until + interval '15 minutes') AS track
FROM (SELECT day, trip_id, vehicle_id, min(t) AS since, max(t) AS until FROM austin_fixes GROUP BY 1, 2, 3) runs
JOIN (SELECT trip_id, array_agg(geom ORDER BY seq) AS stops FROM austin_timetable GROUP BY 1) lines USING (trip_id),
     LATERAL (SELECT * FROM austin_shapes ORDER BY ST_StartPoint(shape) <-> stops[1] LIMIT 1) nearest;

DROP TABLE austin_positions, austin_calls, austin_stops;
