-- Segments stay few, an insert does little merging, dead entries go, pages are reused, and an error
-- at any step leaves a sound index.

SELECT no_plan();
SELECT setseed(0.9) \gset

-- Adds rows one by one, and tells the most segments that there were, and merges that one row made.
CREATE FUNCTION add_singly(t regclass, count integer, OUT segments bigint, OUT merges bigint)
LANGUAGE plpgsql AS $$
DECLARE
    before bigint;
BEGIN
    FOR i IN 1..count LOOP
        before := passes('merge');
        CALL add_rows(t, 1);
        segments := greatest(segments, public.segments(t));
        merges := greatest(merges, passes('merge') - before);
    END LOOP;
END $$;

CALL create_table('t');
CALL create_index('t', 'pending_limit = 0');
SELECT * FROM add_singly('t', 729) \gset
SELECT is(pending('t'), 0::bigint, 'with no room for pending entries, every row is flushed');
SELECT cmp_ok(:segments::numeric, '<=', 3 * log(3, 729) + 3, 'segments grow with the logarithm of the flushes');
SELECT is(:merges, 1, 'a row makes at most one merge');
SELECT ok(sound('t'), 'all rows are there');
SELECT is(leaked_pages('t'), 0::bigint, 'what a merge frees is known to be free before any VACUUM');
VACUUM t;
SELECT cmp_ok(segments('t')::numeric, '<=', log(5, 729) + 1, 'VACUUM leaves fewer still');

CALL create_table('limited');
CALL create_index('limited', 'pending_limit = 8, merge_limit = 16');
SELECT 'CALL add_rows_until(''limited'', ''sealed'')' FROM generate_series(1, 8) \gexec
SELECT is(segments('limited'), 8::bigint, 'inserts make no merge that is heavier than merge_limit');
SELECT cmp_ok(bytes, '<=', 8192::bigint, 'the pending list keeps to its limit')
FROM traj_index_info('limited_index') WHERE part = 'pending';
VACUUM limited;
SELECT is(segments('limited'), 1::bigint, 'VACUUM makes it');

CALL create_table('crowded');
CALL create_index('crowded', 'pending_limit = 0, merge_limit = 0');
SELECT is(segments, 32::bigint, 'merge_limit gives way to a crowd of segments') FROM add_singly('crowded', 150);

CREATE VIEW entries AS
SELECT sum(entries)::integer AS total, sum(dead_entries)::integer AS dead FROM traj_index_info('t_index');

SELECT traj_index_merge('t_index') \gset
WITH gone AS (DELETE FROM t WHERE id % 10 = 0 RETURNING 1) SELECT count(*) AS gone FROM gone \gset
VACUUM (INDEX_CLEANUP on) t;
SELECT results_eq('TABLE entries', format('VALUES (729, %s)', :gone), 'a few dead entries are marked');
SELECT is(reltuples::integer, 729 - :gone, 'and the statistics leave them out')
FROM pg_class WHERE oid = 't_index'::regclass;
DELETE FROM t WHERE id % 3 = 0;
VACUUM t;
SELECT results_eq('TABLE entries', 'SELECT count(*)::integer, 0 FROM t', 'many are dropped');

ALTER INDEX t_index SET (pending_limit = 8);
CREATE VIEW replacing AS SELECT 'CALL change_rows(''t'', ''true'')' AS change, 'VACUUM t' AS vacuum
FROM generate_series(1, 4);
TABLE replacing \gexec
SELECT pages('t') AS pages \gset
TABLE replacing \gexec
SELECT cmp_ok(pages('t'), '<=', :pages * 5 / 4, 'replacing every row over and over reuses pages');
SELECT ok(sound('t'), 'and leaves the index sound');

SET maintenance_work_mem = '1MB';
ALTER INDEX t_index SET (pending_limit = 256);
INSERT INTO t SELECT t.* FROM t, generate_series(1, 12);
UPDATE t SET id = nextval('ids');
VACUUM t;
SELECT ok(sound('t', 3), 'a merge of more entries than fit its memory');
REINDEX INDEX t_index;
SELECT ok(sound('t', 3), 'a build of as many');
RESET maintenance_work_mem;

