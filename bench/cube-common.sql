-- What the benchmarks of cubes share.

-- An empty hourly cube over the town of diaries.sql. Its places tile the town, and thin out from the centre.
CREATE PROCEDURE make_cube(name text, places int) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_cube_create(name, '1 hour', 'UTC'), setseed(0.3);
    EXECUTE format('INSERT INTO %I.place (name, geom)
                    SELECT ''place '' || path[1], geom FROM ST_Dump(ST_VoronoiPolygons($1, 0, ST_MakeEnvelope(0, 0, 30000, 30000)))', name)
    USING (SELECT ST_Collect(ST_Point(10000 * (random() + random() + random()), 10000 * (random() + random() + random())))
           FROM generate_series(1, places));
    EXECUTE format('ANALYZE %I.place', name);
END $$;

-- A diary's profile is one of four.
\set diaries 'SELECT id, person, person % 4, timeline FROM diaries'
CREATE FUNCTION load(cube text, query text, strategy text = 'lifestep') RETURNS text
RETURN format('SELECT traj_cube_load(%L, %L, %L, ''1 day'')', cube, query, strategy);

-- A cube's facts in the columns of the baseline's.
CREATE FUNCTION facts(cube text) RETURNS text
RETURN format($$SELECT date_part('epoch', starts_at)::int / 3600, place_id, 0, substr(activity, 2)::int, profile::int,
                       steps, timelines, objects, seconds, 0 FROM %1$I.stops
                UNION ALL
                SELECT date_part('epoch', starts_at)::int / 3600, from_place_id, to_place_id, substr(activity, 2)::int, profile::int,
                       steps, timelines, objects, seconds, length FROM %1$I.moves$$, cube);

CREATE FUNCTION journeys(cube text) RETURNS text
RETURN format($$SELECT date_part('epoch', starts_at)::int / 3600, from_place_id, to_place_id, substr(mode, 2)::int, profile::int,
                       substr(from_activity, 2)::int, substr(to_activity, 2)::int, journeys, objects, seconds, length
                FROM %I.journeys$$, cube);

CREATE FUNCTION checksum(query text, OUT sum numeric) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT sum(hash_record_extended(q, 0)) FROM (%s) q', query) INTO sum;
END $$;
