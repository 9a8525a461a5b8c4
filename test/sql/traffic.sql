-- What the traffic functions skip, and what they refuse.
CREATE TABLE network AS
SELECT '{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1,1,LINESTRING(100 0,200 0)),(3,3,4,1,1,LINESTRING(200 0,300 0))}'::roadnet AS net;
CREATE TABLE trips (path) AS VALUES
    ('[1@2024-01-01 08:00Z, 2@2024-01-01 08:00:10Z, 3@2024-01-01 08:00:20Z~2024-01-01 08:00:30Z]'::netpath),
    ('[1@2024-01-01 08:00Z, 2@2024-01-01 08:00:20Z, 3@2024-01-01 08:00:20Z~2024-01-01 08:00:40Z]'),
    ('[1@2024-01-01 08:00Z, 2(0,0.5)@2024-01-01 08:00:05Z~2024-01-01 08:00:10Z]'),
    ('[1, 2, 3]'), (NULL);
\set net '(SELECT net FROM network)'

SELECT * FROM traj_edge_speeds('trips', :net) ORDER BY edge;
SELECT * FROM traj_edge_speeds('trips', :net, min_confidence => 0.5);
SELECT * FROM traj_turns('trips', '{2}');
SELECT * FROM traj_select_link('trips', '{1,2,-3}');
SELECT * FROM traj_select_link('trips', '{1,2,3}', '[2025-01-01,)');

\set VERBOSITY terse
SELECT traj_select_link('trips', '{1,2,-3}', net => :net);
SELECT traj_select_link('trips', '{}');
SELECT traj_turns('trips', '{2,9}', net => :net);
SELECT traj_turns('trips', node => 9, net => :net);
SELECT traj_turns('trips', node => 2);
SELECT traj_turns('trips', '{2}', node => 2, net => :net);
SELECT traj_turns('network', '{2}');
SELECT traj_edge_speeds('trips', :net, '2 days');
SELECT traj_edge_speeds('trips', :net, min_confidence => 90);
SELECT traj_edge_speeds('trips', :net, min_passes => 2);
SELECT traj_edge_speeds('trips', '{(1,1,2,1,1,LINESTRING(0 0,100 0))}');
