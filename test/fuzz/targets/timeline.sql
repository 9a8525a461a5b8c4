-- Days of a few steps with few tags. Some steps have no place, and some no length.
CREATE VIEW fuzz.days AS
SELECT traj_timeline_agg(traj_lifestep(
           (ARRAY['stop', 'move', 'stop', 'gap'])[1 + seq % 4],
           CASE WHEN id % 9 <> 3 THEN ST_MakeEnvelope(id, seq / 4.0, id + seq % 2, 9) END,
           tstzrange(start, start + interval '50 min'),
           CASE WHEN id % 40 = 2 THEN '{rare}' ELSE (ARRAY['a', 'b', 'c d', 'é'])[1 + id % 4:1 + id % 4 + seq % 2] END,
           nullif(id * seq % 7, 0) * 100.5)) AS timeline
FROM generate_series(1, 200) id, generate_series(1, 1 + id % 5) seq,
     LATERAL (SELECT timestamptz '2024-05-01' + id * interval '7 min' + seq * interval '1 h') t (start)
GROUP BY id ORDER BY id;

-- Days with courses, on a plane and across the antimeridian.
CREATE VIEW fuzz.courses AS
SELECT traj_timeline(track::trajectory) AS timeline
FROM (VALUES ('[POINT(0 0)@2024-05-01 01:00, POINT(3 0)@2024-05-01 05:00, POINT(400 0)@2024-05-01 05:05,
                POINT(900 7000.5)@2024-05-01 05:15, POINT(9000 9)@2024-05-01 09:00, POINT(0 0)@2024-05-01 09:10]'),
             ('SRID=4326;[POINT(179.99 1)@2024-05-01 01:20, POINT(-179.99 1.01)@2024-05-01 01:25, POINT(-179.9 1)@2024-05-01 01:35]'),
             ('[POINT(1 1)@2024-05-01 02:00]')) t (track);

CREATE VIEW fuzz.patterns (question) AS
VALUES ('move(a | "c d") > stop(!b & (é | a))'::steppattern), ('^any >> within 2h stop *{0,2} any(length > 200)$'),
       ('stop(in POLYGON((0 0,90 0,0 9,0 0)), duration <= 1h30min)'),
       ('move(rare) > stop(rare) * gap(rare, length > 1)'), ('stop(rare) > gap(a)'),
       ('any(during [2024-05-01 05:00+00, 2024-05-02), time 08:00-10:30 Europe/Athens)'),
       ('move+ > (stop > any(speed < 1km/h)){1,3}$'), ('any * without gap(a) without any(length > 300) within 3h stop'),
       ('any(a) > ((any+, speed > 0.01){2,} >> stop, length > 200, duration <= 4h)');

CALL fuzz.add_type('timeline', '(SELECT timeline::text FROM fuzz.days LIMIT 6) UNION ALL SELECT timeline::text FROM fuzz.courses',
    'traj_journeys($1), traj_course($1), traj_split_modes($1)', $$traj_anchors($1, 'Europe/Athens')$$,
    'traj_steps($1)', 'traj_period($1), traj_duration($1), traj_length($1), traj_envelope($1)',
    '$1 @@ question, traj_matches($1, question) FROM fuzz.patterns', 'traj_distance($1, traj_tag($1))',
    $$traj_confine($1, ST_MakeEnvelope(0, 0, 5, 5), '[2024-05-01 01:30,)')$$);

CALL fuzz.add_type('lifestep', 'SELECT step::text FROM ((TABLE fuzz.days LIMIT 2) UNION ALL TABLE fuzz.courses) t, traj_steps(timeline)',
    'traj_steps($1)');

CALL fuzz.add_type('steppattern', 'SELECT question::text FROM fuzz.patterns',
    $$timeline @@ $1, traj_matches(timeline, $1)
      FROM (VALUES ('[move(a) BOX(0 0,5 5) [2024-05-01 06:00, 2024-05-01 07:00) length 300,
                      stop(a, b) POINT(1 1) [2024-05-01 07:00, 2024-05-01 08:00), stop [2024-05-02, 2024-05-09)]'::timeline)) t (timeline)$$);

CALL fuzz.add_index('semtb', '(SELECT * FROM fuzz.courses WHERE traj_srid(timeline) = 0) UNION ALL TABLE fuzz.days', 'TABLE fuzz.patterns');
