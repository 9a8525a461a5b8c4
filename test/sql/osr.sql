-- What traj_osr, traj_osr_cells and the osr index say to bad input.
CREATE TABLE pois (id integer, kind varchar(20), geom geometry);
INSERT INTO pois VALUES (1, 'fuel', 'POINT(3 4)'), (2, 'shop', 'POINT Z (3 8 5)'), (NULL, 'a "b"; c', 'POINT(0 8)'),
                        (4, 'fuel', NULL), (5, 'fuel', 'POINT EMPTY'), (6, NULL, 'POINT(0 0)'), (7, 'atm', NULL);
CREATE VIEW route AS
SELECT seq, id, kind, ST_AsText(geom) AS geom, leg, total
FROM traj_osr('pois', 'POINT(0 0)', ARRAY['fuel', 'shop', 'a "b"; c'], finish => 'POINT(0 0)');
CREATE VIEW no_route AS
SELECT count(*) FROM generate_series(1, 3) x, traj_osr('pois', ST_Point(x, 0), '{atm,fuel,Shop,atm}');

-- With no index, and then with one.
TABLE route;
TABLE no_route;
SELECT * FROM traj_osr('pois', 'SRID=3857;POINT(0 0)', '{fuel}');
CREATE INDEX pois_osr ON pois USING osr (geom, kind) WITH (sequences = ' fuel , shop,"a ""b""; c" ; atm;');
TABLE route;
TABLE no_route;
SELECT * FROM traj_osr('pois', 'SRID=3857;POINT(0 0)', '{fuel}');
BEGIN;
INSERT INTO pois VALUES (8, 'fuel', 'SRID=4326;POINT(0 0)');
TABLE route;
ROLLBACK;
VACUUM (INDEX_CLEANUP on) pois;
SELECT count(*) FROM route;
INSERT INTO pois VALUES (9, 'fuel', 'LINESTRING(0 0, 1 1)');
INSERT INTO pois VALUES (9, 'fuel', 'POINT(1e200 0)');
DROP INDEX pois_osr;
BEGIN;
INSERT INTO pois VALUES (9, 'fuel', 'LINESTRING(0 0, 1 1)');
TABLE route;
ROLLBACK;

-- Arguments.
SELECT count(*) FROM traj_osr('pois', NULL, '{fuel}');
SELECT count(*) FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', id_column => NULL);
SELECT count(*) FROM traj_osr('pois', 'POINT EMPTY', '{fuel}');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{}');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel,NULL}');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', array_fill('fuel'::text, '{101}'));
SELECT * FROM traj_osr('pois', 'LINESTRING(0 0, 1 1)', '{fuel}');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', 'SRID=4326;POINT(0 0)');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', metric => 'crow');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', metric => 'great_circle');
SELECT * FROM traj_osr('pois', 'SRID=4326;POINT(0 0)', '{fuel}', metric => 'Manhattan');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', kind_column => 'amenity');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', id_column => 'kind');
SELECT * FROM traj_osr('pois', 'POINT(0 0)', '{fuel}', geom_column => 'kind');
SELECT * FROM traj_osr(0, 'POINT(0 0)', '{fuel}');

-- Any names, and a kind of any type.
CREATE TABLE "my; sites" ("No." smallint, "the ""type""" integer, "select" geometry);
INSERT INTO "my; sites" VALUES (-1, 7, 'POINT(3 4)');
SELECT id, kind, total FROM traj_osr('"my; sites"', 'POINT(0 0)', '{7}', NULL, 'manhattan', 'No.', 'the "type"', 'select');

-- Cells.
SELECT * FROM traj_osr_cells('pois', '{fuel,atm}', ST_MakeEnvelope(0, 0, 1, 1));
SELECT * FROM traj_osr_cells('pois', '{fuel}', 'POINT(0 0)');
SELECT * FROM traj_osr_cells('pois', '{fuel}', 'POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))');
SELECT * FROM traj_osr_cells('pois', '{fuel}', ST_MakeEnvelope(0, 0, 1, 1), 0);
SELECT * FROM traj_osr_cells('pois', '{fuel}', ST_MakeEnvelope(0, 0, 1, 1, 3857));
SELECT * FROM traj_osr_cells('pois', '{fuel}', ST_MakeEnvelope(-180, -90, 180, 90, 4326));

