-- The city as files: its roads as OpenStreetMap XML, and its trips as a fix every 15 s with an error of about 7 m.
SELECT setseed(0.2) \g /dev/null
ALTER TABLE roads RENAME TO true_roads;
CREATE TABLE true_network AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM true_roads;
ANALYZE true_network;

CREATE TABLE vertices AS
SELECT id AS way, path[1] AS seq, ST_Transform(vertex.geom, 4326) AS geom,
       CASE path[1] WHEN 1 THEN source WHEN ST_NPoints(true_roads.geom) THEN target ELSE 1000000 * path[1] + id END + 1 AS node
FROM true_roads, ST_DumpPoints(geom) vertex;

CREATE VIEW osm_file AS
SELECT xmlelement(NAME osm, xmlattributes('0.6' AS version),
    (SELECT xmlagg(xmlelement(NAME node, xmlattributes(node AS id, ST_Y(geom)::numeric(9, 7) AS lat, ST_X(geom)::numeric(10, 7) AS lon)) ORDER BY node)
     FROM (SELECT DISTINCT ON (node) * FROM vertices) nodes),
    (SELECT xmlagg(xmlelement(NAME way, xmlattributes(id), refs, xmlelement(NAME tag, xmlattributes('highway' AS k, highway AS v))) ORDER BY id)
     FROM true_roads
     JOIN (VALUES ('street', 'residential'), ('arterial', 'secondary'), ('highway', 'primary')) classes (kind, highway) USING (kind)
     JOIN (SELECT way AS id, xmlagg(xmlelement(NAME nd, xmlattributes(node AS ref)) ORDER BY seq) AS refs FROM vertices GROUP BY way) ways USING (id)));

CREATE VIEW probes AS
SELECT driver AS vehicle, t AS time, (ST_X(geom) + (random() + random() - 1) * 0.00022)::numeric(9, 6) AS lon,
       (ST_Y(geom) + (random() + random() - 1) * 0.00015)::numeric(8, 6) AS lat
FROM true_trips, true_network,
     traj_fixes(traj_transform(traj_resample(traj_track(traj_netpath(edges, times), net), '15 s'), 4326));

-- An edge of traj-load has its way's id times 10,000, and a way is one road of the city.
CREATE PROCEDURE compare_with_truth(side text, tenths integer) LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMP TABLE driven ON COMMIT DROP AS
    SELECT id, traj_netpath(edges, times) AS path FROM true_trips WHERE driver % 10 < tenths;
    CREATE INDEX ON driven USING nettra (path);

    CREATE TEMP TABLE corridors ON COMMIT DROP AS
    SELECT true_edges, array(SELECT sign(edge)::bigint * roads.id FROM unnest(true_edges) WITH ORDINALITY u (edge, seq)
                             JOIN roads ON osm_way_id = abs(edge) ORDER BY seq) AS edges
    FROM (SELECT edges[11:30] FROM true_trips WHERE driver % 10 = 0 AND cardinality(edges) > 40 ORDER BY id LIMIT 100) some_trips (true_edges);

    CREATE TEMP TABLE errors (what, value) ON COMMIT DROP AS
    SELECT 'speed map, median error', percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(kmh / (3.6 * mean) - 1))
    FROM speed_map JOIN traj_edge_speeds('driven', (SELECT net FROM true_network), '1 day') truth ON truth.edge = speed_map.edge / 10000
    UNION ALL
    SELECT unnest('{"corridors, trips missed or added", "corridors, error of the mean time"}'::text[]),
           unnest(ARRAY[sum(abs(found.trips - truth.trips)) / sum(truth.trips), avg(abs(found.seconds / truth.seconds - 1))])
    FROM corridors,
         LATERAL (SELECT count(*), avg(date_part('epoch', traj_travel_time(path, edges))) FROM trips
                  WHERE path @@ traj_follows(edges)) found (trips, seconds),
         LATERAL (SELECT count(*), avg(date_part('epoch', traj_travel_time(path, true_edges))) FROM driven
                  WHERE path @@ traj_follows(true_edges)) truth (trips, seconds);

    INSERT INTO bench.figures SELECT 'fixes', side, count(*), 'rows' FROM fixes UNION ALL SELECT what, side, 100 * value, 'in 100' FROM errors;
END $$;
