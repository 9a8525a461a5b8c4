#!/usr/bin/env bash
# Is a segment past 4 GB built, searched, checked and merged as any other? An osr index gets there
# soonest, by kinds with long names, which lie before the kinds that the routes visit.
# shellcheck source=bench/lib.sh
. "$(dirname "$0")/lib.sh"

BUFFERS=256MB
bench_start wal_level=minimal max_wal_senders=0 default_toast_compression=lz4
bench_sql <<'SQL'
SELECT setseed(0.5) \g /dev/null
CREATE VIEW drawn AS
SELECT ('{fuel,shop,cafe}'::text[])[1 + n % 3] AS kind, ST_Point(random(), random()) AS geom FROM generate_series(1, 30000) n;
CREATE TABLE sites (id bigserial, kind text, geom geometry);
INSERT INTO sites (kind, geom) TABLE drawn;
INSERT INTO sites (kind, geom) SELECT n || repeat('x', 1000000), ST_Point(0, 0) FROM generate_series(1, 4400) n;
CREATE TABLE starts AS SELECT geom AS start FROM drawn LIMIT 1000;
CREATE INDEX large ON sites USING osr (geom, kind) WITH (sequences = 'fuel,shop,cafe');

CREATE PROCEDURE verify(what text) LANGUAGE plpgsql AS $$
DECLARE
    bytes bigint := (SELECT max(bytes) FROM traj_index_info('large'));
BEGIN
    ASSERT bytes > 2 ^ 32, 'no segment is past 4 GB';
    CALL bench.race(what, $q$SELECT query AS osr, query AS "no index"
                             FROM text('SELECT r.* FROM starts, traj_osr(''sites'', start, ''{fuel,shop,cafe}'') r') query$q$,
                    rounds => 1, settings => '{"no index": {"enable_indexscan": "off"}}');
    ASSERT pg_stat_get_xact_numscans('large'::regclass) >= 1000, 'the routes did not use the index';
    CALL bench.record(what, 'segment', bytes / 2 ^ 20, 'MB');
    CALL bench.report(what, 'segment');
END $$;

CALL verify('built');
DELETE FROM sites WHERE id <= 30000 AND id % 2 = 0;
INSERT INTO sites (kind, geom) TABLE drawn;
SELECT traj_index_merge('large'), traj_index_check('large') \g /dev/null
CALL verify('changed and merged');
SQL
bench_report
