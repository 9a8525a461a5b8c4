-- A traffic report on the taxis. The ring is the roundabout of Boavista.
SELECT no_plan();
SET jit = off;
\i tools/data/porto.sql
CREATE VIEW roads AS TABLE porto_edges;
CREATE VIEW network AS TABLE porto_net;
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM porto_tracks, network, traj_match(track, net);
\set zone Europe/Lisbon
\set ring {8021,14599,14600,14601,14602,14603,14604,14605,14606,15249,15325,18619}
\ir traffic.psql
SELECT * FROM finish();
