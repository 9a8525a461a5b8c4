-- semtb in the conformance suite: a few steps with few tags, so that most patterns find some rows.

CREATE FUNCTION index_definition() RETURNS text RETURN 'semtb (timeline) INCLUDE (id)';
CREATE OR REPLACE FUNCTION includes_id() RETURNS boolean RETURN true;

CREATE FUNCTION item(n bigint, large boolean, OUT timeline timeline) LANGUAGE plpgsql AS $$
DECLARE
    steps integer := CASE WHEN large THEN 2000 ELSE pick(1, 7) END;
    start timestamptz := timestamptz '2024-05-01 00:00+00' + pick(0, 86400) * interval '1 s';
BEGIN
    SELECT traj_timeline_agg(traj_lifestep(
               CASE i % 2 WHEN 1 THEN 'stop' ELSE 'move' END,
               CASE WHEN n % 10 > 0 THEN ST_Point(pick(0, 1000), pick(0, 1000)) END,
               tstzrange(start + i * interval '20 min', start + (i + 1) * interval '20 min'),
               ARRAY['t' || pick(1, 4)]))
    INTO timeline FROM generate_series(1, steps) AS i;
END $$;

CREATE FUNCTION question() RETURNS text
RETURN format('timeline @@ %L', format((ARRAY[
    'stop(t%s) > move(t%s)', 'stop(t%s) * any(!t%s)$', 'stop(t%s) >> within 1h stop(t%s)',
    'any(t%s | t%s, in POLYGON((0 0,%3$s 0,0 %3$s,0 0)))',
    'move(during [2024-05-01 %s:00+00, 2024-05-01 1%s:00+00))',
    'stop(t%s) > (any+, duration < 90min) > any(t%s)', '(any(!t%s) * without move(t%s) stop){2,}'])[pick(1, 7)],
    pick(1, 4), pick(1, 4), pick(200, 1000)));
