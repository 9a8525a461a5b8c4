-- What a track tells of trips, gates and cells, and its forms for maps and for publishing.

CREATE FUNCTION traj_geometry(track trajectory) RETURNS geometry
AS 'MODULE_PATHNAME', 'traj_geometry_of_track' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_geometry(trajectory) IS
'where a track has been, as a valid geometry: a point where it never moves, and lines that end at gaps and at the antimeridian';

CREATE FUNCTION traj_trips(track trajectory, radius float8 DEFAULT 100, min_stop interval DEFAULT '5 minutes',
                           max_gap interval DEFAULT '15 minutes')
RETURNS TABLE (seq integer, track trajectory)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000 ROWS 10;
COMMENT ON FUNCTION traj_trips IS 'the parts of a track between its stops and gaps, which are those of traj_timeline';

CREATE FUNCTION traj_trim(track trajectory, distance float8) RETURNS trajectory
AS 'MODULE_PATHNAME', 'traj_trim_track' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION traj_trim(trajectory, float8) IS
'a track without all that lies within a distance of where it starts or ends, or NULL if nothing is left';

CREATE FUNCTION traj_crossings(track trajectory, gate geometry)
RETURNS TABLE (t timestamptz, geom geometry, direction integer, speed float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 ROWS 2;
COMMENT ON FUNCTION traj_crossings IS 'each crossing of a line; direction is 1 from its left to its right, and -1 back';

CREATE FUNCTION traj_grid(track trajectory, cell_size float8)
RETURNS TABLE (cell_x integer, cell_y integer, seconds float8, length float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000 ROWS 100;
COMMENT ON FUNCTION traj_grid IS 'the time and the length of a track in each square cell that it passes; cell_size is metres on lon/lat';

CREATE FUNCTION traj_grid_cell(cell_x integer, cell_y integer, cell_size float8, srid integer) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION traj_grid_cell IS 'the polygon of a cell of traj_grid';
