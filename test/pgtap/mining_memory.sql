-- Events spill past work_mem. The peak is that of the whole connection, so this has a file to itself.
SELECT no_plan();
SET jit = off;
\i bench/peak.sql

-- Two groups shuttle against each other, and all stay in view to the end.
CREATE TABLE shuttles AS
SELECT n, traj_agg(ST_Point((i + n) % 2 * 90, 0), to_timestamp(10 * i))
FROM generate_series(1, 100) n, generate_series(0, 100) i GROUP BY n;
SELECT count(*) AS warm FROM traj_events('TABLE shuttles LIMIT 2') \gset

SELECT peak_megabytes() AS before \gset
SELECT is(count(*), 50 * 50 * 100::bigint, 'each pair meets on each leg') FROM traj_events('TABLE shuttles') WHERE event = 'meeting';
SELECT cmp_ok(peak_megabytes() - :before, '<', 20::float8, 'and the events are not held in memory');

SELECT * FROM finish();
