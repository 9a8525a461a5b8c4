-- Parts of a generated town are lost and found again; grids and other towns are not.
SELECT no_plan();
SET jit = off;
SELECT setseed(0.2);
\i tools/data/lost-part.sql

-- Junctions a block apart, each shaken by up to "shake" blocks, with some roads missing.
CREATE FUNCTION town(side int, shake float8, missing float8)
RETURNS TABLE (id bigint, source bigint, target bigint, geom geometry)
BEGIN ATOMIC
    WITH nodes AS MATERIALIZED (
        SELECT x * side + y AS id, x, y,
               ST_Point(500000 + 100 * (x + shake * random()), 5000000 + 100 * (y + shake * random()), 32631) AS geom
        FROM generate_series(0, side - 1) x, generate_series(0, side - 1) y),
    roads AS MATERIALIZED (
        SELECT row_number() OVER () AS id, s.id AS source, t.id AS target, ST_MakeLine(s.geom, t.geom) AS geom, random() AS luck
        FROM nodes s CROSS JOIN (VALUES (0, 1), (1, 0)) step (dx, dy) JOIN nodes t ON (t.x, t.y) = (s.x + dx, s.y + dy))
    SELECT id, source, target, geom FROM roads WHERE luck >= missing;
END;
CREATE FUNCTION net_of(edges regclass, OUT net roadnet) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT traj_roadnet(id, source, target, geom, 1, 1) FROM %s', edges) INTO net;
END $$;

CREATE TABLE edges AS SELECT * FROM town(30, 0.7, 0.15);
CREATE VIEW degrees AS SELECT id, source, target, ST_Transform(geom, 4326) AS geom FROM edges;

CREATE TABLE shifted AS SELECT * FROM lost_part('edges', 32631, 465, 150, 0.1, 0.03, 2, 0, 1, 1);
CREATE TABLE turned AS SELECT * FROM lost_part('edges', 32631, 300, 150, 0.1, 0.03, 2, 2.1, 1e-5, 1e-5);
CREATE TABLE stretched AS SELECT * FROM lost_part('edges', 32631, 610, 150, 0.1, 0.03, 2, 0, 6.6, 3.3);
CREATE TABLE mirrored AS SELECT * FROM lost_part('edges', 32631, 15, 150, 0.1, 0.03, 2, 4, 40, -40);
CREATE TABLE small AS SELECT * FROM lost_part('edges', 32631, 465, 25, 0, 0, 1, 1, 1, 1);

SELECT ok(status = 'aligned' AND "precision" > 0.97 AND recall > 0.97, format('%s is found in %s', part, whole))
FROM unnest('{shifted,turned,stretched,mirrored,small}'::regclass[]) part, unnest('{edges,degrees}'::regclass[]) whole,
     find_again(part, whole, net_of(whole));

CREATE TABLE found AS SELECT * FROM traj_align(net_of('turned'), net_of('degrees'));
SELECT cmp_ok(max(ST_DistanceSphere(ST_SetSRID(ST_Affine(ST_StartPoint(t.geom), a, b, d, e, xoff, yoff), 4326),
                                    ST_StartPoint(truth.geom))), '<', 9::float8, 'ST_Affine puts the roads back')
FROM found, turned t JOIN degrees truth USING (id);
SELECT ok(error BETWEEN 2.4 AND 3.3, 'the error is that of the noise, in metres') FROM found;
SELECT ok(cardinality(a_nodes)::float8 / (SELECT count(*) FROM junctions_of('turned')) - score BETWEEN -0.01 AND 0.03,
          'with little noise, the score is the share matched')
FROM found;
CREATE VIEW at_origin AS
SELECT id, source, target, ST_SetSRID(ST_Scale(ST_Translate(geom, -500000, -5000000), 1e-5, 1e-5), 4326) AS geom FROM edges;
SELECT is(max(ST_Distance(ST_GeometryN(junctions, n::int), ST_StartPoint(geom))), 0::float8, 'the points are the junctions of b')
FROM traj_align(net_of('mirrored'), net_of('at_origin')), unnest(b_nodes) WITH ORDINALITY nodes (source, n) JOIN at_origin USING (source);
SELECT is(status, 'aligned', 'a network on lon/lat can be the one that moves') FROM traj_align(net_of('degrees'), net_of('edges'));

