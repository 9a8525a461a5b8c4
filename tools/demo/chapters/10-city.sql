-- # A city and its GPS fixes

-- Backstage: the roads, and the trips as they were really driven.
SELECT 49 AS columns, 33 AS rows, 4000 AS trips, 14 AS days \gset
\i tools/city/city.sql
ALTER TABLE roads RENAME TO true_roads;

-- Backstage: those roads as an OpenStreetMap file, with a way for each. A way's bend is a node of its own.
WITH points AS (
    SELECT id AS way, path[1] AS seq, (ARRAY[source, 1000000 + id, target])[path[1]] AS node, ST_Transform(point.geom, 4326) AS geom
    FROM true_roads, ST_DumpPoints(geom) point)
SELECT xmlelement(NAME osm, xmlattributes('0.6' AS version),
    (SELECT xmlagg(xmlelement(NAME node, xmlattributes(node AS id, ST_X(geom)::numeric(10, 7) AS lon, ST_Y(geom)::numeric(10, 7) AS lat)))
     FROM (SELECT DISTINCT ON (node) * FROM points) nodes),
    (SELECT xmlagg(xmlelement(NAME way, xmlattributes(id), nodes,
                              xmlelement(NAME tag, xmlattributes('highway' AS k, highway AS v)),
                              xmlelement(NAME tag, xmlattributes('maxspeed' AS k, maxspeed AS v))))
     FROM (SELECT way AS id, xmlagg(xmlelement(NAME nd, xmlattributes(node AS ref)) ORDER BY seq) AS nodes FROM points GROUP BY way) ways
     JOIN true_roads USING (id)
     JOIN (VALUES ('street', 'residential', 25), ('arterial', 'secondary', 50), ('highway', 'trunk', 60)) classes (kind, highway, maxspeed) USING (kind)))
\g build/city.osm

-- Backstage: a fix every ten seconds, with an error of 8 m on each axis.
SELECT setseed(0.5);
SELECT trip.id AS trip_id, to_timestamp(second) AS time,
       round(10 * (ST_X(truth) + error * cos(direction))) / 10 AS x,
       round(10 * (ST_Y(truth) + error * sin(direction))) / 10 AS y
FROM true_trips trip
CROSS JOIN LATERAL (SELECT edges[i] AS edge, date_part('epoch', times[i]) AS enter,
                           date_part('epoch', times[i + 1]) AS leave
                    FROM generate_subscripts(edges, 1) i) visit
JOIN true_roads ON true_roads.id = abs(edge),
LATERAL (SELECT second, (second - enter) / (leave - enter) AS part,
                8 * sqrt(-2 * ln(1 - random())) AS error, 2 * pi() * random() AS direction
         FROM generate_series(10 * ceil(enter / 10)::bigint, 10 * ceil(leave / 10)::bigint - 1, 10) second) fix,
ST_LineInterpolatePoint(geom, CASE WHEN edge > 0 THEN part ELSE 1 - part END) truth
\g (format=csv csv_fieldsep=, tuples_only=off) build/probes.csv

-- The input is two files. `traj-load` makes a network from an OpenStreetMap extract, here in the metres of a UTM zone.
\! traj-load osm --srid 32631 build/city.osm

-- The other file has two weeks of trips: a position every ten seconds, about ten metres off.
\! traj-load fixes --srid 32631 build/probes.csv

-- Backstage: the true trips, on the edges that the loader has made.
UPDATE true_trips SET edges = loaded
FROM (SELECT trip.id, array_agg(sign(way)::bigint * roads.id ORDER BY seq)
      FROM true_trips trip, unnest(edges) WITH ORDINALITY visits (way, seq) JOIN roads ON osm_way_id = abs(way)
      GROUP BY trip.id) moved (id, loaded)
WHERE true_trips.id = moved.id;

-- Backstage: what every map of the city starts from. Junctions are numbered row by row.
CREATE TABLE draw.junctions AS
SELECT DISTINCT (id - 1) % :columns AS x, (id - 1) / :columns AS y, ends.geom
FROM (SELECT source, ST_StartPoint(geom) FROM roads UNION SELECT target, ST_EndPoint(geom) FROM roads) ends (id, geom);
CREATE TABLE draw.river AS
SELECT ST_Buffer(ST_ChaikinSmoothing(ST_MakeLine(ST_Centroid(ST_Collect(a.geom, b.geom)) ORDER BY x), 2), 38) AS geom
FROM draw.junctions a JOIN draw.junctions b USING (x)
WHERE a.y = :rows / 2 - 4 AND b.y = a.y + 1;
CREATE TABLE draw.parks AS
SELECT ST_Collect(ST_Buffer(ST_Buffer(block.geom, -45), 25, 3)) AS geom
FROM ST_Dump((SELECT ST_Polygonize(geom) FROM roads)) block, draw.river
WHERE ST_Area(block.geom) > 110000 AND NOT ST_Intersects(block.geom, river.geom);
CREATE FUNCTION draw.city() RETURNS geometry
RETURN (SELECT ST_Expand(ST_Collect(geom), -390, -480) FROM roads);
CREATE FUNCTION draw.streets(extent geometry = draw.city(), zoom float8 = 1) RETURNS xml
RETURN xmlconcat(
    (SELECT draw.shape(geom, '#bcd9ea') FROM draw.river),
    (SELECT draw.shape(geom, '#dde9d0') FROM draw.parks),
    (SELECT draw.shape(ST_Collect(geom), '#d9d5ca', zoom) FROM roads WHERE highway = 'residential' AND geom && extent),
    (SELECT draw.shape(ST_Collect(geom), '#c4beae', 1.5 + zoom) FROM roads WHERE highway <> 'residential' AND geom && extent));

-- Figure: The roads, and the fixes of one day.
SELECT draw.map(draw.city(), draw.streets(), draw.shape(ST_Collect(geom), draw.colour(0), 2.2, 0.75)),
       draw.legend('fix', draw.colour(0), 'arterial', '#c4beae', 'street', '#d9d5ca')
FROM fixes WHERE t < '2024-01-02';

-- `roads` is an edge table, as pgRouting uses. `network` has it in one value, ready for matching and routing.
SELECT id, source, target, highway, cost, reverse_cost, speed FROM roads ORDER BY id LIMIT 3;

-- `fixes` is an ordinary table too.
SELECT id, t, ST_AsText(geom) AS geom FROM fixes ORDER BY id, t LIMIT 3;
