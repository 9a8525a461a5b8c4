-- In a gap an object is nowhere: a track with gaps answers as its runs do, each taken alone.
SELECT no_plan();
\i test/pgtap/attributes_gaps.psql

SELECT ok(count(*) > 100 AND count(*) FILTER (WHERE traj_count(track) = 1) > 5, 'there are many runs, and some are single fixes') FROM runs;
SELECT bag_eq('SELECT id, unnest(traj_gaps(track)) FROM tracks', $$SELECT id, tstzrange(first, last, '()') FROM segments WHERE is_gap$$,
              'the gaps are the long silences');
SELECT bag_eq($$SELECT id, traj_with_gaps(track, '1 day') FROM tracks$$, 'TABLE tracks', 'a longer max_gap closes none');
SELECT is(traj_gaps(traj_with_gaps('[POINT(0 0)@2024-01-01 00:00, POINT(1 1)@2024-01-01 01:00]', '1 hour')), '{}', 'max_gap itself is no gap');
SELECT is(count(DISTINCT track::trajectory), 3::bigint, 'tracks differ in their gaps')
FROM format('%s,%s,%s', 'POINT(0 0)@2024-01-01', 'POINT(0 0)@2024-01-02', 'POINT(0 0)@2024-01-03') list,
     unnest(ARRAY['[' || list || ']', '{[' || list || ']}', '{[' || replace(list, '01,', '01],[') || ']}',
                  '{[' || replace(list, '02,', '02],[') || ']}']) track;

UPDATE tracks SET track = traj_without_attributes(track);

-- Reading

SELECT bag_eq('SELECT id, traj_duration(track), round(traj_length(track)::numeric, 6) FROM tracks',
              'SELECT id, sum(traj_duration(track)), round(sum(traj_length(track))::numeric, 6) FROM runs GROUP BY id', 'duration and length');
SELECT bag_eq('SELECT id, t, geom, speed, heading FROM tracks, traj_fixes(track)',
              'SELECT id, t, geom, speed, heading FROM runs, traj_fixes(track)', 'no speed or heading leads over a gap');
SELECT is_empty($$
    SELECT id, t FROM tracks JOIN segments USING (id), unnest(ARRAY[first, first + '1 us', last - interval '0.5 s']) t
    LEFT JOIN truth(id, t) ON true WHERE NOT near(ST_X(traj_at(track, t)), x)
$$, 'positions');
SELECT is(ST_XMin(traj_envelope(track)) || ' ' || traj_length(track) || ' ' || (track @@ traj_window(ST_MakeEnvelope(179.5, -1, 180, 1, 4326))),
          '-179 0 false', 'a gap does not cross the antimeridian')
FROM CAST('SRID=4326;{[POINT(179 0)@2024-01-01], [POINT(-179 0)@2024-01-02]}' AS trajectory) track;
SELECT bag_eq('SELECT id, (ST_Dump(track::geometry)).geom FROM tracks', 'SELECT id, track::geometry FROM runs', 'a line for each run');
SELECT bag_eq('SELECT id, track::geometry::trajectory FROM tracks', 'TABLE tracks', 'and back');
SELECT is('MULTILINESTRING M ((0 0 0, 1 0 1), EMPTY, (1 0 1, 2 0 2))'::geometry::trajectory, 'LINESTRING M (0 0 0, 1 0 1, 2 0 2)'::geometry::trajectory,
          'lines that meet make no gap');
SELECT throws_ok($$SELECT 'MULTILINESTRING M ((0 0 0, 1 0 2), (1 0 1, 2 0 3))'::geometry::trajectory$$, '22023',
                 'line 2 of the geometry starts before the one before it ends', 'lines that overlap in time are refused');

-- Editing

CREATE TABLE periods AS
SELECT tstzrange(second(start), second(start + length), '[]') AS during
FROM (SELECT floor(4000 ^ random()), floor(3000 ^ random()) - 1 FROM generate_series(1, 30)) drawn (start, length);

-- Compares an edit of whole tracks, cut at their gaps, with the same edit of each run.
CREATE FUNCTION edits_runs(edit text, source text = 'generate_series(1, 1)') RETURNS text
RETURN bag_eq(format('SELECT id, traj_split(result) FROM (SELECT id, %s FROM tracks, %s) e (id, result)', edit, source),
              format('SELECT * FROM (SELECT id, %s FROM runs, %s) e (id, result) WHERE result IS NOT NULL', edit, source), edit);
SELECT edits_runs('traj_during(track, during)', 'periods');
SELECT edits_runs(edit)
FROM unnest(ARRAY['track', 'traj_simplify(track, 4)', $$traj_resample(track, '7 s', 'epoch')$$, 'traj_snap(track, 5)',
                  $$traj_shift(track, '1 h')$$, 'traj_transform(traj_set_srid(track, 3857), 4326)',
                  $$traj_split(track, '10 s', '5 min')$$, 'traj_clip(track, ST_MakeEnvelope(10, 40, 35, 55))',
                  'traj_clip(track, ST_MakeEnvelope(-999, -999, 999, 999))']) edit;
