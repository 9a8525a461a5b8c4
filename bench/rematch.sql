-- What bench/rematch.sh moves, and how it times that. The shifted map is the edited one, 5 m to the north-east.
SET client_min_messages = warning;
CREATE TABLE shifted_net AS
SELECT traj_roadnet(id, source, target, ST_Translate(geom, 0.00004, 0.00003), cost, reverse_cost) AS net FROM next_edges;
CREATE TABLE trips AS SELECT row_number() OVER () AS id, path FROM porto_tracks, porto_net, traj_match(track, net) WHERE path IS NOT NULL;
CREATE TABLE maps (map, what, net) AS
SELECT 'next', 'edited map', net FROM next_net UNION ALL SELECT 'shifted', 'edited and shifted map', net FROM shifted_net;
CREATE TABLE untouched AS
SELECT way * o.id AS old_edge, way * n.id AS new_edge
FROM porto_edges o JOIN next_edges n ON n.geom::bytea = o.geom::bytea AND (n.source, n.target) = (3 * o.source, 3 * o.target), (VALUES (1), (-1)) ways (way);
ANALYZE;

CREATE TABLE rounds (seq serial, what text, side text, seconds float8);

CREATE PROCEDURE move_trips(map text, connection text, side text) LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    INSERT INTO rounds (what, side, seconds)
    SELECT what || ', ' || connection, side, bench.seconds(format(
        CASE side WHEN 'traj_match' THEN 'CREATE UNLOGGED TABLE moved AS SELECT trip_id, piece, path FROM porto_tracks, %s_net, traj_match(track, net)'
                  ELSE 'CREATE UNLOGGED TABLE moved AS SELECT id, r.* FROM trips, porto_net o, %s_net n, traj_rematch(trips.path, o.net, n.net) r' END,
        maps.map))
    FROM maps WHERE maps.map = move_trips.map;
    DROP TABLE moved;
END $$;

CREATE PROCEDURE report_moves() LANGUAGE plpgsql SET client_min_messages = warning AS $$
DECLARE
    line record;
BEGIN
    INSERT INTO bench.figures SELECT what, side, 1000 * percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds), 'ms' FROM rounds GROUP BY what, side;
    FOR line IN SELECT what FROM rounds GROUP BY what ORDER BY min(seq) LOOP
        CALL bench.report(line.what, 'traj_rematch', 'traj_match', times_better => 1);
    END LOOP;

    -- A visit to an untouched street stays if the moved trip has it with the same times and fractions.
    FOR line IN
        WITH before AS (
            SELECT trips.id, new_edge AS edge, enter_at, leave_at, start_fraction, end_fraction, (end_fraction - start_fraction) * cost AS length
            FROM trips, traj_visits(path) JOIN untouched ON old_edge = edge JOIN porto_edges e ON e.id = abs(edge)),
        after AS (
            SELECT DISTINCT what, id, edge, enter_at, leave_at, start_fraction, end_fraction, true AS stays
            FROM maps n, porto_net o, trips, traj_rematch(trips.path, o.net, n.net) r, traj_visits(r.path))
        SELECT what || ', unchanged length that stays' AS what, 100 * sum(length) FILTER (WHERE stays) / sum(length) AS share
        FROM (SELECT what, before.* FROM maps, before) b LEFT JOIN after USING (what, id, edge, enter_at, leave_at, start_fraction, end_fraction)
        GROUP BY 1 ORDER BY 1 DESC
    LOOP
        CALL bench.record(line.what, 'traj_rematch', line.share, '%');
        CALL bench.report(line.what, 'traj_rematch', bound => 99.9);
    END LOOP;

    CALL bench.time('all edges', 'traj_edge_map', 'SELECT count(*) FROM porto_net o, next_net n, traj_edge_map(o.net, n.net)');
    CALL bench.report('all edges', 'traj_edge_map');
    INSERT INTO bench.figures
    SELECT 'a matched path', side, sum(pg_column_size(value))::float8 / sum(traj_count(value)), 'bytes a visit'
    FROM trips, porto_net, LATERAL (VALUES ('marked', traj_with_mark(path, net)), ('unmarked', traj_without_mark(path))) v (side, value) GROUP BY side;
    CALL bench.report('a matched path', 'marked', 'unmarked');
END $$;
