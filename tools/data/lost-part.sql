-- Loses a part of a road network, for the tests and the benchmark of traj_align to find again.

-- The roads of the table "edges" around a node, as a network in which nodes keep their ids. It takes
-- a disc wide enough to leave about so many junctions, drops a share of the roads, adds some between
-- nodes that were apart, moves each node by normal noise on each axis of "srid", and then turns,
-- scales and shifts it all.
CREATE FUNCTION lost_part(edges regclass, srid int, centre bigint, junctions int, dropped float8,
                          added float8, noise float8, angle float8, x_scale float8, y_scale float8)
RETURNS TABLE (id bigint, source bigint, target bigint, geom geometry) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format($q$
        WITH roads AS MATERIALIZED (SELECT id, source, target, geom FROM %1$s WHERE random() >= $4),
        nodes AS MATERIALIZED (
            SELECT DISTINCT ON (id) id, ST_Transform(geom, $1) AS geom
            FROM (SELECT source, ST_StartPoint(geom) FROM %1$s
                  UNION ALL SELECT target, ST_EndPoint(geom) FROM %1$s) ends (id, geom)),
        reach AS MATERIALIZED (
            SELECT n.*, n.geom <-> c.geom AS distance FROM nodes n, nodes c WHERE c.id = $2),
        forks AS (
            SELECT id FROM (SELECT source, target FROM roads UNION SELECT target, source FROM roads) e (id, other)
            WHERE id <> other GROUP BY id HAVING count(*) > 2),
        moved AS MATERIALIZED (
            SELECT id, row_number() OVER (ORDER BY floor(ST_Y(geom) / 200), ST_X(geom)) AS place,
                   ST_Point(ST_X(geom) + $6 * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random()),
                            ST_Y(geom) + $6 * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())) AS geom
            FROM reach
            WHERE distance <= (SELECT max(distance) FROM (SELECT distance FROM reach JOIN forks USING (id)
                                                          ORDER BY 1 LIMIT $3) nearest))
        SELECT r.id, source, target,
               ST_Translate(ST_Rotate(ST_Scale(ST_MakeLine(s.geom, t.geom), $8, $9), $7), 1234, -98765)
        FROM (SELECT id, source, target FROM roads
              UNION ALL
              SELECT 1000000000 + place, id, next
              FROM (SELECT id, place, lead(id) OVER (ORDER BY place) AS next, random() AS luck FROM moved) pairs
              WHERE luck < $5) r
        JOIN moved s ON s.id = source JOIN moved t ON t.id = target
    $q$, edges) USING srid, centre, junctions, dropped, added, noise, angle, x_scale, y_scale;
END $$;

-- The nodes that have edges to three others.
CREATE FUNCTION junctions_of(edges regclass) RETURNS SETOF bigint LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('
        SELECT id::bigint FROM (SELECT source, target FROM %1$s UNION SELECT target, source FROM %1$s) e (id, other)
        WHERE id <> other GROUP BY id HAVING count(*) > 2', edges);
END $$;

-- Aligns the table "part" on a network and its edges. A pair is right if its ids are equal, and recall
-- counts the nodes that are junctions in both. With "swapped", the network is aligned on the part.
CREATE FUNCTION find_again(part regclass, edges regclass, net roadnet, swapped boolean = false, OUT status text,
                           OUT junctions bigint, OUT "precision" float8, OUT recall float8, OUT seconds float8)
LANGUAGE plpgsql AS $$
DECLARE
    lost roadnet;
    start timestamptz;
    result record;
    correct float8;
BEGIN
    EXECUTE format('SELECT traj_roadnet(id, source, target, geom, 1, 1) FROM %s', part) INTO lost;
    start := clock_timestamp();
    SELECT * INTO result FROM traj_align(CASE WHEN swapped THEN net ELSE lost END, CASE WHEN swapped THEN lost ELSE net END);
    seconds := date_part('epoch', clock_timestamp() - start);
    status := result.status;
    correct := count(*) FROM unnest(result.a_nodes, result.b_nodes) pair (a, b) WHERE a = b;
    junctions := count(*) FROM junctions_of(part);
    "precision" := correct / cardinality(result.a_nodes);
    recall := correct / count(*) FROM (SELECT junctions_of(part) INTERSECT SELECT junctions_of(edges)) common;
END $$;

-- An abstract map of the roads that the query "roads" gives: straight lines between nodes that keep their ids,
-- each moved by normal noise on each axis of "srid". Then all is scaled, turned and shifted.
CREATE FUNCTION lost_abstract(roads text, srid int, noise float8, angle float8, x_scale float8, y_scale float8)
RETURNS TABLE (id bigint, source bigint, target bigint, geom geometry) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format($q$
        WITH roads AS MATERIALIZED (%s),
        moved AS MATERIALIZED (
            SELECT id, ST_Point(ST_X(geom) + $2 * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random()),
                                ST_Y(geom) + $2 * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())) AS geom
            FROM (SELECT DISTINCT ON (id) id, ST_Transform(geom, $1)
                  FROM (SELECT source, ST_StartPoint(geom) FROM roads
                        UNION ALL SELECT target, ST_EndPoint(geom) FROM roads) ends (id, geom)) nodes (id, geom))
        SELECT r.id::bigint, source::bigint, target::bigint,
               ST_Translate(ST_Rotate(ST_Scale(ST_MakeLine(s.geom, t.geom), $4, $5), $3), 1234, -98765)
        FROM roads r JOIN moved s ON s.id = source JOIN moved t ON t.id = target
    $q$, roads) USING srid, noise, angle, x_scale, y_scale;
END $$;
