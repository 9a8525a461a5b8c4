ALTER FUNCTION traj_cube_create RENAME TO traj_cube_create_steps;
COMMENT ON FUNCTION traj_cube_create_steps IS 'internal: makes a cube of stops and moves, as traj 0.1 did';

COMMENT ON FUNCTION traj_cube_rollup IS
'stops, moves or journeys grouped by levels such as {place 1, day, activity}, with exact counts of distinct timelines and objects; a NULL filter keeps all';
COMMENT ON FUNCTION traj_cube_series IS
'the stops at a place, or the moves or journeys between two, in each period; a place goes by name or by id, and a NULL place or filter keeps all';
