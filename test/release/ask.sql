-- Asks the queries of sample.sql, in a database that this version or an earlier one has filled.

-- Leaves the planner only this index of its table. Without one, it leaves only sequential scans.
CREATE PROCEDURE pg_temp.force(index regclass) LANGUAGE plpgsql AS $$
DECLARE
    other regclass;
BEGIN
    PERFORM set_config(setting, ((index IS NULL) = (setting = 'enable_seqscan'))::text, true)
    FROM unnest('{enable_seqscan,enable_indexscan,enable_indexonlyscan,enable_bitmapscan}'::text[]) setting;
    FOR other IN SELECT b.indexrelid FROM pg_index a JOIN pg_index b USING (indrelid)
                 WHERE a.indexrelid = index AND b.indexrelid <> index LOOP
        EXECUTE format('DROP INDEX %s', other);
    END LOOP;
END $$;

-- The rows of a query as one text, found through an index or by scans. It changes nothing for good.
CREATE FUNCTION pg_temp.answer(change text, query text, index regclass) RETURNS text LANGUAGE plpgsql
SET TimeZone = 'UTC' SET DateStyle = 'ISO, MDY' SET IntervalStyle = postgres SET extra_float_digits = 1
SET jit = off SET client_min_messages = warning AS $$
DECLARE
    source regclass := (SELECT indrelid FROM pg_index WHERE indexrelid = index);
    scans bigint := pg_stat_get_xact_numscans(source);
    blocks bigint := pg_stat_get_xact_blocks_fetched(index);
    answer text;
BEGIN
    CALL pg_temp.force(index);
    EXECUTE coalesce(change, '');
    EXECUTE format('SELECT string_agg(q::text, '' '' ORDER BY q::text COLLATE "C") FROM (%s) q', query) INTO answer;
    IF pg_stat_get_xact_numscans(source) > scans OR pg_stat_get_xact_blocks_fetched(index) = blocks THEN
        answer := 'not through the index';
    END IF;
    RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
    RETURN answer;
END $$;

CREATE TEMP VIEW answers AS
SELECT concat_ws('; ', change, query) AS query, index, answer AS expected,
       pg_temp.answer(change, query, index::regclass) AS found
FROM queries, unnest(array_append(indexes, NULL)) index;

CREATE TEMP VIEW store_indexes AS
SELECT c.oid::regclass AS index
FROM pg_class c JOIN pg_am a ON a.oid = relam JOIN pg_proc p ON p.oid = amhandler WHERE proname LIKE 'traj\_%';

-- The tables that hold values of traj, or have an index of it, and their indexes.
CREATE TEMP VIEW stored AS
SELECT c.oid::regclass AS name, relkind = 'r' AS is_table
FROM pg_class c LEFT JOIN pg_index ON indexrelid = c.oid
WHERE coalesce(indrelid, c.oid)::regclass::text = ANY ('{network,maps,tracks,paths,days,sites,movers,fleet,specimens}');