SELECT is(traj_count(traj_resample('{[POINT(0 0)@2000-01-01], [POINT(1 1)@2024-01-01 00:00, POINT(2 2)@2024-01-01 00:01]}', '1 s')), 62,
          'the steps in a gap do not count towards the limit');

SELECT bag_eq('SELECT id, traj_agg(track, true) FROM runs GROUP BY id', 'TABLE tracks', 'runs that are kept apart make the track');
SELECT bag_eq('SELECT id, traj_agg(track) FROM runs GROUP BY id', 'SELECT id, traj_without_gaps(track) FROM tracks', 'otherwise they are connected');
SELECT bag_eq($$SELECT id, traj_append(traj_during(track, tstzrange(t, NULL)), traj_during(track, tstzrange(NULL, t, '[]')))
                FROM tracks JOIN fixes USING (id) WHERE seq = 1 + id * 2 / 3$$, 'TABLE tracks', 'two halves keep their gaps');
\set gapped '''{[POINT(0 0)@2024-01-01, POINT(1 0)@2024-01-02], [POINT(6 0)@2024-01-07]}''::trajectory'
SELECT is(traj_append(:gapped, more::trajectory), format('{[POINT(0 0)@2024-01-01, POINT(1 0)@2024-01-02%s]}', rest)::trajectory, what)
FROM (VALUES ('POINT(3 0)@2024-01-04', '], [POINT(3 0)@2024-01-04], [POINT(6 0)@2024-01-07', 'a fix in a gap stands alone'),
             ('[POINT(1 0)@2024-01-02, POINT(3 0)@2024-01-04]', ', POINT(3 0)@2024-01-04], [POINT(6 0)@2024-01-07', 'a track in a gap fills its own time'),
             ('POINT(7 0)@2024-01-08', '], [POINT(6 0)@2024-01-07, POINT(7 0)@2024-01-08', 'a fix after the end goes on')) cases (more, rest, what);

-- Questions

CREATE TABLE questions AS
SELECT n, traj_window(ST_Expand(ST_Point(floor(60 * random()), 35 + floor(30 * random())), (ARRAY[1, 4, 12, 999])[1 + n % 4]), during) AS question
FROM (SELECT row_number() OVER (), during
      FROM (SELECT during FROM periods, generate_series(1, 4)
            UNION ALL SELECT tstzrange(first + '1 us', last, '[)') FROM segments WHERE is_gap AND random() < 0.5
            UNION ALL SELECT period FROM runs, generate_series(1, 4) WHERE traj_count(track) = 1) all_periods) numbered (n, during);
CREATE TABLE expected AS SELECT DISTINCT n, id FROM questions JOIN runs ON track @@ question;
SELECT cmp_ok((SELECT count(*) FROM questions JOIN tracks ON traj_without_gaps(track) @@ question) - count(*), '>', 30::bigint,
              'gaps decide many answers') FROM expected;
CREATE VIEW asked AS SELECT n, id FROM questions, LATERAL (SELECT id FROM tracks WHERE track @@ question OFFSET 0) t;
CREATE VIEW nearest AS
SELECT t, seq, n.id, geom FROM (SELECT first + '30 s' FROM segments WHERE is_gap) instants (t), traj_nearest('tracks', 'POINT(30 50)', t, 2) n;
CREATE TABLE sorted AS
SELECT * FROM (SELECT t, row_number() OVER (PARTITION BY instant ORDER BY ST_Distance(geom, 'POINT(30 50)'), id)::int AS seq, id, geom
               FROM (SELECT ctid, first + '30 s' FROM segments WHERE is_gap) instants (instant, t) JOIN runs ON period @> t, traj_at(track, t) geom) ranked
WHERE seq <= 2;
CREATE FUNCTION answers(how text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT bag_eq('TABLE asked', 'TABLE expected', 'windows, ' || how)
    UNION ALL SELECT bag_eq('SELECT n, (SELECT count(*) FROM tracks WHERE track @@ question) FROM questions',
                            'SELECT n, count(id) FROM questions LEFT JOIN expected USING (n) GROUP BY n', 'counts, ' || how)
    UNION ALL SELECT bag_eq('TABLE nearest', 'TABLE sorted', 'the nearest, ' || how)
$$;
SELECT answers('by a scan');
SET enable_seqscan = off;
-- With the HOT chains of the UPDATE above, the new index would wait for the transactions of other tests to end.
VACUUM FULL tracks;
CREATE INDEX tracks_track ON tracks USING k2tree (track);
VACUUM tracks;
SELECT isnt_empty($$SELECT FROM plan('TABLE asked') WHERE plan ~ 'tracks_track'$$, 'the index is used');
SELECT answers('by k2tree');
ALTER INDEX tracks_track SET (snapshot_interval = '3 hours');
UPDATE tracks SET track = traj_shift(track, '0'), id = -id;
UPDATE tracks SET id = -id;
SELECT answers('from pending entries with many runs in an epoch');
SELECT traj_index_merge('tracks_track') \gset
SELECT answers('after a merge');
SELECT lives_ok($$SELECT traj_index_check('tracks_track')$$, 'the index passes its check');
RESET enable_seqscan;

-- Each of these is under way for one minute in ten.
CREATE TABLE shifts AS
SELECT traj_with_gaps(traj_agg(ST_Point(id, n), second(id + n / 2 * 600 + n % 2 * 60)), '2 min') AS track
FROM generate_series(1, 600) id, generate_series(0, 19) n GROUP BY id;
ANALYZE shifts;
SELECT cmp_ok(abs(ln(substring(plan FROM 'rows=(\d+)')::float8 / (SELECT count(*) FROM shifts WHERE track @@ question))), '<', ln(1.5::float8),
              'the planner knows of gaps, in a period of ' || seconds)
FROM unnest('{0,3000}'::int[]) seconds, traj_window(ST_MakeEnvelope(-999, -999, 999, 999), tstzrange(second(2000), second(2000 + seconds), '[]')) question,
     LATERAL (SELECT * FROM plan(format('SELECT FROM shifts WHERE track @@ %L', question)) LIMIT 1) first_line;

-- Other modules

CREATE TABLE steps AS SELECT id, s.* FROM tracks, traj_steps(traj_timeline(track, 30, '40 s', '1 day')) s;
SELECT bag_eq($$SELECT id, lower(during), upper(during) FROM steps WHERE kind = 'gap'$$, 'SELECT id, first, last FROM segments WHERE is_gap',
              'a timeline has a gap step for each gap, even one that ends where it began');
SELECT bag_eq($$SELECT id, kind, lower(during), upper(during) FROM steps WHERE kind <> 'gap' AND id > 1$$,
              $$SELECT id, kind, lower(during), upper(during) FROM runs, traj_steps(traj_timeline(track, 30, '40 s', '1 day'))
                WHERE traj_count(track) > 1$$, 'and the steps of each run between them');
SELECT bag_eq($$SELECT id, unnest(traj_items(track, 2, '1 min')) FROM tracks$$,
              $$SELECT DISTINCT id, unnest(traj_items(track, 2, '1 min')) FROM runs$$, 'items');
SELECT bag_eq($$SELECT id, traj_motion(track, over) FROM (SELECT id, traj_during(track, tstzrange(NULL, t, '[]')) AS track
                FROM tracks JOIN fixes USING (id) WHERE id IN (6, 7)) so_far, unnest('{0,1 h}'::interval[]) over$$,
              $$SELECT id, traj_motion(traj_during(track, tstzrange(NULL, t, '[]')), over)
                FROM runs JOIN fixes USING (id), unnest('{0,1 h}'::interval[]) over WHERE id IN (6, 7) AND period @> t$$, 'a motion comes from the last run');

CREATE TABLE drive AS
SELECT traj_with_gaps(traj_agg(ST_Point(10 * i, 1), second(i)), '10 s') AS track FROM generate_series(1, 99) i WHERE i NOT BETWEEN 31 AND 69;
SELECT results_eq($$SELECT ended_by, upper(during) - lower(during)
                    FROM drive, traj_match(track, '{(1,1,2,1,1,LINESTRING(0 0,1000 0))}', max_gap => '1 hour')$$,
                  $$VALUES ('gap', interval '29 s'), ('end', '29 s')$$, 'a gap ends a matched piece');

-- One vehicle jumps in a gap, past another that comes towards it.
CREATE TABLE vehicles (id, track) AS
VALUES (1, '{[POINT(0 0)@2024-01-01 08:00:00, POINT(20 0)@2024-01-01 08:00:04], [POINT(400 0)@2024-01-01 08:00:08, POINT(420 0)@2024-01-01 08:00:12]}'::trajectory),
       (2, '[POINT(240 3)@2024-01-01 08:00:00, POINT(180 3)@2024-01-01 08:00:12]');
SELECT is(ARRAY(SELECT event FROM traj_events(query, vehicle_length => 4, max_speed => 20) ORDER BY 1), kinds::text[], 'events of ' || query)
FROM (VALUES ('SELECT id, traj_without_gaps(track) FROM vehicles', '{meeting,speeding}'), ('TABLE vehicles', '{}')) cases (query, kinds);
SELECT bag_eq($$SELECT * FROM traj_scenes('TABLE vehicles')$$, $$SELECT * FROM traj_scenes('SELECT id, traj_split(track) FROM vehicles')$$, 'scenes');

SELECT * FROM finish();
