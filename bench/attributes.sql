-- The size of flights with altitude, speed and heading, for attributes.sh.

CREATE PROCEDURE compare_sizes(what text, source regclass, bound float8 = NULL) LANGUAGE plpgsql AS $$
DECLARE
    fixes float8;
BEGIN
    EXECUTE format('CREATE TABLE rows AS SELECT object, t, geom, level, speed, heading FROM %s', source);
    CREATE TABLE tracks AS
    SELECT object, traj_agg(geom, t, 'altitude', level, 'speed', speed, 'heading', heading) AS track FROM rows GROUP BY object;
    ASSERT NOT EXISTS (
        SELECT object, t, geom, level, speed, heading FROM rows
        EXCEPT SELECT object, t, geom, a.* FROM tracks,
            LATERAL (SELECT t, geom, attributes FROM traj_fixes(track) JOIN traj_attributes(track) USING (t)) f,
            jsonb_to_record(attributes) AS a (altitude float8, speed float8, heading float8)), 'a value is lost';

    fixes := sum(traj_count(track)) FROM tracks;
    CALL bench.record(what, 'trajectory', pg_table_size('tracks') / fixes, 'bytes a fix');
    CALL bench.record(what, 'a row for each fix', pg_table_size('rows') / fixes, 'bytes a fix');
    CALL bench.report(what, 'trajectory', 'a row for each fix', bound => bound);
    DROP TABLE rows, tracks;
END $$;

CREATE VIEW rounded AS
SELECT object, t, ST_SnapToGrid(ST_Transform(geom, 2056), 1) AS geom, round(level::numeric, 1)::float8 AS level,
       round(speed::numeric, 1)::float8 AS speed, round(heading::numeric, 1)::float8 AS heading
FROM reports;
CALL compare_sizes('flights in whole metres, three attributes in tenths', 'rounded', 10);
CALL compare_sizes('flights as published, three attributes', 'reports');
