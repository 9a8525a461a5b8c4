-- The amenities of Vancouver, as vancouver_pois (id, kind, geom). The file has a JSON object on each line.
CREATE TEMP TABLE vancouver_file (id serial, line json);
\copy vancouver_file (line) FROM PROGRAM 'gzip -dc "$TRAJ_DATA/vancouver-pois/amenities-vancouver.json.gz"' (FORMAT csv, DELIMITER e'\x01', QUOTE e'\x02')
CREATE TABLE vancouver_pois AS
SELECT id, line ->> 'amenity' AS kind, ST_Point((line ->> 'lon')::float8, (line ->> 'lat')::float8, 4326) AS geom
FROM vancouver_file;
