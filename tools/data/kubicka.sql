-- Loads the data set kubicka, whose cases each have a network, a track and the true route:
-- kubicka_cases (name, net, track, route). KUBICKA_CASES in the environment is a shell pattern for
-- the names to load, such as "?0". An arc's id is its line number, from 0, and it is one-way.
CREATE TEMP TABLE kubicka_nodes (name text, id bigint, lon float8, lat float8);
CREATE TEMP TABLE kubicka_arcs (name text, id bigint, source bigint, target bigint);
CREATE TEMP TABLE kubicka_track (name text, seq integer, lon float8, lat float8, seconds float8);
CREATE TEMP TABLE kubicka_route (name text, seq integer, arc bigint);

-- Prints the lines of all files with the suffix $1, each after its case and its number.
\setenv KUBICKA_READ 'cd "$TRAJ_DATA/kubicka"; for file in ${KUBICKA_CASES:-??}.$1.gz; do gzip -dc "$file" | nl -v0 -w1 | sed "s/^/${file%%.*}\\t/"; done'
\copy kubicka_nodes FROM PROGRAM 'sh -ec "$KUBICKA_READ" - nodes'
\copy kubicka_arcs FROM PROGRAM 'sh -ec "$KUBICKA_READ" - arcs'
\copy kubicka_track FROM PROGRAM 'sh -ec "$KUBICKA_READ" - track'
\copy kubicka_route FROM PROGRAM 'sh -ec "$KUBICKA_READ" - route'
ANALYZE kubicka_nodes, kubicka_arcs;

CREATE TABLE kubicka_cases AS
SELECT *
FROM (SELECT a.name,
             traj_roadnet(a.id, source, target,
                          ST_MakeLine(ST_Point(s.lon, s.lat, 4326), ST_Point(t.lon, t.lat, 4326)),
                          1, -1) AS net
      FROM kubicka_arcs a
      JOIN kubicka_nodes s ON (s.name, s.id) = (a.name, source)
      JOIN kubicka_nodes t ON (t.name, t.id) = (a.name, target)
      GROUP BY a.name) nets
JOIN (SELECT name, traj_agg(ST_Point(lon, lat, 4326), to_timestamp(seconds)) AS track
      FROM kubicka_track GROUP BY name) tracks USING (name)
JOIN (SELECT name, array_agg(arc ORDER BY seq) AS route
      FROM kubicka_route GROUP BY name) routes USING (name);

DROP TABLE kubicka_nodes, kubicka_arcs, kubicka_track, kubicka_route;
ANALYZE kubicka_cases;

-- For each case, matched with default arguments on every nth fix: the length of the true route, and
-- the lengths that the match adds to it and misses. An arc counts as often as it is driven.
CREATE FUNCTION kubicka_errors(nth integer)
RETURNS TABLE (name text, length float8, added float8, missed float8)
BEGIN ATOMIC
    SELECT name, ST_Length(traj_geometry(route, net)::geography), errors.*
    FROM kubicka_cases,
    LATERAL (SELECT traj_agg(geom, t) AS sample FROM traj_fixes(track) WHERE (seq - 1) % nth = 0) s,
    LATERAL (SELECT coalesce(sum(greatest(excess, 0) * metres), 0), coalesce(sum(greatest(-excess, 0) * metres), 0)
             FROM (SELECT sum(times) AS excess, ST_Length(traj_geometry(ARRAY[arc], net)::geography) AS metres
                   FROM (SELECT unnest(route), -1
                         UNION ALL
                         SELECT unnest(traj_edges(path)), 1 FROM traj_match(sample, net)) v (arc, times)
                   GROUP BY arc HAVING sum(times) <> 0) arcs) errors;
END;
