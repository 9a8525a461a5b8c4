-- Pictures for the demo's page, as SVG. A map or a chart is a stack of layers, each made of shapes and
-- labels. All is built as XML, which escapes any text. Widths and font sizes are in pixels.
CREATE SCHEMA draw;

-- The nth of some colours that are easy to tell apart.
CREATE FUNCTION draw.colour(n bigint) RETURNS text
RETURN ('{#2563c9,#e4572e,#12927d,#8a4fc7,#d99a00,#d1428f,#5c6b7a}'::text[])[1 + abs(n) % 7];

-- Browsers draw in single precision, so the city moves to the origin.
CREATE FUNCTION draw.placed(geom geometry) RETURNS geometry
RETURN CASE ST_SRID(geom) WHEN 0 THEN geom ELSE ST_Translate(geom, -500000, -5000000) END;

-- Any geometry: points are dots, and polygons are filled. The tip shows under the pointer.
CREATE FUNCTION draw.shape(geom geometry, colour text, width float8 = 1, opacity float8 = 1, tip text = NULL)
RETURNS xml
RETURN (SELECT xmlelement(NAME path,
                   xmlattributes(string_agg(CASE ST_Dimension(part.geom)
                                     WHEN 0 THEN 'M' || translate(ST_AsSVG(part.geom, 1, digits), 'xy="', '') || 'h.0001'
                                     ELSE ST_AsSVG(part.geom, 1, digits) END, '') AS d,
                                 colour AS stroke, round(width::numeric, 2) AS "stroke-width",
                                 CASE ST_Dimension(shape.geom) WHEN 2 THEN colour ELSE 'none' END AS fill,
                                 nullif(round(opacity::numeric, 2), 1) AS opacity),
                   xmlforest(tip AS title))
        FROM ST_Dump(draw.placed(geom)) part,
             (SELECT CASE ST_SRID(geom) WHEN 0 THEN 3 ELSE 0 END AS digits) precision
        HAVING count(*) > 0);

-- Text on a map, just above a point.
CREATE FUNCTION draw.label(at geometry, label text) RETURNS xml
RETURN xmlelement(NAME text, xmlattributes(round(ST_X(draw.placed(at))) AS x, round(-ST_Y(draw.placed(at))) AS y,
                                           '-0.9em' AS dy), label);

-- A key to go after a map or chart: draw.legend('a label', its colour, 'another', its colour).
CREATE FUNCTION draw.legend(VARIADIC pairs text[]) RETURNS xml
RETURN (SELECT xmlelement(NAME ul, xmlattributes('legend' AS class),
                          xmlagg(xmlelement(NAME li, xmlattributes('--colour:' || pairs[i + 1] AS style), pairs[i])))
        FROM generate_series(1, cardinality(pairs), 2) i);

-- The least of 1, 2, 5, 10, 20 ... that is at least x.
CREATE FUNCTION draw.round_up(x float8) RETURNS numeric
RETURN (SELECT trim_scale(min(step)) FROM unnest('{1,2,5,10}'::int[]) m,
               LATERAL (SELECT m * 10.0 ^ floor(log(x))::int AS step) steps WHERE step >= x);

-- The layers, bottom first, as far as they lie in the box of "extent", with a scale bar.
CREATE FUNCTION draw.map(extent geometry, VARIADIC layers xml[]) RETURNS xml
RETURN (SELECT xmlelement(NAME div, xmlattributes('map' AS class),
                   xmlelement(NAME svg,
                       xmlattributes(concat_ws(' ', ST_XMin(box), -ST_YMax(box), width, height) AS "viewBox",
                                     format('font-size:%spx', width / 65) AS style, 'img' AS role),
                       (SELECT xmlagg(layer) FROM unnest(layers) layer)),
                   xmlelement(NAME span, xmlattributes('scale' AS class, format('width:%s%%', 100 * bar / width) AS style),
                              bar || ' m'))
        FROM draw.placed(extent) box,
             LATERAL (SELECT ST_XMax(box) - ST_XMin(box) AS width, ST_YMax(box) - ST_YMin(box) AS height) size,
             draw.round_up(width / 16) bar);

-- Layers without an SRID, on axes from 0 to x_max and from 0 to a round number past y_max.
CREATE FUNCTION draw.chart(x_title text, x_max numeric, x_step numeric, y_title text, y_max float8,
                           VARIADIC layers xml[]) RETURNS xml
RETURN (SELECT xmlelement(NAME svg, xmlattributes('chart' AS class, '-56 -44 920 420' AS "viewBox", 'img' AS role),
                   xmlelement(NAME text, xmlattributes(-34 AS x, -20 AS y, 'title' AS class), y_title),
                   xmlelement(NAME text, xmlattributes(420 AS x, 364 AS y, 'x' AS class), x_title),
                   (SELECT xmlagg(xmlelement(NAME text, xmlattributes(840 * x / x_max AS x, 342 AS y, 'x' AS class), x))
                    FROM generate_series(0, x_max, x_step) x),
                   (SELECT xmlagg(xmlconcat(
                               xmlelement(NAME line, xmlattributes(840 AS x2, at AS y1, at AS y2)),
                               xmlelement(NAME text, xmlattributes(-10 AS x, at + 4 AS y, 'y' AS class), y)))
                    FROM generate_series(0, top, y_step) y, round(320 * (1 - y / top)) at),
                   xmlelement(NAME svg,
                       xmlattributes(840 AS width, 320 AS height, concat_ws(' ', 0, -top, x_max, top) AS "viewBox",
                                     'none' AS "preserveAspectRatio"),
                       (SELECT xmlagg(layer) FROM unnest(layers) layer)))
        FROM draw.round_up(y_max / 7) y_step, LATERAL (SELECT y_step * ceil(y_max / y_step)::int AS top) axis);
