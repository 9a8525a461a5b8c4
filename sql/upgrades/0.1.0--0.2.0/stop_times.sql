-- Buses against their timetable.

CREATE FUNCTION traj_stop_times(track trajectory, shape geometry, stops geometry[], radius float8 DEFAULT 25,
                                max_distance float8 DEFAULT 100, max_speed float8 DEFAULT 40,
                                max_gap interval DEFAULT '15 minutes')
RETURNS TABLE (seq integer, arrive_at timestamptz, depart_at timestamptz, observed boolean)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 30;
COMMENT ON FUNCTION traj_stop_times IS
'when a bus was at each stop along the shape of its line; observed if a fix lies at the stop, and NULL where the track does not tell';