CREATE VIEW astride AS SELECT id, source, target, ST_ShiftLongitude(ST_Translate(geom, 179.985, 0)) AS geom FROM at_origin;
SELECT ok(status = 'aligned' AND "precision" > 0.97 AND recall > 0.97, 'a part is found across the antimeridian')
FROM find_again('shifted', 'astride', net_of('astride'));
SELECT cmp_ok(max(ST_Distance(ST_SetSRID(ST_Affine(e.geom, a, b, d, fit.e, xoff, yoff), 4326), ST_ShiftLongitude(astride.geom))),
              '<', 1e-9::float8, 'a map to there gives longitudes past 180')
FROM traj_align(net_of('edges'), net_of('astride')) fit, edges e JOIN astride USING (id);
SELECT cmp_ok(max(ST_Distance(ST_SetSRID(ST_Affine(ST_ShiftLongitude(astride.geom), a, b, d, fit.e, xoff, yoff), 32631), e.geom)),
              '<', 1e-4::float8, 'and a map from there takes them')
FROM traj_align(net_of('astride'), net_of('edges')) fit, edges e JOIN astride USING (id);

CREATE VIEW both_ways AS TABLE turned UNION ALL SELECT id + 2000000000, target, source, ST_Reverse(geom) FROM turned;
SELECT is(again.b_nodes, found.b_nodes, 'an edge for each direction changes nothing')
FROM found, traj_align(net_of('both_ways'), net_of('degrees')) again;

CREATE TABLE stranger AS SELECT * FROM town(12, 0.7, 0.15);
CREATE TABLE hamlet AS SELECT * FROM town(4, 0.7, 0);
CREATE TABLE grid AS SELECT * FROM town(30, 0, 0);
CREATE TABLE grid_part AS SELECT * FROM lost_part('grid', 32631, 465, 100, 0.1, 0.03, 2, 1, 2, 2);
CREATE VIEW twins AS
TABLE edges UNION ALL SELECT id + 9000, source + 9000, target + 9000, ST_Translate(geom, 9000, 0) FROM edges;
CREATE VIEW collapsed AS SELECT id, source, target, ST_Scale(geom, 0, 0) AS geom FROM edges;
CREATE VIEW flattened AS SELECT id, source, target, ST_Scale(geom, 1, 0) AS geom FROM edges;

SELECT ok(status = expected AND num_nonnulls(a, xoff, a_nodes, junctions) = 0, format('%s in %s: %s', part, whole, status))
FROM (VALUES ('stranger'::regclass, 'edges'::regclass, 'no_fit'), ('hamlet', 'edges', 'no_fit'),
             ('collapsed', 'edges', 'no_fit'), ('turned', 'collapsed', 'no_fit'),
             ('flattened', 'edges', 'no_fit'), ('turned', 'flattened', 'no_fit'),
             ('grid_part', 'grid', 'ambiguous'), ('grid', 'grid', 'ambiguous'), ('turned', 'grid', 'ambiguous'),
             ('turned', 'twins', 'ambiguous')) cases (part, whole, expected),
     traj_align(net_of(part), net_of(whole));
SELECT is(status, 'no_fit', 'a tolerance below the noise fits nothing') FROM traj_align(net_of('turned'), net_of('edges'), 0.1);

-- With a tolerance of a block or more, any guess brings each junction near another.
CREATE TABLE noisy AS SELECT * FROM lost_part('edges', 32631, 465, 150, 0.1, 0.03, 15, 1, 1, 1);
SELECT ok(status = 'aligned' AND (SELECT avg((x = y)::int) > 0.9 FROM unnest(a_nodes, b_nodes) pairs (x, y)),
          'a noisy part is found with a tolerance of ' || tolerance)
FROM unnest('{60,150}'::float8[]) tolerance, traj_align(net_of('noisy'), net_of('edges'), tolerance);
SELECT is(status, 'no_fit', 'but another town is not') FROM traj_align(net_of('stranger'), net_of('edges'), 150);

