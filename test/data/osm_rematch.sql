-- Drives in Porto Alegre, moved from one import by osm2pgrouting to another of an edited file.
SELECT no_plan();
SELECT setseed(0.21);
\! tools/data/import-twice.sh "$TRAJ_DATA/osm/porto-alegre.osm.pbf" -51.23,-30.05,-51.20,-30.02
CREATE VIEW old_edges AS SELECT gid AS id, the_geom AS geom FROM may_ways;
CREATE VIEW new_edges AS SELECT gid AS id, the_geom AS geom FROM june_ways;
CREATE TABLE gone_edges AS SELECT gid AS id FROM may_ways WHERE osm_id NOT IN (SELECT osm_id FROM june_ways);
CREATE TABLE maps AS
SELECT (SELECT traj_roadnet(gid, source, target, the_geom, cost, reverse_cost) FROM may_ways) AS old,
       (SELECT traj_roadnet(gid, source, target, the_geom, cost, reverse_cost) FROM june_ways) AS new;

-- A drive between two nodes, with a fix every five seconds that is up to 5 m off; or NULL if there is no route.
CREATE FUNCTION drive(net roadnet, nodes bigint[]) RETURNS trajectory LANGUAGE plpgsql AS $$
DECLARE
    line geometry;
    steps integer;
BEGIN
    line := traj_geometry(traj_route(net, nodes), net);
    steps := ceil(ST_Length(line::geography) / 50);
    RETURN (SELECT traj_agg(ST_Translate(ST_LineInterpolatePoint(line, i::float8 / steps), (random() - 0.5) * 7e-5, (random() - 0.5) * 7e-5),
                            to_timestamp(5 * i)) FROM generate_series(0, steps) i);
EXCEPTION WHEN data_exception THEN
    RETURN NULL;
END $$;
CREATE TABLE tracks AS
SELECT drive(old, nodes) AS track
FROM maps, (SELECT array_agg(source) AS nodes FROM (SELECT source, row_number() OVER (ORDER BY random()) AS n FROM may_ways) ends
            WHERE n <= 600 GROUP BY (n - 1) / 2) pairs;
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM tracks, maps, traj_match(track, old) WHERE path IS NOT NULL;
SELECT cmp_ok(count(*), '>', 150::bigint, 'drives are matched') FROM trips;
\i test/data/rematching.psql

SELECT bag_eq('SELECT old_edge FROM maps, traj_edge_map(old, new) WHERE new_edge IS NULL', 'TABLE gone_edges', 'the removed ways are what is gone');
SELECT bag_eq('SELECT new_edge FROM maps, traj_edge_map(old, new) WHERE old_edge IS NULL',
              'SELECT gid FROM june_ways WHERE greatest(source_osm, target_osm) > 1e11', 'and the added ones are what is new');
SELECT * FROM finish();
