-- Makes the tracks of a video tracker, for the tests and the benchmark of traffic scenes.

-- A drive through waypoints, whose M is seconds after "start", at 25 frames a second. Each frame is
-- off by normal jitter on each axis, and one in 200 by ten times that.
CREATE FUNCTION filmed(waypoints geometry, start timestamptz, jitter float8) RETURNS trajectory
RETURN (SELECT traj_agg(ST_Point(ST_X(truth) + error * cos(direction), ST_Y(truth) + error * sin(direction)),
                        start + frame * interval '40 ms')
        FROM (SELECT waypoints::trajectory AS drive OFFSET 0) plan,
             LATERAL (SELECT frame, traj_at(drive, to_timestamp(frame / 25.0)) AS truth, 2 * pi() * random() AS direction,
                             jitter * CASE WHEN random() < 0.005 THEN 10 ELSE sqrt(-2 * ln(1 - random())) END AS error
                      FROM generate_series(ceil(25 * ST_M(ST_StartPoint(waypoints)))::int,
                                           floor(25 * ST_M(ST_EndPoint(waypoints)))::int) frame) frames);
