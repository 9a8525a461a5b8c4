CALL fuzz.add_type('motion', $$
    VALUES ('POINT(1 2)@2024-05-01 08:00+00; VELOCITY(3 -4)'),
           ('SRID=4326;POINT(179.9 89)@0044-03-15 12:00+00 BC; VELOCITY(1e3 0)') $$,
    'traj_motion_parts($1)', $$traj_at($1, '2024-05-01')$$,
    '$1 @@ traj_window(ST_Expand((traj_motion_parts($1)).point, 1))');

CALL fuzz.add_type('unit', $$
    VALUES ('BOX(-20 -50,150 50) during [2024-05-01, 2024-05-01 00:01] links 0 0 130 255 0 127, 103 0 255 255 31 255'),
           ('SRID=4326;BOX(179.9 0,180.1 1) during [2024-05-01, 2024-05-02) links 0 0 0 0 255 255') $$,
    '$1 @@ traj_window(geom, during) FROM traj_unit_bounds($1)',
    $$fuzz.round_trip(traj_unit($1, '{(7,1,2,1,1,LINESTRING(0 0,100 0))}', -7, 30, 5, lower(traj_period($1))))$$);

CALL fuzz.add_parser('formula', 'text', $$
    VALUES ('not left(ship) since entered(ship)'),
           ('once ("in"(v, ''A'') and previous always not p(v, _, -1.5)) or q(v) and (forall z: r(z) implies z <> v)'),
           ('count rows(exists s: speed(v, s) and s >= 50.5 while not 3 < v) > count rows(q(v))'),
           ('exists m: once p(x) and n = count(p(x) while true) and count(q(x)) <= count(p(x)) and m = 2') $$,
    'traj_monitor_variables($1)');

CALL fuzz.add_index('pratree', $$
    SELECT traj_motion(ST_Point(i * 7 % 100, i * 13 % 90), i % 5 - 2, i % 3, timestamptz '2024-05-01' + i * interval '1 s')
    FROM generate_series(1, 200) i $$,
    $$VALUES (traj_slice(ST_MakeEnvelope(0, 0, 50, 50), '2024-05-01 00:00:10')),
             (traj_window('POLYGON((0 0,90 0,0 90,0 0))', '[2024-05-01,2024-05-01 00:01)')),
             (traj_window(ST_MakeEnvelope(-500, 0, 500, 500)))$$);
