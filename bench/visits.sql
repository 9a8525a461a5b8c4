-- The baseline of Krogh et al., "Path-based queries on trajectory data" (2014): one row for each visit
-- of true_trips, with the sum of the edge weights so far, under a covering B-tree. Its build is timed
-- as ('index build', 'B-tree').
CREATE FUNCTION weight(edge bigint) RETURNS bigint IMMUTABLE RETURN hashint8extended(edge, 0) & 4294967295;

CREATE TABLE visits AS
SELECT edge, enter, id AS trip, leave, hash
FROM true_trips,
     LATERAL (SELECT edge, enter, leave, sum(weight(edge)) OVER (ROWS UNBOUNDED PRECEDING)::bigint AS hash
              FROM (SELECT unnest(edges) AS edge, unnest(times[:cardinality(edges)]) AS enter,
                           unnest(times[2:]) AS leave) visit) hashed;
VACUUM (FREEZE, ANALYZE) visits;
CALL bench.time('index build', 'B-tree', 'CREATE INDEX visits_covering ON visits (edge, enter, trip, leave, hash)');
