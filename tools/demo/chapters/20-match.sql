-- # From fixes to roads

-- `traj_agg` gathers each trip's fixes, in any order, into one `trajectory`.
CREATE TABLE tracks AS
SELECT id::bigint, traj_agg(geom, t) AS track FROM fixes GROUP BY id;

-- `traj_match` finds the roads that each track drove, as a `netpath`.
CREATE TABLE trips AS
SELECT id, piece, path FROM tracks, network, traj_match(track, net);

-- A path knows when each edge was entered and left. A negative edge was driven against the way it is drawn.
SELECT visit.* FROM trips, traj_visits(path) visit WHERE id = 1 LIMIT 4;

-- Backstage: a close-up, and some trips that turn in it and keep out of each other's way.
CREATE TABLE draw.close_up AS
SELECT ST_Expand(geom, 900, 480) AS box FROM draw.junctions WHERE (x, y) = (:columns / 2 - 3, :rows / 2 + 4);
CREATE TABLE draw.examples (n serial, id bigint, line geometry);
DO $$
DECLARE
    trip record;
BEGIN
    FOR trip IN SELECT id, ST_Intersection(traj_geometry(path, net), box) AS line
                FROM trips, network, draw.close_up WHERE id <= 1000 ORDER BY id LOOP
        INSERT INTO draw.examples (id, line)
        SELECT trip.id, trip.line
        WHERE ST_Length(trip.line) > 600 AND ST_Area(ST_ConvexHull(trip.line)) > 30000
          AND NOT EXISTS (SELECT FROM draw.examples WHERE ST_Length(ST_Intersection(line, trip.line)) > 0);
    END LOOP;
END $$;

-- Figure: A close-up of some trips: their fixes as dots, and the matched paths as lines.
SELECT draw.map(box, draw.streets(box, 3),
    (SELECT xmlagg(draw.shape(line, draw.colour(n), 4, 0.55, 'trip ' || id)) FROM draw.examples),
    (SELECT xmlagg(xmlconcat(draw.shape(dots, 'white', 10), draw.shape(dots, draw.colour(n), 7)))
     FROM draw.examples, LATERAL (SELECT ST_Points(track::geometry) AS dots FROM tracks WHERE id = examples.id) track))
FROM draw.close_up;

-- The city is generated, so the truth is known. This is the share of the matched edges that were really driven.
SELECT count(DISTINCT id) AS trips, count(*) AS edges,
       round(100 * avg((edge = ANY (truth.edges))::int), 2) AS percent_right
FROM trips JOIN true_trips truth USING (id), unnest(traj_edges(path)) edge;
