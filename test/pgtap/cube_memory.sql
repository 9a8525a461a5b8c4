-- A load keeps digests, not timelines. The peak is that of the whole connection, so this has a file to itself.
SELECT no_plan();
SET jit = off;
SET client_min_messages = warning;
\i bench/peak.sql

-- One move, whose course keeps all its 10,000 fixes.
CREATE TABLE zigzag AS
SELECT traj_timeline(traj_agg(ST_Point(10 * i, i % 2), to_timestamp(i)), 100, '5 min', '15 min', NULL, 0) AS timeline
FROM generate_series(1, 10000) i;
SELECT traj_cube_create('city'), traj_cube_load('city', 'SELECT 0, 0, NULL, timeline FROM zigzag') \g /dev/null

SELECT peak_megabytes() AS before \gset
SELECT is(added, 200::bigint, 'long courses are loaded')
FROM traj_cube_load('city', 'SELECT i, i, NULL, timeline FROM zigzag, generate_series(1, 200) i');
SELECT cmp_ok(peak_megabytes() - :before, '<', 15::float8, 'and are not held in memory');

SELECT * FROM finish();
