-- ctr in the conformance suite. Every question is asked for its rows and for their count.

CREATE FUNCTION index_definition() RETURNS text RETURN 'ctr (path) INCLUDE (id)';
CREATE OR REPLACE FUNCTION includes_id() RETURNS boolean RETURN true;

CREATE FUNCTION item(n bigint, large boolean, OUT path netpath) LANGUAGE plpgsql AS $$
DECLARE
    visits integer := CASE WHEN large THEN 9000 ELSE pick(1, 80) END;
    start timestamptz := timestamptz '2024-05-01 00:00+00' + pick(0, 86400) * interval '1 s';
    edges bigint[] := array(SELECT pick(1, 12) * 1000 FROM generate_series(1, visits));
BEGIN
    path := CASE WHEN n % 10 = 0 THEN traj_netpath(edges) ELSE traj_netpath(edges,
        array(SELECT start + i * interval '20 s' FROM generate_series(0, visits) AS i)) END;
END $$;

CREATE FUNCTION question() RETURNS text
RETURN format('path @@ ' || (ARRAY['traj_follows(ARRAY[%s, %s], %L)', 'traj_touches(ARRAY[%s, %s], %L)',
                                   'traj_uses(%s, %3$L)', 'traj_uses(%s, %3$L)', 'traj_starts(%s, %3$L)',
                                   'traj_ends(%s, %3$L)', 'traj_from_to(%s, %s, %L)', 'traj_active(%3$L)',
                                   'traj_via(ARRAY[%s], ARRAY[%s], %L)',
                                   'traj_between(ARRAY[%s, 1000], ARRAY[%s, 5000]) AND path @@ traj_uses(3000, %L)'])[pick(1, 10)],
    pick(1, 12) * 1000, pick(1, 12) * 1000,
    CASE WHEN random() < 0.5 THEN
        tstzrange(timestamptz '2024-05-01 00:00+00' + pick(0, 40000) * interval '1 s',
                  timestamptz '2024-05-02 00:00+00' - pick(0, 40000) * interval '1 s') END);

CREATE OR REPLACE FUNCTION index_query(source text, question text) RETURNS text
RETURN format('%s UNION ALL SELECT -count(*) FROM %s AS t WHERE %s', rows_query(source, question), source, question);
