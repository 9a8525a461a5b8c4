-- # Fuel, then a shop, then a cafe

-- Backstage: places at random junctions.
SELECT setseed(0.6);
CREATE TABLE pois AS
SELECT n AS id, CASE WHEN n <= 36 THEN 'fuel' WHEN n <= 60 THEN 'shop' ELSE 'cafe' END AS kind, geom
FROM (SELECT row_number() OVER (ORDER BY random()) AS n, geom
      FROM (SELECT geom FROM draw.junctions WHERE geom && draw.city() ORDER BY x, y) junctions) drawn
WHERE n <= 72;

-- Backstage: the route of someone who goes to the nearest place each time, and a start where that does badly.
CREATE FUNCTION draw.nearest_first(start geometry) RETURNS geometry
RETURN (SELECT ST_MakeLine(ARRAY[start, a.geom, b.geom, c.geom])
        FROM (SELECT geom FROM pois WHERE kind = 'fuel' ORDER BY geom <-> start LIMIT 1) a,
             LATERAL (SELECT geom FROM pois WHERE kind = 'shop' ORDER BY geom <-> a.geom LIMIT 1) b,
             LATERAL (SELECT geom FROM pois WHERE kind = 'cafe' ORDER BY geom <-> b.geom LIMIT 1) c);
CREATE TABLE home AS
SELECT start FROM (SELECT geom FROM draw.junctions WHERE x % 4 = 0 AND y % 4 = 0) junctions (start),
                  traj_osr('pois', start, '{fuel,shop,cafe}')
WHERE seq = 3 AND ST_Expand(draw.city(), -300) ~ start
ORDER BY ST_Length(draw.nearest_first(start)) - total DESC LIMIT 1;

-- An `osr` index knows, for each place, the best way on through a sequence of kinds.
CREATE INDEX ON pois USING osr (geom, kind) WITH (sequences = 'fuel,shop,cafe');

-- So the shortest route past one of each is a single lookup.
SELECT seq, id, kind, round(leg) AS leg, round(total) AS total
FROM home, traj_osr('pois', start, '{fuel,shop,cafe}');

-- `traj_osr_cells` shows which fuel station is the best first stop from where. It need not be the nearest.
CREATE TABLE first_stops AS
SELECT * FROM traj_osr_cells('pois', '{fuel,shop,cafe}',
                             (SELECT ST_Envelope(ST_Collect(geom)) FROM roads), tolerance => 1);

-- Figure: The cells of the fuel stations, and two routes from one start. A darker cell has a longer way onward.
SELECT draw.map(draw.city(), draw.streets(),
           (SELECT xmlagg(xmlconcat(
                       draw.shape(cell, draw.colour(0), 0, 0.02 + 0.3 * weight / heaviest,
                                  format('fuel %s: %s m onward', id, round(weight))),
                       draw.shape(ST_Boundary(cell), draw.colour(0), 1, 0.6)))
            FROM (SELECT *, max(weight) OVER () AS heaviest FROM first_stops) cells),
           draw.shape(draw.nearest_first(start), draw.colour(6), 2.5),
           draw.shape(best, 'white', 8), draw.shape(best, draw.colour(1), 4),
           (SELECT xmlagg(draw.shape(geom, draw.colour(('{"fuel": 0, "shop": 2, "cafe": 4}'::json ->> kind)::int),
                                     10, 1, kind || ' ' || id)) FROM pois),
           draw.shape(start, 'black', 11), draw.label(start, 'start')),
       draw.legend('fuel', draw.colour(0), 'shop', draw.colour(2), 'cafe', draw.colour(4),
                   format('shortest, %s m', round(ST_Length(best))), draw.colour(1),
                   format('nearest first, %s m', round(ST_Length(draw.nearest_first(start)))), draw.colour(6))
FROM home, LATERAL (SELECT ST_MakeLine(start, ST_MakeLine(geom ORDER BY seq)) AS best
                    FROM traj_osr('pois', start, '{fuel,shop,cafe}')) route;
