-- The fleets of units.sh. A stream is its trips one after another, and each vehicle of a fleet joins it
-- at a place of its own. So a fleet is in its steady state, and the starts of trips count too.
SELECT setseed(0.5) \gset
\set steps 12

CREATE TABLE streams (seq, stream, pace, net, metre) AS
SELECT 1, 'porto, 1 s', 1, net, 1e-5 FROM porto_net UNION ALL
SELECT 2, 'porto, 3 s', 3, net, 1e-5 FROM porto_net UNION ALL
SELECT 3, 'porto, 15 s', 15, net, 1e-5 FROM porto_net UNION ALL
SELECT 4, 'chicago, 3 s', 3, net, 1 FROM chicago_net;

-- A real fix reports the speed since the fix before.
CREATE TABLE tape AS
WITH fixes AS (
    SELECT stream, trip_id AS trip, piece, date_part('epoch', t) AS second, edge, along,
           traj_edge_point(net, edge, along) AS geom
    FROM (SELECT 'porto, 15 s', trip_id, track FROM porto_tracks
          UNION ALL SELECT 'chicago, 3 s', trip_id, track FROM chicago_tracks WHERE trip_id % 3 = 0) t (stream)
         JOIN streams USING (stream), traj_match_fixes(track, net),
         LATERAL (SELECT fraction * traj_edge_length(net, edge)) a (along)
    WHERE edge IS NOT NULL),
reports AS (
    SELECT *, coalesce(CASE ST_SRID(geom) WHEN 4326 THEN ST_Distance(geom::geography, lag(geom) OVER w, false)
                            ELSE ST_Distance(geom, lag(geom) OVER w) END / (second - lag(second) OVER w), 0) AS speed
    FROM fixes WINDOW w AS (PARTITION BY stream, trip, piece ORDER BY second)
    UNION ALL
    SELECT stream, taxi, 1, second, edge, along, traj_edge_point(net, edge, along), speed
    FROM porto_reports JOIN streams ON pace < 15 AND stream LIKE 'porto%' AND second % pace = 0),
gaps AS (
    SELECT *, second - lag(second) OVER w AS gap, row_number() OVER w - 1 AS earlier
    FROM reports WINDOW w AS (PARTITION BY stream, trip, piece ORDER BY second))
SELECT stream, row_number() OVER w AS place, earlier, sum(coalesce(gap, 1)) OVER w AS clock, edge, along, speed, geom
FROM gaps WINDOW w AS (PARTITION BY stream ORDER BY trip, second);
CREATE INDEX ON tape (stream, place);
ANALYZE tape;

-- Each vehicle makes its last report within one reporting interval before the epoch.
CREATE TABLE vehicles AS
SELECT v.stream, id, v.place, last.clock + pace * random() AS epoch
FROM (SELECT stream, pace, id, 1 + floor(random() * (length - :steps))::bigint AS place
      FROM (SELECT stream, count(*) AS length FROM tape GROUP BY stream) lengths JOIN streams USING (stream),
           generate_series(1, (10000 * :scale)::int) id) v
     JOIN tape last ON (last.stream, last.place) = (v.stream, v.place + :steps);
CREATE TABLE reports AS
SELECT v.stream, step, id, edge, along, speed, to_timestamp(clock - epoch) AS t, geom
FROM vehicles v, generate_series(1, :steps) step, tape
WHERE (tape.stream, tape.place) = (v.stream, v.place + step) ORDER BY 1, 2, 3;
CREATE INDEX ON reports (stream, step);
ANALYZE vehicles, reports;

CREATE AGGREGATE last_unit(roadnet, bigint, float8, float8, timestamptz, float8, interval, float8)
    (SFUNC = traj_unit, STYPE = unit);

-- The cell of a plain grid, which spares index entries with no prediction.
CREATE FUNCTION cell_of(point geometry, size float8) RETURNS geometry IMMUTABLE
RETURN ST_Expand(ST_SnapToGrid(point, size), size / 2);

-- Each side's indexed column, its value at the start and after a report, and its filter for a window.
CREATE TABLE sides AS
SELECT stream, 'positions' AS side, 'geom' AS key, 'NULL::int' AS first, 'NULL' AS next, 'geom && %1$s' AS filter
FROM streams
UNION ALL
SELECT stream, side, 'bound',
       format('(SELECT last_unit(net, edge, along, speed, to_timestamp(clock - epoch), %s)
                FROM (SELECT * FROM tape WHERE stream = v.stream AND place BETWEEN v.place - r.earlier AND v.place
                      ORDER BY place) past)', leeway),
       format('traj_unit(bound, net, r.edge, r.along, r.speed, r.t, %s)', leeway),
       format('bound @@ traj_window(%%1$s, %L)', tstzrange(to_timestamp(-pace), 'epoch', '[]'))
