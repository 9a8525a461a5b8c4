-- # Who drove this corridor, and how long did it take?

-- Backstage: the corridor's ends.
CREATE TABLE landmarks AS
SELECT name, geom
FROM (VALUES ('Westgate', :columns / 2 - 8), ('Market', :columns / 2 + 2)) places (name, x)
JOIN draw.junctions USING (x) WHERE y = :rows / 2;

-- A `nettra` index finds the trips along any path from a few short lists, however long the path.
CREATE INDEX ON trips USING nettra (path);
ANALYZE trips;

-- A corridor is an array of edges. `traj_route` finds those between two points.
CREATE TABLE corridor AS
SELECT traj_route(net, a.geom, b.geom) AS edges
FROM network, landmarks a, landmarks b WHERE a.name = 'Westgate' AND b.name = 'Market';
ANALYZE corridor;
TABLE corridor;

-- `traj_follows` asks for the trips that drove exactly these edges, in a row.
SELECT count(*) AS trips, min(traj_travel_time(path, edges)) AS fastest,
       percentile_disc(0.5) WITHIN GROUP (ORDER BY traj_travel_time(path, edges)) AS median
FROM corridor JOIN trips ON path @@ traj_follows(edges);

-- Figure: The corridor, and where its trips came from and went. A wider line is more trips.
WITH load AS (
    SELECT abs(edge) AS id, count(*) AS trips
    FROM corridor JOIN trips ON path @@ traj_follows(edges), unnest(traj_edges(path)) edge GROUP BY 1)
SELECT draw.map(draw.city(), draw.streets(),
           (SELECT xmlagg(draw.shape(geom, draw.colour(0), 0.5 + 0.6 * sqrt(trips), 1, trips || ' trips'))
            FROM load JOIN roads USING (id)),
           draw.shape(line, 'white', 14), draw.shape(line, draw.colour(1), 10),
           (SELECT xmlagg(draw.label(geom, name)) FROM landmarks)),
       draw.legend('the corridor', draw.colour(1), 'the rest of its trips', draw.colour(0))
FROM corridor, network, traj_geometry(edges, net) line;

-- A question can have a period, and recurring windows in it. Here are the weekday rush hours beside the night.
SELECT name, count(*) AS trips, date_trunc('second', avg(traj_travel_time(path, edges))) AS mean
FROM (VALUES ('morning', time '07:00', time '09:00'),
             ('evening', '16:30', '18:30'),
             ('night', '21:00', '06:00')) AS hours (name, since, until),
     tstzrange('2024-01-01', '2024-01-15') AS fortnight,
     traj_weekly('{1,2,3,4,5}', since, until, 'UTC', fortnight) AS windows,
     corridor, trips
WHERE path @@ traj_follows(edges, fortnight, windows)
GROUP BY name, since ORDER BY since;

-- `traj_passages` gives each pass along the corridor. One is not `whole` if its trip began or ended part-way along the first or last edge.
CREATE TABLE passages AS
SELECT id, enter_at, leave_at
FROM corridor JOIN trips ON path @@ traj_follows(edges), traj_passages(path, traj_follows(edges))
WHERE whole;

-- Figure: Travel time from Westgate to Market on weekdays.
WITH dots AS (
    SELECT id, date_part('epoch', enter_at::time) / 3600 AS hour, date_part('epoch', leave_at - enter_at) AS seconds
    FROM passages WHERE extract(isodow FROM enter_at) <= 5),
medians AS (
    SELECT ST_Point(floor(hour) + 0.5, percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds)) AS point
    FROM dots GROUP BY floor(hour) HAVING count(*) >= 3)
SELECT draw.chart('hour of the day', 24, 3, 'seconds', max(seconds),
           xmlagg(draw.shape(ST_Point(hour, seconds), draw.colour(0), 7, 0.45, format('trip %s: %s s', id, round(seconds)))),
           (SELECT draw.shape(ST_MakeLine(point ORDER BY ST_X(point)), draw.colour(1), 3) FROM medians)),
       draw.legend('a trip', draw.colour(0), 'the median of an hour with three trips or more', draw.colour(1))
FROM dots;
