-- k2tree in the conformance suite: short tracks in a small sea, of many speeds and rates of fixes.
-- Their times lie on both sides of PostgreSQL's zero, so that frames are negative too, and the damage that
-- pgtap/damage.sql does to a segment's footer can give the least frame there is.

CREATE FUNCTION index_definition() RETURNS text RETURN 'k2tree (track) INCLUDE (id)';
CREATE OR REPLACE FUNCTION includes_id() RETURNS boolean RETURN true;

CREATE FUNCTION item(n bigint, large boolean, OUT track trajectory) LANGUAGE plpgsql AS $$
DECLARE
    start timestamptz := timestamptz '1999-12-31 23:30+00' + pick(0, 3600) * interval '1 s';
    step interval := pick(60, 600) * interval '1 s';
    x integer := pick(0, 1000);
    y integer := pick(0, 1000);
    reach integer := pick(0, 20) ^ 2;
BEGIN
    -- Each silence of a large track takes a leg or two.
    SELECT traj_agg(ST_Point(x + pick(0, reach), y + pick(0, reach)),
                    start + CASE WHEN large AND i % 3 = 0 THEN i * 2000 ELSE i END * step) INTO track
    FROM generate_series(1, CASE WHEN large THEN 1800 ELSE pick(1, 16) END) AS i;
END $$;

CREATE FUNCTION question() RETURNS text
RETURN (SELECT format('track @@ %L::areaquery', CASE WHEN random() < 0.5 THEN traj_slice(area, at)
                      ELSE traj_window(area, tstzrange(at, at + pick(1, 3600) * interval '1 s')) END)
        FROM (SELECT ST_Buffer(ST_Point(pick(200, 800), pick(200, 800)), pick(150, 400), 2) AS area,
                     timestamptz '2000-01-01 00:00+00' + pick(0, 3600) * interval '1 s' AS at
              OFFSET 0) AS drawn);
