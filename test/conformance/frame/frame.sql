-- What every test of the conformance suite has in its database. The access method's file follows.

CREATE EXTENSION pg_freespacemap;

-- The probe. A route is points of the store in the order of passing, such as 'merge written'; 'any'
-- stands for any point. At the route's end this session waits for the gate or gets an error, once.
-- A '|' ends a leg of the route, and each leg has a gate of its own.

CREATE FUNCTION pause_at(route text) RETURNS void AS :'probe' LANGUAGE c STRICT;
CREATE FUNCTION fail_at(route text) RETURNS void AS :'probe' LANGUAGE c STRICT;
CREATE FUNCTION passes(point text) RETURNS bigint AS :'probe' LANGUAGE c STRICT;
CREATE FUNCTION poke(index regclass, block integer, at integer, bytes bytea, checksum boolean)
RETURNS void AS :'probe' LANGUAGE c STRICT;
CREATE FUNCTION offer_page(index regclass, block integer) RETURNS void AS :'probe' LANGUAGE c STRICT;

CREATE PROCEDURE close_gate(leg integer = 1) LANGUAGE sql AS 'SELECT pg_advisory_lock(leg)';
CREATE PROCEDURE open_gate(leg integer = 1) LANGUAGE sql AS 'SELECT pg_advisory_unlock(leg)';

-- What an access method may replace.

CREATE FUNCTION index_options() RETURNS text RETURN NULL;
CREATE FUNCTION later_options() RETURNS text RETURN NULL;
CREATE FUNCTION planner_finds_index() RETURNS boolean RETURN true;
CREATE FUNCTION has_large_items() RETURNS boolean RETURN true;
CREATE FUNCTION includes_id() RETURNS boolean RETURN false;

CREATE FUNCTION listed(query text) RETURNS SETOF bigint STABLE LANGUAGE plpgsql
SET enable_bitmapscan = off AS $$ BEGIN RETURN QUERY EXECUTE query; END $$;

-- An index that includes the id is asked twice: for the table's rows, and alone.
CREATE FUNCTION rows_query(source text, question text) RETURNS text
RETURN CASE WHEN includes_id()
            THEN format('SELECT id FROM %s AS t WHERE %s AND t IS DISTINCT FROM NULL
                         UNION ALL SELECT 1000000000 + listed(%L)',
                        source, question, format('SELECT id FROM %s AS t WHERE %s', source, question))
            ELSE format('SELECT id FROM %s AS t WHERE %s', source, question) END;

CREATE FUNCTION index_query(source text, question text) RETURNS text RETURN rows_query(source, question);

-- No condition passes OFFSET, so no index can serve this.
CREATE FUNCTION scan_query(source text, question text) RETURNS text
RETURN index_query(format('(SELECT * FROM %s AS t OFFSET 0)', source), question);

-- Tables and rows. The index of table t is t_index.

CREATE SEQUENCE ids;

CREATE FUNCTION pick(low integer, high integer) RETURNS integer
RETURN low + floor(random() * (high - low + 1));

CREATE FUNCTION index_of(t regclass) RETURNS regclass STABLE RETURN (t || '_index')::regclass;

CREATE FUNCTION item_columns() RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT proargnames[3:] FROM pg_proc WHERE oid = to_regproc('item')
$$;

CREATE PROCEDURE create_table(name text, persistence text = '', clauses text = '')
LANGUAGE plpgsql AS $$
BEGIN
    IF to_regclass('template') IS NULL THEN
        CREATE TABLE template AS
        SELECT 0::bigint AS id, 0 AS touched, * FROM item(0, false) WITH NO DATA;
    END IF;
    EXECUTE format('CREATE %s TABLE %I (LIKE template) %s', persistence, name, clauses);
    IF clauses = '' THEN
        EXECUTE format('ALTER TABLE %I SET (autovacuum_enabled = off, fillfactor = 90)', name);
    END IF;
END $$;

