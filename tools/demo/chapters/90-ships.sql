-- # Ships in a strait

-- Backstage: sixty ships in two lanes, two ferries across them, and a trawler that falls silent and meets a reefer.
SELECT setseed(0.3);
CREATE TABLE ship_reports AS
WITH voyages (ship, leaves, metres_a_second, course) AS (
    SELECT 'cargo ' || n, 21600 * random(), 5 + 4 * random(), CASE n % 2 WHEN 0 THEN course ELSE ST_Reverse(course) END
    FROM generate_series(1, 60) n, LATERAL (SELECT n % 2 * 2600 + 600 * (random() + random()) AS lane) l,
         ST_ChaikinSmoothing(ST_MakeLine(ARRAY[ST_Point(0, 3000 + lane), ST_Point(13000, 7500 + lane), ST_Point(30000, 5000 + lane)]), 4) course
    UNION ALL
    SELECT 'ferry ' || n, 1500 * n, 5, ST_MakeLine(ST_Point(9000 + leg % 2 * 2500 + n * 200, 1000 + (leg % 2) * 13000) ORDER BY leg)
    FROM generate_series(1, 2) n, generate_series(0, 8) leg GROUP BY n
    UNION ALL
    VALUES ('trawler', 0, 1.1, 'LINESTRING(28000 1000, 24000 2000, 22000 1500, 21000 12500, 24000 13000, 27000 13500)'::geometry),
           ('reefer', 11640, 1.1, 'LINESTRING(17000 14500, 21000 12600, 24000 13100, 26000 15000)'))
SELECT ship, timestamptz '2024-05-01 06:00+00' + round(leaves + second) * interval '1 s' AS t,
       ST_SetSRID(ST_SnapToGrid(ST_Translate(ST_LineInterpolatePoint(course, second * metres_a_second / ST_Length(course)),
                                             500000 + 10 * random(), 5000000 + 10 * random()), 0.1), (SELECT ST_SRID(geom) FROM roads LIMIT 1)) AS geom,
       round((metres_a_second * (0.97 + 0.06 * random()))::numeric, 1) AS speed,
       CASE WHEN ship = 'trawler' AND second < 5400 THEN 'fishing' ELSE 'under way' END AS status
FROM (SELECT ship, leaves, metres_a_second::float8, course FROM voyages) v,
     generate_series(0, floor(ST_Length(course) / metres_a_second)::int, 60) second
WHERE NOT (ship = 'trawler' AND second BETWEEN 6000 AND 15000);

-- Backstage: the sea that the maps show, and a line across the lanes.
CREATE TABLE strait AS
SELECT ST_MakeEnvelope(500000, 5000000, 530000, 5015500, srid) AS sea,
       ST_MakeLine(ST_Point(517000, 5005000, srid), ST_Point(517000, 5012000, srid)) AS gate
FROM (SELECT ST_SRID(geom) AS srid FROM ship_reports LIMIT 1) s;

-- Ships report more than their positions. A track keeps the rest as attributes, and `traj_with_gaps` marks the silences in which nobody knows where the ship was.
CREATE TABLE ships AS
SELECT ship, traj_with_gaps(traj_agg(geom, t, 'speed', speed, 'status', status), '20 min') AS track
FROM ship_reports GROUP BY ship;
CREATE INDEX ON ships USING k2tree (track);
SELECT ship, round((traj_summary(track, 'speed')).mean::numeric, 1) AS mean_speed,
       traj_text_at(track, 'status', '2024-05-01 07:00+00') AS at_seven, traj_gaps(track) AS gaps
FROM ships WHERE ship IN ('trawler', 'ferry 1') ORDER BY ship;

-- Who came within 300 m of whom? The index finds the pairs, and `traj_encounters` the periods. The trawler meets nobody in its gap, though it must have crossed both lanes.
CREATE TABLE encounters AS
SELECT a.ship, b.ship AS other, during, distance, traj_at(a.track, closest_at) AS geom
FROM ships a JOIN ships b ON b.track @@ traj_near(a.track, 300) AND a.ship < b.ship,
     traj_encounters(a.track, b.track, 300);
SELECT ship, other, lower(during)::time(0) AS since, (upper(during) - lower(during))::interval(0) AS lasted, round(distance) AS metres
FROM encounters ORDER BY lasted DESC LIMIT 5;

-- `traj_crossings` counts the traffic through a gate, each way.
SELECT direction, count(*) AS ships, round(avg(speed)::numeric, 1) AS metres_a_second
FROM strait JOIN ships ON track @@ traj_window(gate), traj_crossings(track, gate) GROUP BY direction ORDER BY direction;

-- Figure: The tracks, the gate, and where two ships were nearest in each encounter. The trawler's line stops at its gap.
SELECT draw.map(sea,
           (SELECT draw.shape(ST_Collect(traj_geometry(track)), '#9aa3ad', 0.6) FROM ships WHERE ship NOT IN ('trawler', 'reefer')),
           (SELECT xmlagg(draw.shape(traj_geometry(track), draw.colour(CASE ship WHEN 'trawler' THEN 0 ELSE 2 END), 2.5, 1, ship))
            FROM ships WHERE ship IN ('trawler', 'reefer')),
           draw.shape(gate, draw.colour(3), 4),
           (SELECT xmlagg(draw.shape(geom, draw.colour(1), 9, 1, format('%s and %s: %s m', ship, other, round(distance)))) FROM encounters)),
       draw.legend('trawler', draw.colour(0), 'reefer', draw.colour(2), 'gate', draw.colour(3), 'encounter', draw.colour(1))
FROM strait;

-- `traj_grid` divides each track's time among square cells, and their sums are a density map.
CREATE TABLE density AS
SELECT traj_grid_cell(cell_x, cell_y, 400, traj_srid(track)) AS geom, sum(seconds) AS seconds
FROM ships, traj_grid(track, 400) GROUP BY cell_x, cell_y, traj_srid(track);

-- Figure: The time that ships spent in each cell of 400 m. Darker is longer.
SELECT draw.map((SELECT sea FROM strait),
                xmlagg(draw.shape(geom, draw.colour(0), 0, 0.08 + 0.92 * seconds / (SELECT max(seconds) FROM density), round(seconds / 60) || ' min')))
FROM density;
