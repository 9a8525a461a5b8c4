-- Grids whose points have seven decimals and are up to 20 m out of line, with lengths for costs.
CREATE FUNCTION corner(x integer, y integer) RETURNS geometry
RETURN ST_Point(round(5e7 + x * 15000 + hashint8(x * 9999 + y) % 2000) / 1e7,
                round(47e7 + y * 10000 + hashint8(y * 9999 - x) % 2000) / 1e7, 4326);
CREATE FUNCTION grid(side integer, cost_factor float8) RETURNS roadnet
RETURN (SELECT traj_roadnet(2 * node + north + 1, node, node + CASE north WHEN 1 THEN side ELSE 1 END, geom,
                            cost_factor * ST_Length(geom), cost_factor * ST_Length(geom))
        FROM generate_series(0, side - 1) x, generate_series(0, side - 1) y, generate_series(0, 1) north,
             LATERAL (SELECT y * side + x AS node, ST_MakeLine(corner(x, y), corner(x + 1 - north, y + north)) AS geom OFFSET 0) n
        WHERE CASE north WHEN 1 THEN y ELSE x END < side - 1);

-- Two fixes on each edge, eastwards from a node.
CREATE FUNCTION drive(x integer, y integer, fixes integer) RETURNS trajectory
RETURN (SELECT traj_agg(ST_LineInterpolatePoint(ST_MakeLine(corner(x + i / 2, y), corner(x + i / 2 + 1, y)), 0.25 + i % 2 * 0.5),
                        to_timestamp(5 * i)) FROM generate_series(0, fixes - 1) i);

CREATE TABLE town AS SELECT grid(145, 1) AS net;
CREATE TABLE country AS SELECT grid(ceil(1000 * sqrt(least(:scale, 2)))::integer, 1) AS net;
CREATE TABLE track AS SELECT drive(20, 70, 100) AS track;
ANALYZE town, country, track;
SELECT pg_column_size(net)::float8 / traj_count(net) AS bytes FROM country \gset
CALL bench.record('a country', 'roadnet', :bytes, 'bytes an edge');
CALL bench.report('a country', 'roadnet', bound => 64);

CREATE TABLE regions AS SELECT region, grid(ceil(500 * sqrt(least(:scale, 2)))::integer, region + 1) AS net FROM generate_series(0, 3) region;
CREATE TABLE drives AS SELECT id, id % 4 AS region, drive(id * 7 % 120, id * 13 % 140, 20) AS track FROM generate_series(1, 800) id;
CREATE TABLE sorted_drives AS SELECT * FROM drives ORDER BY region;
ANALYZE regions, drives, sorted_drives;
CALL bench.race('tracks of four regions', $$
    SELECT format(query, 'drives') AS interleaved, format(query, 'sorted_drives') AS sorted
    FROM (VALUES ('SELECT id, path FROM %I t, traj_match(track, (SELECT net FROM regions r WHERE r.region = t.region))')) q (query) $$);
CALL bench.report('tracks of four regions', 'interleaved', 'sorted', times_worse => 2);

\ir peak.sql
CREATE TABLE first_tracks (size text, milliseconds float8, megabytes float8);

-- The libraries are loaded before the clock starts.
CREATE PROCEDURE first_track(size text) LANGUAGE plpgsql AS $$
DECLARE
    before float8;
    query text := format('SELECT traj_count(path) FROM track, %I, traj_match(track, net)', size);
    seconds float8;
    visits integer;
BEGIN
    PERFORM corner(traj_count(track), 0) FROM track;
    before := peak_megabytes();
    seconds := bench.seconds(query);
    INSERT INTO first_tracks VALUES (size, 1000 * seconds, peak_megabytes() - before);
    EXECUTE query INTO STRICT visits;
    ASSERT visits = 50, 'the track is not matched edge for edge';
END $$;

CREATE PROCEDURE report_first_tracks() LANGUAGE plpgsql AS $$
DECLARE
    line record;
BEGIN
    FOR line IN SELECT size, percentile_cont(0.5) WITHIN GROUP (ORDER BY milliseconds) AS time, max(megabytes) AS memory
                FROM first_tracks GROUP BY size LOOP
        CALL bench.record('a connection''s first track', line.size, line.time, 'ms');
        CALL bench.record('its memory', line.size, line.memory, 'MB');
    END LOOP;
    CALL bench.report('a connection''s first track', 'country', 'town', times_worse => 3);
    CALL bench.report('its memory', 'country', bound => 30);
END $$;
