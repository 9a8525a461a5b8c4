-- 950,000 sites on a plane of 4,500 by 2,500 km. Four fifths lie around 3,000 towns, whose sizes follow
-- Zipf's law. The commonest kind has 60 times as many sites as the rarest.
SELECT setseed(0.6) \gset
CREATE TABLE towns AS
SELECT rank, 4.5e6 * random() ^ 0.6 AS x, 2.5e6 * random() AS y, 3e3 + 4e4 / sqrt(rank) AS spread
FROM generate_series(1, 3000) rank;

CREATE TABLE sites AS
SELECT id::bigint,
       ('{hospital,cemetery,church,school,village,institution}'::text[])
           [width_bucket(869297 * draw, '{0,5314,114871,242820,382343,549546}'::float8[])] AS kind,
       CASE WHEN id % 5 = 0 THEN ST_Point(4.5e6 * random() ^ 0.6, 2.5e6 * random())
            ELSE ST_Point(x + spread * away * cos(angle), y + spread * away * sin(angle)) END AS geom
FROM (SELECT id, floor(3000 ^ random())::int AS rank, random() AS draw, -ln(1 - random()) AS away,
             2 * pi() * random() AS angle
      FROM generate_series(1, (950000 * :scale)::int) id) site
JOIN towns USING (rank);
ALTER TABLE sites ADD PRIMARY KEY (id);
VACUUM (FREEZE, ANALYZE) sites;

-- Half of the starts are anywhere, and half within a kilometre of a site.
CREATE TABLE starts AS
SELECT n, id, CASE WHEN n % 2 = 0 THEN ST_Point(4.5e6 * random(), 2.5e6 * random())
                   ELSE ST_Translate(geom, 1400 * random() - 700, 1400 * random() - 700) END AS start
FROM (SELECT n, ceil(950000 * :scale * random()) AS id FROM generate_series(1, 1000) n) drawn JOIN sites USING (id);
