-- Loads the Shanghai taxi paths into shanghai_trips(id, path). They have no times.
CREATE TEMP TABLE shanghai_rows (id serial, origin bigint, destination bigint, edges text, length int);
\copy shanghai_rows (origin, destination, edges, length) FROM PROGRAM 'gzip -dc "$TRAJ_DATA/shanghai-paths/path.csv.gz"' (FORMAT csv, HEADER)

CREATE TABLE shanghai_trips AS
SELECT id, traj_netpath(string_to_array(edges, '_')::bigint[]) AS path FROM shanghai_rows;
ANALYZE shanghai_trips;