DELETE FROM t;
VACUUM t;
SELECT is(segments('t'), 0::bigint, 'no segment outlives the last row');
SELECT is(free_pages('t'), pages('t') - 1::bigint, 'and all but the metapage is free');

-- Fails the statement at its first point, then at its second, and so on until it gets through.
CREATE FUNCTION survives_errors(t regclass, preparation text, statement text) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    route text := 'any';
BEGIN
    LOOP
        EXECUTE preparation;
        BEGIN
            PERFORM fail_at(route);
            EXECUTE statement;
            PERFORM fail_at('');
            RETURN route LIKE 'any any any any any%' AND sound(t);
        EXCEPTION WHEN disk_full THEN
            PERFORM sound(t, 1);
        END;
        route := route || ' any';
    END LOOP;
END $$;

CALL create_table('failing');
CALL add_rows('failing', 40);
CALL create_index('failing', 'pending_limit = 0, merge_limit = 0');
SELECT 'CALL add_rows(''failing'', 1)' AS flush, 'SELECT traj_index_merge(''failing_index'')' AS merge \gset
SET client_min_messages = error;
SELECT ok(survives_errors('failing', :'merge', :'flush'), 'an error at any step of a flush');
SELECT ok(survives_errors('failing', :'merge' || ';' || :'flush', :'merge'), 'or of a merge');
SELECT is_empty($$SELECT FROM pg_locks WHERE locktype = 'tuple' AND pid = pg_backend_pid()$$, 'no lock stays held');
VACUUM failing;
SELECT is(leaked_pages('failing'), 0::bigint, 'and VACUUM finds every page');

-- VACUUM removes pending entries where they are, so their TIDs can be used again though no flush succeeds.
CALL create_indexed('unflushed', pending => 0);
ALTER INDEX unflushed_index SET (pending_limit = 1048576);
CALL add_rows('unflushed', 60);
CALL add_rows('unflushed', 2, has_large_items());
WITH gone AS (DELETE FROM unflushed WHERE id % 2 = 0 AND id > currval('ids') - 62 RETURNING 1)
SELECT pending('unflushed') - count(*) AS left FROM gone \gset
SELECT fail_at('sealed | reserved page') \gset
VACUUM (INDEX_CLEANUP on) unflushed;
SELECT is(pending('unflushed'), :left::bigint, 'a VACUUM whose flush fails removes dead pending entries all the same');
CALL add_rows('unflushed', 60);
SELECT ok(sound('unflushed'), 'and their TIDs serve new rows');

CALL create_table('unmerged');
CALL create_index('unmerged', 'pending_limit = 0');
SELECT fail_at('merge page'), passes('merge') + 1 AS merges \gset
CALL add_rows('unmerged', 6);
RESET client_min_messages;
SELECT results_eq($$SELECT count(*), segments('unmerged'), passes('merge') FROM unmerged$$,
                  format('VALUES (6::bigint, 6::bigint, %s::bigint)', :merges),
                  'an insert outlives its merge, and the next does not try the same again');
SELECT is(leaked_pages('unmerged'), 0::bigint, 'what the merge had written is free again');
VACUUM unmerged;
SELECT results_eq($$SELECT sound('unmerged'), segments('unmerged'), leaked_pages('unmerged')$$,
                  'VALUES (true, 1::bigint, 0::bigint)', 'VACUUM makes up for it');

CALL create_table('released');
CALL create_index('released', 'pending_limit = 0');
DO $$ BEGIN
    FOR i IN 1..40 LOOP
        CALL add_rows('released', 1);
        BEGIN
            PERFORM fail_at('reserved'), traj_index_merge('released_index');
        EXCEPTION WHEN disk_full THEN NULL;
        END;
    END LOOP;
END $$;
SELECT cmp_ok(segments('released'), '<=', 32::bigint, 'inserts merge the segments that a failed merge had reserved');
SELECT ok(sound('released'), 'and lose nothing');

SELECT * FROM finish();