-- The experiment of Geo-PPM's paper: a map of only the major roads against a detailed one, with each axis multiplied
-- and shifted by its own values. It reports a precision of 82% and a recall of 96.5%. Here every third street is major.
CREATE FUNCTION is_major(source bigint, target bigint) RETURNS boolean
RETURN CASE target - source WHEN 1 THEN source / 22 % 3 = 0 ELSE source % 22 % 3 = 0 END;
CREATE TABLE streets AS SELECT * FROM town(22, 0.5, 0) WHERE is_major(source, target) OR hashint8(id) % 6 <> 0;
CREATE VIEW major AS SELECT * FROM streets WHERE is_major(source, target);
CREATE TABLE abstract AS SELECT * FROM lost_abstract('TABLE major', 32631, 2, 0, 0.03, 0.05);
CREATE TABLE sketch AS SELECT * FROM lost_abstract('TABLE major', 32631, 2, 2, 70, -70);
SELECT ok(status = 'aligned' AND "precision" > 0.97 AND recall > 0.97, format('%s and all streets, swapped: %s', part, swapped))
FROM unnest('{abstract,sketch}'::regclass[]) part, unnest('{f,t}'::boolean[]) swapped,
     find_again(part, 'streets', net_of('streets'), swapped);

CREATE TABLE onto_sketch AS SELECT * FROM traj_align(net_of('streets'), net_of('sketch'), 70 * 10);
SELECT cmp_ok(max(ST_HausdorffDistance(ST_SetSRID(ST_Affine(streets.geom, a, b, d, e, xoff, yoff), 0), sketch.geom)),
              '<', 70 * 9::float8, 'ST_Affine lays all streets on the abstract map')
FROM onto_sketch, streets JOIN sketch USING (id);
SELECT ok(error / 70 BETWEEN 2.2 AND 3.3 AND score BETWEEN 0.88 AND 0.96,
          'tolerance and error are in the units of b, and the score is a share of the abstract map')
FROM onto_sketch;
SELECT is(status, 'no_fit', 'so a tolerance below its noise fits nothing') FROM traj_align(net_of('streets'), net_of('sketch'), 70);

-- Major roads that are nearly a grid, or wholly, fit many places alike.
CREATE TABLE other_abstract AS SELECT * FROM town(22, 0.5, 0) WHERE is_major(source, target);
CREATE TABLE even_streets AS SELECT * FROM town(22, 0, 0);
CREATE VIEW even_abstract AS SELECT * FROM even_streets WHERE is_major(source, target);
SELECT is(status, 'ambiguous', format('%s in %s', x, y))
FROM (VALUES ('other_abstract'::regclass, 'streets'::regclass), ('even_abstract', 'even_streets')) cases (part, whole),
     LATERAL (VALUES (part, whole), (whole, part)) orders (x, y), traj_align(net_of(x), net_of(y));
SELECT is_empty($$SELECT FROM generate_series(1, 12) n, LATERAL (SELECT traj_roadnet(id, source, target, geom, 1, 1) FROM town(5 + 0 * n, 0.6, 0)) v (net),
                         traj_align(net, net_of('streets')) WHERE status = 'aligned'$$, 'no small village is aligned by luck');
SELECT is(status, 'no_fit', 'a larger a is refused too') FROM traj_align(net_of('edges'), net_of('stranger'));

SELECT is_empty($$SELECT * FROM traj_align(NULL, net_of('edges'))$$, 'no network, no row');
SELECT is_empty($$SELECT * FROM traj_align(net_of('small'), net_of('edges'), min_score => NULL)$$, 'no min_score, no row');
CREATE TABLE crossing AS SELECT * FROM town(3, 0.5, 0);
SELECT throws_ok($$SELECT traj_align(net_of('crossing'), net_of('edges'))$$, '22023', 'network "a" has too few junctions to align');
SELECT throws_ok($$SELECT traj_align(net_of('edges'), net_of('crossing'))$$, '22023', 'network "b" has too few junctions to align');
SELECT throws_ok(format($$SELECT traj_align(net_of('small'), net_of('edges'), %s)$$, option), '22023', NULL, option)
FROM unnest($${0, 'NaN', min_score => 0, min_score => 1.5}$$::text[]) option;

SELECT * FROM finish();
