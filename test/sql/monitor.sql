-- What a step of a monitor tells of.
SELECT traj_monitor_create('fast', 'speed(v, s) and s > 50') \gset
-- One NOTICE counts the comparisons between different kinds of value, and shows one.
SELECT * FROM traj_monitor_step('fast', $$VALUES ('speed', 'Ada', '70'), ('speed', 'Bea', '70 km/h'), ('speed', 'Cy', '70 km/h')$$);
SELECT * FROM traj_monitor_step('fast', $$VALUES ('speed', 'Ada', '2024-05-01')$$);
SELECT * FROM traj_monitor_step('fast', $$VALUES ('speed', 'Ada', '00:01:10')$$);
-- The count starts again at each step.
SELECT * FROM traj_monitor_step('fast', $$VALUES ('speed', 'Ada', '7')$$);
