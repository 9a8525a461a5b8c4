-- Loads the data set geolife: geolife_fixes (person, t, geom), geolife_tracks (person, track) with one
-- track for each person, and geolife_labels (person, during, mode), which persons 10 and 20 gave their travels.
CREATE TEMP TABLE geolife_plt (person integer, lat float8, lon float8, day date, clock time);
CREATE TEMP TABLE geolife_txt (person integer, first timestamp, last timestamp, mode text);

-- Prints the files that match $1 from line $2 on, each line after the person, whom the folder names.
\setenv GEOLIFE_READ 'tar -xzf "$TRAJ_DATA/geolife/geolife.tar.gz" --wildcards "$1" --to-command "tail -n +$2 | tr -d \'\\r\' | tr \'\\t\' , | sed \\"s/^/\\$(echo \\$TAR_FILENAME | cut -d/ -f2),/\\""'
\copy geolife_plt FROM PROGRAM 'sh -ec "$GEOLIFE_READ" - "*.plt" 7 | cut -d, -f1-3,7,8' (FORMAT csv)
\copy geolife_txt FROM PROGRAM 'sh -ec "$GEOLIFE_READ" - "*/labels.txt" 2' (FORMAT csv)

CREATE TABLE geolife_fixes AS
SELECT person, (day + clock) AT TIME ZONE 'UTC' AS t, ST_Point(lon, lat, 4326) AS geom FROM geolife_plt;
CREATE TABLE geolife_tracks AS SELECT person, traj_agg(geom, t) AS track FROM geolife_fixes GROUP BY person;
CREATE TABLE geolife_labels AS
SELECT person, tstzrange(first AT TIME ZONE 'UTC', last AT TIME ZONE 'UTC') AS during, mode FROM geolife_txt;

DROP TABLE geolife_plt, geolife_txt;
ANALYZE geolife_fixes, geolife_tracks, geolife_labels;

-- For a person with labels, the seconds of moves that the labels call walking or not, and those of them that
-- a timeline tags so. Labels overlap, such as a taxi ride within a long walk, and then the later to start holds.
CREATE FUNCTION geolife_walking(who integer, timeline timeline)
RETURNS TABLE (walks boolean, seconds float8, agreed float8)
BEGIN ATOMIC
    SELECT mode = 'walk', sum(span), coalesce(sum(span) FILTER (WHERE (mode = 'walk') = ('walk' = ANY (tags))), 0)
    FROM traj_steps(timeline) s
    JOIN geolife_labels l ON person = who AND kind = 'move' AND l.during && s.during,
    LATERAL (SELECT coalesce(range_agg(during), '{}') FROM geolife_labels
             WHERE person = who AND lower(during) > lower(l.during)) later (taken),
    unnest(multirange(l.during * s.during) - taken) part, date_part('epoch', upper(part) - lower(part)) span
    GROUP BY 1;
END;
