-- The hierarchy of a cube's places, as they are added and changed.
SELECT no_plan();
SET jit = off;

SELECT traj_cube_create('town') \g /dev/null
INSERT INTO town.place (name, geom) VALUES ('alone', ST_MakeEnvelope(-9, -9, -8, -8));
UPDATE town.place SET id = 1000000 WHERE name = 'alone';
SELECT is(top_id, 1000000, 'a renumbered place at the top is its own top') FROM town.place WHERE name = 'alone';

-- The same ground has longitudes 360 degrees apart. Parents come both before and after their children.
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

SELECT * FROM finish();
