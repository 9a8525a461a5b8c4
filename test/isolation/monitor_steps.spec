# Two steps of one monitor take turns, and the second sees all of the first or none of it.

setup { SELECT traj_monitor_create('seen', 'once p(x) and n = count(p(x))'); }
teardown { SET client_min_messages = warning; DROP TABLE IF EXISTS seen; }

session one
step begin_one { BEGIN; }
step step_one { SELECT * FROM traj_monitor_step('seen', $$VALUES ('p', 'a'), ('p', 'b')$$) ORDER BY 1; }
step commit_one { COMMIT; }
step undo_one { ROLLBACK; }

session two
step repeatable_two { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step step_two { SELECT * FROM traj_monitor_step('seen', $$VALUES ('p', 'b')$$) ORDER BY 1; }
step late_two { DO $$ BEGIN PERFORM traj_monitor_step('seen', 'SELECT'); EXCEPTION WHEN undefined_table THEN END $$; }
step undo_two { ROLLBACK; }

session three
step drop_three { SELECT traj_monitor_drop('seen'); }

permutation begin_one step_one step_two commit_one
permutation begin_one step_one step_two undo_one
permutation begin_one step_one repeatable_two step_two commit_one undo_two

# A drop waits for the table before it touches a row, so a step that comes later cannot deadlock with it.
permutation begin_one step_one drop_three late_two(drop_three) commit_one
