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

-- Backstage: each trip as a timeline, with a minute's stop at either end.
CREATE TABLE journeys AS
SELECT id, driver, traj_timeline_agg(step) AS timeline
FROM true_trips, network, traj_geometry(edges, net) line, LATERAL (SELECT times[1], times[cardinality(times)]) t (since, until),
     LATERAL (VALUES (traj_lifestep('stop', ST_StartPoint(line), tstzrange(since - interval '1 min', since))),
                     (traj_lifestep('move', line, tstzrange(since, until), '{car}', ST_Length(line))),
                     (traj_lifestep('stop', ST_EndPoint(line), tstzrange(until, until + '1 min')))) steps (step)
GROUP BY id, driver;

-- A cube is a schema of ordinary tables. It needs a period, a time zone and some places.
SELECT traj_cube_create('city', '1 hour', 'UTC');
INSERT INTO city.place (name, geom) SELECT name, geom FROM districts ORDER BY name;

-- `journeys` has each trip as a timeline: a stop, a move and a stop. A nightly job would load a day of them.
SELECT added, stops, moves, unplaced, facts
FROM traj_cube_load('city', 'SELECT id, driver, NULL, timeline FROM journeys');

-- A roll-up counts each driver once, however many trips they made.
SELECT place, to_place, steps AS trips, objects AS drivers, round(length / steps) AS metres
FROM traj_cube_rollup('city', 'moves', '{place}') WHERE place <> to_place ORDER BY trips DESC, place LIMIT 5;

-- Figure: `traj_cube_network`: flows of 30 trips or more, each on the right of its way. A dot's area is the stops in its district.
WITH graph AS MATERIALIZED (SELECT * FROM traj_cube_network('city'))
SELECT draw.map(ST_Expand(draw.city(), 200), draw.streets(ST_Expand(draw.city(), 200)),
           (SELECT draw.shape(ST_Collect(ST_Boundary(geom)), draw.colour(6), 1.2, 0.7) FROM districts),
           (SELECT xmlagg(draw.shape(ST_OffsetCurve(geom, -8 - steps / 3.0), draw.colour(0), steps / 12.0, 0.6,
                                     format('%s to %s: %s trips', place, to_place, steps)) ORDER BY steps)
            FROM graph WHERE place_id <> to_place_id AND steps >= 30),
           (SELECT xmlagg(draw.shape(geom, draw.colour(1), sqrt(steps), 1, format('%s: %s stops', place, steps)))
            FROM graph WHERE kind = 'node'),
           (SELECT xmlagg(draw.label(ST_Translate(geom, 0, 3 * sqrt(steps)), place)) FROM graph WHERE kind = 'node')),
       draw.legend('trips', draw.colour(0), 'stops', draw.colour(1), 'border', draw.colour(6));

-- `traj_cube_matrix` reads origin by destination from a dense mirror of the facts.
CREATE TABLE matrix AS SELECT * FROM traj_cube_matrix('city', during => '[2024-01-01, 2024-01-15)');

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
