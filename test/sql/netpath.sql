-- The forms of paths and questions, and what is said about bad input.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
SET TimeZone = 'UTC';
SET DateStyle = 'ISO';
CREATE FUNCTION read_path(form text) RETURNS netpath RETURN form::netpath;
CREATE FUNCTION read_question(form text) RETURNS pathquery RETURN form::pathquery;

SELECT read_path(' [ 1,-2 (0, 1) , 0( -0,0.25 ) ] ');
SELECT read_path('[1@2024-05-01 10:00+02~2024-05-01 08:01, 2@2024-05-01 08:02, 3@2024-05-01 08:03:00.5]');
SELECT read_question('TOUCHES [3,1,3] during (2024-05-01,)');
SELECT read_question('follows [] during [,2024-05-03 12:00] windows {[2024-05-01,2024-05-02), [2024-05-03,)}');

SELECT read_path('[]');
SELECT read_path('[1 2]');
SELECT read_path('[1@epoch, 2]');
SELECT read_path('[1, -9223372036854775808]');
SELECT read_path('[1@infinity]');
SELECT read_path('[1@2024-05-02, 2@2024-05-01]');
SELECT read_path('[1@2024-05-01~2024-05-03, 2@2024-05-02]');
SELECT read_path('[1(0.7,0.2)]');
SELECT read_path('[1, 2(NaN,1)]');
SELECT read_question('drives [1]');
SELECT read_question('follows [1,]');
SELECT read_question('follows [1] during [2024-05-02,2024-05-01)');
SELECT read_question('follows [1] windows {[2024-05-01,2024-05-03), [2024-05-02,)}');

SELECT traj_netpath('{}');
SELECT traj_netpath('{1,NULL}');
SELECT traj_netpath('{{1},{2}}');
SELECT traj_netpath('{1,2}', '{epoch,epoch}');
SELECT traj_netpath_agg(1, edge) FROM generate_series(1, 2) edge;
SELECT traj_netpath_agg(1, NULL);
SELECT traj_netpath_agg(n, n) FROM unnest('{1,NULL,NULL}'::bigint[]) n;
SELECT traj_netpath_agg(1, 1, 'epoch', NULL);
SELECT traj_weekly('{8}', '07:00', '09:00', 'UTC', '[2024-01-01,2025-01-01)');
SELECT traj_weekly('{1}', '07:00', '09:00', 'Mars', '[2024-01-01,2025-01-01)');
SELECT traj_weekly('{1}', '07:00', '09:00', 'UTC', '[2024-01-01,)');
SELECT traj_weekly('{1}', '07:00', '09:00', 'UTC', '[2024-01-01,9999-01-01)');

-- One NOTICE for all groups.
SELECT count(path) FROM (SELECT traj_netpath_agg(NULL, NULL) AS path FROM generate_series(1, 3) g GROUP BY g) paths;
