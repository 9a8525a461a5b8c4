-- Shuttles with a fix about every 3 seconds, in metres.
SELECT no_plan();
\i tools/data/chicago.sql
CREATE VIEW edges AS TABLE chicago_edges;
CREATE VIEW network AS TABLE chicago_net;
CREATE VIEW tracks AS TABLE chicago_tracks;
\i test/data/matching.psql

SELECT cmp_ok(avg((edge IS NOT NULL)::integer), '>', 0.98, 'nearly all fixes are matched') FROM fixes;
SELECT cmp_ok(count(*), '<', 920::bigint, 'few of the 889 trips are in pieces') FROM trips;
SELECT ok(sum(ST_Length(traj_geometry(path, net))) / sum(traj_length(traj_during(track, during)))
          BETWEEN 0.98 AND 1.05, 'paths are about as long as their tracks')
FROM trips JOIN tracks USING (trip_id), network;
SELECT cmp_ok(count(DISTINCT trip_id), '>', 200::bigint, 'the corridor is busy') FROM passages;

SELECT * FROM finish();
