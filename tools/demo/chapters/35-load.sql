-- # Where is the traffic?

-- A `ctr` index is a compressed copy of the trips, made for counting.
CREATE INDEX trips_ctr ON trips USING ctr (path);
VACUUM (ANALYZE) trips;
SELECT round(8.0 * pg_relation_size('trips_ctr') / sum(traj_count(path)), 1) AS bits_a_visit FROM trips;

-- A plain `count(*)` with one question is answered inside the index.
EXPLAIN (COSTS OFF) SELECT count(*) FROM trips WHERE path @@ traj_uses(1);

-- So is a subquery for each road, in each direction.
CREATE TABLE road_load AS
SELECT id, geom, (SELECT count(*) FROM trips WHERE path @@ traj_uses(roads.id)) +
                 (SELECT count(*) FROM trips WHERE path @@ traj_uses(-roads.id)) AS trips
FROM roads;

-- `traj_top_nodes` ranks the edges, here for the first week, and `traj_frequent_paths` the corridors.
SELECT * FROM traj_top_nodes('trips', 3, '[2024-01-01,2024-01-08)');
CREATE TABLE busiest AS SELECT * FROM traj_frequent_paths('trips', min_length => 8, k => 3);
TABLE busiest;

-- Figure: The load on every road. A wider line is more trips.
SELECT draw.map(draw.city(), draw.streets(),
           (SELECT xmlagg(draw.shape(geom, draw.colour(0), 0.5 + 9.0 * trips / most, 1, trips || ' trips') ORDER BY trips)
            FROM road_load, (SELECT max(trips) AS most FROM road_load) AS top WHERE trips > 0),
           (SELECT draw.shape(traj_geometry(edges, net), draw.colour(1), 4, 1, trips || ' trips')
            FROM busiest, network ORDER BY trips DESC LIMIT 1)),
       draw.legend('trips in both directions', draw.colour(0), 'the most driven corridor', draw.colour(1));
