-- Prints the trips of :table as order.c reads them, with steps of five minutes.
CREATE FUNCTION pg_temp.step(at timestamptz) RETURNS integer RETURN floor(date_part('epoch', at) / 300);

SELECT sum(traj_count(path) + 1) AS positions, count(*) AS trips, min(least) - 1 AS before, max(most) AS last_id,
       pg_temp.step(min(lower(traj_period(path)))) AS first, pg_temp.step(max(upper(traj_period(path)))) AS last
FROM :table, LATERAL (SELECT min(id) AS least, max(id) AS most FROM unnest(traj_edges(path)) id) ids \gset
SELECT :positions, :trips, :last_id - (:before) + 1, :last - :first + 1;

COPY (SELECT visit.*
      FROM (SELECT path FROM :table ORDER BY lower(traj_period(path))) trips,
           LATERAL (SELECT edge - (:before), pg_temp.step(enter_at) - :first FROM traj_visits(path)
                    UNION ALL SELECT 0, pg_temp.step(upper(traj_period(path))) - :first) visit) TO STDOUT;
