-- A damaged page gets an error that names a block and hints at REINDEX, and a format from the future
-- is refused by name. The offsets are those of src/store/layout.h.

SELECT no_plan();
SELECT setseed(0.12) \gset
CREATE EXTENSION pageinspect;

CALL create_indexed('t');
SELECT traj_index_merge('t_index') \gset
DELETE FROM t WHERE id % 20 = 0;
VACUUM (INDEX_CLEANUP on) t;
ALTER INDEX t_index SET (pending_limit = 1048576);
CALL add_rows('t', 1, has_large_items());
CALL add_rows('t', 10);
ALTER INDEX t_index SET (pending_limit = 8);

CREATE TABLE used AS
SELECT blkno::integer AS block, page, get_byte(page, 44) AS kind, (page_header(page)).lower AS size
FROM pg_freespace('t_index'), get_raw_page('t_index', blkno) AS page
WHERE avail = 0;
SELECT is(count(DISTINCT kind), 6::bigint + includes_id()::integer, 'the index has every kind of page') FROM used;

-- What a statement raises while the page has these bytes. With "checksum", the checksum agrees with them.
CREATE FUNCTION error_with(
    block integer, at integer, bytes bytea, checksum boolean,
    statement text = 'SELECT traj_index_check(''t_index'')')
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    error text;
    hint text;
BEGIN
    PERFORM poke('t_index', block, at, bytes, checksum);
    BEGIN
        EXECUTE statement;
    EXCEPTION WHEN OTHERS THEN
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        error := format('%s %s. %s', SQLSTATE, SQLERRM, hint);
    END;
    PERFORM poke('t_index', used.block, 0, page, false) FROM used WHERE used.block = error_with.block;
    RETURN error;
END $$;

CREATE FUNCTION damaged_at(block integer) RETURNS text
RETURN format('XX002 index "t_index" is damaged at block %s. Rebuild it with REINDEX INDEX t_index.', block);

