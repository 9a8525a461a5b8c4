-- The hierarchy of a cube's places, as they are added and changed.
SELECT no_plan();
SET jit = off;

SELECT traj_cube_create('town') \g /dev/null
INSERT INTO town.place (name, geom) VALUES ('alone', ST_MakeEnvelope(-9, -9, -8, -8));
UPDATE town.place SET id = 1000000 WHERE name = 'alone';
SELECT is(top_id, 1000000, 'a renumbered place at the top is its own top') FROM town.place WHERE name = 'alone';

SELECT * FROM finish();
