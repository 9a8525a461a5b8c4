-- # Flows between districts

-- Backstage: districts around twelve junctions.
CREATE TABLE districts AS
WITH centres AS (
    SELECT name, geom
    FROM unnest('{Docks,Mill End,Riverside,Foundry,Westgate,Market,Old Town,Eastfield,Orchard,College,Hilltop,Heath}'::text[])
             WITH ORDINALITY AS names (name, n)
    JOIN draw.junctions ON x = :columns * (2 * ((n - 1) % 4) + 1) / 8 + n * 7 % 5 - 2
                       AND y = :rows * (2 * ((n - 1) / 4) + 1) / 6 + n * 3 % 5 - 2)
SELECT name, ST_Intersection(cell.geom, town.geom) AS geom
FROM (SELECT ST_Envelope(ST_Collect(geom)) AS geom FROM roads) town,
     ST_Dump((SELECT ST_VoronoiPolygons(ST_Collect(geom)) FROM centres)) cell
JOIN centres ON ST_Intersects(cell.geom, centres.geom);

-- Backstage: each trip's track as a timeline.
CREATE TABLE rides AS SELECT id, driver, traj_timeline(track) AS timeline FROM tracks JOIN true_trips USING (id);

-- A cube is a schema of ordinary tables. It needs a period, a time zone and some places.
SELECT traj_cube_create('city', '1 hour', 'UTC');
INSERT INTO city.place (name, geom) SELECT name, geom FROM districts ORDER BY name;

-- `rides` has each trip as a timeline. They are already cut, so each is a journey between the districts of its ends.
-- A nightly job would load a day of them.
SELECT added, moves, facts FROM traj_cube_load('city', 'SELECT id, driver, NULL, timeline FROM rides');

-- A roll-up gives origin by destination, and counts each driver once, however many trips they made.
CREATE TABLE matrix AS SELECT place_id AS from_place_id, place AS from_place, to_place_id, to_place, steps, objects, length
FROM traj_cube_rollup('city', 'journeys') WHERE place_id > 0 AND to_place_id > 0;
SELECT from_place, to_place, steps AS trips, objects AS drivers, round(length / steps) AS metres
FROM matrix WHERE from_place <> to_place ORDER BY trips DESC, from_place LIMIT 5;

-- Figure: Flows of 30 trips or more, each on the right of its way. A dot's area is the trips that leave its district.
WITH nodes AS (SELECT id, name, ST_PointOnSurface(geom) AS geom, (SELECT sum(steps) FROM matrix WHERE from_place_id = id) AS trips
               FROM city.place WHERE id > 0)
SELECT draw.map(ST_Expand(draw.city(), 200), draw.streets(ST_Expand(draw.city(), 200)),
           (SELECT draw.shape(ST_Collect(ST_Boundary(geom)), draw.colour(6), 1.2, 0.7) FROM districts),
           (SELECT xmlagg(draw.shape(ST_OffsetCurve(ST_MakeLine(a.geom, b.geom), -8 - steps / 3.0), draw.colour(0), steps / 12.0, 0.6,
                                     format('%s to %s: %s trips', from_place, to_place, steps)) ORDER BY steps)
            FROM matrix JOIN nodes a ON a.id = from_place_id JOIN nodes b ON b.id = to_place_id WHERE a.id <> b.id AND steps >= 30),
           (SELECT xmlagg(draw.shape(geom, draw.colour(1), sqrt(2 * trips), 1, format('%s: %s trips', name, trips))) FROM nodes),
           (SELECT xmlagg(draw.label(ST_Translate(geom, 0, 3 * sqrt(2 * trips)), name)) FROM nodes)),
       draw.legend('trips', draw.colour(0), 'departures', draw.colour(1), 'border', draw.colour(6));

-- Figure: Trips from the district of each row to that of each column. Darker is more.
SELECT xmlelement(NAME svg, xmlattributes('chart' AS class, '-100 -34 920 420' AS "viewBox", 'img' AS role),
           (SELECT xmlagg(xmlconcat(
                       draw.shape(ST_MakeEnvelope(66 * to_place_id - 65, 1 - 31 * from_place_id, 66 * to_place_id - 1, 30 - 31 * from_place_id),
                                  draw.colour(0), 0, 0.04 + 0.7 * steps / (SELECT max(steps) FROM matrix),
                                  format('%s to %s: %s trips', from_place, to_place, steps)),
                       xmlelement(NAME text, xmlattributes(66 * to_place_id - 33 AS x, 31 * from_place_id - 11 AS y, 'x' AS class,
                                                           'fill:#1b2733' AS style), steps)))
            FROM matrix),
           (SELECT xmlagg(xmlconcat(xmlelement(NAME text, xmlattributes(66 * id - 33 AS x, -10 AS y, 'x' AS class), name),
                                    xmlelement(NAME text, xmlattributes(-10 AS x, 31 * id - 11 AS y, 'y' AS class), name)))
            FROM city.place WHERE id > 0));

-- A published cube serves BI users who may not see individuals. Its counts are exact, and it hides rows of fewer than k drivers.
SELECT traj_cube_publish('city', 'open', k => 5);
SELECT hour, steps AS trips, objects AS drivers FROM open.totals('journeys', '{hour of day}') ORDER BY trips DESC, hour LIMIT 3;
