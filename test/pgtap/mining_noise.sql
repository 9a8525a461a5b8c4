-- Traffic events under the noise of a receiver, at many rates: the planted ones are found, and no others.
SELECT no_plan();
SELECT setseed(0.1);

-- Each error keeps a share of the last, by its "memory" in seconds: none is jitter, and a long one is drift.
-- With "inertia" the error is smoothed as well, as by a receiver's filter. A share of the fixes jumps 60 m.
CREATE FUNCTION received(waypoints text, step float8, sd float8, memory float8, inertia float8, jumps float8) RETURNS trajectory
LANGUAGE plpgsql AS $$
DECLARE
    kept float8 := CASE WHEN memory > 0 THEN exp(-step / memory) ELSE 0 END;
    eased float8 := CASE WHEN inertia > 0 THEN exp(-step / inertia) ELSE 0 END;
    error point := point(0, 0);
    shown point := error;
    fix record;
    points geometry[];
BEGIN
    FOR fix IN SELECT geom::point AS place, extract(epoch FROM t) AS second
               FROM traj_fixes(traj_resample(format('LINESTRING M (%s)', waypoints)::geometry::trajectory, step * interval '1 s')) LOOP
        error := error * point(kept, 0)
                 + point(sd * sqrt(-2 * (1 - kept ^ 2) * ln(1 - random())), 0) * (SELECT point(cos(a), sin(a)) FROM (SELECT 2 * pi() * random()) r (a));
        shown := shown * point(eased, 0) + error * point(1 - eased, 0);
        points := points || ST_PointM(fix.place[0] + shown[0] + 60 * (random() < jumps)::int, fix.place[1] + shown[1], fix.second);
    END LOOP;
    RETURN ST_MakeLine(points)::trajectory;
END $$;

CREATE TABLE noises (noise, sd, memory, inertia, jumps) AS
VALUES ('jitter of 1 m', 1, 0, 0, 0), ('jitter of 3 m', 3, 0, 0, 0), ('drift', 3, 60, 0, 0), ('smooth drift', 3, 60, 10, 0);

CREATE TABLE scripts (script, steps, events, seconds, waypoints) AS VALUES
    ('an hour parked', '{1,5,30}'::float8[], '{stall}'::text[], 3600, '0 0 0, 0 0 3600'),
    ('five minutes parked', '{0.1,0.33}', '{stall}', 300, '0 0 0, 0 0 300'),
    ('two stops in a drive', '{0.5,1,5}', '{stall,stall}', 420, '0 0 0, 0 400 40, 0 400 160, 0 800 200, 0 800 500, 0 1200 540'),
    ('a U-turn after a stop', '{0.5,1,2}', '{stall,u_turn}', 200, '0 0 0, 0 0 200, 0 400 240, -2 402 241, -4 400 242, -4 0 282'),
    ('a drive', '{0.33,1,5}', '{}', 0, '0 0 0, 0 3000 300'),
    ('a crawl', '{1,5}', '{}', 0, '0 0 0, 0 450 300'),
    ('speeding', '{1,5}', '{speeding}', 0, '0 0 0, 0 600 60, 0 1200 90, 0 1800 150');

CREATE TABLE takes AS
SELECT row_number() OVER () AS id, script, noise, step, events, seconds, received(waypoints, step, sd, memory, inertia, jumps) AS track
FROM scripts, unnest(steps) step, (TABLE noises UNION ALL SELECT 'jumps', 1, 0, 0, 0.005) n
WHERE jumps = 0 OR (script, step) = ('an hour parked', 1);

SELECT is(found, events, format('%s, with %s and a fix every %s s', script, noise, step)) || E'\n' ||
       ok(abs(stalled - seconds) <= 0.1 * seconds, format('and it stalls for %s s of %s', round(stalled), seconds))
FROM takes, LATERAL (SELECT coalesce(array_agg(event ORDER BY during), '{}') AS found,
                            coalesce(sum(value) FILTER (WHERE event = 'stall'), 0) AS stalled
                     FROM traj_events('SELECT id, track FROM takes WHERE id = ' || id,
                                      $$SELECT 1, tstzrange(NULL, NULL), '{N,S}'::text[]$$, max_speed => 14)) e;

SELECT is(ARRAY(SELECT event FROM traj_events($$SELECT 1, received('0 0 0, 0 0 60, 0 8 64, 0 8 120, 0 16 124, 0 16 180', 1, 0.2, 0, 0, 0)$$)),
          '{stall,stall,stall}', 'a queue that moves up by more than the noise is a stall at each place');
SELECT is(count(*) FILTER (WHERE event = 'stall'), 0::bigint, 'one that circles does not stall')
FROM traj_events($$SELECT 1, received(string_agg(concat_ws(' ', 10 * cos(t / 2.0), 10 * sin(t / 2.0), t), ','), 1, 0.5, 0, 0, 0)
                   FROM generate_series(0, 200) t$$);

-- Vehicle 2 has two tracks, which is another error, and would be met first as the vehicles come.
SELECT throws_ok($$SELECT traj_events($q$SELECT greatest(n, 2), 'LINESTRING M (0 0 0, 0 0 20)'::geometry::trajectory
                                         FROM generate_series(1, 10001) n$q$)$$, '54000', NULL,
                 'too many in view are refused before any is looked at');

SELECT * FROM finish();
