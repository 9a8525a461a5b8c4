-- Interleaved reports of real ships become tracks that lose nothing.
SELECT no_plan();
\i tools/data/ais.sql

SET client_min_messages = warning;
CREATE TABLE tracks AS SELECT object, traj_agg(geom, t) AS track FROM ais_fixes GROUP BY object;
CREATE VIEW kept AS
SELECT DISTINCT ON (object, t) * FROM ais_fixes ORDER BY object, t, ST_X(geom), ST_Y(geom);

SELECT is((SELECT count(*) FROM ais_fixes) - sum(traj_count(track)), 2::bigint,
          'the two reports that repeat a ship and a time are left out')
FROM tracks;
SELECT bag_eq('SELECT object, t, geom FROM tracks, traj_fixes(track)', 'TABLE kept', 'the others come back');
SELECT is_empty($$
    SELECT object FROM tracks
    JOIN (SELECT object, ST_Length(ST_MakeLine(geom ORDER BY t)::geography) AS metres
          FROM kept GROUP BY object HAVING count(*) > 1) lines USING (object)
    WHERE abs(traj_length(track) - metres) > 0.0056 * metres
$$, 'lengths are within 0.56% of those on the spheroid');

SELECT * FROM finish();
