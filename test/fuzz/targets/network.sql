-- Walks on few edges, at paces from seconds to weeks. Some wait between visits, some have no times.
CREATE VIEW fuzz.paths AS
SELECT traj_netpath_agg(seq, (id / 50 + seq * seq) % 41 - 2, enter, enter + pace * (1 - id % 2 / 2.0)) AS path
FROM generate_series(1, 200) id, generate_series(1, 2 + id % 4 + 40 * (id % 64 = 5)::int) seq,
     LATERAL (SELECT interval '1 s' * 8 ^ (id % 7)) p (pace),
     LATERAL (SELECT timestamptz '2024-05-01' + id * interval '7 min' + seq * pace WHERE id % 9 <> 3
              UNION ALL SELECT NULL WHERE id % 9 = 3) t (enter)
GROUP BY id ORDER BY id;

CREATE VIEW fuzz.path_questions (question) AS
VALUES (traj_follows('{-1}')), (traj_follows('{-1,2,7}', '[2024-05-01,2024-05-02)')),
       (traj_follows('{2,7}', NULL, '{[2024-05-01,2024-05-01 02:00),[2024-05-03,)}')),
       (traj_touches('{7,14}', '[2024-05-01 01:00,)')), (traj_uses(7, '[2024-05-01 03:00,2024-05-02)')),
       (traj_starts(-1)), (traj_ends(NULL, '[2024-05-01,2024-05-02]')), (traj_from_to(-1, 7, '(,)')),
       (traj_via('{-1,2}', '{7,14}', '[2024-05-01 01:00,)')), (traj_between('{-1,0,1}', '{3,7}')),
       (traj_from_to(0, 3, '[2024-05-01 08:00,)', false)), (traj_active('[2024-05-01 12:00,2024-05-01 12:00]'));

CREATE VIEW fuzz.maps (old, new) AS
VALUES ('{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1,-1,LINESTRING(100 0,100 50,200 50)),(3,3,3,1,1,LINESTRING(200 50,210 50,210 60,200 50))}'::roadnet,
        '{(2,1,2,1,1,LINESTRING(0 1,40 1)),(1,3,2,1,1,LINESTRING(101 51,101 1,40 1)),(4,3,4,1,1,LINESTRING(101 51,170 51))}'::roadnet);

CALL fuzz.add_type('netpath', $$
    (SELECT path::text FROM fuzz.paths LIMIT 6)
    UNION ALL SELECT '[1(0.25,1), 2(0,0.5), -2(0.5,1)]'
    UNION ALL SELECT path::text
    FROM fuzz.maps, traj_match('[POINT(5 1)@2024-05-01, POINT(90 1)@2024-05-01 00:00:10, POINT(91 0)@2024-05-01 00:01, POINT(150 49)@2024-05-01 00:01:20]', old)
    UNION ALL SELECT traj_with_mark('[1@2024-05-01, 2@2024-05-01 00:01~2024-05-01 00:02]', old)::text FROM fuzz.maps $$,
    'traj_visits($1)', 'traj_edges($1), traj_period($1), traj_duration($1)',
    'traj_travel_time($1, traj_edges($1))',
    '$1 @@ question, traj_passages($1, question) FROM fuzz.path_questions',
    $$traj_geometry($1, '{(1,1,2,1,1,LINESTRING(0 0,9 0)),(2,2,3,1,-1,LINESTRING(9 0,9 5,7 5))}')$$,
    $$fuzz.round_trip(traj_subpath($1, '[2024-05-01 00:00:30,2024-05-01 01:00)'))$$,
    'traj_fits($1, new), traj_length($1, old), fuzz.round_trip(traj_track($1, old)) FROM fuzz.maps',
    'v.* FROM fuzz.maps, traj_visits($1, old) v',
    'fuzz.round_trip(traj_trim($1, old, 20)) FROM fuzz.maps',
    'fuzz.round_trip(path) FROM fuzz.maps, traj_rematch($1, old, new)');

CALL fuzz.add_type('pathquery', 'SELECT question::text FROM fuzz.path_questions',
    $$path @@ $1, traj_passages(path, $1)
      FROM (VALUES (traj_netpath('{-1,2,7,2,7}')),
                   (traj_netpath('{2,7}', '{2024-05-01,2024-05-01 01:00,2024-05-04}'))) p (path)$$);

