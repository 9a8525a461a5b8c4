-- A thousand corridors of real taxi paths: the index, a scan and plain SQL agree.
SELECT no_plan();
SET jit = off;
\i tools/data/shanghai-paths.sql

CREATE TABLE arrays AS SELECT id, string_to_array(edges, '_')::bigint[] AS edges FROM shanghai_rows;
SELECT bag_eq('SELECT id, traj_edges(path) FROM shanghai_trips', 'TABLE arrays', 'the edges are kept');

CREATE TABLE corridors AS
SELECT id AS corridor, edges[1 + id % 7:1 + id % 7 + id % 23] AS edges
FROM arrays ORDER BY hashint4(id) LIMIT 1000;
CREATE INDEX ON arrays USING gin (edges);
ANALYZE arrays, corridors;
CREATE TABLE truth AS
SELECT corridor, id FROM corridors c JOIN arrays a ON a.edges @> c.edges
WHERE EXISTS (SELECT FROM unnest(array_positions(a.edges, c.edges[1])) i
              WHERE a.edges[i:i + cardinality(c.edges) - 1] = c.edges);
SELECT is(count(DISTINCT corridor), 1000::bigint, 'every corridor is driven') FROM truth;

CREATE TABLE questions AS SELECT corridor, traj_follows(edges) AS question FROM corridors;
CREATE VIEW answers AS SELECT corridor, id FROM questions JOIN shanghai_trips ON path @@ question;
SELECT bag_eq('SELECT * FROM answers WHERE corridor % 10 = 0', 'SELECT * FROM truth WHERE corridor % 10 = 0',
              'a scan equals plain SQL');

CREATE INDEX shanghai_nettra ON shanghai_trips USING nettra (path);
SET enable_seqscan = off;
CREATE FUNCTION plan_of_answers() RETURNS SETOF text LANGUAGE plpgsql AS
$$BEGIN RETURN QUERY EXPLAIN TABLE answers; END$$;
SELECT isnt_empty($$SELECT FROM plan_of_answers() line WHERE line ~ 'shanghai_nettra'$$, 'the index is used');
SELECT bag_eq('TABLE answers', 'TABLE truth', 'the index equals plain SQL');

SELECT * FROM finish();
