-- The measurements of osr.sh.
\set kinds school,church,institution,hospital,village,cemetery
SELECT '{' || :'kinds' || '}' AS sequence,
       format('CREATE INDEX sites_osr ON sites USING osr (geom, kind) INCLUDE (id) WITH (sequences = %L)',
              :'kinds') AS build \gset

CALL bench.time('index build', 'GiST', 'CREATE INDEX sites_gist ON sites USING gist (geom)');
CALL bench.time('index build', 'osr', :'build');
CALL bench.record('index size', 'GiST', pg_table_size('sites_gist') / 950000.0 / :scale, 'bytes a site');
CALL bench.record('index size', 'osr', pg_table_size('sites_osr') / 950000.0 / :scale, 'bytes a site');

-- In a new connection, whose peak of memory is then the build's.
\connect
\ir peak.sql
SET maintenance_work_mem = '4MB';
CREATE INDEX sites_none ON sites USING osr (geom, kind) WHERE id = 1;
DROP INDEX sites_osr, sites_none;
SELECT peak_megabytes() AS before \gset
CALL bench.time('index build', 'osr in 4 MB', :'build');
CALL bench.record('build memory', 'osr in 4 MB', peak_megabytes() - :before, 'MB');
RESET maintenance_work_mem;

-- Nearest-first does best with an index for each kind. They go on a copy, so as not to slow the planning of lookups.
DROP INDEX sites_gist;
CREATE TABLE sites_copy AS TABLE sites;
SELECT format('CREATE INDEX ON sites_copy USING gist (geom) WHERE kind = %L', kind)
FROM unnest(:'sequence'::text[]) kind \gexec
VACUUM (FREEZE, ANALYZE) sites_copy;

CREATE FUNCTION route(start geometry, kinds text[] = :'sequence', finish geometry = NULL) RETURNS text
RETURN format('SELECT * FROM traj_osr(''sites'', %L, %L%s)', start, kinds, ', ' || quote_literal(finish::text));

-- "starts" is a FROM item with one column.
CREATE FUNCTION nearest_first(starts text) RETURNS text
RETURN (SELECT format('SELECT %s AS total FROM %s s0 (geom)%s', string_agg(format('s%s.leg', n), ' + '), starts,
                      string_agg(format(', LATERAL (SELECT geom, geom <-> s%s.geom AS leg FROM sites_copy
                                                    WHERE kind = %L ORDER BY 2 LIMIT 1) s%s', n - 1, kind, n),
                                 '' ORDER BY n))
        FROM unnest(:'sequence'::text[]) WITH ORDINALITY AS k (kind, n));
CREATE VIEW every_route AS
SELECT format('SELECT n, r.* FROM starts, traj_osr(''sites'', start, %L) r', :'sequence') AS osr,
       nearest_first('(SELECT start FROM starts)') AS "nearest-first";

-- The lookup is timed beside every kind of query, so that each ratio comes from one stretch of time.
CREATE PROCEDURE race(what text, query text, starts int = 1000) BEGIN ATOMIC
    SELECT bench.seconds(format('CALL bench.race(%L, %L, same_answers => false)', what, format(
        $$SELECT %s AS osr, 'SELECT * FROM sites WHERE id = ' || id AS "primary key" FROM starts WHERE n <= %s$$,
        query, starts)));
END;

-- All starts in one query, which also checks the index's routes against those found without it.
CREATE PROCEDURE race_all_starts(what text) LANGUAGE plpgsql AS $$
BEGIN
    CALL bench.race(what, $q$SELECT osr, osr AS "no index" FROM every_route$q$,
                    rounds => 1, settings => '{"no index": {"enable_indexscan": "off"}}');
END $$;

CALL race('a route', 'route(start)');
CALL race('an undeclared order', $$route(start, '{cemetery,village,hospital,institution,church,school}')$$, 200);
CALL race('a finish 70 km away', 'route(start, finish => ST_Translate(start, 5e4, 5e4))', 200);
CALL bench.race('one start', 'SELECT route(start) AS osr, route(start) AS "no index" FROM starts WHERE n = 1',
                rounds => 3, settings => '{"no index": {"enable_indexscan": "off"}}');
