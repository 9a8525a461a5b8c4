-- A cancel stops each mining function in the middle of work that would take far longer.
SELECT no_plan();
SELECT setseed(0.2) \gset
SET jit = off;

-- Every subset of the items is closed.
CREATE TABLE baskets AS
SELECT o, array_agg(i) FROM generate_series(1, 60) o, generate_series(1, 60) i WHERE i <> o GROUP BY o;
CREATE TABLE zigzag AS SELECT traj_agg(ST_Point(i % 2 * 90, 0), to_timestamp(10 * i)) AS track FROM generate_series(1, 200) i;
CREATE TABLE crowd AS SELECT n, traj_shift(track, n * interval '1 ms') FROM zigzag, generate_series(1, 4000) n;
CREATE TABLE towns AS
WITH nodes AS (SELECT town, n, ST_Point(n % 50 + 0.6 * random(), n / 50 + 0.6 * random()) AS geom
               FROM generate_series(1, 2) town, generate_series(0, 2499) n)
SELECT town, traj_roadnet(2 * a.n + (step = 1)::int + 1, a.n, b.n, ST_MakeLine(a.geom, b.geom), 1, 1) AS net
FROM nodes a CROSS JOIN unnest('{1,50}'::int[]) step JOIN nodes b USING (town)
WHERE b.n = a.n + step AND (step > 1 OR a.n % 50 < 49) GROUP BY town;

-- A timeout holds for a whole statement, so each call gets one of its own. The executor looks for no cancel
-- between a call and the next column, so a call that ends takes a number.
CREATE SEQUENCE finished;
CREATE FUNCTION is_cut_short(call text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    BEGIN
        EXECUTE format('SELECT %s, nextval(''finished'')', call);
    EXCEPTION WHEN query_canceled THEN
    END;
    RETURN ok(NOT (SELECT is_called FROM finished), split_part(call, '(', 1));
END $$;

SET statement_timeout = 400;
SELECT is_cut_short($$traj_shared_patterns('TABLE baskets', 1, 1, 1, 2000000000)$$);
SELECT is_cut_short($$traj_scene_parts('TABLE crowd', ST_MakeEnvelope(0, 0, 90, 90))$$);
SELECT is_cut_short($$traj_events('TABLE crowd')$$);
SELECT is_cut_short($$traj_align((SELECT net FROM towns WHERE town = 1), (SELECT net FROM towns WHERE town = 2))$$);
RESET statement_timeout;

SELECT * FROM finish();
