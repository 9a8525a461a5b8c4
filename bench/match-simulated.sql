-- Drives over porto's roads whose true routes are known, seen through several receivers. It needs tools/data/porto.sql.
SELECT setseed(0.22) \gset
CREATE FUNCTION gauss() RETURNS float8 RETURN sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random());

CREATE TABLE classed AS
SELECT *, coalesce(('{"motorway": 100, "trunk": 80, "motorway_link": 55, "trunk_link": 50, "primary": 50, "secondary": 45, "primary_link": 40,
                      "tertiary": 38, "secondary_link": 35, "service": 15, "living_street": 12}'::jsonb ->> highway)::float8, 28) / 3.6 AS speed
FROM porto_edges;
CREATE TABLE net_with_speeds AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost, speed) AS net FROM classed;

-- Each of eight drivers takes the fastest route by an opinion of each street that is about a third off. None minds a turn.
CREATE TABLE drivers AS
SELECT driver, traj_roadnet(id, source, target, geom, cost / speed * opinion, reverse_cost / speed * opinion) AS net
FROM (SELECT driver, osm_way_id, exp(0.3 * gauss()) AS opinion
      FROM generate_series(1, 8) driver, (SELECT DISTINCT osm_way_id FROM classed ORDER BY 1) ways) opinions
JOIN classed USING (osm_way_id) GROUP BY driver;

CREATE TABLE routes AS
SELECT row_number() OVER (ORDER BY driver, seq) AS id, edges, 0.6 + 0.4 * random() AS pace
FROM (SELECT driver, seq, array_agg(ST_PointN(geom, 1) ORDER BY stop) AS ends
      FROM (SELECT driver, seq, stop, 1 + floor(random() * 18640) AS id
            FROM generate_series(1, 8) driver, generate_series(1, ceil(50 * :scale)::integer) seq, generate_series(1, 2) stop) picks
      JOIN classed USING (id) GROUP BY driver, seq) stops
JOIN drivers USING (driver), traj_try_route(net, ends) edges
WHERE cardinality(edges) >= 30;

-- At one junction in thirty, a driver loses half a minute.
CREATE TABLE drives AS
SELECT id, path, traj_track(path, net) AS truth
FROM (SELECT id, traj_netpath(edges, timestamptz 'epoch' || array_agg(to_timestamp(second) ORDER BY seq)) AS path
      FROM (SELECT r.id, edges, seq,
                   sum(0.001 + cost / speed / pace * exp(0.15 * gauss()) + 30 * (random() < 1 / 30.0)::integer) OVER (PARTITION BY r.id ORDER BY seq) AS second
            FROM routes r, unnest(edges) WITH ORDINALITY v (edge, seq) JOIN classed c ON c.id = abs(edge)) times
      GROUP BY id, edges) paths, porto_net;

-- Drift is a sum of two slow waves along each axis. A heading is 10 degrees off, and a speed a tenth.
CREATE TABLE seen AS
SELECT receiver, id, traj_agg(report.geom, t, 'heading', report.heading, 'speed', report.speed) AS track
FROM (VALUES ('a fix a second, 4 m of jitter', 1, 4, 0), ('a fix a second, 12 m of drift', 1, 1, 12), ('every 15 s', 15, 8, 0),
             ('every 60 s', 60, 8, 0), ('every 120 s', 120, 8, 0), ('every 300 s', 300, 8, 0)) receivers (receiver, step, jitter, drift),
     drives, traj_fixes(traj_resample(truth, step * interval '1 s')) f,
     LATERAL (SELECT date_part('epoch', t) + 1000 * id AS s, traj_at(truth, t - '0.2 s'::interval)::geography AS before) recent,
     LATERAL (SELECT ST_Translate(f.geom, (jitter * gauss() + drift * (sin(s / 17) + sin(s / 43))) / 83700,
                                  (jitter * gauss() + drift * (sin(s / 23) + sin(s / 37))) / 111200) AS geom,
                     (degrees(ST_Azimuth(before, f.geom::geography)) + 360 + 10 * gauss())::numeric % 360 AS heading,
                     5 * ST_Distance(before, f.geom::geography) * exp(0.1 * gauss()) AS speed OFFSET 0) report
WHERE step > 1 OR id % 5 = 0
GROUP BY receiver, id;

-- The length added plus the length missed, over the true length.
CREATE FUNCTION mismatch(of_receiver text, informed boolean) RETURNS float8
BEGIN ATOMIC
    SELECT 100 * sum(abs(matched - driven) * cost) / sum(driven * cost)
    FROM (SELECT edge, sum(matched) AS matched, sum(1 - matched) AS driven
          FROM seen JOIN drives USING (id),
               LATERAL (SELECT unnest(traj_edges(path)), 0
                        UNION ALL
                        SELECT unnest(traj_edges(m.path)), 1
                        FROM traj_match(CASE WHEN informed THEN track ELSE traj_without_attributes(track) END,
                                        CASE WHEN informed THEN (TABLE net_with_speeds) ELSE (TABLE porto_net) END) m) v (edge, matched)
          WHERE receiver = of_receiver GROUP BY id, edge) counts
    JOIN classed ON id = abs(edge);
END;
