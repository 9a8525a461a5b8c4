-- After porto.sql: next_edges and next_net, as another import of its roads might give them. All ids are
-- new, one edge in 200 is gone, and others are split, joined to the next, or reversed.
SELECT setseed(0.21) \g /dev/null
CREATE TEMP TABLE fates AS SELECT *, random() AS fate, 0.1 + 0.8 * random() AS cut FROM porto_edges ORDER BY id;
CREATE TEMP TABLE joined AS
SELECT a.id AS first, b.id AS second, a.source, b.target, ST_MakeLine(a.geom, b.geom) AS geom, a.reverse_cost
FROM fates a JOIN fates b ON b.source = a.target AND (a.reverse_cost < 0) = (b.reverse_cost < 0) AND a.fate < 0.2 AND b.fate BETWEEN 0.2 AND 0.8
WHERE a.target IN (SELECT node FROM fates, LATERAL (VALUES (source), (target)) ends (node) GROUP BY node HAVING count(*) = 2);
CREATE TABLE next_edges AS
WITH parts AS (
    SELECT part.* FROM fates, LATERAL (
        SELECT source, target, geom, cost, reverse_cost WHERE fate < 0.9
        UNION ALL SELECT target, source, ST_Reverse(geom), reverse_cost, cost WHERE fate >= 0.9 AND fate < 0.95
        UNION ALL SELECT source, -id - 1, ST_LineSubstring(geom, 0, cut), cost, reverse_cost WHERE fate >= 0.95 AND fate < 0.995
        UNION ALL SELECT -id - 1, target, ST_LineSubstring(geom, cut, 1), cost, reverse_cost WHERE fate >= 0.95 AND fate < 0.995) part
    WHERE id NOT IN (SELECT first FROM joined UNION SELECT second FROM joined)
    UNION ALL SELECT source, target, geom, 1, reverse_cost FROM joined)
SELECT row_number() OVER (ORDER BY md5(geom::text), source) AS id, 3 * source AS source, 3 * target AS target, geom, cost, reverse_cost FROM parts;
CREATE TABLE next_net AS SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost) AS net FROM next_edges;
CREATE TABLE gone_edges AS SELECT id FROM fates WHERE fate >= 0.995;
DROP TABLE fates, joined;
ANALYZE next_edges, next_net, gone_edges;
