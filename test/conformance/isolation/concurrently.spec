# A concurrent build ends with one entry for each row, whenever the row came.

setup { SELECT setseed(0.5); CALL create_indexed('t'); }
teardown { DROP TABLE t; }

session builder
step drop { DROP INDEX t_index; }
step in_build { DO $$ BEGIN PERFORM pause_at('page'); END $$; }
step in_validation { DO $$ BEGIN PERFORM pause_at('reserved'); END $$; }
step create { CREATE INDEX CONCURRENTLY t_index ON t INDEX_CLAUSES; }
step reindex { REINDEX INDEX CONCURRENTLY t_index; }
step check { SELECT sound('t'); }

session writer
step begin { BEGIN; LOCK t IN ROW EXCLUSIVE MODE; }
step few { CALL add_rows('t', 5); }
step many { CALL add_rows('t', 100); CALL change_rows('t', 'id % 3 = 0'); DELETE FROM t WHERE id % 5 = 0; }
step commit { COMMIT; }

session gate
step close { CALL close_gate(); }
step open { CALL open_gate(); }

# The build misses "many". The entries of "few" are pending when validation looks for missing rows.
permutation drop close in_build create many begin open few commit check
permutation close in_build reindex many begin open few commit check

permutation drop close in_validation create many open check
permutation close in_validation reindex many open check
