-- Prints docs/corridor.svg, the README's picture, with the demo's city and drawing code. Run it with
-- psql -XqAt in an empty database, from the root of the checkout.
\o /dev/null
\i tools/demo/draw.sql
\i tools/demo/chapters/10-city.sql
\i tools/demo/chapters/20-match.sql
\i tools/demo/chapters/30-corridor.sql
\o

-- A picture on its own has none of the page's style.
WITH scene AS (
    SELECT edges, line, ST_MakeEnvelope(x - 2000, y - 720, x + 2000, y + 720, ST_SRID(line)) AS box
    FROM corridor, network, traj_geometry(edges, net) line, ST_X(ST_Centroid(line)) x, ST_Y(ST_Centroid(line)) y),
drivers AS (SELECT id, path FROM scene JOIN trips ON path @@ traj_follows(edges)),
load AS (SELECT abs(edge) AS id, count(*) AS trips FROM drivers, unnest(traj_edges(path)) edge GROUP BY 1),
widths AS (
    SELECT round(1 + 0.8 * sqrt(trips)) AS width, ST_LineMerge(ST_Collect(geom ORDER BY id)) AS geom
    FROM load JOIN roads USING (id), scene WHERE geom && box GROUP BY 1),
dots AS (
    SELECT ST_Intersection(ST_Points(track::geometry), box) AS geom
    FROM drivers JOIN tracks USING (id), scene ORDER BY id LIMIT 20)
SELECT xmlelement(NAME svg, xmlattributes('http://www.w3.org/2000/svg' AS xmlns, 900 AS width, 324 AS height),
           xmlelement(NAME style, 'path { stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke } '
                      'text { font: bold 64px sans-serif; text-anchor: middle; fill: #1d2733; stroke: #fff; '
                      'stroke-width: .3em; stroke-linejoin: round; paint-order: stroke }'),
           xmlelement(NAME rect, xmlattributes('100%' AS width, '100%' AS height, '#f6f4ee' AS fill)),
           (xpath('/div/svg', draw.map(box, draw.streets(box, 1.5),
               (SELECT xmlagg(draw.shape(geom, '#8fb0e8', width) ORDER BY width) FROM widths),
               (SELECT draw.shape(ST_Collect(geom ORDER BY geom), '#173f8a', 3.5) FROM dots),
               draw.shape(line, draw.colour(1), 5),
               (SELECT xmlagg(draw.label(geom, name) ORDER BY name) FROM landmarks),
               (SELECT draw.label(ST_Translate(ST_Centroid(line), 0, -270),
                                  format('%s trips, median %s', count(*), to_char(percentile_disc(0.5) WITHIN GROUP
                                         (ORDER BY traj_travel_time(path, edges)), 'FMMI "min" FMSS "s"')))
                FROM drivers))))[1])
FROM scene;
