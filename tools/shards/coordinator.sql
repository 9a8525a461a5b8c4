-- What the coordinator holds: no rows, but the tables of shard.sql with a partition for each shard.

CREATE EXTENSION IF NOT EXISTS postgres_fdw;

CREATE TABLE trips (id bigint NOT NULL, path netpath) PARTITION BY HASH (id);
CREATE TABLE asked (shard integer, k integer, during tstzrange, starts boolean) PARTITION BY LIST (shard);
CREATE TABLE busiest (shard integer, node bigint, trips bigint) PARTITION BY LIST (shard);

-- Makes a foreign server, which has no options but its address, the shard with this number, from 1.
CREATE PROCEDURE attach_shard(server name, shard integer, shards integer) LANGUAGE plpgsql AS $$
DECLARE
    parent text;
    bounds text;
BEGIN
    EXECUTE format($q$ALTER SERVER %I OPTIONS (extensions 'postgis, traj', async_capable 'true', batch_size '1000',
                                               options '-c cursor_tuple_fraction=1')$q$, server);
    FOREACH parent IN ARRAY '{trips,asked,busiest}'::text[] LOOP
        bounds := CASE parent WHEN 'trips' THEN format('WITH (MODULUS %s, REMAINDER %s)', shards, shard - 1)
                              ELSE format('IN (%s)', shard) END;
        EXECUTE format('CREATE FOREIGN TABLE %I PARTITION OF %I FOR VALUES %s SERVER %I OPTIONS (table_name %2$L)',
                       parent || '_' || shard, parent, bounds, server);
    END LOOP;
END $$;

-- traj_top_nodes for all shards. Each lists its own busiest nodes. A node that is on no list has at
-- most the sum of the lists' last counts, so the lists grow until the k best have more than that.
CREATE FUNCTION top_nodes(k integer DEFAULT 10, during tstzrange DEFAULT NULL, starts boolean DEFAULT false)
RETURNS TABLE (node bigint, trips bigint) LANGUAGE plpgsql AS $$
DECLARE
    shards integer := (SELECT count(*) FROM pg_inherits WHERE inhparent = 'asked'::regclass);
    depth integer := 2 * k;
    listed busiest[];
    ceiling bigint;
BEGIN
    WHILE depth > 0 LOOP
        INSERT INTO asked SELECT shard, depth, during, starts FROM generate_series(1, shards) AS shard;
        listed := array(SELECT busiest FROM busiest);
        DELETE FROM asked;

        SELECT coalesce(sum(last), 0) INTO ceiling
        FROM (SELECT min(l.trips) AS last FROM unnest(listed) l GROUP BY shard HAVING count(*) = depth) full_lists;

        -- A node that some list lacks is counted on the shards.
        RETURN QUERY
        WITH best AS (
            SELECT l.node,
                   CASE WHEN count(*) = shards OR ceiling = 0 THEN sum(l.trips)::bigint
                        WHEN starts THEN (SELECT count(*) FROM trips WHERE path @@ traj_starts(l.node, during))
                        ELSE (SELECT count(*) FROM trips WHERE path @@ traj_uses(l.node, during)) END AS trips
            FROM unnest(listed) l GROUP BY l.node ORDER BY 2 DESC, 1 LIMIT k)
        SELECT * FROM best WHERE (SELECT min(b.trips) FROM best b) > ceiling ORDER BY 2 DESC, 1;

        EXIT WHEN FOUND OR ceiling = 0;
        depth := 4 * depth;
    END LOOP;
END $$;
