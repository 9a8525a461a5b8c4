-- nettra in the conformance suite: short trips over few edges, so that most questions find some.

CREATE FUNCTION index_definition() RETURNS text RETURN 'nettra (path) INCLUDE (id)';
CREATE OR REPLACE FUNCTION includes_id() RETURNS boolean RETURN true;
CREATE OR REPLACE FUNCTION later_options() RETURNS text RETURN 'times = true';

CREATE FUNCTION item(n bigint, large boolean, OUT path netpath) LANGUAGE plpgsql AS $$
DECLARE
    visits integer := CASE WHEN large THEN 9000 ELSE pick(1, 40) END;
    start timestamptz := timestamptz '2024-05-01 00:00+00' + pick(0, 86400) * interval '1 s';
    edges bigint[] := array(SELECT pick(1, 12) FROM generate_series(1, visits));
BEGIN
    path := CASE WHEN n % 10 = 0 THEN traj_netpath(edges) ELSE traj_netpath(edges,
        array(SELECT start + i * interval '20 s' + (i * n % 7) * interval '1 us' FROM generate_series(0, visits) AS i)) END;
END $$;

-- A third of the questions also depend on the last microsecond of a travel time.
CREATE FUNCTION question() RETURNS text
RETURN format((ARRAY['path @@ traj_touches(%L::bigint[], %L::tstzrange)', 'path @@ traj_follows(%L::bigint[], %L::tstzrange)',
                     'path @@ traj_follows(%L::bigint[], %L::tstzrange)
                      AND extract(microseconds FROM traj_travel_time(path, %1$L)) %% 2 = 0'])[pick(1, 3)],
    array(SELECT pick(1, 12) FROM generate_series(1, pick(1, 3))),
    CASE WHEN random() < 0.5 THEN
        tstzrange(timestamptz '2024-05-01 00:00+00' + pick(0, 40000) * interval '1 s',
                  timestamptz '2024-05-02 00:00+00' - pick(0, 40000) * interval '1 s') END);
