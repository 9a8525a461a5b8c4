-- Trips partitioned by their start on one server: which partitions a question reads.
SELECT no_plan();
SET TimeZone = 'UTC';

-- A trip of an hour starts every 37 minutes, so one is under way at each turn of the month.
CREATE TABLE whole AS
SELECT id, start, traj_netpath(ARRAY[id % 5, 10, 11], array(SELECT start + n * interval '20 min' FROM generate_series(0, 3) n)) AS path
FROM generate_series(1::bigint, 4500) id, LATERAL (SELECT timestamptz '2024-01-01' + id * interval '37 min') t (start);

CREATE TABLE by_column (LIKE whole) PARTITION BY RANGE (start);
CREATE TABLE by_path (LIKE whole) PARTITION BY RANGE (lower(traj_period(path)));
SELECT format('CREATE TABLE %s_%s PARTITION OF %1$s FOR VALUES FROM (%3$L) TO (%4$L)',
              parent, month, make_date(2024, month, 1), make_date(2024, month + 1, 1))
FROM unnest('{by_column,by_path}'::text[]) parent, generate_series(1, 4) month \gexec
INSERT INTO by_column TABLE whole;
INSERT INTO by_path TABLE whole;
CREATE INDEX ON by_column USING nettra (path);
CREATE INDEX ON by_path USING ctr (path);
VACUUM (ANALYZE) by_column, by_path;
SET enable_seqscan = off;
SET jit = off;

-- The months whose indexes a query really searches.
CREATE FUNCTION months(query text) RETURNS integer[] LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    RETURN array(SELECT DISTINCT substring(name::text FROM '_(\d)_')::integer
                 FROM jsonb_path_query(plan, '$.** ? (@."Actual Loops" > 0)."Index Name"') name ORDER BY 1);
END $$;

CREATE TABLE keys (parent, key) AS VALUES ('by_column', 'start'), ('by_path', 'lower(traj_period(path))');
CREATE TABLE cases (period, expected) AS VALUES
    (tstzrange('2024-02-10', '2024-02-12'), '{2}'::integer[]),
    (tstzrange('2024-03-01', '2024-03-02'), '{2,3}'),
    (tstzrange('2024-03-30', '2024-04-02'), '{3,4}');
CREATE VIEW questions AS
SELECT parent, key, period, expected, format('SELECT id FROM whole WHERE path @@ traj_active(%L)', period) AS truth
FROM keys, cases;

SELECT is(months(query), expected, format('%s, %s: the plan has only the months that matter', parent, period))
       || E'\n' || set_eq(query, truth, 'and finds every trip')
FROM questions, format('SELECT id FROM %s WHERE path @@ traj_active(%L) AND %s >= %L AND %3$s < %5$L',
                       parent, period, key, lower(period) - interval '1 hour', upper(period)) query;

SET plan_cache_mode = force_generic_plan;
SELECT format($$PREPARE %s (tstzrange) AS SELECT id FROM %1$s
                WHERE path @@ traj_active($1) AND %s >= lower($1) - interval '1 hour' AND %2$s < upper($1)$$, parent, key)
FROM keys \gexec
SELECT is(months(query), expected, format('%s, %s: a generic plan prunes when it starts', parent, period))
       || E'\n' || set_eq(query, truth, 'and finds every trip')
FROM questions, format('EXECUTE %s(%L)', parent, period) query;

SELECT is(months($$SELECT id FROM by_path WHERE path @@ traj_active('[2024-02-10,2024-02-12)')$$), '{1,2,3,4}',
          'a question alone asks the index of every partition');
SELECT isnt_empty($$SELECT FROM by_column_2 WHERE path @@ traj_active('[2024-03-01,2024-03-02)')$$,
                  'a trip of February reaches into March, so the bound needs its margin');

SELECT * FROM finish();