-- From USING on. The pending list is short, so that few rows make many flushes and merges.
CREATE FUNCTION index_clauses(options text = 'pending_limit = 8') RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN format('USING %s WITH (%s)', index_definition(), concat_ws(', ', options, index_options()));
END $$;

CREATE PROCEDURE create_index(t regclass, options text = 'pending_limit = 8') LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE INDEX %I ON %s %s', t || '_index', t, index_clauses(options));
    IF later_options() IS NOT NULL AND (SELECT relkind FROM pg_class WHERE oid = t) <> 'p' THEN
        EXECUTE format('ALTER INDEX %s SET (%s)', index_of(t), later_options());
    END IF;
END $$;

CREATE PROCEDURE add_rows(t regclass, count integer, large boolean = false) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO %s SELECT n, 0, item.*
                    FROM (SELECT nextval(''ids'') FROM generate_series(1, $1)) AS new (n), item(n, $2)', t)
    USING count, large;
END $$;

-- Adds rows until this session passes a point.
CREATE PROCEDURE add_rows_until(t regclass, point text) LANGUAGE plpgsql AS $$
DECLARE
    before bigint := passes(point);
BEGIN
    WHILE passes(point) = before LOOP
        CALL add_rows(t, 4);
    END LOOP;
END $$;

-- Gives new values to the rows that meet a condition.
CREATE PROCEDURE change_rows(t regclass, condition text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('UPDATE %s SET (%s) = (SELECT * FROM item(id, false)) WHERE %s',
                   t, array_to_string(item_columns(), ', '), condition);
END $$;

-- Adds rows as one new segment, with whatever is pending.
CREATE PROCEDURE add_segment(t regclass, count integer) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER INDEX %s SET (pending_limit = 1048576)', index_of(t));
    CALL add_rows(t, count);
    EXECUTE format('ALTER INDEX %s SET (pending_limit = 0)', index_of(t));
    WHILE pending(t) > 0 LOOP
        CALL add_rows(t, 1);
    END LOOP;
    EXECUTE format('ALTER INDEX %s SET (pending_limit = 8)', index_of(t));
END $$;

-- A table whose index has two segments and some pending entries.
CREATE PROCEDURE create_indexed(name text, persistence text = '', pending integer = 20)
LANGUAGE plpgsql AS $$
BEGIN
    CALL create_table(name, persistence);
    CALL add_rows(name::regclass, 150);
    CALL create_index(name::regclass);
    CALL add_segment(name::regclass, 1);
    CALL add_rows(name::regclass, pending);
END $$;

-- The state of an index.

CREATE FUNCTION segments(t regclass) RETURNS bigint
RETURN (SELECT count(*) FROM traj_index_info(index_of(t)) WHERE part = 'segment');

CREATE FUNCTION pending(t regclass) RETURNS bigint
RETURN (SELECT entries FROM traj_index_info(index_of(t)) WHERE part = 'pending');

CREATE FUNCTION pages(t regclass) RETURNS integer RETURN pg_relation_size(index_of(t)) / 8192;

CREATE FUNCTION free_pages(t regclass) RETURNS bigint
RETURN (SELECT count(*) FROM pg_freespace(index_of(t)) WHERE avail > 0);

-- Those that are not the metapage, the directory, a part or known to be free. VACUUM leaves none.
CREATE FUNCTION leaked_pages(t regclass) RETURNS bigint
RETURN pages(t) - 1 - least(segments(t), 1) - free_pages(t)
       - (SELECT sum(bytes) / 8192 FROM traj_index_info(index_of(t)));

-- Frees every page of the index, and adds rows that never commit until the file has to grow.
CREATE PROCEDURE reuse_all_pages(t regclass) LANGUAGE plpgsql AS $$
DECLARE
    before integer;
BEGIN
    PERFORM traj_index_merge(index_of(t));
    EXECUTE format('ALTER INDEX %s SET (pending_limit = 1048576)', index_of(t));
    before := pages(t);
    WHILE pages(t) = before LOOP
        CALL add_rows(t, 100);
    END LOOP;
    RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
END $$;

-- Answers. These functions are STABLE so that all their queries share the caller's snapshot.

CREATE FUNCTION answer(query text) RETURNS text[] STABLE LANGUAGE plpgsql
SET enable_seqscan = off SET jit = off AS $$
DECLARE
    rows text[];
BEGIN
    EXECUTE format('SELECT array(SELECT r::text FROM (%s) AS r ORDER BY 1)', query) INTO rows;
    RETURN rows;
END $$;

-- True, or an error that shows the disagreement. A source is a table's name or a subquery.
CREATE FUNCTION agrees_on(source text, question text) RETURNS boolean STABLE LANGUAGE plpgsql AS $$
DECLARE
    views bigint := passes('view');
    by_index text[] := answer(index_query(source, question));
    used_index boolean := passes('view') > views;
    by_scan text[] := answer(scan_query(source, question));
BEGIN
    IF NOT used_index THEN
        RAISE 'no index was read for %', index_query(source, question);
    ELSIF by_index <> by_scan THEN
        RAISE 'index and scan disagree on %', index_query(source, question)
        USING DETAIL = format('Only the index gives %s, only the scan %s.',
            array(SELECT unnest(by_index) EXCEPT ALL SELECT unnest(by_scan)),
            array(SELECT unnest(by_scan) EXCEPT ALL SELECT unnest(by_index)));
    END IF;
    RETURN true;
END $$;

CREATE FUNCTION agrees(source text, questions integer = 10) RETURNS boolean STABLE
LANGUAGE plpgsql AS $$
BEGIN
    RETURN bool_and(agrees_on(source, question())) FROM generate_series(1, questions);
END $$;

CREATE FUNCTION sound(t regclass, questions integer = 10) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_index_check(index_of(t));
    RETURN agrees(t::text, questions);
END $$;

-- Of some questions, the one with the longest answer.
CREATE FUNCTION broad_question(t regclass) RETURNS text STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN q FROM (SELECT question() FROM generate_series(1, 20)) AS asked (q)
    ORDER BY length(answer(scan_query(t::text, q))::text) DESC LIMIT 1;
END $$;

-- Pauses at a share of the way through a search's reads. Says whether it then had to start again.
CREATE FUNCTION agrees_after_pause(t regclass, share float8, OUT agrees boolean, OUT restarted boolean)
STABLE LANGUAGE plpgsql AS $$
DECLARE
    question text := broad_question(t);
    reads bigint := passes('read');
    restarts bigint := passes('stale');
BEGIN
    PERFORM answer(index_query(t::text, question));
    PERFORM pause_at(repeat('read ', floor(share * (passes('read') - reads - 1))::integer) || 'read');
    agrees := agrees_on(t::text, question);
    restarted := passes('stale') > restarts;
END $$;

-- One random statement of a writer. Writers keep off each other's rows, and the table stays small.
CREATE PROCEDURE write_at_random(t regclass) LANGUAGE plpgsql AS $$
DECLARE
    dice integer := pick(1, 100);
    some_rows text := format('id IN (SELECT id FROM %s WHERE id %% 31 = %s FOR UPDATE SKIP LOCKED)',
                             t, pick(0, 30));
BEGIN
    IF dice <= 2 THEN
        CALL add_rows(t, 1, large => has_large_items());
    ELSIF dice <= 45 THEN
        CALL add_rows(t, pick(1, 20));
    ELSIF dice <= 65 THEN
        CALL change_rows(t, some_rows);
    ELSIF dice <= 75 THEN
        EXECUTE format('UPDATE %s SET touched = touched + 1 WHERE %s', t, some_rows);
    ELSE
        EXECUTE format('DELETE FROM %s WHERE %s', t, some_rows);
    END IF;
END $$;
