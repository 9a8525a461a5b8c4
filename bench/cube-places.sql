-- Makes empty hourly cubes over the town of diaries.sql. Their places tile it, and thin out from the centre.
CREATE PROCEDURE make_cube(name text, places int) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_cube_create(name, '1 hour', 'UTC'), setseed(0.3);
    EXECUTE format('INSERT INTO %I.place (name, geom)
                    SELECT ''place '' || path[1], geom FROM ST_Dump(ST_VoronoiPolygons($1, 0, ST_MakeEnvelope(0, 0, 30000, 30000)))', name)
    USING (SELECT ST_Collect(ST_Point(10000 * (random() + random() + random()), 10000 * (random() + random() + random())))
           FROM generate_series(1, places));
    EXECUTE format('ANALYZE %I.place', name);
END $$;
