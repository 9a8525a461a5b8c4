-- A part of the city loses a tenth of its roads and its coordinates, and is found again. The
-- routes of the shuttles appear as shared patterns.
SELECT no_plan();
SELECT setseed(0.4);
\i tools/data/chicago.sql
\i tools/data/lost-part.sql

CREATE TABLE part AS
SELECT lost.* FROM (SELECT min(id) AS centre FROM junctions_of('chicago_edges') id) first,
                   lost_part('chicago_edges', 32616, centre, 1000, 0.1, 0.02, 2, 2.5, 0.3, 0.3) lost;
CREATE TABLE found AS SELECT found.* FROM chicago_net, find_again('part', 'chicago_edges', net) found;
SELECT is(status, 'aligned', 'the part is found') FROM found;
SELECT cmp_ok("precision", '>=', 0.97::float8, 'its pairs are right') FROM found;
SELECT cmp_ok(recall, '>=', 0.97::float8, 'and nearly all are there') FROM found;

CREATE TABLE baskets AS SELECT trip_id, traj_items(track, 100, '1 day') AS items FROM chicago_tracks;
CREATE TABLE patterns AS SELECT * FROM traj_shared_patterns('TABLE baskets', 15, 30);

-- The best pattern, then the best of those mostly elsewhere, and so on.
CREATE TABLE routes AS
WITH RECURSIVE chosen (n, items, support, covered) AS (
    SELECT 0, '{}'::bigint[], 0::bigint, '{}'::bigint[]
    UNION ALL
    SELECT n + 1, p.items, p.support, covered || p.items
    FROM chosen, LATERAL (SELECT * FROM patterns p
                          WHERE (SELECT count(*) FROM unnest(p.items) i WHERE i = ANY (covered)) < cardinality(p.items) / 2
                          ORDER BY cardinality(p.items) * p.support DESC, p.items LIMIT 1) p
    WHERE n < 8)
SELECT n, items, support, ARRAY(SELECT geom FROM unnest(items) i, traj_item_cell(i, 32616)) AS cells FROM chosen WHERE n > 0;
CREATE TABLE lines AS SELECT trip_id, track::geometry AS line FROM chicago_tracks;

SELECT is(support, (SELECT count(*) FROM lines WHERE NOT EXISTS (SELECT FROM unnest(cells) cell WHERE NOT ST_Intersects(cell, line))),
          format('PostGIS counts as many trips on route %s', n))
FROM routes;
SELECT is(ST_NumGeometries(ST_Union(cells)), 1, 'the busiest route is one strip of cells') FROM routes WHERE n = 1;
SELECT cmp_ok(avg((EXISTS (SELECT FROM routes WHERE baskets.items @> routes.items))::int), '>', 0.7,
              'most trips drive the whole of one of a few routes')
FROM baskets;

SELECT * FROM finish();
