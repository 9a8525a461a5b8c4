# Each of two transactions asks a question and adds rows that the other should have seen.
# One of them must fail, in whatever order they do it.

setup {
    SELECT setseed(0.4);
    CALL create_indexed('t');
    CREATE TABLE asked AS SELECT index_query('t', broad_question('t')) AS query;
    CREATE TABLE spare AS TABLE t;
}
teardown { DROP TABLE t, asked, spare; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_read { SELECT cardinality(answer(query)) > 0 AS found FROM asked; }
step a_write { INSERT INTO t TABLE spare; }
step a_held_write { DO $$ BEGIN PERFORM pause_at('insert'); CALL add_rows('t', 1); END $$; }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_read { SELECT cardinality(answer(query)) > 0 AS found FROM asked; }
step b_write { INSERT INTO t TABLE spare; }
step b_commit { COMMIT; }

session gate
step close { CALL close_gate(); }
step open { CALL open_gate(); }

permutation a_read b_read a_write b_write a_commit b_commit
permutation a_read a_write b_read b_write a_commit b_commit

# The search falls between the server's check for readers of the index and the making of the entry.
permutation close a_read a_held_write b_read open b_write a_commit b_commit
