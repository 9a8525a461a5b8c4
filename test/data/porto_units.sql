-- Matched taxis report through units, and no taxi within its bounds is missed.
SELECT no_plan();
SET client_min_messages = warning;
SET jit = off;
\i tools/data/porto.sql
\set taxis 300
\set seconds 120
\i tools/data/porto-reports.sql

CREATE TABLE fleet (taxi bigint PRIMARY KEY, unit unit) WITH (fillfactor = 50);
CREATE INDEX ON fleet USING gist (unit);
CREATE TABLE zones AS
SELECT row_number() OVER () AS zone, geom
FROM ST_HexagonGrid(0.004, ST_MakeEnvelope(-8.63, 41.14, -8.59, 41.165, 4326));

-- Where each taxi is, by PostGIS, every ten seconds.
CREATE TABLE places AS
SELECT taxi, second, ST_Transform(p.geom, 4326) AS point, zone
FROM (SELECT r.*, ST_LineInterpolatePoint(ST_Transform(e.geom, 3857), greatest(0, least(1, abs((edge < 0)::int - along / traj_edge_length(net, edge))))) AS geom
      FROM porto_reports r JOIN porto_edges e ON e.id = abs(edge), porto_net WHERE second % 10 = 0) p
     JOIN (SELECT zone, ST_Buffer(ST_Transform(geom, 3857), -0.1) AS geom FROM zones OFFSET 0) z ON ST_Intersects(z.geom, p.geom);
CREATE TABLE checks (ahead int, missed boolean);

SET enable_seqscan = off;
DO $$
BEGIN
    FOR now IN 0..119 LOOP
        INSERT INTO fleet SELECT taxi FROM porto_reports WHERE second = now AND now = 0;
        UPDATE fleet f SET unit = traj_unit(unit, net, edge, along, speed, to_timestamp(now))
        FROM porto_reports r, porto_net WHERE second = now AND r.taxi = f.taxi;
        INSERT INTO checks
        SELECT second - now,
               p.taxi <> ALL (ARRAY(SELECT taxi FROM fleet WHERE unit @@ traj_slice(z.geom, to_timestamp(second))))
        FROM places p JOIN zones z USING (zone) JOIN fleet f USING (taxi)
        WHERE now % 10 = 0
          AND (second = now OR second = now + 10 AND EXISTS (
                  SELECT FROM traj_unit_bounds(f.unit) b WHERE during @> to_timestamp(second) AND ST_Intersects(b.geom, point)));
    END LOOP;
END $$;

SELECT ok(count(*) > 200 AND NOT bool_or(missed), format('%s s ahead, none of %s taxis in bounds is missed', ahead, count(*)))
FROM checks RIGHT JOIN (VALUES (0), (10)) v (ahead) USING (ahead) GROUP BY ahead;

SELECT * FROM finish();
