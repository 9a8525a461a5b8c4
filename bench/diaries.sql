-- The benchmarks' diaries: 200,000 timelines times :scale, of 11 stops and 10 moves each, on the days
-- of 2024 in a planar town of 30 by 30 km. It makes diaries (id, person, timeline), and diary_steps
-- (id, seq, kind, tag, start, finish, west, south, east, north, length) with a row for each step.
--
-- Stop tags s1 to s60 and move tags m1 to m7 follow Zipf's law. Places thin out from the centre. A
-- day starts between 05:00 and 08:00 UTC; a stop lasts 5 minutes to 3 hours, and a move 5 to 40 minutes.
SELECT setseed(0.21) \g /dev/null

CREATE TEMP TABLE diary_stops AS
SELECT id, n, floor(power(61, random()))::int AS tag, floor(power(8, random()))::int AS mode,
       round(10000 * (random() + random() + random())) AS x,
       round(10000 * (random() + random() + random())) AS y,
       round(300 * power(36, random())) AS stay, round(300 + 2100 * random()) AS ride
FROM generate_series(1, round(200000 * :scale)::int) id, LATERAL generate_series(0, 10 + 0 * id) n;

CREATE TABLE diary_steps AS
SELECT id, step.*
FROM (SELECT *, lead(x) OVER w AS next_x, lead(y) OVER w AS next_y,
             -- Days rise with ids, as in a table that is loaded day by day.
             1704085200 + 86400 * floor((id - 1) * 366.0::float8 / round(200000 * :scale)::int)
                 + (hashint4(id) & 65535) % 10800 + sum(stay + ride) OVER w - stay - ride AS arrival
      FROM diary_stops WINDOW w AS (PARTITION BY id ORDER BY n)) stops,
     LATERAL (VALUES (2 * n + 1, 'stop', 's' || tag, to_timestamp(arrival), to_timestamp(arrival + stay),
                      x, y, x, y, NULL),
                     (2 * n + 2, 'move', 'm' || mode, to_timestamp(arrival + stay),
                      to_timestamp(arrival + stay + ride),
                      least(x, next_x), least(y, next_y), greatest(x, next_x), greatest(y, next_y),
                      abs(next_x - x) + abs(next_y - y))
             ) step (seq, kind, tag, start, finish, west, south, east, north, length)
WHERE seq <= 21;

CREATE TABLE diaries AS
SELECT id, 1 + id % 5000 AS person,
       traj_timeline_agg(traj_lifestep(kind, ST_MakeLine(ST_Point(west, south), ST_Point(east, north)),
                                       tstzrange(start, finish), ARRAY[tag], length)) AS timeline
FROM diary_steps GROUP BY id ORDER BY id;

DROP TABLE diary_stops;
VACUUM (FREEZE, ANALYZE) diaries, diary_steps;
