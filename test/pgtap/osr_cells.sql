-- The cells of traj_osr_cells tile the area, and each holds the starts for which its site is best.
SELECT no_plan();
SELECT setseed(0.5) \gset
SET jit = off;
\i test/pgtap/routes.psql

CREATE TABLE cells (id bigint, geom geometry, weight float8, cell geometry);

-- A cost changes no faster than the start moves, so a border that is off by the tolerance costs twice that at most.
-- Starts are the cells' own vertices, where the error is greatest, and random points.
CREATE FUNCTION check_cells(what text, area geometry, kinds text[], tolerance float8, metric text = NULL,
                            finish geometry = NULL)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    slack float8 := tolerance * CASE WHEN metric = 'manhattan' THEN 1e-3 ELSE 2 END;
BEGIN
    what := concat_ws(', ', what, kinds, metric, CASE WHEN finish IS NOT NULL THEN 'to a finish' END);
    TRUNCATE cells;
    INSERT INTO cells SELECT * FROM traj_osr_cells('sites', kinds, area, tolerance, finish, metric);
    RETURN NEXT ok(bool_and(ST_IsValid(cell) AND GeometryType(cell) = 'MULTIPOLYGON' AND ST_SRID(cell) = ST_SRID(area))
                   AND abs(sum(ST_Area(cell)) / ST_Area(area) - 1) < 0.002
                   AND abs(ST_Area(ST_Union(cell)) / ST_Area(area) - 1) < 0.002, what || ': tile the area')
    FROM cells;
    RETURN NEXT is(array(
        WITH first AS MATERIALIZED (SELECT * FROM weights('sites', kinds, finish, metric)),
        starts AS (
            (SELECT id, point.geom AS start FROM cells, ST_DumpPoints(cell) point ORDER BY random() LIMIT 150)
            UNION ALL
            SELECT id, point.geom FROM ST_Dump(ST_GeneratePoints(area, 150, 1)) point
            JOIN cells ON ST_Intersects(cell, point.geom))
        SELECT ST_AsText(start) FROM starts JOIN cells USING (id) JOIN first own USING (id)
        WHERE abs(cells.weight - own.weight) > 1e-6 OR apart(start, own.geom, metric) + own.weight
              > slack + (SELECT min(apart(start, geom, metric) + weight) FROM first)), '{}', what || ': are right');
END $$;