CALL race_all_starts('1,000 starts');
CALL bench.race('one start, beside GiST',
                $$SELECT route(start) AS osr, nearest_first(format('(SELECT %L::geometry)', start)) AS "nearest-first"
                  FROM starts WHERE n <= 200$$, rounds => 3, same_answers => false);
CALL bench.race('1,000 starts, beside GiST', 'TABLE every_route', same_answers => false);
SELECT format($$INSERT INTO bench.figures
                VALUES ('route length', 'osr', (SELECT avg(total) / 1000 FROM (%s) r WHERE seq = 6), 'km'),
                       ('route length', 'nearest-first', (SELECT avg(total) / 1000 FROM (%s) r), 'km')$$,
              osr, "nearest-first")
FROM every_route \gexec

-- The same sites, spread evenly over eight partitions.
CREATE TABLE parted (LIKE sites) PARTITION BY HASH (id);
SELECT format('CREATE TABLE parted_%s PARTITION OF parted FOR VALUES WITH (MODULUS 8, REMAINDER %1$s)', n)
FROM generate_series(0, 7) n \gexec
INSERT INTO parted TABLE sites;
CREATE INDEX ON parted USING osr (geom, kind);
CALL bench.race('eight partitions', $$SELECT replace(route(start), 'sites', 'parted') AS osr, route(start) AS "one table"
                                      FROM starts WHERE n <= 200$$);
DROP TABLE parted;

-- Of 200 rows, a half move by up to 7 km, a quarter go, and a quarter are new beside them.
CREATE PROCEDURE change(ids bigint[]) BEGIN ATOMIC
    UPDATE sites SET geom = ST_Translate(geom, 1e4 * random() - 5e3, 1e4 * random() - 5e3) WHERE id = ANY (ids[1:100]);
    DELETE FROM sites WHERE id = ANY (ids[101:150]);
    INSERT INTO sites SELECT -id, kind, ST_Translate(geom, 1e3, 1e3) FROM sites WHERE id = ANY (ids[151:200]);
END;

SELECT array(SELECT id FROM sites ORDER BY random() LIMIT 200) AS changed \gset
CALL change(:'changed');
CALL race('200 rows changed', 'route(start)');

-- The worst case: one stop of each route that is timed.
SELECT array(SELECT r.id FROM starts, traj_osr('sites', start, :'sequence') r
             WHERE n <= 200 AND seq = 1 + n % 6 ORDER BY n) AS changed \gset
CALL change(:'changed');
CALL race('200 more, one on each route', 'route(start)', 200);
CALL race_all_starts('1,000 starts, changed');

-- About the most that VACUUM leaves outside the base.
INSERT INTO sites SELECT id + 1e10, kind, ST_Translate(geom, 1e3, 1e3) FROM sites WHERE id % 25 = 1;
VACUUM sites;
CALL race('4% more sites', 'route(start)');

INSERT INTO bench.figures
SELECT after, 'before', value, unit
FROM bench.figures, unnest('{200 rows changed,"200 more, one on each route",4% more sites}'::text[]) after
WHERE (what, side) = ('a route', 'osr');

CALL bench.report('a route', 'osr', 'primary key', times_worse => 5);
CALL bench.report('200 rows changed', 'osr', 'before', times_worse => 10);
CALL bench.report('200 more, one on each route', 'osr', 'before');
CALL bench.report('4% more sites', 'osr', 'before');
CALL bench.report('an undeclared order', 'osr', 'primary key');
CALL bench.report('a finish 70 km away', 'osr', 'primary key');
CALL bench.report('eight partitions', 'osr', 'one table');
CALL bench.report('one start', 'osr', 'no index');
CALL bench.report('1,000 starts', 'osr', 'no index');
CALL bench.report('one start, beside GiST', 'osr', 'nearest-first');
CALL bench.report('1,000 starts, beside GiST', 'osr', 'nearest-first');
CALL bench.report('route length', 'osr', 'nearest-first');
CALL bench.report('index build', 'osr', 'GiST', times_worse => 3);
CALL bench.report('index build', 'osr in 4 MB', 'osr');
CALL bench.report('build memory', 'osr in 4 MB');
CALL bench.report('index size', 'osr', 'GiST');