FROM streams, (VALUES ('units', $$50, '3 min', 10$$), ('short units', $$20, '1 min', 10$$)) v (side, leeway)
WHERE side = 'units' OR pace < 15
UNION ALL
SELECT stream, 'cells', 'bound', cell, cell, 'bound && %1$s'
FROM streams JOIN (VALUES ('porto, 15 s', 1000), ('chicago, 3 s', 600)) v (stream, size) USING (stream),
     format('cell_of(r.geom, %s)', size * metre) cell;
ALTER TABLE sides ADD fleet text;
UPDATE sides SET fleet = quote_ident(stream || ': ' || side);

-- One transaction for each step. A row whose update is not heap-only gets an entry in each index.
CREATE PROCEDURE replay(s sides, steps int) LANGUAGE plpgsql AS $$
DECLARE
    wal pg_lsn;
    start timestamptz;
    counted record;
BEGIN
    EXECUTE format('CREATE TABLE %1$s WITH (fillfactor = 30) AS
                    SELECT id, edge, along, speed, to_timestamp(clock - epoch) AS t, geom, %2$s AS bound
                    FROM vehicles v JOIN tape r USING (stream, place) JOIN streams USING (stream)
                    WHERE stream = %3$L ORDER BY id;
                    ALTER TABLE %1$s ADD PRIMARY KEY (id);
                    CREATE INDEX ON %1$s USING gist (%4$s);
                    ANALYZE %1$s', s.fleet, s.first, s.stream, s.key);
    COMMIT;
    wal := pg_current_wal_insert_lsn();
    start := clock_timestamp();
    FOR step IN 1..steps LOOP
        EXECUTE format('UPDATE %s f SET (edge, along, speed, t, geom, bound) = (r.edge, r.along, r.speed, r.t, r.geom, %s)
                        FROM reports r JOIN streams USING (stream) WHERE stream = $1 AND step = $2 AND r.id = f.id',
                       s.fleet, s.next) USING s.stream, step;
        COMMIT;
    END LOOP;
    SELECT n_tup_upd::float8 AS updates, n_tup_hot_upd AS heap_only INTO counted
    FROM pg_stat_xact_user_tables WHERE relid = s.fleet::regclass;
    INSERT INTO bench.figures
    SELECT s.stream || ': ' || what, s.side, value, unit
    FROM (VALUES ('index entries', 100 * (1 - counted.heap_only / counted.updates), 'in 100'),
                 ('WAL', (pg_current_wal_insert_lsn() - wal) / counted.updates, 'bytes'),
                 ('updates', counted.updates / date_part('epoch', clock_timestamp() - start), '/s'),
                 ('indexes', pg_indexes_size(s.fleet::regclass) / 1e3, 'kB')) f (what, value, unit);
END $$;
SELECT format('CALL replay(%L, %s)', sides, :steps), 'VACUUM ANALYZE ' || fleet FROM sides ORDER BY stream, side \gexec

-- Who last reported from a square of about 500 m? The squares lie about where vehicles are.
CREATE TABLE windows AS
SELECT stream, format('%L::geometry', ST_Expand(ST_Translate(geom, metre * (400 * random() - 200), metre * (400 * random() - 200)),
                                                250 * metre)) AS area
FROM reports JOIN streams USING (stream) WHERE step = 1 AND id <= 60;

CREATE FUNCTION rows_of(query text, OUT count float8) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO count;
END $$;
CREATE TABLE questions AS
SELECT stream, side, area, candidates, format('%s AND ST_Intersects(geom, %s)', candidates, area) AS query
FROM windows JOIN sides USING (stream), format('SELECT id FROM %s WHERE %s', fleet, format(filter, area)) candidates;
INSERT INTO bench.figures
SELECT stream || ': candidates', side, sum(rows_of(candidates)) / sum(rows_of(query)), 'for each found'
FROM questions GROUP BY stream, side;

SELECT format('CALL bench.race(%L, %L, rounds => 3)', stream || ': a window',
              format('SELECT %s FROM questions WHERE stream = %L GROUP BY area',
                     string_agg(format('min(query) FILTER (WHERE side = %1$L) AS %1$I', side), ', '), stream))
FROM sides GROUP BY stream \gexec

SELECT format('CALL bench.report(%L, %L, ''positions'', times_better => %L)', stream || ': ' || what, side,
              CASE WHEN (what, side) = ('index entries', 'units') THEN 5 END)
FROM sides JOIN streams USING (stream),
     unnest('{index entries,WAL,updates,indexes,candidates,a window}'::text[]) WITH ORDINALITY f (what, n)
WHERE side = 'units' OR side <> 'positions' AND what IN ('index entries', 'candidates', 'a window')
ORDER BY seq, side DESC, n \gexec

-- No unit that ends with its edge can do with fewer entries than this.
INSERT INTO bench.figures
SELECT stream || ': index entries', 'one for each edge', 100 * avg(is_new::int), 'in 100'
FROM (SELECT stream, edge <> lag(edge) OVER (PARTITION BY stream ORDER BY place) AS is_new FROM tape) t GROUP BY stream;
SELECT format('CALL bench.report(%L, ''units'', ''one for each edge'')', stream || ': index entries')
FROM streams ORDER BY seq \gexec
