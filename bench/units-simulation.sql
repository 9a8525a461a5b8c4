-- After units.sql: the bounds of traj_unit beside those of the simulation-based prediction in the paper on
-- adaptive units, at equal size. The buses come with no roads, so theirs is the line of their fullest trip.
SELECT setseed(0.5) \gset
CREATE TABLE bus_route AS
SELECT ST_MakeLine(ST_Transform(geom, 27700) ORDER BY t) AS line FROM bus_fixes
GROUP BY object, trip ORDER BY count(*) DESC LIMIT 1;
INSERT INTO streams (stream, net) SELECT 'liverpool-bus', traj_roadnet(1, 1, 2, line, 1, -1) FROM bus_route GROUP BY line;

CREATE TABLE rides AS
SELECT stream, (place - earlier)::text AS trip, earlier AS seq, to_timestamp(clock) AS t, edge, along, speed
FROM tape WHERE stream IN ('porto, 15 s', 'chicago, 3 s') AND place <= 5000
UNION ALL
SELECT 'liverpool-bus', object || trip, row_number() OVER w, t, 1, along,
       coalesce(abs(along - lag(along) OVER w) / nullif(date_part('epoch', t - lag(t) OVER w), 0), 0)
FROM bus_fixes, bus_route, ST_Transform(geom, 27700) point,
     LATERAL (SELECT ST_LineLocatePoint(line, point) * ST_Length(line)) a (along)
WHERE ST_DWithin(line, point, 100) WINDOW w AS (PARTITION BY object, trip ORDER BY t);
ANALYZE rides;

-- The paper's cellular automaton, for a vehicle with the road to itself. Each second it gains a cell of
-- speed up to the limit, and then loses one by chance. A regression line through three minutes of that is
-- moved until all positions lie behind it, for the front, or ahead of it, for the rear.
CREATE FUNCTION simulated(speed int, top int, chance float8, OUT slope float8, OUT rear float8, OUT front float8)
BEGIN ATOMIC
    WITH RECURSIVE drive (second, cells, speed) AS (
        VALUES (0, 0, least(speed, top))
        UNION ALL
        SELECT second + 1, cells + next, next
        FROM drive, LATERAL (SELECT greatest(least(drive.speed + 1, top) - (random() < chance)::int, 0) OFFSET 0) n (next)
        WHERE second < 180)
    SELECT slope, min(cells - slope * second), max(cells - slope * second)
    FROM drive, (SELECT regr_slope(cells, second) AS slope FROM drive) line GROUP BY slope;
END;

-- The paper takes the chances 0 for the front and 0.1 for the rear, and leaves the rest open. So it is given
-- many settings, with a unit for each speed of a report. "cell" is in metres, and "top" in cells a second.
CREATE TABLE automata AS
SELECT row_number() OVER (ORDER BY cell, top, chance) AS automaton, cell, top, chance,
       array_agg(ARRAY[cell * slow.rear, cell * slow.slope, cell * fast.front, cell * fast.slope] ORDER BY speed) AS bounds
FROM (VALUES (2.5::float8, 2), (2.5, 4), (7.5, 1), (7.5, 2)) v (cell, top),
     unnest('{0.1,0.6}'::float8[]) chance, generate_series(0, top) speed,
     simulated(speed, top, 0) fast, simulated(speed, top, chance) slow
GROUP BY cell, top, chance;

CREATE TABLE trials (roads text, stream text, automaton bigint, revise boolean, slack float8, renewed float8, size float8);

-- On the real roads. The simulation gets the same route and boxes as traj_unit, and says when each box holds.
CREATE FUNCTION simulated_unit(old unit, net roadnet, edge bigint, along float8, speed float8, t timestamptz,
                               a automata, slack float8) RETURNS unit LANGUAGE plpgsql AS $$
DECLARE
    class int := 1 + least(round(speed / a.cell), a.top);
    link_length float8 := (a.bounds[class][3] + slack + 180 * a.bounds[class][4]) / 8;
    parts text[];
BEGIN
    IF a IS NULL THEN
        RETURN traj_unit(old, net, edge, along, speed, t);
    ELSIF old @@ traj_slice(traj_edge_point(net, edge, along), t) THEN
        RETURN old;
    END IF;
    parts := string_to_array(traj_unit(NULL, net, edge, along, 0, t, usual_speed => 8 * link_length / 180)::text, ' links');
    RETURN parts[1] || ' links' || string_agg(format('%s %s %s', substring(link FROM '(?: \d+){4}'),
                                                     greatest(floor(first * 255 / 184), 0), least(ceil(last * 255 / 184), 255)), ',')
    FROM string_to_table(parts[2], ',') WITH ORDINALITY links (link, k),
         LATERAL (SELECT ((k - 1) * link_length - a.bounds[class][3] - slack) / a.bounds[class][4],
                         4 + (50 + k * link_length - a.bounds[class][1] + slack) / a.bounds[class][2]) times (first, last);
END $$;
CREATE AGGREGATE last_simulated(roadnet, bigint, float8, float8, timestamptz, automata, float8)
    (SFUNC = simulated_unit, STYPE = unit);

