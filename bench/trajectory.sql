-- The measurements of trajectory.sh.
SELECT setseed(0.1);

-- In the order in which a receiver hears them, and in no order.
CREATE TABLE fixes AS SELECT * FROM bench.ship_fixes(ceil(1000 * :scale)::int, 2000) ORDER BY t;
CREATE TABLE shuffled AS SELECT * FROM fixes ORDER BY random();
CREATE INDEX ON fixes (ship, t) INCLUDE (geom);
CREATE INDEX ON shuffled (ship, t) INCLUDE (geom);
VACUUM ANALYZE fixes, shuffled;

-- Size

CREATE TABLE tracks AS SELECT ship, traj_agg(geom, t) AS track FROM fixes GROUP BY ship;
CREATE TABLE lines AS
SELECT ship, ST_MakeLine(ST_PointM(ST_X(geom), ST_Y(geom), date_part('epoch', t), 3857) ORDER BY t) AS line
FROM fixes GROUP BY ship;
VACUUM tracks, lines;

DO $$
DECLARE
    fixes float8 := count(*) FROM fixes;
BEGIN
    ASSERT NOT EXISTS (SELECT FROM tracks FULL JOIN lines USING (ship)
                       WHERE track::geometry IS DISTINCT FROM line), 'a track differs from its line';
    CALL bench.record('table size', 'trajectory', pg_table_size('tracks') / fixes, 'bytes a fix');
    CALL bench.record('table size', 'LINESTRING M', pg_table_size('lines') / fixes, 'bytes a fix');
END $$;
CALL bench.report('table size', 'trajectory', 'LINESTRING M', bound => 5);

-- Building

CREATE PROCEDURE race_building(what text, source regclass) LANGUAGE sql AS $$
    CALL bench.race(what, format('SELECT %L AS traj_agg, %L AS "ST_MakeLine"',
        format('SELECT ship, traj_count(traj_agg(geom, t)) FROM %s GROUP BY ship', source),
        format('SELECT ship, ST_NPoints(ST_MakeLine(geom ORDER BY t)) FROM %s GROUP BY ship', source)), 3);
    CALL bench.report(what, 'traj_agg', 'ST_MakeLine', times_better => 1);
$$;
CALL race_building('building, rows by time', 'fixes');
CALL race_building('building, rows shuffled', 'shuffled');

-- A position

-- A short track is 100 fixes from the middle of a long one, so that their answers can be compared.
CREATE TABLE long AS SELECT ship, traj_agg(geom, t) AS track FROM bench.ship_fixes(20, 100000) GROUP BY ship;
CREATE TABLE short AS
SELECT ship, traj_during(track, '[2024-06-01 00:00+00, 2024-06-01 01:39+00]') AS track FROM long;
CREATE TABLE instants AS
SELECT timestamptz '2024-06-01 00:00+00' + random() * interval '99 minutes' AS t FROM generate_series(1, 500);
VACUUM ANALYZE long, short, instants;

CREATE PROCEDURE race_positions(what text, queries text) LANGUAGE sql AS $$
    CALL bench.race(what, format('SELECT format(query, ''long'') AS "100,000 fixes",
                                         format(query, ''short'') AS "100 fixes"
                                  FROM (%s) queries (query)', queries));
    CALL bench.report(what, '100,000 fixes', '100 fixes', times_worse => 3);
$$;
CALL race_positions('a position', $$
    SELECT format('SELECT traj_at(track, %L) FROM %%s WHERE ship = %s', t, ceil(20 * random()))
    FROM instants $$);
CALL race_positions('a position in each of 20 tracks', $$
    SELECT format('SELECT traj_at(track, %L) FROM %%s', t) FROM instants $$);
CALL race_positions('500 positions in one track', $$
    SELECT format('SELECT traj_at(track, t) FROM %%s, instants WHERE ship = %s', ship) FROM long $$);
