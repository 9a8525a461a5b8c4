-- The measurements of trajectory.sh.
SELECT setseed(0.1);

-- In the order in which a receiver hears them, and in no order.
CREATE TABLE fixes AS SELECT * FROM bench.ship_fixes(ceil(1000 * :scale)::int, 2000) ORDER BY t;
CREATE TABLE shuffled AS SELECT * FROM fixes ORDER BY random();
CREATE INDEX ON fixes (ship, t) INCLUDE (geom);
VACUUM ANALYZE fixes, shuffled;

-- Size

CREATE PROCEDURE compare_sizes(what text, source text, bound float8 = NULL) LANGUAGE plpgsql AS $$
DECLARE
    fixes float8;
BEGIN
    EXECUTE format('CREATE TEMP VIEW source (object, t, geom) AS TABLE %I', source);
    CREATE TABLE tracks AS SELECT object, traj_agg(geom, t) AS track FROM source GROUP BY object;
    CREATE TABLE lines AS
    SELECT object, ST_MakeLine(ST_PointM(ST_X(geom), ST_Y(geom), date_part('epoch', t), ST_SRID(geom))
                               ORDER BY t) AS line
    FROM source GROUP BY object;
    ASSERT NOT EXISTS (SELECT FROM tracks FULL JOIN lines USING (object)
                       WHERE track IS DISTINCT FROM line::trajectory), 'a track differs from its line';

    fixes := sum(traj_count(track)) FROM tracks;
    CALL bench.record(what, 'trajectory', pg_table_size('tracks') / fixes, 'bytes a fix');
    CALL bench.record(what, 'LINESTRING M', pg_table_size('lines') / fixes, 'bytes a fix');
    CALL bench.report(what, 'trajectory', 'LINESTRING M', bound => bound);
    DROP VIEW source;
    DROP TABLE tracks, lines;
END $$;
CALL compare_sizes('table size', 'fixes', 5);

-- Building

CREATE PROCEDURE race_building(what text, source regclass) LANGUAGE sql AS $$
    CALL bench.race(what, format('SELECT %L AS traj_agg, %L AS "ST_MakeLine"',
        format('SELECT ship, traj_count(traj_agg(geom, t)) FROM %s GROUP BY ship', source),
        format('SELECT ship, ST_NPoints(ST_MakeLine(geom ORDER BY t)) FROM %s GROUP BY ship', source)), 3);
    CALL bench.report(what, 'traj_agg', 'ST_MakeLine', times_better => 1);
$$;
CALL race_building('building, rows by time', 'fixes');
CALL race_building('building, rows shuffled, no index', 'shuffled');
CREATE INDEX ON shuffled (ship, t) INCLUDE (geom);
CALL race_building('building, rows shuffled', 'shuffled');

-- A position

-- A short track is 100 fixes from the middle of a long one, so that their answers can be compared.
CREATE TABLE long AS SELECT ship, traj_agg(geom, t) AS track FROM bench.ship_fixes(20, 100000) GROUP BY ship;
CREATE TABLE short AS
SELECT ship, traj_during(track, '[2024-06-01 00:00+00, 2024-06-01 01:39+00]') AS track FROM long;
CREATE TABLE instants AS
SELECT timestamptz '2024-06-01 00:00+00' + random() * interval '99 minutes' AS t FROM generate_series(1, 500);
VACUUM ANALYZE long, short, instants;

CREATE PROCEDURE race_positions(what text, queries text, target float8 = NULL) LANGUAGE sql AS $$
    CALL bench.race(what, format('SELECT format(query, ''long'') AS "100,000 fixes",
                                         format(query, ''short'') AS "100 fixes"
                                  FROM (%s) queries (query)', queries));
    CALL bench.report(what, '100,000 fixes', '100 fixes', times_worse => target);
$$;
CALL race_positions('a position', $$
    SELECT format('SELECT traj_at(track, %L) FROM %%s WHERE ship = %s', t, ceil(20 * random()))
    FROM instants $$, target => 3);
CALL race_positions('a position in each of 20 tracks', $$
    SELECT format('SELECT traj_at(track, %L) FROM %%s', t) FROM instants $$);
CALL race_positions('500 positions in one track', $$
    SELECT format('SELECT traj_at(track, t) FROM %%s, instants WHERE ship = %s', ship) FROM long $$);
