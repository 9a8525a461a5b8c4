-- # A city and its GPS fixes

-- Backstage: the roads, and the trips as they were really driven.
SELECT 49 AS columns, 33 AS rows, 4000 AS trips, 14 AS days \gset
\i tools/city/city.sql

-- Backstage: a fix every ten seconds, with an error of 8 m on each axis.
SELECT setseed(0.5);
CREATE TABLE fixes AS
SELECT trip.id AS trip_id, to_timestamp(second) AS t,
       ST_Point(round(10 * (ST_X(truth) + error * cos(direction))) / 10,
                round(10 * (ST_Y(truth) + error * sin(direction))) / 10, ST_SRID(truth)) AS geom
FROM true_trips trip
CROSS JOIN LATERAL (SELECT edges[i] AS edge, date_part('epoch', times[i]) AS enter,
                           date_part('epoch', times[i + 1]) AS leave
                    FROM generate_subscripts(edges, 1) i) visit
JOIN roads ON roads.id = abs(edge),
LATERAL (SELECT second, (second - enter) / (leave - enter) AS part,
                8 * sqrt(-2 * ln(1 - random())) AS error, 2 * pi() * random() AS direction
         FROM generate_series(10 * ceil(enter / 10)::bigint, 10 * ceil(leave / 10)::bigint - 1, 10) second) fix,
ST_LineInterpolatePoint(geom, CASE WHEN edge > 0 THEN part ELSE 1 - part END) truth;
ANALYZE fixes;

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
    (SELECT draw.shape(ST_Collect(geom), '#d9d5ca', zoom) FROM roads WHERE kind = 'street' AND geom && extent),
    (SELECT draw.shape(ST_Collect(geom), '#c4beae', 1.5 + zoom) FROM roads WHERE kind <> 'street' AND geom && extent));

-- Figure: The roads, and the fixes of one day.
SELECT draw.map(draw.city(), draw.streets(), draw.shape(ST_Collect(geom), draw.colour(0), 2.2, 0.75)),
       draw.legend('fix', draw.colour(0), 'arterial', '#c4beae', 'street', '#d9d5ca')
FROM fixes WHERE t < '2024-01-02';

-- The input is two ordinary tables. `roads` is an edge table, as pgRouting uses.
SELECT id, source, target, kind, cost, reverse_cost, round(ST_Length(geom)) AS metres
FROM roads ORDER BY id LIMIT 3;

-- `fixes` has two weeks of trips: a position every ten seconds, about ten metres off.
SELECT trip_id, t, ST_AsText(geom) AS geom, count(*) OVER () AS of_rows
FROM fixes ORDER BY trip_id, t LIMIT 3;
