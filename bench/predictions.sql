-- The counts of predictions.sh. Times are seconds from now, which is the epoch.
SELECT setseed(0.5) \gset
CREATE FUNCTION velocity() RETURNS float8 RETURN 40 * random() - 20;

CREATE TABLE plain AS
SELECT id, 10000 * random() AS x, 10000 * random() AS y, velocity() AS vx, velocity() AS vy, -5::float8 AS t,
       id * 7 % 60 AS passengers
FROM generate_series(1, (500000 * :scale)::int) id;
CREATE TABLE points AS SELECT *, ST_Point(x, y) AS geom FROM plain;
CREATE TABLE fleet AS SELECT id, traj_motion(ST_Point(x, y), vx, vy, to_timestamp(t)) AS motion, passengers FROM plain;
ALTER TABLE points ADD PRIMARY KEY (id);
ALTER TABLE fleet ADD PRIMARY KEY (id);
CALL bench.time('index build', 'pratree', 'CREATE INDEX fleet_motion ON fleet USING pratree (motion)');
CALL bench.time('index build', 'GiST', 'CREATE INDEX points_geom ON points USING gist (geom)');
CALL bench.record('index size', 'pratree', pg_relation_size('fleet_motion') / 1e6, 'MB');
CALL bench.record('index size', 'GiST', pg_relation_size('points_geom') / 1e6, 'MB');

CREATE INDEX fleet_passengers ON fleet USING pratree (motion) INCLUDE (passengers);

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
    title text;
BEGIN
    FOR kind IN SELECT DISTINCT seq, what, aggregate FROM questions, unnest('{count(*),sum(passengers)}'::text[]) aggregate
                ORDER BY aggregate, seq LOOP
        title := format('%s, %s', kind.aggregate, kind.what);
        CALL bench.race(title, format($q$
            SELECT format('SELECT %2$s FROM fleet WHERE motion @@ zone(%%s)', zone) AS pratree,
                   format('SELECT %2$s FROM plain WHERE passes(x, y, vx, vy, t, %%s)', zone) AS scan,
                   format('SELECT %2$s FROM points WHERE geom && reach(%%s) AND passes(x, y, vx, vy, t, %%s)',
                          concat_ws(', ', west, south, side, last), zone) AS "GiST"
            FROM questions, concat_ws(', ', west, south, side, first, last) zone WHERE seq = %1$s$q$, kind.seq, kind.aggregate),
            rounds => 3);
        CALL bench.report(title, 'pratree', 'scan', times_better => CASE kind.seq WHEN 1 THEN 50 END);
        CALL bench.report(title, 'pratree', 'GiST');
    END LOOP;
END $$;
CALL bench.report('index build', 'pratree', 'GiST');
CALL bench.report('index size', 'pratree', 'GiST');

CALL bench.race('the 10 nearest, 30 s ahead', $q$
    SELECT format('SELECT id FROM traj_nearest(''fleet'', ST_Point(%s, %s), to_timestamp(30), 10)', west, south) AS pratree,
           format('SELECT id FROM plain ORDER BY (x + vx * (30 - t) - %s) ^ 2 + (y + vy * (30 - t) - %s) ^ 2 LIMIT 10', west, south) AS scan
    FROM questions WHERE seq = 2$q$, rounds => 3);
CALL bench.report('the 10 nearest, 30 s ahead', 'pratree', 'scan');

-- The updates that follow pay for one index on each side.
DROP INDEX fleet_passengers;
