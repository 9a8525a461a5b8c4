-- # Who goes home > bus > work, and later to the gym?

-- Backstage: a few places, and a day of 300 people with a fix every minute. They go straight from one place to the next.
SELECT setseed(0.4);
CREATE TABLE haunts AS
SELECT kind, n, geom
FROM (SELECT geom, row_number() OVER (ORDER BY random()) - 1 AS n FROM draw.junctions WHERE x % 3 = 0 AND y % 3 = 0) spots,
     LATERAL (SELECT (ARRAY['home', 'work', 'home', 'gym', 'home', 'shop'])[1 + n % 6] AS kind) kinds;
CREATE INDEX ON haunts USING gist (geom);
CREATE TABLE true_stays AS
SELECT person, seq, kind, geom, until, pace
FROM (SELECT person, (ARRAY[1.4, 4, 8])[1 + floor(3 * random())] AS pace, random() AS late,
             ARRAY['home', 'work', (ARRAY['gym', 'shop'])[1 + floor(2 * random())], 'home'] AS plan
      FROM generate_series(1, 300) person) people,
     unnest(plan, ARRAY[7 + late, 15.5 + 2 * late, 19 + late, 23]) WITH ORDINALITY AS stay (kind, until, seq),
     LATERAL (SELECT geom FROM haunts WHERE haunts.kind = stay.kind ORDER BY hashint8(1000 * person + n) LIMIT 1) place;
CREATE TABLE people AS
SELECT person, traj_agg(ST_Translate(traj_at(way, t), 20 * (random() - 0.5), 20 * (random() - 0.5)), t) AS track
FROM (SELECT person, traj_agg(geom, timestamptz '2024-01-08' + hours * interval '1 h') AS way
      FROM (SELECT *, coalesce(lag(until) OVER day + least(1.3, ST_Distance(geom, lag(geom) OVER day) / pace / 3600), 5) AS since
            FROM true_stays WINDOW day AS (PARTITION BY person ORDER BY seq)) stays,
           unnest(ARRAY[CASE seq WHEN 1 THEN 5 ELSE since END, until]) hours
      GROUP BY person) ways,
     generate_series(timestamptz '2024-01-08 05:00', '2024-01-08 23:00', '1 min') t
GROUP BY person;

-- `people` has a day's track for each of 300 people. `traj_timeline` cuts each into stops and moves, and `traj_tag` names the stops from a table of places and the moves from their speed.
CREATE TABLE days AS
SELECT person, traj_tag(traj_timeline(track), 'haunts', modes => '{walk,bike,bus}') AS timeline FROM people;
CREATE INDEX ON days USING semtb (timeline);
SELECT seq, kind, tags, lower(during)::time AS start, duration, round(length) AS metres
FROM days, traj_steps(timeline) WHERE person = 1;

-- Figure: The days of twelve people, each as a strip of steps.
WITH tags AS (
    SELECT tag, draw.colour(n - 1) AS colour
    FROM unnest('{home,bus,gym,work,bike,shop,walk}'::text[]) WITH ORDINALITY AS t (tag, n))
SELECT draw.chart('hour of the day', 24, 3, 'person', 13,
           xmlagg(draw.shape(ST_MakeEnvelope(start, person - half, start + date_part('epoch', duration) / 3600, person + half),
                             colour, 0, 1, format('%s(%s), %s', kind, tag, duration)))),
       (SELECT draw.legend(VARIADIC array_agg(pair)) FROM tags, unnest(ARRAY[tag, colour]) pair)
FROM days, traj_steps(timeline) JOIN tags ON tag = tags[1],
     LATERAL (SELECT date_part('epoch', lower(during)::time) / 3600 AS start,
                     CASE kind WHEN 'stop' THEN 0.36 ELSE 0.14 END AS half) bar
WHERE person <= 12;

-- A pattern names steps in their order: `>` is the very next step, and `*` any later one.
SELECT count(*) AS people, (array_agg(person ORDER BY person))[1:5] AS first_five
FROM days WHERE timeline @@ 'stop(home) > move(bus) > stop(work, duration >= 6h) * stop(gym)';
