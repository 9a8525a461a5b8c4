# Two steps of one monitor take turns, and the second sees all of the first or none of it.

setup { SELECT traj_monitor_create('seen', 'once p(x) and n = count(p(x))'); }
teardown { DROP TABLE seen; }

session one
step begin_one { BEGIN; }
step step_one { SELECT * FROM traj_monitor_step('seen', $$VALUES ('p', 'a'), ('p', 'b')$$) ORDER BY 1; }
step commit_one { COMMIT; }
step undo_one { ROLLBACK; }

session two
step repeatable_two { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step step_two { SELECT * FROM traj_monitor_step('seen', $$VALUES ('p', 'b')$$) ORDER BY 1; }
step undo_two { ROLLBACK; }

permutation begin_one step_one step_two commit_one
permutation begin_one step_one step_two undo_one
permutation begin_one step_one repeatable_two step_two commit_one undo_two
