-- Seeded fixes of ships, a minute apart, to 0.1 m, that start in a sea of 400 km. A ship keeps
-- near its own speed of 2 to 12 m/s, its heading wanders, and each fix is off by up to 5 m.
CREATE FUNCTION bench.ship_fixes(ships int, fixes int)
RETURNS TABLE (ship int, t timestamptz, geom geometry)
BEGIN ATOMIC
    WITH fleet AS MATERIALIZED (
        SELECT ship, 4e5 * random() AS x, 4e5 * random() AS y, 2 + 10 * random() AS speed,
               2 * pi() * random() AS course
        FROM generate_series(1, ships) ship),
    legs AS (
        SELECT ship, i, x, y, 60 * speed * (0.9 + 0.2 * random()) AS length,
               course + sum(0.3 * (random() - 0.5)) OVER (PARTITION BY ship ORDER BY i) AS heading
        FROM fleet, generate_series(0, fixes - 1) i)
    SELECT ship, timestamptz '2024-05-01 00:00+00' + i * interval '1 minute',
           ST_Point(round(10 * (x + sum(length * sin(heading)) OVER so_far + 10 * random() - 5)) / 10,
                    round(10 * (y + sum(length * cos(heading)) OVER so_far + 10 * random() - 5)) / 10,
                    3857)
    FROM legs WINDOW so_far AS (PARTITION BY ship ORDER BY i);
END;
