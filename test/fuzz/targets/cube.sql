-- A cube of a few timelines. An input takes the place of a row of its ledger, or of its mirror.
SELECT traj_cube_create('fuzz_cube', '1 month', 'Europe/Athens');
INSERT INTO fuzz_cube.place (name, geom) SELECT n, ST_MakeEnvelope(n, 0, n + 1, 1) FROM generate_series(0, 11) n;

CREATE TABLE fuzz.visits AS
SELECT id, id % 2 AS person, NULL AS profile,
       traj_timeline_agg(traj_lifestep((ARRAY['stop', 'move'])[1 + seq % 2], ST_Point((id + seq) * seq % 13 + 0.5, 0.5),
                                       tstzrange(start, start + interval '50 min' + id % 2 * interval '1 us'),
                                       ARRAY['t' || (seq + id) % 7], 100.5 * seq)) AS timeline
FROM generate_series(1, 4) id, generate_series(1, id * id * id * 2) seq,
     LATERAL (SELECT timestamptz '2024-05-30' + (seq + (id - 1) / 2 * id * id * id / 4) * interval '1 h') t (start)
GROUP BY id;
SELECT traj_cube_set_max_gap('fuzz_cube', '1 day'), traj_cube_load('fuzz_cube', 'TABLE fuzz.visits');

-- Runs a query after the change. That the cube is then corrupt is a refusal, and any other internal error a finding.
CREATE FUNCTION fuzz.cube_with(change text, bytes bytea, query text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('UPDATE fuzz_cube.%s', change) USING bytes;
    EXECUTE query;
EXCEPTION WHEN data_corrupted THEN
    RAISE data_exception USING MESSAGE = SQLERRM;
END $$;

CALL fuzz.add_parser('cube', 'bytea', 'SELECT steps FROM fuzz_cube.cube_ledger UNION ALL SELECT cells FROM fuzz_cube.cube_chunk',
    $$fuzz.cube_with('cube_ledger SET steps = $1 WHERE timeline_id = 1', $1,
                     $q$SELECT traj_cube_rollup('fuzz_cube', facts, '{place, activity, period}') FROM unnest('{stops,moves,journeys}'::text[]) facts;
                        SELECT traj_cube_refresh('fuzz_cube'), traj_cube_remove('fuzz_cube', '{3}')$q$)$$,
    $$fuzz.cube_with('cube_chunk SET cells = $1 WHERE facts = ''moves'' AND address = 0', $1,
                     $q$SELECT traj_cube_matrix('fuzz_cube'), traj_cube_series('fuzz_cube', 'moves', place_id => 2, to_place_id => 3);
                        SELECT traj_cube_remove('fuzz_cube', '{2}')$q$)$$,
    $$fuzz.cube_with('cube_chunk SET cells = $1 WHERE facts = ''stops'' AND address = 0', $1,
                     $q$SELECT traj_cube_series('fuzz_cube')$q$)$$);
