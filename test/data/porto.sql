-- Taxis with a fix every 15 seconds, on a lon/lat map that is nine years younger and ends early.
SELECT no_plan();
\i tools/data/porto.sql
CREATE VIEW edges AS TABLE porto_edges;
CREATE VIEW network AS TABLE porto_net;
CREATE VIEW tracks AS TABLE porto_tracks;
\i test/data/matching.psql

CREATE INDEX ON porto_edges USING gist (geom);
CREATE TABLE sample AS
SELECT f.*, p.geom, EXISTS (SELECT FROM edges e WHERE e.geom && ST_Expand(p.geom, 0.0007)
                                                  AND ST_Distance(e.geom::geography, p.geom::geography, false) < 50) AS near
FROM tracks t, traj_fixes(track) p JOIN fixes f USING (seq) WHERE f.trip_id = t.trip_id AND seq % 8 = 0;
SELECT cmp_ok(avg((edge IS NOT NULL)::integer), '>', 0.97, 'nearly all fixes near a road are matched')
FROM sample WHERE near;
SELECT cmp_ok(avg((edge IS NOT NULL)::integer), '<', 0.01, 'and of the others only a few that drift') FROM sample WHERE NOT near;
SELECT is(count(m.edge), 0::bigint, 'or none, if a radius is given')
FROM tracks, network, traj_match_fixes(track, net, radius => 50) m, sample s
WHERE (s.trip_id, s.seq) = (tracks.trip_id, m.seq) AND NOT near;
SELECT is(count(*), 0::bigint, 'a matched fix is within the radius of its path')
FROM sample s JOIN trips USING (trip_id, piece), network
WHERE seq % 32 = 0 AND edge IS NOT NULL AND near
  AND NOT ST_DWithin(traj_geometry(path, net)::geography, geom::geography, 50.1, false);

SELECT ok(sum(ST_Length(traj_geometry(path, net)::geography)) / sum(traj_length(traj_during(track, during)))
          BETWEEN 0.95 AND 1.05, 'paths are about as long as their tracks')
FROM trips JOIN tracks USING (trip_id), network;
SELECT is_empty($$
    SELECT trip_id FROM trips JOIN tracks USING (trip_id), network
    WHERE traj_length(path, net) > 1.5 * traj_length(traj_during(track, during))
      AND (SELECT min(confidence) FROM traj_visits(path, net)) > 0.5
$$, 'and one that is much longer is in doubt');
SELECT cmp_ok(count(DISTINCT trip_id), '>', 50::bigint, 'the corridor is busy') FROM passages;

SELECT * FROM finish();
