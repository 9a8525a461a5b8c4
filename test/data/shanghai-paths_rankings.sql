-- The busiest edges and corridors of real taxi paths.
SELECT no_plan();
SET jit = off;
\i tools/data/shanghai-paths.sql
\set trips shanghai_trips
\ir rankings.psql
SELECT * FROM finish();