-- Indexes.
CREATE INDEX ON pois USING osr (geom);
CREATE INDEX ON pois USING osr (kind, geom);
CREATE INDEX ON pois USING osr (geom, kind) WITH (sequences = 'fuel,,shop');
CREATE INDEX ON pois USING osr (geom, kind) WITH (sequences = 'fuel;;shop');
CREATE INDEX ON pois USING osr (geom, kind) WITH (sequences = 'fuel,"shop');
CREATE INDEX ON pois USING osr (geom, kind) WITH (sequences = '"fuel" shop');
CREATE INDEX ON pois USING osr (geom, kind) WITH (metric = crow);
SELECT format('CREATE INDEX ON pois USING osr (geom, kind) WITH (sequences = %L)', repeat('a;', 1001)) AS many \gset
:many;

-- traj_osr_drive counts each skipped site once in a query, and each start that has no route. Edge 2 is an island.
CREATE TABLE town AS SELECT '{(1,1,2,10,10,LINESTRING(0 0,100 0)),(2,8,9,1,1,LINESTRING(0 -50,9 -50))}'::roadnet AS net;
CREATE TABLE shops (id, kind, geom) AS
VALUES (1, 'shop', ST_Point(50, 1)), (2, 'shop', ST_Point(5, -49)), (3, 'shop', ST_Point(9000, 0)), (4, 'shop', ST_Point(0, 9000)),
       (5, 'fuel', ST_Point(70, 1)), (6, 'fuel', ST_Point(9000, 0));
SELECT count(*) FROM town, generate_series(1, 20) x, traj_osr_drive('shops', net, ST_Point(x, 0), '{shop}');
SELECT count(*) FROM town, unnest('{shop,fuel,shop}'::text[]) wanted, traj_osr_drive('shops', net, ST_Point(0, 0), ARRAY[wanted]);
SELECT count(*) FROM town, unnest('{0,-50,5000,6000}'::float8[]) y, traj_osr_drive('shops', net, ST_Point(1, y), '{fuel}');
SELECT count(*) FROM town, generate_series(1, 3) x, traj_osr_drive('shops', net, ST_Point(x, 0), '{atm}');
SELECT count(*) FROM town, traj_osr_drive('shops', net, ST_Point(0, 0), '{fuel,fuel,fuel}', distinct_sites => true);
-- A first start on the island does not put the fuel out of reach, and a missing kind is named once.
SELECT count(*) FROM town, unnest('{-50,0}'::float8[]) y, traj_osr_drive('shops', net, ST_Point(1, y), '{fuel}');
SELECT count(*) FROM town, unnest('{atm,fuel,atm,bar,atm}'::text[]) wanted, traj_osr_drive('shops', net, ST_Point(0, 0), ARRAY[wanted]);

-- On one long one-way street, few roads lead to shops 10 and 250. The first search must not change what the second counts.
CREATE TABLE street AS
SELECT traj_roadnet(i, i, i + 1, ST_MakeLine(ST_Point(10 * i, 0), ST_Point(10 * i + 10, 0)), 1, -1) AS net FROM generate_series(1, 600) i;
CREATE TABLE stalls AS SELECT i AS id, 'shop' AS kind, ST_Point(10 * i + 5, 1) AS geom FROM unnest('{300,400,10,250,550}'::int[]) i;
SELECT id FROM street, traj_osr_drive('stalls', net, ST_Point(5000, 0), '{shop}');
SELECT id FROM street, traj_osr_drive('stalls', net, ST_Point(5000, 0), '{shop}');
SELECT id FROM street, traj_osr_drive('stalls', net, ST_Point(20, 0), '{shop}');
