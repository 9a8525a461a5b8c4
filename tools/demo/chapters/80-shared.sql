-- # Who could share a ride?

-- Backstage: who drove each trip.
CREATE VIEW drivers AS SELECT id, driver FROM true_trips;

-- `traj_items` turns a trip into a set of edges, each with its hour of the day.
CREATE TABLE baskets AS
SELECT driver AS object_id, traj_items(path, step => '1 hour') AS items FROM trips JOIN drivers USING (id);

-- `traj_shared_patterns` finds the long sets that several drivers have in common, again and again.
CREATE TABLE shared AS
SELECT support AS trips, objects AS drivers, route.*
FROM traj_shared_patterns('TABLE baskets', min_length => 10, min_support => 5, min_objects => 3),
     LATERAL (SELECT min(time_of_day) AS hour, array_agg(id) AS roads, ST_LineMerge(ST_Collect(geom)) AS geom
              FROM unnest(items) item, traj_item_edge(item) JOIN roads ON id = abs(edge)) route;

-- Many are variants of one route. Take the one that saves the most driving, then the best that lies elsewhere, and so on.
CREATE TABLE best_shared AS
WITH RECURSIVE picked (route, hour, drivers, trips, geom, taken) AS (
    SELECT 0, NULL::time, 0::bigint, 0::bigint, NULL::geometry, '{}'::bigint[]
    UNION ALL
    SELECT route + 1, next.* FROM picked,
        LATERAL (SELECT hour, drivers, trips, geom, taken || roads FROM shared WHERE NOT roads && taken
                 ORDER BY (trips - 1) * ST_Length(geom) DESC, roads LIMIT 1) next
    WHERE route < 6)
SELECT * FROM picked WHERE route > 0;
SELECT route, hour, drivers, trips, round(ST_Length(geom)) AS metres FROM best_shared ORDER BY route;

-- Figure: Routes that three drivers or more take in the same hour of the day.
SELECT draw.map(draw.city(), draw.streets(),
           (SELECT draw.shape(ST_Collect(geom), '#9aa3ad', 3) FROM roads WHERE id IN (SELECT unnest(roads) FROM shared)),
           xmlagg(xmlconcat(draw.shape(geom, 'white', 12), draw.shape(geom, draw.colour(route - 1), 8, 1, label))
                  ORDER BY route)),
       draw.legend(VARIADIC ARRAY(SELECT unnest(array_agg(ARRAY[label, draw.colour(route - 1)] ORDER BY route)))
                   || '{the other patterns,#9aa3ad}')
FROM best_shared, format('%s: %s drivers, %s trips', to_char(hour, 'HH24:MI'), drivers, trips) label;
