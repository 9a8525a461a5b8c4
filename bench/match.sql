-- What bench/match.sh matches, besides the data sets themselves, and how it times that.
CREATE TABLE porto_sparse AS
SELECT trip_id, traj_agg(geom, t) AS track FROM porto_tracks, traj_fixes(track) WHERE seq % 8 = 1
GROUP BY trip_id;

-- A table as small as this gets workers only if it asks for them.
CREATE TABLE porto_many WITH (parallel_workers = 1) AS
SELECT trip_id, track FROM generate_series(1, ceil(10 * :scale)::integer), porto_tracks;
ANALYZE porto_sparse, porto_many;

SELECT format('CALL bench.record(%1$L, ''fixes matched'', %2$s, ''%%''); CALL bench.report(%1$L, ''fixes matched'')',
              what, 100.0 * count(piece) / count(*))
FROM (SELECT 'porto', piece FROM porto_tracks, porto_net, traj_match_fixes(track, net)
      UNION ALL SELECT 'chicago', piece FROM chicago_tracks, chicago_net, traj_match_fixes(track, net)) fixes (what, piece)
GROUP BY what ORDER BY what DESC \gexec

-- Over 1.5 times as long as their tracks.
CREATE VIEW long_pieces AS
SELECT path FROM porto_tracks, porto_net, traj_match(track, net)
WHERE ST_Length(traj_geometry(path, net)::geography) > 1.5 * traj_length(traj_during(track, during));

CREATE TABLE rounds (seq serial, what text, side text, speed float8);

CREATE PROCEDURE match_all(what text, side text, tracks regclass, network regclass) LANGUAGE plpgsql AS $$
DECLARE
    seconds float8 := bench.seconds(format(
        'CREATE UNLOGGED TABLE trips AS SELECT trip_id, m.* FROM %s, %s, traj_match(track, net) m', tracks, network));
BEGIN
    EXECUTE format('INSERT INTO rounds (what, side, speed) SELECT $1, $2, sum(traj_count(track)) / $3 FROM %s', tracks)
    USING what, side, seconds;
    DROP TABLE trips;
END $$;

CREATE PROCEDURE report_matching(release text) LANGUAGE plpgsql AS $$
DECLARE
    line record;
    is_raced boolean;
BEGIN
    FOR line IN SELECT what, side, percentile_cont(0.5) WITHIN GROUP (ORDER BY speed) AS speed
                FROM rounds GROUP BY what, side ORDER BY side <> release, min(seq) LOOP
        CALL bench.record(line.what, line.side, line.speed, 'fixes/s');
        CONTINUE WHEN line.side = release;
        is_raced := line.side = 'new connection' AND EXISTS (SELECT FROM rounds WHERE (what, side) = (line.what, release));
        CALL bench.report(line.what, line.side,
                          baseline => CASE WHEN is_raced THEN release WHEN line.side = 'on 2 of the cores' THEN 'on 1 of the cores' END,
                          times_better => CASE WHEN is_raced THEN CASE line.what WHEN 'chicago' THEN 2 ELSE 1 END END);
    END LOOP;
    TRUNCATE rounds;
END $$;
