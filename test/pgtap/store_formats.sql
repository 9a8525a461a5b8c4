-- Segments and pending lists of two format versions live in one index, and merge. A reader that
-- breaks the store's rules is stopped. The access method is that of store_formats.c.

SELECT no_plan();
SELECT setseed(0.19) \gset

CREATE FUNCTION numbers_handler(internal) RETURNS index_am_handler AS :'library' LANGUAGE c;
CREATE FUNCTION install_version(integer) RETURNS void AS :'library' LANGUAGE c;
CREATE FUNCTION read_under(regclass, text) RETURNS void AS :'library' LANGUAGE c;
CREATE FUNCTION versions(regclass) RETURNS TABLE (part text, id bigint, version integer)
AS :'library', 'traj_index_versions' LANGUAGE c;
CREATE FUNCTION merge_index(regclass) RETURNS void AS :'library', 'traj_index_merge' LANGUAGE c;
CREATE FUNCTION check_index(regclass) RETURNS void AS :'library', 'traj_index_check' LANGUAGE c;
CREATE ACCESS METHOD numbers TYPE INDEX HANDLER numbers_handler;
CREATE OPERATOR CLASS numbers_ops DEFAULT FOR TYPE integer USING numbers AS OPERATOR 1 =;
SET enable_seqscan = off;
SET jit = off;

CREATE FUNCTION parts(index regclass) RETURNS text
RETURN (SELECT string_agg(part || ' ' || version, ', ' ORDER BY part DESC, version) FROM versions(index));

CREATE FUNCTION sound(t regclass) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    agrees boolean;
BEGIN
    PERFORM check_index((t || '_n')::regclass);
    EXECUTE format('SELECT bool_and(array(SELECT ctid FROM %s WHERE n = i ORDER BY 1)
                                    = array(SELECT ctid FROM %1$s WHERE n + 0 = i ORDER BY 1))
                    FROM generate_series(-5, 5) i', t) INTO agrees;
    RETURN agrees;
END $$;

CREATE FUNCTION draw(count integer) RETURNS SETOF integer
BEGIN ATOMIC SELECT floor(random() * 11) - 5 FROM generate_series(1, count); END;

-- Each has a segment and a pending list of version 1.
SELECT format('CREATE TABLE %s AS SELECT draw(%s) AS n', name, size),
       format('CREATE INDEX %s_n ON %1$s USING numbers (n)', name),
       format('INSERT INTO %s SELECT draw(40)', name)
FROM (VALUES ('t', 2000), ('idle', 2000), ('small', 600)) tables (name, size) \gexec
SELECT is(parts('t_n'), 'segment 1, pending 1', 'a release writes its own version');

SELECT install_version(2) \gset
SELECT ok(sound('t'), 'a later release reads both parts as they are');
SELECT is(parts('t_n'), 'segment 1, pending 1', 'and changes neither');
SELECT install_version(1) \gset
SELECT ok(sound('t'), 'so the earlier one still can');

SELECT install_version(2) \gset
INSERT INTO t SELECT draw(30);
SELECT is(parts('t_n'), 'segment 1, segment 2, pending 2', 'an insert flushes the old list, and opens a new one');
SELECT ok(sound('t'), 'old and new parts answer together');

DELETE FROM t WHERE random() < 0.05;
VACUUM (INDEX_CLEANUP on) t;
INSERT INTO t SELECT draw(150);
SELECT alike(parts('t_n'), 'segment 1, segment 2%', 'VACUUM marks the dead rows of an old segment, and keeps it');
SELECT ok(sound('t'), 'and their TIDs serve new rows');

SELECT install_version(1) \gset
SELECT throws_like('SELECT * FROM t WHERE n = 1',
                   'index "t_n" has segment % of format version 2, but this build of traj reads up to version 1',
                   'the earlier release refuses a later segment by name');
SELECT throws_ok('INSERT INTO t VALUES (1)', '0A000', NULL, 'and adds nothing');

SELECT install_version(2) \gset
SELECT merge_index('t_n') \gset
SELECT is(parts('t_n'), 'segment 2', 'old and new segments merge');
SELECT ok(sound('t'), 'with every row');

DELETE FROM idle WHERE random() < 0.5;
VACUUM idle;
SELECT results_eq($$SELECT parts('idle_n'), sound('idle')$$, $$VALUES ('segment 2', true)$$,
                  'VACUUM removes old pending entries, and converts what it merges');

ALTER INDEX small_n SET (pending_limit = 8);
INSERT INTO small SELECT draw(4000);
SELECT results_eq($$SELECT max(version), min(version), sound('small') FROM versions('small_n')$$, 'VALUES (2, 2, true)',
                  'so do the merges of inserts');

SELECT install_version(1) \gset
REINDEX INDEX idle_n;
SELECT install_version(2), merge_index('idle_n') \gset
SELECT is(parts('idle_n'), 'segment 2', 'traj_index_merge converts a lone old segment');

SELECT lives_ok($$SELECT read_under('t_n', 'nothing')$$, 'a reader may read a view');
SELECT throws_like(format('SELECT read_under(''t_n'', %L)', what), 'index "t_n" is being read ' || how, 'but not under ' || what)
FROM (VALUES ('a buffer lock', 'under a lightweight lock'), ('SPI', 'with SPI connected'), ('PG_TRY', 'within PG_TRY'),
             ('an error callback', 'under an error callback')) rules (what, how);

SELECT * FROM finish();
