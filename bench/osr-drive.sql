-- Helsinki has its own sites, and Porto Alegre 1,500 beside random junctions. The baseline has no restrictions,
-- so neither side gets them.
SELECT setseed(0.26);
CREATE TABLE plain AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM roads;
CREATE TABLE nodes AS
SELECT DISTINCT ON (source) source AS node, ST_StartPoint(geom) AS geom FROM roads
JOIN (SELECT node, rank() OVER (ORDER BY size DESC) FROM (SELECT node, count(*) OVER (PARTITION BY component) AS size
      FROM pgr_strongComponents('TABLE roads')) sized) parts ON node = source WHERE rank = 1;
CREATE INDEX ON nodes USING gist (geom);
CREATE INDEX ON roads USING gist (geom);

-- Sites and starts are put on junctions beforehand, which spares the baseline the search for their roads.
CREATE TABLE sites AS
SELECT row_number() OVER () AS id, kind, nearest.*
FROM (SELECT feature #>> '{properties,amenity}', ST_GeomFromGeoJSON(feature -> 'geometry') FROM features
      WHERE :'city' = 'helsinki' AND feature #>> '{properties,amenity}' IN ('atm', 'pharmacy', 'cafe')
      UNION ALL
      (SELECT ('{atm,pharmacy,cafe}'::text[])[node % 3 + 1], geom FROM nodes WHERE :'city' <> 'helsinki' ORDER BY random() LIMIT 1500)
     ) places (kind, place),
     LATERAL (SELECT * FROM nodes ORDER BY geom <-> place LIMIT 1) nearest;
CREATE INDEX ON sites USING gist (geom);
CREATE TABLE starts AS
SELECT row_number() OVER () AS n, * FROM (SELECT nodes.* FROM nodes, generate_series(1, 30) ORDER BY random() LIMIT 10000) drawn;
CREATE TABLE keys AS SELECT id, md5(id::text) AS value FROM generate_series(1, 1000000) id;
ALTER TABLE keys ADD PRIMARY KEY (id);
VACUUM (ANALYZE) plain, nodes, roads, sites, starts, keys;

-- One Dijkstra search over a copy of the roads for each stage, with free edges between the copies at the sites.
-- It reads only a box around the start. That holds the best route if the route takes less time than reaching the
-- box's side would at the highest speed; otherwise the box grows.
CREATE FUNCTION by_pgrouting(start geometry, start_node bigint, top_speed float8) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    reach float8 := 500;
    total float8;
BEGIN
    LOOP
        SELECT agg_cost INTO total FROM pgr_dijkstraCost(format($q$
            SELECT 0 AS id, 4 * source + stage AS source, 4 * target + stage AS target, cost, reverse_cost
            FROM roads, generate_series(0, 2) stage WHERE geom && %1$L
            UNION ALL
            SELECT 0, 4 * node + stage, CASE stage WHEN 2 THEN -1 ELSE 4 * node + stage + 1 END, 0, -1
            FROM sites JOIN (VALUES ('atm', 0), ('pharmacy', 1), ('cafe', 2)) stages (kind, stage) USING (kind) WHERE geom && %1$L
            $q$, ST_Expand(start, reach / 111000 / cos(radians(ST_Y(start))), reach / 111000)), 4 * start_node, -1);
        IF total * top_speed <= reach OR reach > 1e5 THEN
            RETURN total;
        END IF;
        reach := coalesce(total * top_speed, 4 * reach);
    END LOOP;
END $$;

SELECT 1 / (count(*) = 30000)::int AS all_have_routes FROM plain, starts, traj_osr_drive('sites', net, starts.geom, '{atm,pharmacy,cafe}');

-- Starts repeat, and each must be answered.
SET enable_memoize = off;
SELECT max(speed) AS top_speed FROM roads \gset
\set one :city ', one start'
CALL bench.race(:'one', format($$
    SELECT format('SELECT round(max(total)::numeric, 3) FROM plain, traj_osr_drive(''sites'', net, %%L, ''{atm,pharmacy,cafe}'')', geom) AS traj_osr_drive,
           format('SELECT round(by_pgrouting(%%L, %%s, %s)::numeric, 3)', geom, node) AS "pgRouting"
    FROM starts WHERE n <= 50$$, :top_speed));
CALL bench.report(:'one', 'traj_osr_drive', 'pgRouting', times_better => 20);

\set many :city ', 10,000 starts'
CALL bench.race(:'many', $$
    SELECT 'SELECT sum(leg) FROM plain, starts, traj_osr_drive(''sites'', net, starts.geom, ''{atm,pharmacy,cafe}'')' AS traj_osr_drive,
           'SELECT count((SELECT value FROM keys WHERE id = n * 7919 % 1000000)) FROM starts' AS "key lookups"$$, same_answers => false);
CALL bench.report(:'many', 'traj_osr_drive', 'key lookups', times_worse => 10);
