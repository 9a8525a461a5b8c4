-- Optimal sequenced routes.

CREATE FUNCTION traj_osr(sites regclass, start geometry, kinds text[],
                         finish geometry = NULL, metric text = NULL,
                         id_column name = 'id', kind_column name = 'kind', geom_column name = 'geom')
RETURNS TABLE (seq integer, id bigint, kind text, geom geometry, leg float8, total float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 1000 ROWS 4;
COMMENT ON FUNCTION traj_osr IS
'the shortest route from a start through one site of each kind, in order, and on to a finish if one is given; the metric is euclidean, manhattan or, for lon/lat, great_circle';

CREATE FUNCTION traj_osr_cells(sites regclass, kinds text[], area geometry, tolerance float8 = NULL,
                               finish geometry = NULL, metric text = NULL,
                               id_column name = 'id', kind_column name = 'kind', geom_column name = 'geom')
RETURNS TABLE (id bigint, geom geometry, weight float8, cell geometry)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 1000000 ROWS 1000;
COMMENT ON FUNCTION traj_osr_cells IS
'for each site of the first kind, the part of an area from which it is the best first stop, and the length of the route onward; the default tolerance is a 10,000th of the area''s diameter';

CREATE FUNCTION traj_osr_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION traj_osr_handler IS 'the handler of the access method osr';

CREATE ACCESS METHOD osr TYPE INDEX HANDLER traj_osr_handler;
COMMENT ON ACCESS METHOD osr IS
'an index of sites for traj_osr, on (geom, kind); a declared sequence takes one lookup';

CREATE OPERATOR CLASS site_ops DEFAULT FOR TYPE geometry USING osr AS STORAGE geometry;
COMMENT ON OPERATOR CLASS site_ops USING osr IS 'the first column of an osr index: where a site is';

CREATE OPERATOR CLASS kind_ops DEFAULT FOR TYPE text USING osr AS STORAGE text;
COMMENT ON OPERATOR CLASS kind_ops USING osr IS 'the second column of an osr index: a site''s kind';
