-- The table of targets, and the procedures with which the files in targets/ fill it.
CREATE SCHEMA fuzz;

CREATE TABLE fuzz.target (
    name text PRIMARY KEY,
    seeds text NOT NULL,        -- a query for valid inputs, as bytea
    loader text NOT NULL,       -- a query from the input, $1, to one value that is not NULL
    readers text[] NOT NULL,    -- queries of that value, $1
    index_setup text            -- for a target that damages an index: the statements that make it
);

CREATE FUNCTION fuzz.drive(statements text[], seeds bytea[], damages_index boolean, arguments text[],
                           seconds integer)
RETURNS void AS '$libdir/traj', 'fuzz_drive' LANGUAGE c;
CREATE FUNCTION fuzz.parse(bytea, anyelement) RETURNS anyelement AS '$libdir/traj', 'fuzz_parse' LANGUAGE c;
CREATE FUNCTION fuzz.receive(bytea, anyelement) RETURNS anyelement AS '$libdir/traj', 'fuzz_receive' LANGUAGE c;
CREATE FUNCTION fuzz.round_trip(anyelement) RETURNS void AS '$libdir/traj', 'fuzz_round_trip' LANGUAGE c STRICT;
CREATE FUNCTION fuzz.clear(regclass) RETURNS regclass AS '$libdir/traj', 'fuzz_clear' LANGUAGE c;
CREATE FUNCTION fuzz.insert(regclass, tid, anyelement) RETURNS void AS '$libdir/traj', 'fuzz_insert' LANGUAGE c;
CREATE FUNCTION fuzz.mark_visible(regclass) RETURNS void AS '$libdir/traj', 'fuzz_mark_visible' LANGUAGE c;
CREATE FUNCTION fuzz.vacuum(regclass) RETURNS void AS '$libdir/traj', 'fuzz_vacuum' LANGUAGE c;
CREATE FUNCTION fuzz.get_entry(regclass, anyelement) RETURNS bytea AS '$libdir/traj', 'fuzz_get_entry' LANGUAGE c;
CREATE FUNCTION fuzz.put_entry(regclass, bytea) RETURNS void AS '$libdir/traj', 'fuzz_put_entry' LANGUAGE c;
CREATE FUNCTION fuzz.get_segment(regclass) RETURNS bytea AS '$libdir/traj', 'fuzz_get_segment' LANGUAGE c;
CREATE FUNCTION fuzz.put_segment(regclass, bytea) RETURNS void AS '$libdir/traj', 'fuzz_put_segment' LANGUAGE c;
CREATE FUNCTION fuzz.get_pages(regclass) RETURNS bytea AS '$libdir/traj', 'fuzz_get_pages' LANGUAGE c;
CREATE FUNCTION fuzz.put_pages(regclass, bytea) RETURNS void AS '$libdir/traj', 'fuzz_put_pages' LANGUAGE c;

CREATE FUNCTION fuzz.queries(expressions text[]) RETURNS text[]
RETURN ARRAY(SELECT 'SELECT ' || e FROM unnest(expressions) e);

-- The targets TYPE-text and TYPE-binary. "seeds" is a query for text forms.
CREATE PROCEDURE fuzz.add_type(type regtype, seeds text, VARIADIC readers text[])
BEGIN ATOMIC
    INSERT INTO fuzz.target
    SELECT format('%s-%s', type, form), format('SELECT %s FROM (%s) s (seed)', seed, seeds),
           format('SELECT fuzz.%s($1, NULL::%s)', loader, type),
           fuzz.queries('fuzz.round_trip($1)'::text || readers)
    FROM pg_type,
         LATERAL (VALUES ('text', $$convert_to(seed, 'UTF8')$$, 'parse'),
                         ('binary', format('%s(seed::%s)', typsend, type), 'receive')) f (form, seed, loader)
    WHERE oid = type;
END;

-- A function that parses text or bytea, as "input" says. "seeds" is a query for values of that type.
CREATE PROCEDURE fuzz.add_parser(name text, input regtype, seeds text, VARIADIC readers text[])
BEGIN ATOMIC
    INSERT INTO fuzz.target
    VALUES (name, format('SELECT %ssend(seed) FROM (%s) s (seed)', input, seeds),
            format('SELECT fuzz.receive($1, NULL::%s)', input), fuzz.queries(readers));
END;

