# A reader of a table and its child starts again on either index, and keeps what it has of the other.

setup {
    SELECT setseed(0.1);
    CALL create_indexed('t');
    CALL create_indexed('child');
    ALTER TABLE child INHERIT t;
}
teardown { DROP TABLE t, child; }

session reader
step pause_midway { SELECT agrees FROM agrees_after_pause('t', 0.5); }
step pause_last { SELECT agrees FROM agrees_after_pause('t', 1); }

session writer
step close { CALL close_gate(); }
step open { CALL open_gate(); }
step reuse_parent { CALL reuse_all_pages('t'); }
step reuse_child { CALL reuse_all_pages('child'); }

permutation close pause_midway reuse_child open
permutation close pause_midway reuse_parent open
permutation close pause_last reuse_parent reuse_child open
