-- Optimal sequenced routes by road.

CREATE FUNCTION traj_osr_drive(sites regclass, net roadnet, start geometry, kinds text[], finish geometry = NULL,
                               any_order boolean = false, distinct_sites boolean = false, radius float8 = 200,
                               id_column name = 'id', kind_column name = 'kind', geom_column name = 'geom')
RETURNS TABLE (seq integer, id bigint, kind text, geom geometry, leg float8, total float8, edges bigint[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 1000 ROWS 4;
COMMENT ON FUNCTION traj_osr_drive IS
'the cheapest route by road from a start through one site of each kind, and on to a finish if one is given; legs are in the network''s cost';
