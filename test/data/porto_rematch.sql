-- Taxis' trips, moved to an edited map.
SELECT no_plan();
\i tools/data/porto.sql
\i tools/data/porto-edited.sql
CREATE VIEW old_edges AS TABLE porto_edges;
CREATE VIEW new_edges AS TABLE next_edges;
CREATE TABLE maps AS SELECT o.net AS old, n.net AS new FROM porto_net o, next_net n;
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM porto_tracks, porto_net, traj_match(track, net) WHERE path IS NOT NULL;
\i test/data/rematching.psql

SELECT cmp_ok(sum(pg_column_size(traj_with_mark(path, old)) - pg_column_size(traj_without_mark(path)))::numeric / sum(traj_count(path)), '<', 0.46,
              'marks take under half a byte a visit') FROM trips, maps;
SELECT * FROM finish();
