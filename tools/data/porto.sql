-- Loads the data set porto: porto_edges, porto_net (net) and porto_tracks (trip_id, taxi_id, track).
CREATE TABLE porto_edges (id bigint PRIMARY KEY, source bigint, target bigint, cost float8,
                          reverse_cost float8, geom geometry(LineString, 4326), osm_way_id bigint,
                          highway text);
\copy porto_edges FROM PROGRAM 'gzip -dc "$TRAJ_DATA/porto/edges.csv.gz"' (FORMAT csv, HEADER)

CREATE TABLE porto_net AS
SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM porto_edges;

CREATE TEMP TABLE porto_csv (trip_id bigint, call_type text, origin_call text, origin_stand text,
                             taxi_id bigint, start bigint, day_type text, missing_data boolean,
                             polyline jsonb);
\copy porto_csv FROM PROGRAM 'gzip -dc "$TRAJ_DATA/porto/train-1000.csv.gz"' (FORMAT csv, HEADER)

-- A polyline has a position every 15 seconds.
CREATE TABLE porto_tracks AS
SELECT trip_id, taxi_id,
       traj_agg(ST_Point((fix -> 0)::float8, (fix -> 1)::float8, 4326),
                to_timestamp(start + 15 * (n - 1))) AS track
FROM porto_csv, jsonb_array_elements(polyline) WITH ORDINALITY AS fixes (fix, n)
GROUP BY trip_id, taxi_id;

DROP TABLE porto_csv;
ANALYZE porto_edges, porto_net, porto_tracks;
