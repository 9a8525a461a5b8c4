CALL fuzz.add_type('trajectory', $$
    VALUES ('SRID=4326;[POINT(1 2)@2024-05-01 08:00+00, POINT(1.5 -2e-3)@2024-05-01 10:00:01.25+02]'),
           ('SRID=3857,Interp=Linear;{(POINT Z (1 2 3)@2024-05-01+00, POINTM(-0 1e300 5)@2024-05-02T00:00Z]}'),
           ('[0101000020E6100000000000000000F03F0000000000000040@2024-05-01 08:00+00]'),
           ('POINT(1 2)@0044-03-15 12:00+00 BC')
    UNION ALL
    SELECT traj_agg(ST_Point(i / 8.0, i % 7), timestamptz '2024-05-01' + i * interval '5 min')::text
    FROM generate_series(1, 260) i $$,
    'traj_fixes($1)', 'traj_length($1)', 'traj_envelope($1)', 'traj_duration($1)', '$1::geometry',
    '$1 < $1, traj_trajectory_hash($1)',
    $$traj_at($1, lower(traj_period($1)) + traj_duration($1) / 3)$$,
    $$fuzz.round_trip(traj_during($1, '[2024-05-01 08:00:01,2024-05-01 21:30)'))$$);
