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

-- A map of some classes of roads against all streets, in both orders. A junction is right if it is paired with itself.
CREATE PROCEDURE find_main_roads(name text, classes text) LANGUAGE plpgsql AS $$
DECLARE
    what text;
    result record;
BEGIN
    CREATE TEMP TABLE main AS
    SELECT lost.* FROM power(10, 6 * random() - 3) scale,
         lost_abstract(format('SELECT * FROM porto_edges WHERE highway ~ %L', classes), 32629, 2, 2 * pi() * random(), scale, 1.3 * scale) lost;
    FOR result IN SELECT swapped, f.* FROM porto_net, unnest('{f,t}'::boolean[]) swapped, find_again('main', 'porto_edges', net, swapped) f LOOP
        what := format(CASE WHEN result.swapped THEN 'all streets on %s' ELSE '%s on all streets' END, name);
        CALL bench.record(what || ': junctions right', 'traj', 100 * result.recall, '%');
        CALL bench.record(what || ': time', 'traj', result.seconds, 's');
        CALL bench.report(what || ': junctions right', 'traj', bound => 90);
        CALL bench.report(what || ': time', 'traj');
    END LOOP;
    DROP TABLE main;
END $$;

CALL find_main_roads('main roads', '^(motorway|trunk|primary|secondary)$');
CALL find_main_roads('primary roads', '^primary$');
CALL find_main_roads('tertiary roads', '^tertiary$');

CREATE TABLE main_net AS
SELECT traj_roadnet(id, source, target, geom, 1, 1) AS net FROM porto_edges WHERE highway ~ '^(motorway|trunk|primary|secondary)$';
CALL bench.time('main roads of porto and chicago: no fit', 'traj', $$
    DO 'BEGIN ASSERT (SELECT x.status = ''no_fit'' AND y.status = ''no_fit''
                      FROM main_net m, chicago_net c, traj_align(m.net, c.net) x, traj_align(c.net, m.net) y); END'$$);
CALL bench.report('main roads of porto and chicago: no fit', 'traj');

SELECT format('CALL bench.time(''chicago in porto: no fit'', %L, %L)', side, format($$
    DO 'BEGIN ASSERT (SELECT status = ''no_fit'' FROM chicago_net c, porto_net p, traj_align(c.net, p.net, %s)); END'$$, tolerance))
FROM (VALUES ('traj', 'NULL'), ('with a wide tolerance', '150')) v (side, tolerance) \gexec
CALL bench.report('chicago in porto: no fit', 'traj');
CALL bench.report('chicago in porto: no fit', 'with a wide tolerance', 'traj');
