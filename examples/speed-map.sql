-- From the tables of "traj-load osm" and "traj-load fixes" to the speed of traffic on each street.
-- It makes the tables tracks, trips and speed_map, and the file speed-map.geojson.
\set ON_ERROR_STOP on
\set QUIET on
BEGIN;

CREATE TABLE tracks AS SELECT id, traj_agg(geom, t) AS track FROM fixes GROUP BY id;

-- traj_trips cuts a vehicle's track where it parks, so that parking is not taken for a jam.
CREATE TABLE trips AS
SELECT id, path FROM tracks, traj_trips(tracks.track) trip, network, traj_match(trip.track, net) WHERE path IS NOT NULL;
CREATE INDEX ON trips USING nettra (path);

-- A row for each direction with three passes or more. A step of '1 hour' and a zone would give one for each hour.
CREATE TABLE speed_map AS
SELECT edge, name, passes, round(mean * 3.6)::integer AS kmh, round(speed * 3.6)::integer AS free_kmh,
       ST_Transform(CASE WHEN edge > 0 THEN geom ELSE ST_Reverse(geom) END, 4326)::geometry(LineString, 4326) AS geom
FROM traj_edge_speeds('trips', (SELECT net FROM network), step => '1 day') JOIN roads ON id = abs(edge)
WHERE mean IS NOT NULL;
ALTER TABLE speed_map ADD PRIMARY KEY (edge);
COMMIT;
ANALYZE tracks, trips, speed_map;

-- Each direction is drawn a little to its right. "stroke" is the colour that viewers of GeoJSON look for.
SELECT json_build_object('type', 'FeatureCollection', 'attribution', '© OpenStreetMap contributors',
                         'features', coalesce(json_agg(ST_AsGeoJSON(line.*, 'geom', 6)::json), '[]'))
FROM (SELECT edge, name, passes, kmh, free_kmh,
             CASE WHEN kmh < 0.4 * free_kmh THEN '#d7191c' WHEN kmh < 0.7 * free_kmh THEN '#fdae61' ELSE '#1a9641' END AS stroke,
             ST_Transform(ST_OffsetCurve(ST_Transform(geom, 3857), -4), 4326) AS geom
      FROM speed_map) line
\g (format=unaligned tuples_only) speed-map.geojson

\echo 'The map is in speed-map.geojson and in the table speed_map. Where most time is lost:'
SELECT name, edge, passes, kmh, free_kmh FROM speed_map
ORDER BY passes * ST_Length(geom::geography) * (1.0 / greatest(kmh, 1) - 1.0 / greatest(free_kmh, 1)) DESC, edge LIMIT 5;
