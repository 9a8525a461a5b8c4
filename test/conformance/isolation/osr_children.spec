# A route over a table and its child reads both indexes at once, the child's within the parent's.

setup {
    SELECT setseed(0.1);
    CALL create_indexed('t');
    CALL create_indexed('child');
    ALTER TABLE child INHERIT t;
}
teardown { DROP TABLE child, t; }

session reader
step pause_twice {
    BEGIN;
    DO $$ BEGIN PERFORM pause_at('view view | stale view'); END $$;
    SELECT agrees_on('t', $$'POINT(50 50)', ARRAY['b', 'a', 'c', 'b'], NULL$$), passes('stale') AS restarts;
}
step commit { COMMIT; }

session writer
step close { CALL close_gate(); CALL close_gate(2); }
step open { CALL open_gate(); }
step open_second { CALL open_gate(2); }
step reuse_child { CALL reuse_all_pages('child'); }
step reuse_parent { CALL reuse_all_pages('t'); }
step holds {
    SELECT count(*) AS holds FROM pg_locks JOIN pg_database ON oid = database
    WHERE locktype = 'tuple' AND datname = current_database();
}

# The child's pages are held after its restart. That hold ends though the parent's restart cuts it short.
permutation close pause_twice reuse_child open holds reuse_parent open_second holds commit
