-- The SQL method of the paper on long sharable patterns, as the baseline of traj_shared_patterns.
--
-- Each projected database is the rows of "projections" with its number, and "supports" counts its
-- items. The recursion also reaches sets that only a deleted item would close; the last step removes them.
CREATE TEMP TABLE projections (db int, oid int, tid int, item bigint);
CREATE INDEX ON projections (db, item);
CREATE INDEX ON projections (tid, db);
CREATE TEMP TABLE supports (db int, item bigint, support bigint, PRIMARY KEY (db, item));
CREATE TEMP TABLE discovered (items bigint[], support bigint, objects bigint);
CREATE TEMP SEQUENCE databases;

CREATE FUNCTION find_patterns(parent int, prefix bigint[], min_length int, min_support int, min_objects int)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    pivot bigint;
    remaining bigint;
    child int;
    step record;
BEGIN
    FOR pivot, remaining IN SELECT item, row_number() OVER (ORDER BY support DESC, item DESC)
                            FROM supports WHERE db = parent ORDER BY 2 DESC LOOP
        EXIT WHEN cardinality(prefix) + remaining < min_length;
        CONTINUE WHEN NOT EXISTS (SELECT FROM supports WHERE db = parent AND item = pivot);
        child := nextval('databases');

        -- Project; filter rare items, then short baskets; take the most frequent closed set.
        WITH projected AS MATERIALIZED (
            SELECT t1.* FROM projections t2,
                 LATERAL (SELECT oid, tid, item FROM projections WHERE db = parent AND tid = t2.tid OFFSET 0) t1
            WHERE db = parent AND t2.item = pivot),
        frequent AS MATERIALIZED (
            SELECT item, count(*) AS support, array_agg(oid) AS oids, array_agg(tid) AS tids
            FROM projected GROUP BY item HAVING count(*) >= min_support AND count(DISTINCT oid) >= min_objects),
        long AS MATERIALIZED (
            SELECT oid, tid, item, count(*) OVER (PARTITION BY item) AS support
            FROM (SELECT *, count(*) OVER (PARTITION BY tid) AS length FROM frequent, unnest(oids, tids) t (oid, tid)) counted
            WHERE cardinality(prefix) + length >= min_length),
        whole AS MATERIALIZED (SELECT count(*) AS support, count(DISTINCT oid) AS objects FROM long WHERE item = pivot),
        below AS MATERIALIZED (SELECT * FROM long WHERE support >= min_support AND support < (SELECT support FROM whole)),
        stored AS (INSERT INTO projections SELECT child, oid, tid, item FROM below),
        counted AS (INSERT INTO supports SELECT DISTINCT child, item, support FROM below)
        SELECT support, objects,
               prefix || ARRAY(SELECT DISTINCT item FROM long WHERE long.support = whole.support) AS items,
               pivot || ARRAY(SELECT item FROM frequent f
                              WHERE support = (SELECT support FROM supports WHERE db = parent AND item = f.item)) AS unnecessary
        INTO step FROM whole;

        DELETE FROM projections WHERE db = parent AND item = ANY (step.unnecessary);
        DELETE FROM supports WHERE db = parent AND item = ANY (step.unnecessary);
        CONTINUE WHEN step.support < min_support OR step.objects < min_objects;
        IF cardinality(step.items) >= min_length THEN
            INSERT INTO discovered VALUES (ARRAY(SELECT unnest(step.items) ORDER BY 1), step.support, step.objects);
        END IF;
        PERFORM find_patterns(child, step.items, min_length, min_support, min_objects);
    END LOOP;
END $$;

-- "baskets" has the columns object_id and items. Each statement is planned once, on the indexes.
CREATE FUNCTION paper_patterns(baskets regclass, min_length int, min_support int, min_objects int)
RETURNS SETOF discovered LANGUAGE plpgsql SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    TRUNCATE projections, supports, discovered;
    EXECUTE format('
        WITH t AS (SELECT oid, tid, unnest(items) AS item
                   FROM (SELECT object_id AS oid, row_number() OVER () AS tid, items FROM %s) numbered),
        f AS (SELECT item FROM t GROUP BY item HAVING count(*) >= $2 AND count(DISTINCT oid) >= $3),
        tfv AS (SELECT * FROM t WHERE item IN (TABLE f))
        INSERT INTO projections
        SELECT 0, * FROM tfv WHERE tid IN (SELECT tid FROM tfv GROUP BY tid HAVING count(*) >= $1)', baskets)
    USING min_length, min_support, min_objects;
    INSERT INTO supports SELECT 0, item, count(*) FROM projections GROUP BY item;
    ANALYZE projections, supports;
    PERFORM find_patterns(0, '{}', min_length, min_support, min_objects);
    RETURN QUERY
    SELECT DISTINCT * FROM discovered d
    WHERE NOT EXISTS (SELECT FROM discovered more WHERE more.support = d.support AND more.items @> d.items AND more.items <> d.items);
END $$;
