-- Traffic scenes: who is in view together, where, and what they do. "tracks" is a query of
-- (vehicle_id, track), and "phases" one of (phase_id, during, allowed).

CREATE FUNCTION traj_scenes(tracks text, phases text = NULL)
RETURNS TABLE (scene bigint, during tstzrange, phase_id bigint, vehicles bigint[], came bigint[],
               went bigint[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 100000 ROWS 1000;
COMMENT ON FUNCTION traj_scenes IS
'the intervals in which the same vehicles are in view in one signal phase, with those that came at the start and went at the end; phases may be NULL for none';

CREATE FUNCTION traj_scene_parts(tracks text, frame geometry, phases text = NULL,
                                 vehicle_length float8 = 5, margin float8 = 0)
RETURNS TABLE (scene bigint, part bigint, during tstzrange, vehicle_id bigint, ninth text,
               direction text, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 1000000 ROWS 10000;
COMMENT ON FUNCTION traj_scene_parts IS
'the parts of scenes in which every vehicle keeps its ninth of the frame, with a row for each vehicle; phases may be NULL for none';

CREATE FUNCTION traj_events(tracks text, phases text = NULL, vehicle_length float8 = 5,
                            max_speed float8 = NULL, min_stall interval = '10 s',
                            max_turn interval = '15 s', meet_within float8 = NULL)
RETURNS TABLE (event text, vehicle_id bigint, other_id bigint, during tstzrange, phase_id bigint,
               value float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_events IS
'U-turns, speeding, wrong-way driving, stalls and meetings; with NULL there are no phases, there is no max_speed, and meet_within is twice vehicle_length';
