-- EXISTS over a table of questions uses the index, and gives the rows that testing each pair gives.
SELECT no_plan();
SET jit = off;
SELECT setseed(0.4) \gset

-- Some tracks are there twice, and some zones overlap or have no area.
CREATE TABLE tracks AS
SELECT id % 1900 AS id, id % 7 AS fleet, ST_MakeLine(ST_PointM(x, y, 0), ST_PointM(x + 20, y, 100))::trajectory AS track,
       traj_netpath(ARRAY[id, id + 1]::bigint[]) AS path
FROM generate_series(1, 2000) id, LATERAL (SELECT abs(hashint4(id % 1900)) % 1000 AS x, abs(hashint4(-id % 1900)) % 1000 AS y) start;
CREATE INDEX ON tracks USING k2tree (track);
CREATE INDEX ON tracks USING nettra (path);
CREATE TABLE zones AS
SELECT id, id % 3 AS kind, CASE WHEN id % 10 > 0 THEN ST_Buffer(ST_Point(random() * 200, random() * 200), 30, 2) END AS geom,
       ARRAY[id * 5, id * 5 + 5]::bigint[] AS edges
FROM generate_series(1, 40) id;
CREATE TABLE kinds AS SELECT kind FROM generate_series(0, 1) kind;
ANALYZE;

CREATE FUNCTION is_driven(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    RETURN plan @? '$.**."Group Key"[*] ? (@ like_regex "ctid")';
END $$;

-- The planner can make nothing of a condition under IS TRUE.
CREATE TABLE queries AS
SELECT name, format(query, condition) AS ours, format(query, format('(%s) IS TRUE', condition)) AS plain
FROM (VALUES ('k2tree', 'track @@ traj_window(geom)'), ('nettra', 'path @@ traj_touches(edges)')) c (method, condition),
     (VALUES ('all columns', 'SELECT * FROM tracks WHERE EXISTS (SELECT FROM zones WHERE %s)'),
             ('no column', 'SELECT count(*) FROM tracks WHERE EXISTS (SELECT FROM zones WHERE %s)'),
             ('the TID and the row', 'SELECT ctid, t FROM tracks t WHERE EXISTS (SELECT FROM zones WHERE %s)'),
             ('more conditions', 'SELECT id FROM tracks WHERE fleet > 1 AND EXISTS (SELECT FROM zones WHERE %s AND kind < fleet - 2)'),
             ('a join inside', 'SELECT id FROM tracks WHERE EXISTS (SELECT FROM zones JOIN kinds USING (kind) WHERE %s)'),
             ('an outer join above', 'SELECT kind, id, one FROM kinds LEFT JOIN (SELECT id, fleet, 1 AS one FROM tracks
                                      WHERE EXISTS (SELECT FROM zones WHERE %s)) t ON fleet < kind'),
             ('run again', 'SELECT (SELECT count(*) FROM tracks WHERE EXISTS (SELECT FROM zones z WHERE %s AND z.kind <> k.kind))
                            FROM kinds k')) q (shape, query),
     format('%s, %s', method, shape) name;

SELECT ok(is_driven(ours) AND NOT is_driven(plain), 'the subquery drives: ' || name) FROM queries;
SELECT isnt_empty(plain, 'there are rows: ' || name) FROM queries;
SELECT bag_eq(format('SELECT q::text FROM (%s) q', ours), format('SELECT q::text FROM (%s) q', plain), 'the same rows: ' || name)
FROM queries;

CREATE TABLE districts AS SELECT array(SELECT generate_series(n, 2001, 2))::bigint[] AS edges FROM generate_series(1, 3) n;
ANALYZE districts;
SET work_mem = '64kB';
SET enable_seqscan = off;
\set all 'SELECT * FROM tracks WHERE EXISTS (SELECT FROM districts WHERE path @@ traj_touches(edges))'
SELECT ok(is_driven(:'all'), 'it drives where every row answers');
SELECT bag_eq(:'all', 'TABLE tracks', 'and each row comes once, in little memory');
RESET work_mem;
RESET enable_seqscan;

SELECT ok(NOT is_driven(query), 'not where ' || why) FROM (VALUES
    ('SELECT id FROM tracks WHERE random() < 0.5 AND EXISTS (SELECT FROM zones WHERE track @@ traj_window(geom))', 'a row is drawn at random'),
    ('SELECT id FROM tracks WHERE EXISTS (SELECT FROM zones WHERE track @@ traj_window(geom)) FOR UPDATE', 'rows are locked'),
    ('SELECT id FROM tracks WHERE NOT EXISTS (SELECT FROM zones WHERE track @@ traj_window(geom))', 'no zone may match')) v (query, why);

SELECT * FROM finish();
