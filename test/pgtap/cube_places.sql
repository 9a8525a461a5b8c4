-- The hierarchy of a cube's places, as they are added and changed.
SELECT no_plan();
SET client_min_messages = warning;
SET jit = off;

SELECT traj_cube_create('town') \g /dev/null
INSERT INTO town.place (name, geom) VALUES ('alone', ST_MakeEnvelope(-9, -9, -8, -8));
UPDATE town.place SET id = 1000000 WHERE name = 'alone';
SELECT is(top_id, 1000000, 'a renumbered place at the top is its own top') FROM town.place WHERE name = 'alone';

-- The same place has longitudes 360 degrees apart. Parents come both before and after their children.
SELECT traj_cube_create('fiji') \g /dev/null
INSERT INTO fiji.place (name, geom) VALUES ('east', ST_MakeEnvelope(-179.5, -17, -179, -16, 4326));
INSERT INTO fiji.place (name, geom) VALUES ('group', ST_MakeEnvelope(177, -20, 182, -15, 4326));
INSERT INTO fiji.place (name, geom)
VALUES ('village', ST_MakeEnvelope(180.6, -16.6, 180.7, -16.5, 4326)), ('west', ST_MakeEnvelope(-182, -19, -181, -18, 4326)),
       ('outside', ST_MakeEnvelope(-178.2, -19, -177, -18, 4326)), ('reef', ST_MakeEnvelope(179, 1, 181, 2, 4326)),
       ('halves', ST_Collect(ST_MakeEnvelope(179.2, 0, 180, 9, 4326), ST_MakeEnvelope(-180, 0, -179.2, 9, 4326)));
SELECT set_eq('SELECT p.name, up.name AS parent, p.level FROM fiji.place p JOIN fiji.place up ON up.id = p.parent_id',
              $$VALUES ('east', 'group', 2), ('village', 'east', 3), ('west', 'group', 2), ('reef', 'halves', 2)$$,
              'places nest across the antimeridian');
SELECT traj_cube_load('fiji', $$SELECT n, 1, NULL, traj_lifestep('stop', ST_Point(x, y, 4326), '[2024-01-01,2024-01-02)')
                                FROM (VALUES (1, -179.35, -16.55), (2, -179.1, -16.1), (3, 178.5, -18.5)) v (n, x, y)$$) \g /dev/null
SELECT set_eq(format($$SELECT place FROM traj_cube_network('fiji', area => ST_MakeEnvelope(%s, -19, %s, -16, 4326))$$, west, east),
              places::text[], format('a network from longitude %s to %s', west, east))
FROM (VALUES (-180, -179, '{village,east}'), (180, 181, '{village,east}'), (178, 179, '{west}')) v (west, east, places);
INSERT INTO fiji.place (id, name) VALUES (100, 'shapeless');
INSERT INTO fiji.place (name, geom, parent_id)
VALUES ('one side', ST_MakeEnvelope(178, 40, 179, 41, 4326), 100), ('other side', ST_MakeEnvelope(-178, 40, -177, 41, 4326), 100);
SELECT traj_cube_load('fiji', $$SELECT 4, 1, NULL, traj_lifestep('stop', ST_Point(178.5, 40.5, 4326), '[2024-01-01,2024-01-02)')$$) \g /dev/null
SELECT is(ST_AsText(geom, 6), 'POINT(-179.5 40.5)', 'a place with no shape lies between its parts')
FROM traj_cube_network('fiji', '{place 1}') WHERE place_id = 100;

-- Edits of one or a few rows, each followed by a comparison with the hierarchy as worked out from nothing.
CREATE VIEW misplaced AS
WITH RECURSIVE tree (id, level, top_id) AS (
    SELECT id, 1, id FROM town.place WHERE parent_id IS NULL
    UNION ALL SELECT p.id, tree.level + 1, tree.top_id FROM tree JOIN town.place p ON p.parent_id = tree.id)
SELECT id FROM town.place p LEFT JOIN tree USING (id)
WHERE (p.level, p.top_id, p.inside_id) IS DISTINCT FROM
      (tree.level, tree.top_id, (SELECT id FROM town.place w WHERE w.size > p.size AND w.geom && p.geom
                                    AND ST_Area(ST_Intersection(w.geom, p.geom)) > p.size / 2 ORDER BY size, id LIMIT 1));
CREATE FUNCTION square() RETURNS geometry VOLATILE RETURN ST_Expand(ST_Point(50 * random(), 50 * random()), 1 + 40 * random() ^ 2);
CREATE FUNCTION misplaced_after(statement text) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement USING (SELECT array_agg(id) FROM (SELECT id FROM town.place WHERE id > 0 ORDER BY random() LIMIT 2) picked);
    RETURN (SELECT count(*) FROM misplaced);
END $$;
SELECT setseed(0.3) \g /dev/null
SELECT is(sum(misplaced_after((ARRAY['INSERT INTO town.place (name, geom) SELECT n, square() FROM generate_series(1, 3) n',
                                     'INSERT INTO town.place (name, geom) VALUES (''one'', square())',
                                     'UPDATE town.place SET geom = square() WHERE id = ANY ($1)',
                                     'UPDATE town.place SET parent_id = 0 WHERE id = $1[1]',
                                     'DELETE FROM town.place WHERE id = ANY ($1)'])[1 + n % 5])), 0::numeric,
          'levels, tops and parents follow every edit')
FROM generate_series(0, 59) n;
SELECT throws_ok(format($$INSERT INTO town.place (id, name, parent_id)
                          SELECT n, n, CASE n WHEN 1001 THEN %s ELSE n - 1 END FROM generate_series(1001, 1150) n$$, top),
                 code, NULL, 'a long chain of places ' || what)
FROM (VALUES ('NULL', '54000', 'is too deep'), ('1150', '42P19', 'may be a cycle')) bad (top, code, what);

-- In one transaction, where the rows that were unsettled stay in the indexes.
SELECT traj_cube_create('grid') \g /dev/null
CREATE FUNCTION entries_read() RETURNS numeric
RETURN (SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relnamespace = 'grid'::regnamespace);
CREATE FUNCTION reads_to_add(x integer) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    before numeric := entries_read();
BEGIN
    INSERT INTO grid.place (name, geom) VALUES (x, ST_MakeEnvelope(x, 0, x + 0.5, 1));
    RETURN entries_read() - before;
END $$;
BEGIN;
INSERT INTO grid.place (name, geom) VALUES ('all', ST_MakeEnvelope(0, 0, 9000, 9));
INSERT INTO grid.place (name, geom) SELECT x, ST_MakeEnvelope(x, 0, x + 0.5, 1) FROM generate_series(1, 2000) x;
SELECT cmp_ok(reads_to_add(3000), '<', 100::numeric, 'a new place reads few of the others');
ANALYZE grid.place;
SELECT cmp_ok(reads_to_add(3001), '<', 100::numeric, 'also when statistics say that all have one parent');
COMMIT;

SELECT * FROM finish();
