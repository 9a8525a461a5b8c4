-- How the columns of a query are found.
\set tracks '''SELECT 1, ''''[POINT(0 0)@2024-01-01, POINT(9 0)@2024-01-02]''''::trajectory'''
\set during 'tstzrange(NULL, NULL)'
-- An optional column with another name is told of, unless all go by position.
SELECT count(*) FROM traj_scenes(:tracks, format('SELECT 1 AS phase_id, %s AS during, ARRAY[''E''] AS lanes', :'during'));
SELECT count(*) FROM traj_scenes(:tracks, format('SELECT 1, %s, ARRAY[''E''] AS lanes', :'during'));
-- By position, a name may not stand in another's place.
SELECT count(*) FROM traj_scenes(:tracks, format('SELECT 7 AS camera, %s, 1 AS phase_id', :'during'));
