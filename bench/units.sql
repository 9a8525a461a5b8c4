-- The measurements of units.sh. Both tables hold the exact report too, and leave room on their pages.
CREATE TABLE reports AS
SELECT r.*, traj_unit_point(traj_unit(NULL, net, edge, along, 0, 'epoch'), along) AS geom
FROM porto_reports r, porto_net ORDER BY second;
CREATE INDEX ON reports (second);
ANALYZE reports;

-- Replays every "pace"-th second, a transaction each. A row whose update is not heap-only gets an entry
-- in each index.
CREATE PROCEDURE replay(pace int, side text) LANGUAGE plpgsql AS $$
DECLARE
    what text := format('reports every %s s: ', pace);
    change text := CASE side WHEN 'positions' THEN 'geom = r.geom'
                        ELSE 'unit = traj_unit(unit, net, r.edge, r.along, r.speed, to_timestamp(second))' END;
    wal pg_lsn;
    start timestamptz;
    counted record;
BEGIN
    CREATE TABLE fleet (taxi bigint PRIMARY KEY, edge bigint, along float8, speed float8, t timestamptz,
                        geom geometry, unit unit) WITH (fillfactor = 30);
    EXECUTE format('CREATE INDEX ON fleet USING gist (%s)', CASE side WHEN 'positions' THEN 'geom' ELSE 'unit' END);
    INSERT INTO fleet
    SELECT taxi, edge, along, speed, 'epoch', CASE side WHEN 'positions' THEN geom END,
           CASE side WHEN 'units' THEN traj_unit(NULL, net, edge, along, speed, 'epoch') END
    FROM reports, porto_net WHERE second = 0;
    ANALYZE fleet;
    COMMIT;
    wal := pg_current_wal_insert_lsn();
    start := clock_timestamp();
    FOR now IN pace..299 BY pace LOOP
        EXECUTE format('UPDATE fleet f SET (edge, along, speed, t) = (r.edge, r.along, r.speed, to_timestamp(second)), %s
                        FROM reports r, porto_net WHERE second = $1 AND r.taxi = f.taxi', change) USING now;
        COMMIT;
    END LOOP;
    SELECT n_tup_upd::float8 AS updates, n_tup_hot_upd AS heap_only INTO counted
    FROM pg_stat_xact_user_tables WHERE relid = 'fleet'::regclass;
    INSERT INTO bench.figures
    VALUES (what || 'index entries', side, 100 * (1 - counted.heap_only / counted.updates), 'in 100'),
           (what || 'WAL', side, (pg_current_wal_insert_lsn() - wal) / counted.updates, 'bytes'),
           (what || 'updates', side, counted.updates / date_part('epoch', clock_timestamp() - start), '/s');
    DROP TABLE fleet;
END $$;

SELECT format('CALL replay(%s, %L)', pace, side)
FROM unnest('{1,3,15}'::int[]) pace, unnest('{positions,units}'::text[]) side ORDER BY pace, side \gexec

SELECT format('CALL bench.report(%L, ''units'', ''positions'', times_better => %L)',
              format('reports every %s s: %s', pace, figure), CASE WHEN figure = 'index entries' THEN 5 END)
FROM unnest('{1,3,15}'::int[]) pace, unnest('{index entries,WAL,updates}'::text[]) WITH ORDINALITY f (figure, n)
ORDER BY pace, n \gexec