CALL fuzz.add_type('roadnet', $$
    VALUES ('{(1,1,2,1,1,LINESTRING(0 0,100 0)),(2,2,3,1.5,-1,LINESTRING(100 0,100 50,200 50))}'),
           ('{(1,1,2,1,1,LINESTRING(0 0,100 0),13.9),(2,2,3,1,1,LINESTRING(100 0,200 50)),(3,2,2,1,1,LINESTRING(100 0,90 9,100 0),2)};RESTRICTIONS{(1,2),(1,3,-3,2)}'),
           ('SRID=990001;LONLAT;{(1,1,2,1,1,LINESTRING(4 52,4.01 52))}'),
           ('SRID=4326;{(1,1,2,1,Infinity,LINESTRING(179.9 60,-179.9 60)),(0,2,2,0,-1,LINESTRING(3 4,3 4))}')
    UNION ALL
    SELECT traj_roadnet(i, i, i % 20 + 1, ST_MakeLine(ST_Point(i * 9, i % 2), ST_Point(i * 9 + 9, 0)), 1, 2)::text
    FROM generate_series(1, 20) i $$,
    $$traj_geometry('{1,2}'::bigint[], $1)$$, $$traj_route($1, '{1,3}'::bigint[])$$,
    $$traj_route($1, 'POINT(10 1)'::geometry, 'POINT(150 50)'::geometry)$$,
    'm FROM fuzz.maps, traj_edge_map(old, $1) m', 'm FROM fuzz.maps, traj_edge_map($1, new) m', 'traj_edge_map($1, $1)',
    $$fuzz.round_trip(path) FROM fuzz.maps, traj_rematch('[1@2024-05-01, 2@2024-05-01 00:01~2024-05-01 00:02]', old, $1)$$,
    $$fuzz.round_trip(path) FROM fuzz.maps, traj_rematch('[1(0.5,1), 2, -2(0,0.5)]', $1, new)$$,
    $$traj_try_route($1, 'MULTIPOINT(10 1,100 1,150 50)'::geometry)$$, 'traj_network_problems($1)',
    $$traj_fastest_route($1, '{POINT(10 1):POINT(150 50)}')$$,
    $$fuzz.round_trip(path)
      FROM traj_match('[POINT(10 1)@2024-05-01, POINT(90 2)@2024-05-01 00:01, POINT(150 49)@2024-05-01 00:02]', $1)$$);

-- The stored bytes of a small network from its first part on, which is its tile.
CREATE CAST (roadnet AS bytea) WITHOUT FUNCTION;
CREATE FUNCTION fuzz.read_part(bytea) RETURNS void AS '$libdir/traj', 'fuzz_roadnet_part' LANGUAGE c STRICT;
CALL fuzz.add_parser('roadnet-part', 'bytea', $$
    SELECT substr(net::bytea, 84 + 4 * 24 + 1)
    FROM (VALUES ('{(1,1,2,1,1,LINESTRING(0 0,100 0),13.9),(2,2,3,1.5,-1,LINESTRING(100 0,1 2,3 4,5 6,7 8,200 50.25))};RESTRICTIONS{(1,2,2)}'::roadnet),
                 ('{(1,1,2,0.123456789012,7,LINESTRING(0.123456789012 0,1 0)),(2,2,3,-1,-1,LINESTRING(1 0,2 0))}')) v (net) $$,
    'fuzz.read_part($1)');

CALL fuzz.add_index('nettra', 'TABLE fuzz.paths', 'TABLE fuzz.path_questions');
CALL fuzz.add_index('nettra_times', 'TABLE fuzz.paths', 'TABLE fuzz.path_questions',
    'CREATE INDEX index ON fuzz.rows USING nettra (value) WITH (times = true)',
    '(SELECT count(duration) FROM fuzz.rows, traj_passages(value, question) WHERE value @@ question)');
CALL fuzz.add_index('ctr', 'TABLE fuzz.paths', 'TABLE fuzz.path_questions');
