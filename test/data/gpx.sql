-- Every real GPX file loads with the fixes that a plain search of its text finds, or says why not.
SELECT no_plan();
SET client_min_messages = warning;
CREATE TABLE files (name text, file bytea);
\copy files FROM PROGRAM 'cd "$TRAJ_DATA/gpx" && for f in */*.gpx; do printf "%s,%sx" "$f" "\\"; od -An -vtx1 "$f" | tr -d " \n"; echo; done' (FORMAT csv)

CREATE TABLE points AS
SELECT name, seq, substring(point, '<time>([^<]*)')::timestamptz AS t,
       ST_Point(substring(point, 'lon="([^"]*)')::float8, substring(point, 'lat="([^"]*)')::float8, 4326) AS geom,
       substring(point, '<ele>([^<]*)')::float8 AS altitude
FROM files, string_to_table(convert_from(file, 'UTF8'), '<trk>') WITH ORDINALITY AS tracks (track, seq),
     string_to_table(track, '<trkpt') WITH ORDINALITY AS parts (part, n), split_part(part, '</trkpt>', 1) point
WHERE seq > 1 AND n > 1;

SELECT is(count(*), 20::bigint, 'all files are there') FROM files;
SELECT CASE WHEN EXISTS (SELECT FROM points p WHERE p.name = files.name AND t IS NOT NULL)
    THEN bag_eq(format('SELECT seq + 1, track FROM traj_from_gpx(%L)', file),
                format('SELECT seq::int, traj_agg(geom, t) FROM points WHERE name = %L AND t IS NOT NULL GROUP BY seq', name), name)
    ELSE throws_like(format('SELECT traj_from_gpx(%L)', file),
                     CASE WHEN name IN (SELECT name FROM points) THEN '%no times' ELSE '%no track' END, name) END
FROM files;
SELECT set_eq($$SELECT f.name, (altitude #>> '{}')::float8
                FROM (SELECT * FROM files WHERE name IN (SELECT name FROM points WHERE t IS NOT NULL GROUP BY name HAVING count(DISTINCT t) = count(*)) OFFSET 0) f,
                     traj_from_gpx(file, false, true), jsonb_array_elements(traj_as_mfjson(track, 'Trajectory') #> '{properties,altitude}') altitude$$,
              $$SELECT name, altitude FROM points WHERE t IS NOT NULL AND altitude IS NOT NULL
                AND name IN (SELECT name FROM points WHERE t IS NOT NULL GROUP BY name HAVING count(DISTINCT t) = count(*))$$, 'elevations are altitudes');

SELECT * FROM finish();
