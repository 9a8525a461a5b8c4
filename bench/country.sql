-- A grid of two million edges over 10 by 7 degrees, and one track of a million fixes that drives
-- east and west through it, 20 m apart and up to 10 m off. A roadnet has at most 1 GB, so
-- the grid stops growing at a scale of 2.
SELECT setseed(0.1), ceil(1000 * sqrt(least(:scale, 2)))::integer AS side \gset

CREATE UNLOGGED TABLE country_edges AS
SELECT 2 * node + north + 1 AS id, node AS source, node + CASE north WHEN 1 THEN :side ELSE 1 END AS target,
       ST_MakeLine(ST_Point(5 + x * 0.01, 47 + y * 0.007, 4326),
                   ST_Point(5 + (x + 1 - north) * 0.01, 47 + (y + north) * 0.007, 4326)) AS geom
FROM generate_series(0, :side - 1) x, generate_series(0, :side - 1) y, generate_series(0, 1) north,
     LATERAL (SELECT y * :side + x AS node) n
WHERE CASE north WHEN 1 THEN y ELSE x END < :side - 1;

CALL bench.time('a country', 'traj_roadnet', 'CREATE TABLE country_net AS
    SELECT traj_roadnet(id, source, target, geom, 1, 1) AS net FROM country_edges');
CALL bench.report('a country', 'traj_roadnet');

-- It takes 40 fixes to drive an edge, and every row of the grid ends with one edge north.
CREATE TABLE country_tracks AS
SELECT 1 AS trip_id,
       traj_agg(ST_Point(5 + 0.01 * CASE row % 2 WHEN 0 THEN least(along, :side - 1) ELSE greatest(:side - 1 - along, 0) END
                           + 0.0002 * (random() - 0.5),
                         47 + 0.007 * (row + greatest(along - :side + 1, 0)) + 0.00014 * (random() - 0.5), 4326),
                to_timestamp(i)) AS track
FROM generate_series(20, least(1e6 * :scale, 40 * :side * (:side - 1))::integer - 20) i,
     LATERAL (SELECT i / (40 * :side) AS row, i % (40 * :side) / 40.0 AS along) place;
ANALYZE country_net, country_tracks;

\ir peak.sql

\connect
SELECT postgis_lib_version();
SELECT peak_megabytes() AS before \gset
CALL match_all('one track across it', 'new connection', 'country_tracks', 'country_net');
CALL bench.record('one track across it', 'memory', peak_megabytes() - :before, 'MB');
CALL bench.report('one track across it', 'memory');
DO $$
BEGIN
    ASSERT (SELECT array_agg(traj_count(path)) = ARRAY[min(traj_count(track)) / 40 + 1]
            FROM country_tracks, country_net, traj_match(track, net)), 'the track is not matched edge for edge';
END $$;
