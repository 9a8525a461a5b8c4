-- Prints docs/reference.md, from the catalogue and its comments. Run it with psql -XqAt.
BEGIN;
\ir surface.sql

-- The sections in order. A function goes to the first whose pattern fits its name and input types.
CREATE TABLE sections (seq serial, title text, page text, pattern text);
INSERT INTO sections (title, page, pattern) VALUES
    ('Tracks', 'trajectories.md',
     '^(agg|from_line|as_line|fixes|during)\(|^(count|srid|period|duration|length|envelope|at)\(trajectory'),
    ('Editing tracks', 'editing-tracks.md',
     '^(clip|split|clean|simplify|resample|snap|append|replace|shift|set_srid|transform)\('),
    ('Attributes and gaps', 'attributes.md',
     '^(value_at|text_at|attribute\w*|summary|where\w*|with(out)?_(gaps|attributes)|gaps)\('),
    ('Trips, gates and density maps', 'fleets.md', '^(trips|crossings|grid|grid_cell)\(|^(trim|geometry)\(trajectory'),
    ('Who met whom', 'encounters.md', '^(near|encounters|closest_approach)\('),
    ('Similar tracks', 'similar-tracks.md', '^(frechet|dtw|cluster_tracks)\('),
    ('Files', 'formats.md', '^(from|as)_(gpx|\w+json)\('),
    ('Who was here, when', 'areas.md', '^(slice|window|nearest)\('),
    ('Map updates', 'map-updates.md', '^(edge_map|rematch|fits|with(out)?_mark)\('),
    ('Traffic', 'traffic.md', '^(edge_speeds|reliability|turns|select_link|route_groups)\('),
    ('Networks, matching and routes', 'map-matching.md', '^(roadnet|match|match_fixes|route|geometry)\(|^(?!align)\w+\(roadnet'),
    ('Paths and corridors', 'corridors.md', '^(netpath\w*|follows|touches|via|weekly)\(|^(?!items|corridors)\w+\(netpath'),
    ('Counting trips', 'counting.md', '^(uses|starts|ends|from_to|between|active|count_visits|top_nodes|frequent_paths|corridors)\('),
    ('Buses', 'buses.md', '^stop_times\('),
    ('Patterns', 'patterns.md', '^(pattern|matches)\('),
    ('Timelines', 'timelines.md', '^(timeline|lifestep)\(|\(timeline'),
    ('Cubes', 'cube.md', '^cube_'),
    ('Finding places', 'clustering.md', '^cluster'),
    ('Sequenced routes', 'sequenced-routes.md', '^osr'),
    ('Predictions', 'predictions.md', '^motion|\(motion'),
    ('Adaptive units', 'units.md', '\(unit'),
    ('Monitors', 'monitors.md', '^monitor_'),
    ('Shared routes', 'shared-routes.md', '^(item|shared_)'),
    ('Aligning networks', 'alignment.md', '^align\('),
    ('Traffic scenes', 'traffic-scenes.md', '^(scene|events)'),
    ('Tools for indexes', 'indexes.md', '^index_');

CREATE FUNCTION short(sql text) RETURNS text
RETURN replace(replace(replace(replace(sql, 'double precision', 'float8'), 'timestamp with time zone', 'timestamptz'),
                       'time without time zone', 'time'), 'integer', 'int');

CREATE FUNCTION cell(content text) RETURNS text RETURN replace(replace(content, '|', '\|'), '*', '\*');

CREATE VIEW columns AS
SELECT function, is_input,
       string_agg(concat(quote_ident(name), ' ', short(type::text), ' = ' || regexp_replace("default", '::[a-z \[\]]+$', '')),
                  ', ' ORDER BY position) AS list
FROM surface.arguments GROUP BY function, is_input;

CREATE TABLE entries AS
SELECT proname, oidvectortypes(proargtypes) AS types, comment,
       CASE provariadic WHEN 0 THEN inputs.list ELSE short(pg_get_function_arguments(oid)) END AS inputs,
       CASE prokind WHEN 'a' THEN ', an aggregate' WHEN 'w' THEN ', a window function' END AS kind,
       CASE WHEN proretset THEN 'rows of ' END AS rows_of, outputs.list AS outputs, short(prorettype::regtype::text) AS returns,
       (SELECT seq FROM sections WHERE format('%s(%s)', substr(proname, 6), oidvectortypes(proargtypes)) ~ pattern
        ORDER BY seq LIMIT 1)
