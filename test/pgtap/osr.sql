-- traj_osr gives a shortest route with an index and without, in every metric, and after any change.
SELECT no_plan();
SELECT setseed(0.6) \gset
SET jit = off;
\i test/pgtap/routes.psql

-- Sequences that the index declares wholly, as a suffix, in part and not at all, with a finish and without.
CREATE FUNCTION mistakes(world text, metric text = NULL, starts integer = 10) RETURNS text[]
RETURN array(SELECT mistake
             FROM (VALUES ('{a,c,b,d}', false), ('{a,c,b,d}', true), ('{b,d}', false), ('{c,a,c}', false),
                          ('{d,c,c,b,d}', false), ('{b,c}', true), ('{a}', false)) asked (kinds, ends),
                  LATERAL (SELECT kinds::text[], places(world, starts), CASE WHEN ends THEN somewhere(world) END) q (k, s, f),
                  LATERAL (SELECT wrong_routes('sites', s, k, f, metric)
                           UNION ALL SELECT kinds || ' is not as a scan has it'
                           WHERE stops(true, 'sites', s, k, f, metric) <> stops(false, 'sites', s, k, f, metric)) m (mistake));

CREATE FUNCTION check_world(world text, metric text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE sites;
    CALL add_sites(world, 250);
    RETURN NEXT is(mistakes(world, metric), '{}', concat_ws(', ', world, metric, 'no index'));
    EXECUTE format($i$CREATE INDEX sites_osr ON sites USING osr (geom, kind)
                      WITH (sequences = 'a,c,b,d; c,a,c', metric = %s)$i$, coalesce(metric, 'euclidean'));
    RETURN NEXT is(mistakes(world, metric), '{}', concat_ws(', ', world, metric, 'index'));
    DELETE FROM sites WHERE id % 7 = 0;
    CALL add_sites(world, 50);
    RETURN NEXT is(mistakes(world, metric), '{}', concat_ws(', ', world, metric, 'changed'));
    DROP INDEX sites_osr;
END $$;

SELECT check_world(world, metric)
FROM (VALUES ('uneven', NULL), ('uneven', 'manhattan'), ('grid', NULL), ('grid', 'manhattan'), ('spot', NULL),
             ('line', NULL), ('antimeridian', NULL), ('pole', NULL), ('globe', NULL)) worlds (world, metric);

-- On a grid, ties abound and Manhattan lengths are exact. Ids run against the order on disk.
TRUNCATE sites;
CALL add_sites('grid', 100);
UPDATE sites SET id = -id;
CREATE INDEX sites_osr ON sites USING osr (geom, kind) WITH (sequences = 'a,c,d', metric = manhattan);
CREATE TABLE least_ids AS
SELECT start, (SELECT ARRAY[a.id, c.id, d.id]::bigint[] FROM sites a, sites c, sites d
               WHERE (a.kind, c.kind, d.kind) = ('a', 'c', 'd')
               ORDER BY apart(start, a.geom, 'manhattan') + apart(a.geom, c.geom, 'manhattan')
                        + apart(c.geom, d.geom, 'manhattan'), 1 LIMIT 1) AS ids
FROM unnest(places('grid', 15)) start;
SELECT is_empty(format($$SELECT FROM least_ids WHERE stops(%L, 'sites', ARRAY[start], '{a,c,d}', NULL, 'manhattan') <> ids$$,
                       indexed), 'of equally short routes, that with the least ids wins: ' || way)
FROM (VALUES (true, 'index'), (false, 'no index')) ways (indexed, way);
DROP INDEX sites_osr;

-- Two stops lie 8 m to the east and west of a meridian, and tie on the way along it. Either may have the lesser id.
TRUNCATE sites;
CREATE TABLE forks AS
SELECT n, 8 * n - 170.25 AS lon, 3 * n - 60.5 AS lat, 1 - n % 2 * 2 AS side FROM generate_series(1, 40) n;
INSERT INTO sites
SELECT 10 * n + k, kind, ST_Point(lon + side * east / 8192.0, lat + north / 8192.0, 4326)
FROM forks, (VALUES (1, 'a', 0, 0), (2, 'b', 1, 1), (3, 'b', -1, 1), (4, 'c', 0, 2)) stops (k, kind, east, north);
CREATE INDEX sites_osr ON sites USING osr (geom, kind) WITH (sequences = 'a,b,c');
SELECT is(stops(indexed, 'sites', ARRAY(SELECT ST_Point(lon, lat, 4326) FROM forks ORDER BY n), kinds),
          ARRAY(SELECT id::bigint FROM sites WHERE kind = ANY (kinds) AND id % 10 <> 3 ORDER BY id),
          format('the least id wins on lon/lat too: %s, %s', kinds, way))
FROM (VALUES (true, 'index'), (false, 'no index')) ways (indexed, way), (VALUES ('{a,b,c}'::text[]), ('{b,c}'), ('{b}')) asked (kinds);
DROP INDEX sites_osr;

-- Several times more sites, and more kinds, than the build has memory for.
TRUNCATE sites;
CALL add_sites('uneven', 30000);
INSERT INTO sites (kind, geom) SELECT n, somewhere('uneven') FROM generate_series(1, 3000) n;
SET maintenance_work_mem = '1MB';
CREATE INDEX sites_osr ON sites USING osr (geom, kind) WITH (sequences = 'a,c,b,d; c,a,c; 7,a');
RESET maintenance_work_mem;
SELECT is(stops(true, 'sites', starts, kinds::text[]), stops(false, 'sites', starts, kinds::text[]), 'built on disk: ' || kinds)
FROM places('uneven', 100) starts, unnest('{"{a,c,b,d}","{c,a,c}","{7,a}","{1,3000,1500}"}'::text[]) kinds;
DROP INDEX sites_osr;

-- Trees of several levels, where the next kind is far away and most routes nearly tie.
TRUNCATE sites;
INSERT INTO sites (kind, geom) SELECT 'a', somewhere('uneven') FROM generate_series(1, 3000);
INSERT INTO sites (kind, geom) SELECT 'b', ST_Translate(somewhere('uneven'), 9000, 4000) FROM generate_series(1, 3);
CREATE INDEX sites_osr ON sites USING osr (geom, kind) INCLUDE (id) WITH (sequences = 'a,b');
SELECT is_empty(format($$SELECT wrong_routes('sites', places('uneven', 30), '{a,b}', %L, %L)$$, finish, metric),
                concat_ws(', ', 'a far last stop', metric, CASE WHEN finish IS NOT NULL THEN 'and a finish' END))
FROM unnest('{euclidean,manhattan}'::text[]) metric, unnest(ARRAY[NULL, ST_Point(5e5, 4.9e6, 32632)]) finish;
DROP INDEX sites_osr;

-- Changes, after which the stored weights alone would give wrong routes.
TRUNCATE sites;
CALL add_sites('uneven', 250);
CREATE INDEX sites_osr ON sites USING osr (geom, kind) WITH (sequences = 'a,c,b,d; c,a,c', pending_limit = 8);
CREATE VIEW popular AS
SELECT DISTINCT id FROM unnest(places('uneven', 10)) start, traj_osr('sites', start, '{a,c,b,d}') WHERE kind <> 'd';
BEGIN;
DELETE FROM sites WHERE id IN (TABLE popular);
SELECT mistakes('uneven') AS deleted \gset
UPDATE sites SET kind = 'd' WHERE id IN (TABLE popular);
SELECT mistakes('uneven') AS renamed \gset
UPDATE sites SET geom = somewhere('uneven') WHERE id % 3 = 0;
SELECT mistakes('uneven') AS moved \gset
ROLLBACK;
SELECT is(:'deleted'::text, '{}', 'the sites of the best routes are deleted');
SELECT is(:'renamed'::text, '{}', 'they become the rare kind');
SELECT is(:'moved'::text, '{}', 'sites move');
SELECT is(mistakes('uneven'), '{}', 'all that is rolled back');
UPDATE sites SET id = -id WHERE id % 10 = 0;
SELECT is(mistakes('uneven'), '{}', 'ids change in heap-only updates');
UPDATE sites SET geom = somewhere('uneven');
SELECT cmp_ok(count(*), '>', 1::bigint, 'a flush has made another segment')
FROM traj_index_info('sites_osr') WHERE part = 'segment';
SELECT is(mistakes('uneven'), '{}', 'no site of the first segment is left');
VACUUM sites;
CALL add_sites('uneven', 5);
VACUUM sites;
SELECT results_eq($$SELECT entries FROM traj_index_info('sites_osr')$$, 'VALUES (255::bigint), (0)',
                  'VACUUM takes even a few new sites into the base');
ALTER INDEX sites_osr SET (sequences = 'a,b,d', metric = manhattan);
SELECT is(mistakes('uneven') || mistakes('uneven', 'manhattan'), '{}', 'the options change under the segment');
DROP INDEX sites_osr;

-- Did a query use the index?
CREATE FUNCTION scans(query text, OUT heap bigint, OUT index bigint) LANGUAGE plpgsql AS $$
DECLARE
    counts constant text := $q$SELECT sum(pg_stat_get_xact_numscans(oid)) FILTER (WHERE relkind = 'r') - $1,
                                      coalesce(sum(pg_stat_get_xact_numscans(oid)) FILTER (WHERE relname LIKE '%osr'), 0) - $2
                               FROM pg_class WHERE relname LIKE 'sites%'$q$;
BEGIN
    EXECUTE counts INTO heap, index USING 0, 0;
    EXECUTE query;
    EXECUTE counts INTO heap, index USING heap, index;
END $$;
CREATE VIEW way AS
SELECT scans($$SELECT FROM unnest(places('uneven', 50)) start, traj_osr('sites', start, '{a,c,b,d}')$$)::text;

SELECT is(scans, '(1,0)', 'with no index, many starts read the table once') FROM way;
SELECT is_empty($$SELECT wrong_routes('sites', places('uneven', 200), '{a,c,b,d}')$$,
                'and stay right once all sites have weights');
SELECT is_empty($$SELECT FROM (SELECT somewhere('uneven'), ARRAY[chr(97 + n / 20 % 4), chr(97 + n / 40)]
                               FROM generate_series(0, 159) n) asked (start, kinds),
                              traj_osr('sites', start, kinds)
                  WHERE seq = 2 AND abs(total - (SELECT min(apart(start, geom, NULL) + weight)
                                                 FROM weights('sites', kinds) WHERE weight < total + 1)) > 1e-6$$,
                'or when the sequence changes from row to row');

CREATE INDEX sites_part_osr ON sites USING osr (geom, kind) WHERE id > 0;
SELECT is(scans, '(1,0)', 'a partial index is not used') FROM way;
CREATE INDEX sites_plain_osr ON sites USING osr (geom, kind);
SELECT is(scans, '(0,50)', 'an index with no sequences is') FROM way;
CREATE INDEX sites_osr ON sites USING osr (geom, kind) WITH (sequences = 'x; a, c, b, d');
BEGIN;
SELECT scans AS ignored FROM way \gset
SELECT pg_stat_get_xact_numscans('sites_osr'::regclass) AS used \gset
COMMIT;
SELECT is(:used, 50, 'of two, the one that declares the sequence');
DROP INDEX sites_part_osr, sites_plain_osr;
UPDATE pg_index SET indisvalid = false WHERE indexrelid = 'sites_osr'::regclass;
SELECT is(scans, '(1,0)', 'an invalid index is not used') FROM way;
DROP INDEX sites_osr;
BEGIN;
UPDATE sites SET geom = somewhere('uneven') WHERE id % 50 = 1;
CREATE INDEX sites_osr ON sites USING osr (geom, kind) WITH (sequences = 'a,c,b,d');
SELECT indcheckxmin, scans FROM way, pg_index WHERE indexrelid = 'sites_osr'::regclass \gset
COMMIT;
SELECT ok(:'indcheckxmin' AND :'scans' = '(1,0)', 'nor one that may lack the rows of a snapshot as old as this');
-- That lasts while any older transaction runs, in any database. A rewrite ends it.
VACUUM FULL sites;
SELECT is((SELECT array_agg(stop::text) FROM (SELECT traj_osr('sites', start, '{a,c}') AS stop) listed),
          (SELECT array_agg(stop::text) FROM traj_osr('sites', start, '{a,c}') stop), 'in the select list')
FROM somewhere('uneven') start;

CREATE TABLE sites_child () INHERITS (sites);
INSERT INTO sites_child (kind, geom) SELECT 'd', somewhere('uneven') FROM generate_series(1, 30);
SELECT is(mistakes('uneven'), '{}', 'a child table''s rows are sites');
DROP TABLE sites_child;
CREATE TABLE parted (LIKE sites) PARTITION BY HASH (id);
CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX ON parted USING osr (geom, kind) WITH (sequences = 'a,c');
INSERT INTO parted TABLE sites;
CREATE VIEW a_view AS SELECT * FROM sites WHERE id % 3 = 1;
SELECT is_empty(format($$SELECT wrong_routes(%L, places('uneven', 20), '{a,c}')$$, source), 'the sites of ' || source)
FROM unnest('{parted,parted_0,a_view}'::text[]) source;
REINDEX TABLE parted;
DELETE FROM parted WHERE id % 5 = 0;
INSERT INTO parted SELECT id + 1000000, kind, geom FROM parted WHERE id % 3 = 0;
BEGIN;
SELECT stops(true, 'parted', starts, '{a,c}') = stops(false, 'parted', starts, '{a,c}') AS same
FROM places('uneven', 20) starts \gset
SELECT array_agg(pg_stat_get_xact_numscans(indexrelid)) AS used FROM pg_index WHERE indrelid::regclass::text LIKE 'parted\__' \gset
COMMIT;
SELECT ok(:'same' AND 20 <= ALL (:'used'::int[]), 'the indexes of all partitions serve one route');
SELECT is_empty($$SELECT wrong_routes('parted', places('uneven', 20), '{a,c,b}', somewhere('uneven'))$$, 'and it is the shortest');

-- Rights.
SELECT current_database() || '_reader' AS reader \gset
CREATE ROLE :"reader";
GRANT SELECT ON way TO :"reader";
GRANT SELECT (geom, kind) ON sites TO :"reader";
SET ROLE :"reader";
SELECT throws_ok('TABLE way', '42501', NULL, 'the caller must be able to read all three columns');
RESET ROLE;
GRANT SELECT (id) ON sites TO :"reader";
SET ROLE :"reader";
SELECT is(scans, '(0,50)', 'rights on the columns are enough for the index') FROM way;
RESET ROLE;
ALTER TABLE sites ENABLE ROW LEVEL SECURITY;
CREATE POLICY some_rows ON sites USING (id % 3 <> 0);
SET ROLE :"reader";
SELECT is(mistakes('uneven'), '{}', 'under a policy, the route is the best through the rows that it shows');
RESET ROLE;
DROP OWNED BY :"reader";
DROP ROLE :"reader";

CREATE TABLE growing (geom geometry, kind text);
CREATE PROCEDURE grow(sites integer)
BEGIN ATOMIC INSERT INTO growing SELECT ST_Point(random(), random()), 'a' FROM generate_series(1, sites); END;
CREATE INDEX growing_osr ON growing USING osr (geom, kind);
CALL grow(10000);
SELECT traj_index_merge('growing_osr') \gset
CALL grow(100);
VACUUM growing;
SELECT results_eq($$SELECT entries FROM traj_index_info('growing_osr')$$, 'VALUES (10000::bigint), (100), (0)',
                  'VACUUM does not rebuild a large index for a hundredth more sites');
CALL grow(500);
VACUUM growing;
SELECT results_eq($$SELECT entries FROM traj_index_info('growing_osr')$$, 'VALUES (10600::bigint), (0)', 'but for a twentieth');

SELECT * FROM finish();