CREATE FUNCTION flipped(page bytea, at integer) RETURNS bytea
RETURN set_byte('\x00', 0, get_byte(page, at) # (1 << pick(0, 7)));

SELECT is(error_with(block, at, flipped(page, at), false), damaged_at(block), 'a flipped bit in block ' || block)
FROM used, pick(28, size - 1) AS at;
SELECT is(error_with(block, 0, decode(repeat('00', 8192), 'hex'), false), damaged_at(block), 'zeros in block ' || block)
FROM used;
SELECT is(error_with(a.block, 0, b.page, checksum), damaged_at(a.block), 'a page in the place of block ' || a.block)
FROM used AS a, LATERAL (SELECT page FROM used WHERE block <> a.block ORDER BY random() LIMIT 1) AS b,
     (VALUES (false), (true)) AS with_its (checksum);
SELECT is(error_with(block, 12, '\xffff', false), damaged_at(block), 'a length past the end of block ' || block)
FROM used;
SELECT is(error_with(block, 12, '\x3000', true), damaged_at(block), 'nothing in block ' || block) FROM used;

SELECT is(error_with(0, 60, '\xff', false, statement), damaged_at(0), 'a bad metapage stops ' || statement)
FROM unnest(ARRAY['SELECT agrees(''t'')', 'CALL add_rows(''t'', 1)', 'SELECT traj_index_info(''t_index'')',
                  'SELECT traj_index_merge(''t_index'')']) AS statement;

-- The open list's last page is named at 112 of the metapage, and its count of pages follows.
SELECT alike(error_with(0, 112, link, true, statement), 'XX002 %block%REINDEX%', format('a link to %s stops %s', link, statement))
FROM unnest('{\\x00000000, \\xffff0000, \\x00000070, \\xffffffff}'::bytea[]) AS link,
     unnest(ARRAY['SELECT agrees(''t'')', 'CALL add_rows(''t'', 1)']) AS statement;
SELECT alike(error_with(0, 116, '\xffffffff', true), 'XX002 %REINDEX%', 'an endless pending list');

-- A search may allocate a bit for each row, so a lie about their number is found before any search.
-- In the directory, the first segment has the size of its rows at 80, and the size and count of its dead ones at 128 and 144.
SELECT is(error_with(block, 48, overlay(overlay(overlay(substr(page, 49, 120)
                                    PLACING '\x0000000000060000' FROM 80 - 47)
                                    PLACING '\x0000000000000000' FROM 128 - 47)
                                    PLACING '\x0000000000000000' FROM 144 - 47), true, statement),
          damaged_at(block), 'a million million rows stop ' || statement)
FROM used, unnest(ARRAY['SELECT agrees(''t'')', 'SELECT traj_index_info(''t_index'')']) AS statement
WHERE kind = 3;

-- Bytes that pass the checksum may also pass for good ones. The only other error that may come of
-- them is the table's, for a TID past its end.
SELECT is_empty($$
    SELECT block, at, error
    FROM used, generate_series(1, 15) AS try, pick(48, size - 1 + 0 * try) AS at,
         unnest(ARRAY['SELECT traj_index_check(''t_index'')',
                      'SELECT answer(index_query(''t'', question())) FROM generate_series(1, 3)']) AS statement,
         error_with(block, at, flipped(page, at), true, statement) AS error
    WHERE error NOT LIKE '%REINDEX%' AND strpos(error, pg_relation_filepath('t')) = 0
$$, 'any bit may be flipped under a good checksum');

-- No flipped bit gives the numbers that a program may set aside. A segment's last bytes describe the rest.
SELECT is_empty($$
    SELECT at, error
    FROM (SELECT * FROM used WHERE kind = 4 AND get_byte(page, 46) = 0 ORDER BY size LIMIT 1) AS last_page,
         generate_series(greatest(48, size - 40), size - 4) AS at, error_with(block, at, '\x00000080', true) AS error
    WHERE error NOT LIKE '%REINDEX%'
$$, 'the least integer may stand anywhere in a footer');

SELECT alike(error_with(block, 26, '\x6300', true), '0A000 %page format version 99 at block ' || block || ',%newer traj%',
             'a future format of block ' || block)
FROM used;

-- The metapage has the latest version at 48, and the open list's less one at 52. The first segment has its own at 70.
SELECT alike(error_with(block, at, bytes, true, statement), format('0A000 %%has %s of format version 99,%%newer traj%%', part),
             format('a future format of %s stops %s', part, statement))
FROM (SELECT 0, 48, '\x63'::bytea, 'parts'
      UNION ALL SELECT 0, 52, '\x62', 'a pending list'
      UNION ALL SELECT block, 70, '\x62', 'segment ' || id FROM used, traj_index_info('t_index') WHERE kind = 3 AND part = 'segment')
     AS future (block, at, bytes, part),
     unnest(ARRAY['SELECT agrees(''t'')', 'SELECT traj_index_check(''t_index'')']) AS statement;
SELECT alike(error_with(0, 48, '\x63', true, 'CALL add_rows(''t'', 1)'), '0A000 %format version 99,%', 'and nothing is added to such an index');

SELECT ok(sound('t'), 'with its pages restored, the index is sound');

-- A map that calls every page free, as the map of another moment might.
SELECT offer_page('t_index', block) FROM generate_series(0, pages('t') + 5) AS block \g /dev/null
CALL add_rows('t', 400);
SELECT ok(sound('t'), 'a wrong free space map does no harm');
SELECT offer_page('t_index', block) FROM generate_series(1, pages('t') - 1) AS block \g /dev/null
VACUUM t;
SELECT is(leaked_pages('t'), 0::bigint, 'and VACUUM puts it right');

SELECT poke('t_index', 0, 60, '\xff', false) \gset
REINDEX INDEX t_index;
SELECT ok(sound('t'), 'REINDEX is the cure');

-- VACUUM frees a segment of dead rows unread, and the free space map would grow to hold any link.
CALL add_rows('t', 1000);
REINDEX INDEX t_index;
SELECT blkno AS links FROM pg_freespace('t_index'), get_raw_page('t_index', blkno) AS page
WHERE get_byte(page, 44) = 4 AND get_byte(page, 46) = 1 \gset
SELECT poke('t_index', :links, 48, '\x00001000', true) \gset
DELETE FROM t;
\warn 'The error that follows is expected.'
\set ON_ERROR_STOP off
VACUUM (INDEX_CLEANUP on) t;
\set ON_ERROR_STOP on
SELECT is(:'LAST_ERROR_SQLSTATE'::text, 'XX002', 'a link past the end of the index stops VACUUM');
SELECT cmp_ok(pg_relation_size('t_index', 'fsm'), '<', 100000::bigint, 'and its map stays small');

SELECT * FROM finish();