CREATE FUNCTION check_world(world text, area geometry, tolerance float8, metric text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE sites;
    CALL add_sites(world, 120);
    RETURN QUERY SELECT check_cells(world, area, '{c}', tolerance, metric);
    RETURN QUERY SELECT check_cells(world, area, '{a,c,d}', tolerance, metric);
    RETURN QUERY SELECT check_cells(world, area, '{b,c}', tolerance, metric, somewhere(world));
END $$;

SELECT check_world(world, area, tolerance, metric)
FROM (VALUES ('uneven', ST_Difference(ST_Buffer(ST_Point(500400, 5000400, 32632), 700, 4),
                                      ST_Buffer(ST_Point(500400, 5000400, 32632), 100, 4)), 0.02),
             ('grid', ST_MakeEnvelope(-2, -2, 14, 14), 0.0005),
             ('spot', ST_MakeEnvelope(5, 5, 9, 9), 0.001),
             ('line', ST_MakeEnvelope(0, 0, 600, 800), 0.02),
             ('antimeridian', ST_Collect(ST_MakeEnvelope(179.4, -17, 180, -16, 4326),
                                         ST_MakeEnvelope(-180, -17, -179.4, -16, 4326)), 3),
             ('pole', ST_MakeEnvelope(-180, 89, 180, 90, 4326), 5),
             ('continent', ST_MakeEnvelope(-25, -25, 25, 25, 4326), 100)) worlds (world, area, tolerance),
     unnest(CASE ST_SRID(area) WHEN 4326 THEN '{NULL}' ELSE '{NULL,manhattan}' END::text[]) metric;

-- Enough sites for thin cells, whose rivals are sought along them, and an area with enough vertices to be cut in pieces.
CREATE FUNCTION star(centre geometry, radius float8) RETURNS geometry
RETURN (SELECT ST_MakePolygon(ST_MakeLine(ST_Translate(centre, r * cosd(a), r * sind(a)) ORDER BY a))
        FROM generate_series(0, 360) a, LATERAL (SELECT radius * (1 + 0.3 * sind(47 * a) * cosd(5 * a))) p (r));
TRUNCATE sites;
INSERT INTO sites (kind, geom) SELECT 'a', ST_Point(1000 * random(), 1000 * random()) FROM generate_series(1, 150);
SELECT check_cells('a star with a hole', ST_Difference(star(ST_Point(500, 500), 500), star(ST_Point(600, 500), 100)), '{a}', 0.01,
                   metric, finish)
FROM (VALUES (NULL, NULL), (NULL, ST_Point(400, 450)), ('manhattan', ST_Point(400, 450))) v (metric, finish);
TRUNCATE sites;
CALL add_sites('antimeridian', 600);
SET work_mem = '64kB';
SELECT check_cells('stars, in batches', ST_Collect(star(ST_Point(179.7, -16.5, 4326), 0.22), star(ST_Point(-179.7, -16.5, 4326), 0.22)),
                   '{a}', 1, finish => ST_Point(179.9, -16.4, 4326));
RESET work_mem;

-- Site 2 is behind site 1 as seen from the only b, and site 3 is at site 1's spot.
TRUNCATE sites;
INSERT INTO sites VALUES (1, 'a', 'POINT(3 4)'), (2, 'a', 'POINT(6 8)'), (3, 'a', 'POINT(3 4)'),
                         (4, 'a', 'POINT(-3 4)'), (5, 'b', 'POINT(0 0)'), (6, 'a', 'POINT(100 0)');
SELECT results_eq($$SELECT id, ST_AsText(ST_Envelope(cell)) = ST_AsText(ST_MakeEnvelope(0, -10, 10, 10))
                    FROM traj_osr_cells('sites', '{a,b}', ST_MakeEnvelope(0, -10, 10, 10))$$,
                  'VALUES (1::bigint, true)', 'a site that is never the best first stop in the area has no cell');

-- Most cells point away from the finish, so the one around the pole has a ragged border.
TRUNCATE sites;
CALL add_sites('pole', 150);
SELECT check_cells('pole', ST_MakeEnvelope(-180, 89, 180, 90, 4326), '{a}', 5, finish => ST_Point(lon, 89.3, 4326))
FROM generate_series(0, 150, 50) lon;

-- Sites that lead to either end of a line. The borders of those in between all touch at one point.
TRUNCATE sites;
INSERT INTO sites (kind, geom)
SELECT CASE WHEN t IN (0, 21) THEN 'b' ELSE 'a' END, ST_Point(3 * t, 4 * t) FROM generate_series(0, 21) t;
SELECT check_cells('borders that touch', ST_MakeEnvelope(-50, -50, 150, 150), '{a,b}', 0.01);

-- Site 1's border with site 2 is the hyperbola x^2 / 9 - y^2 / 16 = 1.
TRUNCATE sites;
INSERT INTO sites VALUES (1, 'a', 'POINT(5 0)'), (2, 'a', 'POINT(-5 0)'), (3, 'b', 'POINT(-3 0)');
SELECT cmp_ok(ST_HausdorffDistance(ST_Boundary(cell), ST_Boundary(exact)), '<', tolerance,
              format('a hyperbola to within %s, in %s vertices', tolerance, ST_NPoints(cell)))
FROM unnest('{1,0.1,0.001}'::float8[]) tolerance,
     traj_osr_cells('sites', '{a,b}', ST_MakeEnvelope(-15, -30, 15, 30), tolerance),
     (SELECT ST_ConvexHull(ST_Collect(ST_Point(3 * cosh(t), 4 * sinh(t)))) AS exact
      FROM generate_series(-500, 500) n, LATERAL (SELECT acosh(5) * n / 500 AS t) parameter) hyperbola
WHERE id = 1;

-- Site 1's cell is a needle that points at a far area, where rounding is coarser than the tolerance.
SET statement_timeout = '1min';
CREATE FUNCTION cells_by_needle(y float8) RETURNS bigint[] LANGUAGE sql AS $$
    DELETE FROM sites;
    INSERT INTO sites VALUES (1, 'a', ST_Point(0, y)), (2, 'a', 'POINT(1 0)'), (3, 'b', 'POINT(2 0)');
    SELECT array_agg(id) FROM traj_osr_cells('sites', '{a,b}', ST_MakeEnvelope(-10000001, 0, -10000000, 1), 2e-9)
$$;
SELECT is(cells_by_needle(y), '{2}', 'a thin cell is drawn in bounded time') FROM unnest('{12e-6,1e-5,3e-6}'::float8[]) y;

-- Only what is near the area is drawn finely, and nothing more finely than rounding allows.
TRUNCATE sites;
INSERT INTO sites VALUES (1, 'a', ST_Point(170, 50, 4326));
SELECT ok((SELECT ST_Equals(cell, area) FROM traj_osr_cells('sites', '{a}', area, tolerance)), what)
FROM (VALUES (ST_MakeEnvelope(130, 10, 130.00001, 10.00001, 4326), 1e-8, 'a small area far from its site'),
             (ST_MakeEnvelope(170, 50, 170.000001, 50.000001, 4326), 1e-9, 'and one beside it')) v (area, tolerance, what);
RESET statement_timeout;

-- Small areas on the border of far sites.
TRUNCATE sites;
INSERT INTO sites VALUES (1, 'a', 'POINT(5 0)'), (2, 'a', 'POINT(-5 0)'), (3, 'b', 'POINT(-3 0)');
SELECT check_cells('far along a hyperbola', ST_Expand(ST_Point(3 * cosh(t), 4 * sinh(t)), 0.1), '{a,b}', 1e-6)
FROM unnest('{1,6}'::float8[]) t;

TRUNCATE sites;
INSERT INTO sites VALUES (1, 'a', 'POINT(1e20 0)');
SELECT is(count(*), 1::bigint, 'an area that is smaller than the rounding of its distance has a cell')
FROM traj_osr_cells('sites', '{a}', ST_MakeEnvelope(0, 0, 1, 1));

TRUNCATE sites;
INSERT INTO sites VALUES (2, 'a', 'POINT(0 0)'), (1, 'a', 'POINT(0 0)'), (3, 'a', 'POINT(0 0)');
SELECT results_eq($$SELECT id FROM traj_osr_cells('sites', '{a}', ST_MakeEnvelope(-2, -2, 2, 2))$$,
                  $$SELECT id FROM traj_osr('sites', 'POINT(1 1)', '{a}')$$, 'sites at one point tie as in a route');

-- Both weights are 0.3 but for rounding, and the two sites tie in all of the area.
TRUNCATE sites;
INSERT INTO sites VALUES (1, 'a', 'POINT(0.1 0.2)'), (2, 'a', 'POINT(0.3 0)'), (3, 'b', 'POINT(0 0)');
CREATE VIEW tied_ground AS
SELECT array_agg(id) AS ids FROM traj_osr_cells('sites', '{a,b}', ST_MakeEnvelope(1, 1, 2, 2), metric => 'manhattan');
SELECT is(ids, '{1}', 'rounding does not make a site the lighter') FROM tied_ground;
UPDATE sites SET id = -id;
SELECT is(ids, '{-2}', 'whichever has the least id') FROM tied_ground;
UPDATE sites SET geom = 'POINT(0.1 0.1999)' WHERE id = -1;
SELECT is(ids, '{-1}', 'but a smaller weight does') FROM tied_ground;

-- Each site ties with the next, but the first does not with the last.
TRUNCATE sites;
INSERT INTO sites SELECT n, 'a', ST_Point(1 - 6e-13 * n, 0) FROM generate_series(1, 3) n UNION ALL VALUES (4, 'b', ST_Point(0, 0));
SELECT is(sum(ST_Area(cell)), 1::float8, 'a chain of ties leaves no area without a cell')
FROM traj_osr_cells('sites', '{a,b}', ST_MakeEnvelope(1, 1, 2, 2));

SELECT is(array_agg(ST_Zmflag(cell)), '{0}', 'an area with Z has flat cells')
FROM traj_osr_cells('sites', '{a}', ST_Force3D(ST_MakeEnvelope(1, 1, 2, 2), 7));

SELECT throws_ok(format($$SELECT traj_osr_cells('sites', '{a}', %L)$$, area), '22023',
                 'an area cannot be a curve or a surface', area)
FROM (VALUES ('MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0)),((5 5,6 5,6 6,5 5)))'),
             ('GEOMETRYCOLLECTION(CURVEPOLYGON((0 0,1 0,1 1,0 0)),POLYGON((5 5,6 5,6 6,5 5)))')) v (area);

SELECT * FROM finish();
