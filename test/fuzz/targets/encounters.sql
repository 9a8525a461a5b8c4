CALL fuzz.add_type('nearquery', $$
    VALUES ('within 2.5 of [POINT(1 2)@2024-05-01 08:00+00, POINT(4 -2e-3)@2024-05-01 10:00:01.25+00]'),
           ('within 3e5 of SRID=4326;{[POINT(179 88)@2024-05-01+00, POINT(-100 89)@2024-05-01 09:00+00], [POINT(0 90)@2024-05-01 12:00+00]}'),
           ('within 0 of POINT(1e300 -0)@2024-05-01 12:00+00') $$,
    $$'[POINT(0 1)@2024-05-01, POINT(5 2)@2024-05-02]'::trajectory @@ $1$$,
    $$'SRID=4326;[POINT(170 80)@2024-05-01, POINT(-20 90)@2024-05-02]'::trajectory @@ $1$$);
