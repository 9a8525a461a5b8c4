# A count gets a scan's answer while VACUUM makes pages all-visible. An access method that does not
# count passes no such point, so it is held at its first read instead.

setup { SELECT setseed(0.5); CALL create_indexed('t'); }
teardown { DROP TABLE t; }

session reader
step count {
    DO $$
    DECLARE
        question text := broad_question('t');
        copies bigint := passes('visibility');
    BEGIN
        PERFORM answer(index_query('t', question));
        PERFORM pause_at(CASE WHEN passes('visibility') > copies THEN 'visibility' ELSE 'read' END);
        PERFORM agrees_on('t', question);
    END $$;
}
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT agrees('t'); }
step commit { SELECT agrees('t', 30); COMMIT; }

session writer
step close { CALL close_gate(); }
step open { CALL open_gate(); }
step delete { DELETE FROM t WHERE id % 8 = 0; }
step insert { CALL add_segment('t', 40); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }

# Its view has entries that VACUUM marks dead before it sets the bits that the count then reads.
permutation vacuum delete close count vacuum open

# Rows come and go, on pages that were all-visible, after the snapshot.
permutation vacuum begin delete insert vacuum commit
