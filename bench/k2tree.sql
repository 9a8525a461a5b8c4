-- The measurements of k2tree.sh.
SELECT setseed(0.1);

-- Z counts seconds from the first fix, since GiST's float4 would blur seconds since 1970.
CREATE PROCEDURE load_both(name text, source text) LANGUAGE plpgsql AS $$
DECLARE
    fixes float8;
BEGIN
    EXECUTE format('CREATE TEMP VIEW source (id, t, geom) AS TABLE %I', source);
    CREATE TABLE tracks AS SELECT row_number() OVER (ORDER BY id) AS id, traj_agg(geom, t) AS track FROM source GROUP BY id;
    CREATE TABLE origin AS SELECT min(lower(traj_period(track))) AS start FROM tracks;
    CREATE TABLE segments AS
    SELECT id, z0, z1, ST_MakeLine(ST_Force3D(here, z0), ST_Force3D(there, z1)) AS line
    FROM tracks, origin, LATERAL (
        SELECT geom AS here, date_part('epoch', t - start) AS z0, lead(geom, 1, geom) OVER () AS there,
               date_part('epoch', lead(t, 1, t) OVER () - start) AS z1
        FROM traj_fixes(track)) segment
    WHERE z0 < z1 OR traj_count(track) = 1;

    CALL bench.time(name || ', build', 'k2tree', 'CREATE INDEX ours ON tracks USING k2tree (track)');
    CALL bench.time(name || ', build', 'GiST', 'CREATE INDEX theirs ON segments USING gist (line gist_geometry_ops_nd)');
    ANALYZE tracks, segments;
    fixes := sum(traj_count(track)) FROM tracks;
    CALL bench.record(name || ', index size', 'k2tree', pg_relation_size('ours') / fixes, 'bytes a fix');
    CALL bench.record(name || ', index size', 'GiST', pg_relation_size('theirs') / fixes, 'bytes a fix');
END $$;

-- Squares near where some track was at some time, as the SQL of each side.
CREATE FUNCTION searches(side float8, seconds float8, OUT k2tree text, OUT "GiST" text) RETURNS SETOF record
LANGUAGE plpgsql AS $$
DECLARE
    first timestamptz;
    area geometry;
    z float8;
BEGIN
    FOR first, area IN
        SELECT t, ST_Expand(ST_Translate(traj_at(track, t), side * (random() - 0.5), side * (random() - 0.5)), side / 2)
        FROM (SELECT track, lower(traj_period(track)) + random() * traj_duration(track) AS t
              FROM tracks ORDER BY random() LIMIT 200) drawn
    LOOP
        z := date_part('epoch', first - start) FROM origin;
        k2tree := format('SELECT id FROM tracks WHERE track @@ ' || CASE seconds
                         WHEN 0 THEN 'traj_slice(%L, %L)' ELSE 'traj_window(%L, %3$L)' END,
                         area, first, tstzrange(first, first + seconds * interval '1 s', '[]'));
        "GiST" := format('SELECT DISTINCT id FROM segments WHERE line &&& %L::geometry AND z0 <= %4$s AND z1 >= %3$s
                          AND ST_Intersects(%2$L::geometry, ' || CASE seconds
                         WHEN 0 THEN 'ST_LineInterpolatePoint(line, least((%3$s - z0) / nullif(z1 - z0, 0), 1)))'
                         ELSE 'ST_LineSubstring(line, greatest((%3$s - z0) / nullif(z1 - z0, 0), 0),
                                                      least((%4$s - z0) / nullif(z1 - z0, 0), 1)))' END,
                         ST_MakeLine(ST_PointZ(ST_XMin(area), ST_YMin(area), z, ST_SRID(area)),
                                     ST_PointZ(ST_XMax(area), ST_YMax(area), z + seconds, ST_SRID(area))),
                         area, z, z + seconds);
        RETURN NEXT;
    END LOOP;
END $$;

CREATE PROCEDURE compare_searches(name text, source text, side float8, seconds float8,
                                  size_bound float8 = NULL, slice_target float8 = NULL)
LANGUAGE plpgsql AS $$
BEGIN
    CALL load_both(name, source);
    CALL bench.report(name || ', index size', 'k2tree', 'GiST', bound => size_bound);
    CALL bench.report(name || ', build', 'k2tree', 'GiST');
    CALL bench.race(name || ', slice', format('SELECT * FROM searches(%s, 0)', side));
    CALL bench.report(name || ', slice', 'k2tree', 'GiST', times_better => slice_target);
    CALL bench.race(name || ', window', format('SELECT * FROM searches(%s, %s)', side, seconds));
    CALL bench.report(name || ', window', 'k2tree', 'GiST');
    CALL bench.race(name || ', 5 nearest', $q$
        SELECT query AS k2tree, query AS scan
        FROM (SELECT track, lower(traj_period(track)) + random() * traj_duration(track) AS t
              FROM tracks ORDER BY random() LIMIT 20) drawn,
             format('SELECT * FROM traj_nearest(''tracks'', %L, %L, 5)', traj_at(track, t), t) query $q$,
        settings => '{"scan": {"enable_indexscan": "off"}}');
    CALL bench.report(name || ', 5 nearest', 'k2tree', 'scan');
    DROP VIEW source;
    DROP TABLE tracks, origin, segments;
END $$;

CREATE TABLE fixes AS SELECT * FROM bench.ship_fixes(ceil(1000 * :scale)::int, 2000);
CALL compare_searches('ships', 'fixes', 30000, 3600, size_bound => 3, slice_target => 2);
