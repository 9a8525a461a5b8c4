-- The baseline: the facts of the cube "town" from diary_steps, whose steps are already rows. It is
-- told that places do not overlap, that stops and moves alternate, and that no journey leaves its
-- timeline. It keeps only the facts.
CREATE PROCEDURE plain_load() LANGUAGE plpgsql AS $$
BEGIN
    CREATE UNLOGGED TABLE located AS
    SELECT id, seq, substr(tag, 2)::int AS activity, (SELECT p.id FROM town.place p WHERE ST_Intersects(p.geom, ST_Point(west, south)) LIMIT 1) AS place
    FROM diary_steps WHERE kind = 'stop';
    ANALYZE located;

    CREATE TABLE plain_stops AS
    SELECT hour, place, substr(tag, 2)::int AS tag, (1 + id % 5000) % 4 AS profile,
           count(*) FILTER (WHERE since >= 3600 * hour)::int AS steps, count(DISTINCT id)::int AS timelines,
           count(DISTINCT id % 5000)::int AS objects, sum(least(until, 3600 * hour + 3600) - greatest(since, 3600 * hour))::float8 AS seconds
    FROM (SELECT *, generate_series(since / 3600, (until - 1) / 3600) AS hour
          FROM (SELECT id, place, tag, date_part('epoch', start)::int AS since, date_part('epoch', finish)::int AS until
                FROM diary_steps JOIN located USING (id, seq) OFFSET 0) stops) pieces
    GROUP BY 1, 2, 3, 4;
    ALTER TABLE plain_stops ADD PRIMARY KEY (hour, place, tag, profile);

    CREATE TABLE plain_moves AS
    SELECT hour, place, to_place, substr(tag, 2)::int AS tag, (1 + id % 5000) % 4 AS profile,
           count(*) FILTER (WHERE since >= 3600 * hour)::int AS steps, count(DISTINCT id)::int AS timelines,
           count(DISTINCT id % 5000)::int AS objects, sum(least(until, 3600 * hour + 3600) - greatest(since, 3600 * hour))::float8 AS seconds,
           sum(floor(1000 * length * ((least(until, 3600 * hour + 3600) - since)::float8 / (until - since)) + 0.5)
               - floor(1000 * length * ((greatest(since, 3600 * hour) - since)::float8 / (until - since)) + 0.5)) / 1000 AS length
    FROM (SELECT *, generate_series(since / 3600, (until - 1) / 3600) AS hour
          FROM (SELECT s.id, a.place, b.place AS to_place, tag, length,
                       date_part('epoch', start)::int AS since, date_part('epoch', finish)::int AS until
                FROM diary_steps s JOIN located a ON (a.id, a.seq) = (s.id, s.seq - 1) JOIN located b ON (b.id, b.seq) = (s.id, s.seq + 1)
                WHERE kind = 'move' OFFSET 0) moves) pieces
    GROUP BY 1, 2, 3, 4, 5;
    ALTER TABLE plain_moves ADD PRIMARY KEY (hour, place, to_place, tag, profile);

    CREATE TABLE plain_journeys AS
    SELECT date_part('epoch', start)::int / 3600 AS hour, a.place, b.place AS to_place, substr(tag, 2)::int AS tag,
           (1 + s.id % 5000) % 4 AS profile, a.activity AS from_tag, b.activity AS to_tag, count(*)::int AS journeys,
           count(DISTINCT s.id % 5000)::int AS objects, sum(date_part('epoch', finish - start)) AS seconds, sum(length) AS length
    FROM diary_steps s JOIN located a ON (a.id, a.seq) = (s.id, s.seq - 1) JOIN located b ON (b.id, b.seq) = (s.id, s.seq + 1)
    WHERE kind = 'move' GROUP BY 1, 2, 3, 4, 5, 6, 7;
    ALTER TABLE plain_journeys ADD PRIMARY KEY (hour, place, to_place, tag, profile, from_tag, to_tag);
    DROP TABLE located;
END $$;
