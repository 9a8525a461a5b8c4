-- A traffic report on the taxis. The ring is a roundabout.
SELECT no_plan();
SET jit = off;
\i tools/data/porto.sql
CREATE VIEW roads AS TABLE porto_edges;
CREATE VIEW network AS TABLE porto_net;
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM porto_tracks, network, traj_match(track, net);
\set zone Europe/Lisbon
\set ring {512,513,514,515,516,517,518,519,520,521}
\ir traffic.psql
SELECT * FROM finish();
