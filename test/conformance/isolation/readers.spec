# A reader gets a scan's answer whatever happens to the pages under it.

setup { SELECT setseed(0.1); CALL create_indexed('t'); }
teardown { DROP TABLE t; }

session reader
step pause_first { SELECT * FROM agrees_after_pause('t', 0); }
step pause_midway { SELECT * FROM agrees_after_pause('t', 0.5); }
step pause_last { SELECT * FROM agrees_after_pause('t', 1); }
step pause_on_view { DO $$ BEGIN PERFORM pause_at('view'); END $$; SELECT agrees_on('t', broad_question('t')); }
step pause_twice {
    BEGIN;
    DO $$ BEGIN PERFORM pause_at('view | stale view'); END $$;
    SELECT agrees_on('t', broad_question('t'));
}
step restarts { SELECT passes('stale') - before AS restarts FROM counted; DROP TABLE counted; COMMIT; }
step count { CREATE TEMP TABLE counted AS SELECT passes('stale') AS before; }
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT agrees('t'); }
step commit { SELECT agrees('t'); COMMIT; }
step open_cursor {
    BEGIN;
    DO $$
    DECLARE
        question text := broad_question('t');
        found refcursor := 'found';
        first text;
    BEGIN
        CREATE TEMP TABLE missing ON COMMIT DROP AS SELECT unnest(answer(scan_query('t', question))) AS r;
        SET LOCAL enable_seqscan = off;
        OPEN found NO SCROLL FOR EXECUTE format('SELECT r::text FROM (%s) AS r', index_query('t', question));
        RESET enable_seqscan;
        FETCH found INTO first;
        DELETE FROM missing WHERE r = first;
    END $$;
}
step finish_cursor {
    DO $$
    DECLARE
        rest refcursor := 'found';
        next text;
    BEGIN
        LOOP
            FETCH rest INTO next;
            EXIT WHEN NOT FOUND;
            DELETE FROM missing WHERE r = next;
            ASSERT FOUND, 'a row too many';
        END LOOP;
    END $$;
    SELECT count(*) AS missing FROM missing;
    COMMIT;
}

session writer
step close { CALL close_gate(); }
step open { CALL open_gate(); }
step close_second { CALL close_gate(2); }
step open_second { CALL open_gate(2); }
step spared { SELECT free_pages('t') > 0 AS spared; }
step reuse { CALL reuse_all_pages('t'); }
step delete { DELETE FROM t WHERE id % 8 = 0; }
step update { CALL change_rows('t', 'true'); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }
step insert { CALL add_rows('t', 40); }

# The page that it has pinned goes to another owner, so it starts again.
permutation close pause_first reuse open
permutation close pause_midway reuse open
permutation close pause_last reuse open

# Once it has started again, its pages are spared until its search ends.
permutation count close close_second pause_twice reuse open reuse spared open_second reuse spared restarts

# Its view has entries whose TIDs are new rows' by now.
permutation delete close pause_on_view vacuum insert open

# An old snapshot finds its rows in new segments.
permutation begin update vacuum reuse commit
permutation open_cursor update vacuum reuse finish_cursor
