-- # A traffic report

-- `traj_edge_speeds` gives the speeds on each edge, in each direction, by the time of day. This is the weekday morning rush.
CREATE TABLE speeds AS
SELECT * FROM traj_edge_speeds('trips', (SELECT net FROM network), step => '1 day', min_confidence => 0.9,
    windows => traj_weekly('{1,2,3,4,5}', '06:30', '09:30', 'UTC', '[2024-01-01,2024-01-15)'));

-- Figure: The median speed in the morning rush, drawn on the right of each road. A road with under three passes has none.
SELECT draw.map(draw.city(), draw.streets(),
           xmlagg(draw.shape(ST_OffsetCurve(geom, -14 * sign(edge)), colour, least(1.5 + passes / 25.0, 3.5), 1,
                             format('%s km/h, %s passes', round(kmh), passes)) ORDER BY p50 DESC)),
       draw.legend('under 20 km/h', '#b2182b', '20 to 30', '#ef8a3c', '30 to 40', '#8cc152', '40 or more', '#1a7a45')
FROM speeds JOIN roads ON id = abs(edge), LATERAL (SELECT 3.6 * p50 AS kmh) speed,
     LATERAL (SELECT ('{#b2182b,#ef8a3c,#8cc152,#1a7a45}'::text[])[1 + width_bucket(kmh, '{20,30,40}'::float8[])] AS colour) class
WHERE p50 IS NOT NULL;

-- The bottlenecks are where most time is lost, beside the 85th percentile of speed.
SELECT edge, passes, round(3.6 * mean) AS kmh, round(3.6 * p85) AS free_kmh,
       round(passes * ST_Length(geom) * (1 / mean - 1 / p85) / 60) AS minutes_lost
FROM speeds JOIN roads ON id = abs(edge) ORDER BY minutes_lost DESC NULLS LAST, edge LIMIT 3;

-- `traj_turns` counts the ways through a junction, here the one at the corridor's end.
SELECT from_edge, to_edge, passes, round(seconds) AS seconds
FROM traj_turns('trips', net => (SELECT net FROM network),
                node => (SELECT min(source) FROM roads, landmarks l WHERE l.name = 'Market' AND ST_StartPoint(roads.geom) = l.geom))
ORDER BY passes DESC, 1, 2 LIMIT 4;

-- `traj_reliability` says how much time to plan for the corridor: its 95th percentile over free flow is the planning time index.
CREATE TABLE reliability AS SELECT r.* FROM corridor, traj_reliability('trips', edges) r;
SELECT whole_passes, round(free_flow) AS free_flow, round(p50) AS p50, round(p95) AS p95,
       round(planning_time_index::numeric, 2) AS planning_time_index
FROM reliability;

-- Figure: The distribution of the travel time from Westgate to Market.
WITH bars AS (
    SELECT 10 * floor(date_part('epoch', leave_at - enter_at) / 10) AS seconds, count(*) AS trips FROM passages GROUP BY 1)
SELECT draw.chart('seconds', 60 * ceil((max(seconds) + 10) / 60)::int, 60, 'passes', max(trips),
           xmlagg(draw.shape(ST_MakeEnvelope(seconds + 1, 0, seconds + 9, trips), draw.colour(0), 0, 0.6, trips || ' passes')),
           (SELECT xmlagg(draw.shape(ST_MakeLine(ST_Point(at, 0), ST_Point(at, (SELECT max(trips) FROM bars))), draw.colour(n), 3))
            FROM reliability, unnest(ARRAY[p95, free_flow, p50]) WITH ORDINALITY marks (at, n))),
       draw.legend('passes in ten seconds', draw.colour(0), 'free flow', draw.colour(2), 'median', draw.colour(3),
                   '95th percentile', draw.colour(1))
FROM bars;
