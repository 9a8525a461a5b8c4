-- What each shard holds. It needs traj, in the same schema as on the coordinator.

CREATE TABLE trips (id bigint PRIMARY KEY, path netpath);
CREATE INDEX ON trips USING ctr (path);

-- postgres_fdw cannot call a function that returns rows. So the coordinator puts the arguments into
-- a table, reads a view, and deletes them again. No other transaction ever sees them.
CREATE UNLOGGED TABLE asked (shard integer, k integer, during tstzrange, starts boolean);
CREATE VIEW busiest WITH (security_invoker) AS
SELECT shard, node, trips FROM asked, traj_top_nodes('trips', k, during, starts);
