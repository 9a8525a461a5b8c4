-- The osr index, and its option sequences.
CREATE TYPE fuzz.site AS (geom geometry, kind text);

CALL fuzz.add_index('osr',
    $$SELECT (ST_Point(i * 37 % 101, i * 59 % 103), chr(97 + i % 3))::fuzz.site FROM generate_series(1, 1100) i$$,
    $$VALUES ('{a,b,c}'::text[]), ('{b}'), ('{c,b,c}')$$,
    creation => $$ALTER TABLE fuzz.rows ADD geom geometry GENERATED ALWAYS AS ((value).geom) STORED,
                                        ADD kind text GENERATED ALWAYS AS ((value).kind) STORED;
                  CREATE INDEX index ON fuzz.rows USING osr (geom, kind) WITH (sequences = 'a,b,c; b,a')$$,
    search => $$(SELECT count(*) FROM unnest(ARRAY[NULL, ST_Point(9, 9)]) finish,
                                      traj_osr('fuzz.rows', ST_Point(50, 50), question, finish, id_column => 'n'))$$);

CREATE FUNCTION fuzz.declare_sequences(option text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER INDEX fuzz.declared SET (sequences = %L)', option);
    RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
END $$;
CREATE TABLE fuzz.sites OF fuzz.site;
CREATE INDEX declared ON fuzz.sites USING osr (geom, kind);

CALL fuzz.add_parser('osr-sequences', 'text', $$VALUES ('fuel,shop,cafe; atm,bar'), (' "a ""b""; c" , d;')$$,
                     'fuzz.declare_sequences($1)');
