# Inserts, flushes, merges and VACUUM, each held half-way while the others run.
# Only a step that is shown as waiting waits: readers never do, and inserts not for a merge.

# The three segments are what inserts flushed, so the next flush makes an insert merge them.
setup {
    SELECT setseed(0.2);
    CALL create_table('t');
    CALL create_index('t');
    DO $$ BEGIN FOR i IN 1..3 LOOP CALL add_rows_until('t', 'sealed'); END LOOP; END $$;
    DELETE FROM t WHERE id % 8 = 0;
}
teardown { DROP TABLE t; }

session held
step at_insert { DO $$ BEGIN PERFORM pause_at('insert'); END $$; }
step at_fragment { DO $$ BEGIN PERFORM pause_at(CASE WHEN has_large_items() THEN 'fragment' ELSE 'insert' END); END $$; }
step at_sealed { DO $$ BEGIN PERFORM pause_at('sealed'); END $$; }
step at_merged { DO $$ BEGIN PERFORM pause_at('merge written'); END $$; }
step at_reserved { DO $$ BEGIN PERFORM pause_at('reserved'); END $$; }
step at_marked { DO $$ BEGIN PERFORM pause_at('reserved written'); END $$; }
step held_insert { CALL add_rows_until('t', 'merge'); }
step held_row { CALL add_rows('t', 1); }
step held_large { CALL add_rows('t', 1, has_large_items()); }
step held_merge { DO $$ BEGIN PERFORM traj_index_merge('t_index'); END $$; }
step held_vacuum { VACUUM (INDEX_CLEANUP on) t; }

session writer
step insert { CALL add_rows('t', 30); }
step large { CALL add_rows('t', 1, has_large_items()); }
step long_list { ALTER INDEX t_index SET (pending_limit = 1024); }
step insert_and_merge { CALL add_rows_until('t', 'merge'); }
step flood { CALL add_rows_until('t', 'sealed'); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }

session reader
step close { CALL close_gate(); }
step open { CALL open_gate(); }
step read { SELECT agrees('t'); }
step check { SELECT sound('t'); }
step refill { CALL add_rows('t', 100); SELECT sound('t'); }

# A row is in the table, and not yet in the index.
permutation close at_insert held_row vacuum check open check

# The sealed list is read, and a new one grows beside it, until it is far past its limit.
permutation close at_sealed held_insert insert read open check
permutation close at_sealed held_insert flood(held_insert) open check

# Entries larger than a page wait neither for each other nor for a flush, and their pages may alternate.
permutation long_list close at_fragment held_large large insert read open check
permutation long_list insert close at_sealed held_merge large read open check

# VACUUM waits for an insert's merge, which would else bring back the rows that it removes.
permutation close at_merged held_insert insert read vacuum(held_insert) open refill

# Inserts flush and merge beside a major job, and leave its segments alone.
permutation close at_merged held_merge insert_and_merge read open check
permutation close at_reserved held_vacuum insert_and_merge read open refill
permutation close at_marked held_vacuum insert_and_merge read open refill
permutation close at_merged held_vacuum insert_and_merge read open refill