-- The size is the sum of the areas of the boxes that hold at a report.
INSERT INTO trials
SELECT 'real roads', stream, (a).automaton, false, slack, renewed, size
FROM (SELECT a, slack FROM automata a, unnest('{0,150,400,1000}'::float8[]) slack UNION ALL SELECT NULL, NULL) settings,
     streams s, LATERAL (
         SELECT 100 * avg(is_new::int) AS renewed,
                avg((SELECT sum(ST_Area(geom)) FROM traj_unit_bounds(unit) WHERE during @> t)) FILTER (WHERE seq % 5 = 2) AS size
         FROM (SELECT *, unit IS DISTINCT FROM lag(unit) OVER (PARTITION BY trip ORDER BY t) AS is_new
               FROM (SELECT trip, seq, t, last_simulated(net, edge, along, speed, t, a, slack) OVER (PARTITION BY trip ORDER BY t) AS unit
                     FROM rides WHERE stream = s.stream) units) reports) result
WHERE renewed IS NOT NULL;

-- On one straight road, where nobody turns off, and the simulation's lines run on for ever.
CREATE TABLE drives AS
SELECT stream, trip, t, speed, coalesce(sum(way) OVER (PARTITION BY stream, trip ORDER BY t), 0) AS along
FROM (SELECT *, speed * date_part('epoch', t - lag(t) OVER (PARTITION BY stream, trip ORDER BY t)) AS way FROM rides) legs;

-- A report that is out of bounds by more than "slack" gets a new simulation, or with "revise" moves the old
-- lines to where it is. Either is a new value of the indexed column.
CREATE FUNCTION follow(a automata, slack float8, revise boolean, times float8[], places float8[], speeds float8[],
                       OUT units float8, OUT metres float8) LANGUAGE plpgsql AS $$
DECLARE
    start float8;
    origin float8;
    class int;
    rear float8;
    front float8;
BEGIN
    units := 0;
    metres := 0;
    FOR i IN 1..cardinality(times) LOOP
        rear := origin + a.bounds[class][1] + a.bounds[class][2] * (times[i] - start) - slack;
        front := origin + a.bounds[class][3] + a.bounds[class][4] * (times[i] - start) + slack;
        IF i = 1 OR places[i] NOT BETWEEN rear AND front THEN
            IF i = 1 OR NOT revise THEN
                class := 1 + least(round(speeds[i] / a.cell), a.top);
            END IF;
            units := units + 1;
            start := times[i];
            origin := places[i];
            rear := a.bounds[class][1] - slack;
            front := a.bounds[class][3] + slack;
        END IF;
        metres := metres + front - rear;
    END LOOP;
END $$;

-- The size is the length from the rear to the front.
INSERT INTO trials
SELECT 'a straight road', stream, automaton, revise, slack, 100 * sum(units) / sum(reports), sum(metres) / sum(reports)
FROM (SELECT stream, count(*) AS reports, array_agg(date_part('epoch', t) ORDER BY t) AS times,
             array_agg(along ORDER BY t) AS places, array_agg(speed ORDER BY t) AS speeds
      FROM drives GROUP BY stream, trip) trips,
     automata, unnest('{100,200,350,500,700,1000}'::float8[]) slack, unnest('{f,t}'::boolean[]) revise,
     follow(automata, slack, revise, times, places, speeds)
GROUP BY stream, automaton, revise, slack
UNION ALL
SELECT 'a straight road', stream, NULL, NULL, NULL, 100 * avg(is_new::int),
       avg((SELECT ST_XMax(ST_Extent(geom)) - ST_XMin(ST_Extent(geom)) FROM traj_unit_bounds(unit) WHERE during @> t))
FROM (SELECT *, unit IS DISTINCT FROM lag(unit) OVER (PARTITION BY stream, trip ORDER BY t) AS is_new
      FROM (SELECT stream, trip, t, last_simulated(net, 1, along, speed, t, NULL, 0) OVER (PARTITION BY stream, trip ORDER BY t) AS unit
            FROM drives, (SELECT traj_roadnet(1, 1, 2, 'LINESTRING(0 0,1e6 0)', 1, -1) AS net) road) units) reports
GROUP BY stream;

-- Each automaton at the size of traj_unit's units, between two slacks, or at its widest if that is smaller.
CREATE TABLE verdicts AS
SELECT format('%s, on %s: new units', stream, roads) AS what, ours.renewed AS ours,
       min(theirs) FILTER (WHERE chance = 0.1) AS paper, min(theirs) AS tuned
FROM (SELECT *, lead(renewed, 1, renewed) OVER w AS next_renewed, lead(size, 1, 'infinity') OVER w AS next_size
      FROM trials JOIN automata USING (automaton) WINDOW w AS (PARTITION BY roads, stream, automaton, revise ORDER BY slack)) t
     JOIN trials ours USING (roads, stream),
     LATERAL (SELECT t.renewed + (next_renewed - t.renewed) * (ours.size - t.size) / nullif(next_size - t.size, 0)) i (theirs)
WHERE ours.automaton IS NULL AND ours.size BETWEEN t.size AND next_size
GROUP BY roads, stream, ours.renewed;
INSERT INTO bench.figures
SELECT what, side, value, 'in 100'
FROM verdicts, LATERAL (VALUES ('traj_unit', ours), ('simulation', paper), ('tuned simulation', tuned)) v (side, value);
SELECT format('CALL bench.report(%L, ''traj_unit'', %L)', what, side)
FROM verdicts, unnest('{simulation,tuned simulation}'::text[]) side ORDER BY what, side \gexec
