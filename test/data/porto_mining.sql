-- A part of the city loses a tenth of its roads and its coordinates, and is found again.
SELECT no_plan();
SELECT setseed(0.4);
\i tools/data/porto.sql
\i tools/data/lost-part.sql

CREATE TABLE part AS
SELECT lost.* FROM (SELECT min(id) AS centre FROM junctions_of('porto_edges') id) first,
                   lost_part('porto_edges', 32629, centre, 1000, 0.1, 0.02, 2, 2.5, 0.3, 0.3) lost;
CREATE TABLE found AS SELECT found.* FROM porto_net, find_again('part', 'porto_edges', net) found;
SELECT is(status, 'aligned', 'the part is found') FROM found;
SELECT cmp_ok("precision", '>=', 0.97::float8, 'its pairs are right') FROM found;
SELECT cmp_ok(recall, '>=', 0.97::float8, 'and nearly all are there') FROM found;

CREATE TABLE main AS
SELECT * FROM lost_abstract($$SELECT * FROM porto_edges WHERE highway IN ('primary', 'secondary', 'tertiary')$$, 32629, 2, 1, 0.1, 0.13);
SELECT ok(status = 'aligned' AND recall > 0.9, 'the main roads and all streets, swapped: ' || swapped)
FROM porto_net, unnest('{f,t}'::boolean[]) swapped, find_again('main', 'porto_edges', net, swapped);

SELECT * FROM finish();
