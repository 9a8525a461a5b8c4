-- A traffic report on the shuttles. The ring is a junction of five short edges.
SELECT no_plan();
SET jit = off;
\i tools/data/chicago.sql
CREATE VIEW roads AS TABLE chicago_edges;
CREATE VIEW network AS TABLE chicago_net;
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM chicago_tracks, network, traj_match(track, net);
\set zone America/Chicago
\set ring {4450,5827,5828,5829,5830}
\ir traffic.psql
SELECT * FROM finish();
