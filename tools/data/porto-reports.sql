-- After porto.sql: the first :seconds of :taxis matched trips, as porto_reports (taxi, second, edge,
-- along, speed), one a second. A taxi drives steadily between its fixes and the ends of its edges, and
-- reports the speed of the second before.
CREATE TABLE porto_reports AS
WITH trips AS (
    SELECT trip_id, track, path, lower(during) AS start
    FROM (SELECT * FROM porto_tracks ORDER BY trip_id LIMIT :taxis) t, porto_net, traj_match(track, net)
    WHERE piece = 1),
visits AS (SELECT trip_id, start, v.* FROM trips, traj_visits(path) v),
knots AS (
    SELECT trip_id, seq, edge, date_part('epoch', t - start) AS s, fraction
    FROM visits, LATERAL (VALUES (enter_at, start_fraction), (leave_at, end_fraction)) ends (t, fraction)
    UNION ALL
    SELECT v.trip_id, v.seq, v.edge, date_part('epoch', f.t - v.start), f.fraction
    FROM (SELECT trip_id, f.* FROM trips, porto_net, traj_match_fixes(track, net) f) f
         JOIN visits v ON (v.trip_id, v.edge) = (f.trip_id, f.edge) AND f.t > enter_at AND f.t < leave_at),
legs AS (
    SELECT trip_id, edge, s, fraction * length AS along, lead(s) OVER visit AS until,
           (lead(fraction) OVER visit - fraction) * length / nullif(lead(s) OVER visit - s, 0) AS speed
    FROM knots, porto_net, traj_edge_length(net, edge) length
    WINDOW visit AS (PARTITION BY trip_id, seq ORDER BY s, fraction))
SELECT trip_id AS taxi, second, edge, greatest(along + speed * (second - s), 0) AS along,
       abs(lag(speed, 1, speed) OVER (PARTITION BY trip_id ORDER BY second)) AS speed
FROM legs, generate_series(ceil(s)::int, least(ceil(until)::int, :seconds) - 1) second
WHERE until > s;
CREATE INDEX ON porto_reports (second);
ANALYZE porto_reports;
