-- Network alignment: finding a road layer in unknown coordinates within a known one.

CREATE FUNCTION traj_align(a roadnet, b roadnet, tolerance float8 = NULL, min_score float8 = 0.5)
RETURNS TABLE (status text, score float8, error float8,
               a float8, b float8, d float8, e float8, xoff float8, yoff float8,
               a_nodes bigint[], b_nodes bigint[], junctions geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 1;
COMMENT ON FUNCTION traj_align IS
'the arguments of ST_Affine that lay network a on network b, and the matched junctions; the status is aligned, ambiguous or no_fit; a NULL tolerance is half the usual distance between junctions of b';
