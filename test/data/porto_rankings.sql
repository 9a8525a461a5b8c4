-- The busiest edges and corridors of matched taxi trips.
SELECT no_plan();
SET jit = off;
\i tools/data/porto.sql
CREATE TABLE porto_trips AS SELECT trip_id, path FROM porto_tracks, porto_net, traj_match(track, net);
\set trips porto_trips
\ir rankings.psql
SELECT * FROM finish();