FROM surface.functions
LEFT JOIN columns inputs ON inputs.function = oid AND inputs.is_input
LEFT JOIN columns outputs ON outputs.function = oid AND NOT outputs.is_input
WHERE is_public;

-- An overload leaves out what the one before it has said: its arguments after the first, if several, and its columns.
CREATE VIEW lines AS
SELECT seq, proname, types,
       format(E'- `%s(%s)`%s → %s`%s`\\\n  %s', proname,
              CASE WHEN others = lag(others) OVER overloads THEN split_part(inputs, ',', 1) || ', …' ELSE inputs END, kind, rows_of,
              CASE WHEN outputs = lag(outputs) OVER overloads THEN '(…)' ELSE coalesce('(' || outputs || ')', returns) END,
              cell(comment)) AS line
FROM entries, substring(inputs FROM '^[^,=]*, (.*, .*)') others
WINDOW overloads AS (PARTITION BY seq, proname ORDER BY types COLLATE "C");

DO $$
DECLARE
    lost text := (SELECT string_agg(proname, ', ') FROM entries WHERE seq IS NULL);
BEGIN
    ASSERT lost IS NULL, 'no section of tools/docs/reference.sql takes ' || lost;
END $$;

SELECT $$# Reference

<!-- Written by "make docs" from the COMMENTs in sql/. -->

This page lists all that traj promises to keep. Functions that it leaves out are internal. In psql, `\df+ traj_*`
shows the same comments. [Conventions](conventions.md) has the rules for units, NULLs and errors. The one setting is
[`traj.network_cache`](map-matching.md#many-tracks).
In an overload, `…` stands for the other arguments, or the columns, of the entry above.

## Types

| type | is |
|---|---|$$;
SELECT format('| `%s` | %s%s |', typname, cell(comment),
              CASE WHEN NOT EXISTS (SELECT FROM surface.operators WHERE oprname = '=' AND (oprleft = t.oid OR oprleft IN
                                        (SELECT casttarget FROM pg_cast WHERE castsource = t.oid AND castmethod = 'b')))
                   THEN '; it does not compare' END)
FROM surface.types t ORDER BY typname;

SELECT $$
They compare with `=`, `<>`, `<`, `<=`, `>` and `>=`, and have default operator classes for `btree` and `hash`.

## Casts

| from | to | is | meaning |
|---|---|---|---|$$;
SELECT format('| `%s` | `%s` | %s | %s |', castsource::regtype, casttarget::regtype,
              CASE castcontext WHEN 'e' THEN 'explicit' WHEN 'a' THEN 'on assignment' ELSE 'implicit' END, cell(comment))
FROM surface.members JOIN pg_cast ON classid = 'pg_cast'::regclass AND oid = objid ORDER BY castsource::regtype::text;

SELECT $$
## Operators

| operator | meaning |
|---|---|$$;
SELECT format('| `%s %s %s` | %s |', oprleft::regtype, oprname, oprright::regtype, cell(comment))
FROM surface.operators WHERE oprname NOT IN ('=', '<>', '<', '<=', '>', '>=')
ORDER BY oprleft::regtype::text, oprname COLLATE "C" DESC, oprright::regtype::text;

SELECT $$
## Indexes

[Choosing and running the indexes](indexes.md) has their options.

| access method | is |
|---|---|$$;
SELECT format('| `%s` | %s |', name, cell(comment)) FROM surface.members WHERE type = 'access method' ORDER BY name COLLATE "C";

SELECT $$
| operator class | method | type | comment |
|---|---|---|---|$$;
SELECT format('| `%s` | `%s` | `%s` | %s |', opcname, amname, opcintype::regtype, cell(comment))
FROM surface.members JOIN pg_opclass c ON classid = 'pg_opclass'::regclass AND c.oid = objid JOIN pg_am ON pg_am.oid = opcmethod
WHERE amname NOT IN ('btree', 'hash') ORDER BY amname, opcname;

SELECT format(E'\n## [%s](%s)\n\n%s', title, page, string_agg(line, E'\n' ORDER BY proname, types COLLATE "C"))
FROM sections JOIN lines USING (seq) GROUP BY seq, title, page ORDER BY seq;
ROLLBACK;
