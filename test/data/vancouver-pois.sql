-- Routes through the amenities of a real city equal brute force, and beat going to the nearest each time.
SELECT no_plan();
SELECT setseed(0.6) \gset
SET jit = off;
\i tools/data/vancouver-pois.sql
\i test/pgtap/routes.psql

CREATE TABLE errands AS
SELECT ('{atm,fuel,pharmacy,post_office,library,cinema}'::text[])[7 - n:] AS kinds FROM generate_series(2, 6) n;
CREATE TABLE starts AS SELECT geom AS start FROM vancouver_pois WHERE kind = 'bench' ORDER BY random() LIMIT 100;
CREATE VIEW mistakes AS
SELECT wrong_routes('vancouver_pois', array(SELECT start FROM starts LIMIT 20), kinds) FROM errands;
CREATE INDEX ON vancouver_pois (kind);
CREATE INDEX ON vancouver_pois (id);
ANALYZE vancouver_pois;

SELECT is_empty('TABLE mistakes', 'routes of two to six kinds, with no index');
CREATE INDEX ON vancouver_pois USING osr (geom, kind) INCLUDE (id)
WITH (sequences = 'atm, fuel, pharmacy, post_office, library, cinema');
SELECT is_empty('TABLE mistakes', 'and with one');

CREATE FUNCTION nearest_first(start geometry, kinds text[]) RETURNS float8 STABLE LANGUAGE sql AS $$
    SELECT leg + coalesce(nearest_first(geom, kinds[2:]), 0)
    FROM (SELECT geom, apart(start, geom, NULL) AS leg FROM vancouver_pois WHERE kind = kinds[1] ORDER BY 2 LIMIT 1) next
$$;
CREATE TABLE lengths AS
SELECT cardinality(kinds) AS kinds, nearest_first(start, kinds) AS greedy,
       (SELECT max(total) FROM traj_osr('vancouver_pois', start, kinds)) AS best
FROM errands, starts;
SELECT ok(bool_and(best <= greedy + 1e-6) AND sum(best) < sum(greedy), kinds || ' kinds: shorter than nearest-first')
FROM lengths GROUP BY kinds ORDER BY kinds;
SELECT diag(format('%s kinds: %s m; nearest-first is %s%% longer, and longer from %s%% of the starts', kinds, round(avg(best)),
                   round(100 * (sum(greedy) / sum(best) - 1)), round(100 * avg((greedy > best + 1e-6)::int))))
FROM lengths GROUP BY kinds ORDER BY kinds;

SELECT is_empty($$
    SELECT start FROM starts
    LEFT JOIN traj_osr_cells('vancouver_pois', '{pharmacy,post_office,library,cinema}',
                             ST_MakeEnvelope(-123.6, 48.9, -121.9, 49.5, 4326), tolerance => 0.1) c ON ST_Covers(cell, start),
    traj_osr('vancouver_pois', start, '{pharmacy,post_office,library,cinema}') r
    WHERE seq = 1 AND c.id IS DISTINCT FROM r.id
$$, 'each start lies in the cell of its first stop');

SELECT * FROM finish();
