SELECT setseed(0.5);

-- Parts around random junctions, each turned and scaled at random. A part that is not found counts as 0%.
CREATE PROCEDURE lose_and_find(city text, srid int, noise float8, parts int, targets boolean) LANGUAGE plpgsql AS $$
DECLARE
    what text := format('%s, noise %s m: ', city, noise);
    edges regclass := city || '_edges';
    net roadnet;
    centre bigint;
    totals record;
BEGIN
    EXECUTE format('TABLE %s_net', city) INTO net;
    CREATE TEMP TABLE results (status text, junctions bigint, "precision" float8, recall float8, seconds float8);
    FOR centre IN SELECT * FROM junctions_of(edges) ORDER BY random() LIMIT parts LOOP
        CREATE TEMP TABLE part AS
        SELECT lost.* FROM power(10, 6 * random() - 3) scale,
                           lost_part(edges, srid, centre, 1030, 0.1, 0.02, noise, 2 * pi() * random(), scale, scale) lost;
        INSERT INTO results SELECT * FROM find_again('part', edges, net);
        DROP TABLE part;
    END LOOP;
    SELECT 100 * avg(coalesce("precision", 0)) AS "precision", 100 * avg(recall) AS recall, max(seconds) AS seconds
    INTO totals FROM results;
    DROP TABLE results;
    CALL bench.record(what || 'precision', 'traj', totals."precision", '%');
    CALL bench.record(what || 'recall', 'traj', totals.recall, '%');
    CALL bench.record(what || 'slowest', 'traj', totals.seconds, 's');
    CALL bench.report(what || 'precision', 'traj', bound => CASE WHEN targets THEN 97 END);
    CALL bench.report(what || 'recall', 'traj', bound => CASE WHEN targets THEN 97 END);
    CALL bench.report(what || 'slowest', 'traj', bound => CASE WHEN targets THEN 5 END);
END $$;

CALL lose_and_find('porto', 32629, 2, ceil(10 * :scale)::int, true);
CALL lose_and_find('porto', 32629, 4, ceil(10 * :scale)::int, false);
CALL lose_and_find('chicago', 32616, 2, ceil(10 * :scale)::int, false);

SELECT format('CALL bench.time(''chicago in porto: no fit'', %L, %L)', side, format($$
    DO 'BEGIN ASSERT (SELECT status = ''no_fit'' FROM chicago_net c, porto_net p, traj_align(c.net, p.net, %s)); END'$$, tolerance))
FROM (VALUES ('traj', 'NULL'), ('with a wide tolerance', '150')) v (side, tolerance) \gexec
CALL bench.report('chicago in porto: no fit', 'traj');
CALL bench.report('chicago in porto: no fit', 'with a wide tolerance', 'traj');