-- Puts the rows of fuzz.rows from one number to another into the index fuzz.index.
CREATE FUNCTION fuzz.fill(first integer, last integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fuzz.insert('fuzz.index', ctid, value) FROM fuzz.rows WHERE n BETWEEN first AND last;
END $$;

CREATE FUNCTION fuzz.segment_of(count integer) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fuzz.clear('fuzz.index'), fuzz.fill(1, count), traj_index_merge('fuzz.index');
    RETURN fuzz.get_segment('fuzz.index');
END $$;

-- A segment, pending entries and free pages; after VACUUM, dead rows too.
CREATE FUNCTION fuzz.pages_of(count integer, vacuumed boolean) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    PERFORM fuzz.segment_of(count);
    PERFORM fuzz.vacuum('fuzz.index') WHERE vacuumed;
    PERFORM fuzz.fill(count + 1, count + 2);
    RETURN fuzz.get_pages('fuzz.index');
END $$;

-- An input holds only some of the table's rows, so disagreeing with the table is no refusal.
CREATE FUNCTION fuzz.check() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_index_check('fuzz.index');
EXCEPTION WHEN index_corrupted THEN
    IF SQLERRM NOT LIKE '%disagrees with table%' THEN
        RAISE;
    END IF;
END $$;

-- From the index alone, where it includes these columns.
CREATE FUNCTION fuzz.list(question anyelement) RETURNS text LANGUAGE plpgsql SET enable_bitmapscan = off AS $$
BEGIN
    RETURN (SELECT max(n) || max(label) FROM fuzz.rows WHERE value @@ question);
END $$;

-- The targets METHOD-entry, METHOD-segment and METHOD-pages. "rows" and "questions" are queries for
-- the two sides of @@. An index that a function opens says how it is made, and how a question is asked.
CREATE PROCEDURE fuzz.add_index(method text, rows text, questions text, creation text = NULL,
                                search text = '(SELECT count(*) FROM fuzz.rows WHERE value @@ question)')
BEGIN ATOMIC
    INSERT INTO fuzz.target
    SELECT format('%s-%s', method, part), seeds, format('SELECT fuzz.put_%s(%s, $1)', part, index),
           fuzz.queries(ARRAY[
               search || CASE WHEN includes THEN ', fuzz.list(question)' ELSE '' END || ' FROM fuzz.questions',
               $$traj_index_info('fuzz.index')$$,
               $$fuzz.check()$$,
               $$fuzz.fill(2, 2), traj_index_merge('fuzz.index')$$,
               $$fuzz.vacuum('fuzz.index')$$]),
           format($$CREATE UNLOGGED TABLE fuzz.rows AS
                    SELECT row_number() OVER () n, ''::text label, value FROM (%s) r (value);
                    CREATE TABLE fuzz.questions (question) AS %s;
                    %s;
                    SELECT fuzz.mark_visible('fuzz.index');
                    SET enable_seqscan = off$$, rows, questions,
                  coalesce(creation, format('CREATE INDEX index ON fuzz.rows USING %I (value) %s', method,
                                            CASE WHEN includes THEN 'INCLUDE (n, label)' END)))
    FROM (VALUES ('entry', $$fuzz.clear('fuzz.index')$$,
                  $$SELECT fuzz.get_entry('fuzz.index', value) FROM fuzz.rows LIMIT 20$$),
                 ('segment', $$fuzz.clear('fuzz.index')$$,
                  $$SELECT fuzz.segment_of(count) FROM unnest('{1,3,20,1000}'::int[]) count$$),
                 ('pages', $$'fuzz.index'$$,
                  $$SELECT fuzz.pages_of(count, count < 6) FROM unnest('{1,5,6}'::int[]) count$$)
         ) p (part, index, seeds),
         LATERAL (SELECT part = 'pages' AND creation IS NULL AND pg_indexam_has_property(oid, 'can_include')
                  FROM pg_am WHERE amname = split_part(method, '_', 1)) i (includes);
END;

CREATE PROCEDURE fuzz.run(name text, arguments text, seconds integer) LANGUAGE plpgsql AS $$
DECLARE
    t fuzz.target := (SELECT target FROM fuzz.target WHERE target.name = run.name);
    seeds bytea[];
BEGIN
    EXECUTE coalesce(t.index_setup, '');
    EXECUTE format('SELECT ARRAY(%s)', t.seeds) INTO seeds;
    PERFORM fuzz.drive(t.loader || t.readers, seeds, t.index_setup IS NOT NULL,
                       name || string_to_array(arguments, ' '), seconds);
END $$;
