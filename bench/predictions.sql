-- The counts of predictions.sh. Times are seconds from now, which is the epoch.
SELECT setseed(0.5) \gset
CREATE FUNCTION velocity() RETURNS float8 RETURN 40 * random() - 20;

CREATE TABLE plain AS
SELECT id, 10000 * random() AS x, 10000 * random() AS y, velocity() AS vx, velocity() AS vy, -5::float8 AS t
FROM generate_series(1, (500000 * :scale)::int) id;
CREATE TABLE points AS SELECT *, ST_Point(x, y) AS geom FROM plain;
CREATE TABLE fleet AS SELECT id, traj_motion(ST_Point(x, y), vx, vy, to_timestamp(t)) AS motion FROM plain;
ALTER TABLE points ADD PRIMARY KEY (id);
ALTER TABLE fleet ADD PRIMARY KEY (id);
CALL bench.time('index build', 'pratree', 'CREATE INDEX fleet_motion ON fleet USING pratree (motion)');
CALL bench.time('index build', 'GiST', 'CREATE INDEX points_geom ON points USING gist (geom)');
CALL bench.record('index size', 'pratree', pg_relation_size('fleet_motion') / 1e6, 'MB');
CALL bench.record('index size', 'GiST', pg_relation_size('points_geom') / 1e6, 'MB');

UPDATE plain SET (x, y, vx, vy, t) = (x + 5 * vx, y + 5 * vy, velocity(), velocity(), 0) WHERE id % 10 = 0;
UPDATE points SET (x, y, vx, vy, t, geom) = (p.x, p.y, p.vx, p.vy, p.t, ST_Point(p.x, p.y))
FROM plain p WHERE p.id = points.id AND p.t = 0;
UPDATE fleet SET motion = traj_motion(ST_Point(x, y), vx, vy, to_timestamp(t))
FROM plain p WHERE p.id = fleet.id AND p.t = 0;
VACUUM (ANALYZE) plain, points, fleet;

-- A square by its corner and side, from one time to another. The planner inlines all three.
CREATE FUNCTION zone(west float8, south float8, side float8, first float8, last float8) RETURNS areaquery IMMUTABLE
RETURN traj_window(ST_MakeEnvelope(west, south, west + side, south + side),
                   tstzrange(to_timestamp(first), to_timestamp(last), '[]'));

-- The box of the way meets the square, and its line comes close enough to the centre.
CREATE FUNCTION passes(x float8, y float8, vx float8, vy float8, t float8, west float8, south float8,
                       side float8, first float8, last float8) RETURNS boolean IMMUTABLE PARALLEL SAFE
RETURN least(x + vx * (first - t), x + vx * (last - t)) <= west + side
   AND greatest(x + vx * (first - t), x + vx * (last - t)) >= west
   AND least(y + vy * (first - t), y + vy * (last - t)) <= south + side
   AND greatest(y + vy * (first - t), y + vy * (last - t)) >= south
   AND abs(vx * (south + side / 2 - y) - vy * (west + side / 2 - x)) <= (abs(vx) + abs(vy)) * (side / 2);

-- From where the fastest and oldest report can get there.
CREATE FUNCTION reach(west float8, south float8, side float8, last float8) RETURNS geometry IMMUTABLE PARALLEL SAFE
RETURN ST_Expand(ST_MakeEnvelope(west, south, west + side, south + side), 20 * (last + 5));

CREATE TABLE questions AS
SELECT seq, what, round((10000 - side) * random()) AS west, round((10000 - side) * random()) AS south, side, first, last
FROM (VALUES (1, '1 km, 10 to 50 s ahead', 1000, 10, 50, 20), (2, '1 km, 30 s ahead', 1000, 30, 30, 5),
             (3, '5 km, 10 to 50 s ahead', 5000, 10, 50, 5), (4, '1 km, 5 min ahead', 1000, 300, 300, 5))
         kinds (seq, what, side, first, last, count),
     generate_series(1, count);

DO $$
DECLARE
    kind record;
BEGIN
    FOR kind IN SELECT DISTINCT seq, what FROM questions ORDER BY seq LOOP
        CALL bench.race(kind.what, format($q$
            SELECT format('SELECT count(*) FROM fleet WHERE motion @@ zone(%%s)', zone) AS pratree,
                   format('SELECT count(*) FROM plain WHERE passes(x, y, vx, vy, t, %%s)', zone) AS scan,
                   format('SELECT count(*) FROM points WHERE geom && reach(%%s) AND passes(x, y, vx, vy, t, %%s)',
                          concat_ws(', ', west, south, side, last), zone) AS "GiST"
            FROM questions, concat_ws(', ', west, south, side, first, last) zone WHERE seq = %s$q$, kind.seq),
            rounds => 3);
        CALL bench.report(kind.what, 'pratree', 'scan', times_better => CASE kind.seq WHEN 1 THEN 50 END);
        CALL bench.report(kind.what, 'pratree', 'GiST');
    END LOOP;
END $$;
CALL bench.report('index build', 'pratree', 'GiST');
CALL bench.report('index size', 'pratree', 'GiST');
