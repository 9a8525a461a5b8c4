-- Loads the data set chicago, in metres: chicago_edges, chicago_net (net) and chicago_tracks
-- (trip_id, track). The source does not say what its edges' flag means, so all are open both ways.
CREATE TEMP TABLE chicago_vertices (id bigint PRIMARY KEY, x float8, y float8);
CREATE TEMP TABLE chicago_links (id bigint, source bigint, target bigint, flag integer);
CREATE TEMP TABLE chicago_fixes (trip_id integer, seq integer, x float8, y float8, t float8);
\copy chicago_vertices FROM PROGRAM 'gzip -dc "$TRAJ_DATA/chicago/chicago_vertices_osm.txt.gz"' (FORMAT csv)
\copy chicago_links FROM PROGRAM 'gzip -dc "$TRAJ_DATA/chicago/chicago_edges_osm.txt.gz"' (FORMAT csv)
\copy chicago_fixes FROM PROGRAM 'gzip -dc "$TRAJ_DATA/chicago/fixes.csv.gz"' (FORMAT csv, HEADER)

CREATE TABLE chicago_edges AS
SELECT l.id, source, target, ST_Length(geom) AS cost, ST_Length(geom) AS reverse_cost, geom
FROM chicago_links l
JOIN chicago_vertices s ON s.id = source
JOIN chicago_vertices t ON t.id = target,
ST_MakeLine(ST_Point(s.x, s.y, 32616), ST_Point(t.x, t.y, 32616)) AS geom;

CREATE TABLE chicago_net AS
SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM chicago_edges;

CREATE TABLE chicago_tracks AS
SELECT trip_id, traj_agg(ST_Point(x, y, 32616), to_timestamp(t)) AS track
FROM chicago_fixes GROUP BY trip_id;

DROP TABLE chicago_vertices, chicago_links, chicago_fixes;
ANALYZE chicago_edges, chicago_net, chicago_tracks;
