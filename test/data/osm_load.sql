-- traj-load osm on two cities, against osm2pgrouting. The tags must explain every way on which they differ.
SELECT no_plan();
SELECT setseed(0.25);
SET jit = off;
SELECT count(*) > 0 AS has_pgrouting FROM pg_available_extensions WHERE name = 'pgrouting' \gset
\if :has_pgrouting
CREATE EXTENSION pgrouting;
CREATE TABLE tags (way bigint, tags text, cut boolean);

-- The steps between the nodes of each way, in the directions that are open.
CREATE FUNCTION steps(geom geometry, forward boolean, backward boolean) RETURNS SETOF text
BEGIN ATOMIC
    SELECT ST_AsText(step.geom, 7)
    FROM (VALUES (geom, forward), (ST_Reverse(geom), backward)) lines (line, open), ST_DumpSegments(line) step WHERE open;
END;

\setenv CITY helsinki
\i test/data/osm_compare.psql
SELECT cmp_ok(count(*) FILTER (WHERE kind <> 'barrier'), '>', 30::bigint, 'Helsinki has turn restrictions') FROM turn_restrictions;
SELECT is_empty($$SELECT path FROM network, turn_restrictions, traj_geometry(path, net) line,
                  traj_try_route(net, ST_LineInterpolatePoint(traj_geometry(path[:1], net), 0.9),
                                      ST_LineInterpolatePoint(traj_geometry(path[cardinality(path):], net), 0.1)) route
                  WHERE route = path$$, 'no route makes one of those turns');

\setenv CITY porto-alegre
\i test/data/osm_compare.psql
\else
SELECT skip('pgRouting is not installed');
\endif
SELECT * FROM finish();
