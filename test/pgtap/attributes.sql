-- Attributes agree with plain SQL on the fixes, through every function that reads or carries them.
SELECT no_plan();
\i test/pgtap/attributes_gaps.psql

-- Storing

SELECT bag_eq('SELECT id, seq, t, attributes FROM tracks, traj_attributes(track)',
              $$SELECT id, seq, t, jsonb_build_object('speed', speed, 'heading', heading, 'noise', noise, 'status', status,
                                                      'laden', laden) FROM fixes$$, 'every value comes back');
SELECT bag_eq('SELECT DISTINCT traj_attribute_names(track)::text FROM tracks', ARRAY['{heading,laden,noise,speed,status}'],
              'an attribute that is always NULL is there too');
SELECT is_empty('SELECT id FROM tracks WHERE track::text::trajectory <> track', 'the text form reads back');
CREATE TABLE copied (LIKE tracks);
\set file `mktemp`
\o :file
COPY tracks TO STDOUT (FORMAT binary);
\o
\set load '\\copy copied FROM ' :file ' (FORMAT binary)'
:load
\set removed `rm :file`
SELECT bag_eq('TABLE copied', 'TABLE tracks', 'and so does the binary form');
SELECT bag_eq('SELECT id, traj_without_gaps(traj_without_attributes(track)) FROM tracks',
              'SELECT id, traj_agg(geom, t) FROM fixes GROUP BY id', 'without them, a track is a plain one');
SELECT bag_eq($$SELECT id, traj_without_gaps(traj_without_attributes(track, '{noise,laden,heading}')) FROM tracks$$,
              $$SELECT id, traj_agg(geom, t, 'status', status, 'speed', speed) FROM fixes GROUP BY id$$, 'some can be dropped');
SELECT is(count(DISTINCT track), 7::bigint, 'tracks differ in a name, a type, a value or a sign')
FROM (SELECT format('Attributes=(%s);POINT(0 0)@epoch (%s)', declared, value)::trajectory
      FROM (VALUES ('"a" number', '0'), ('"a" number', '0.0'), ('"a" number', '-0'), ('"a" number', 'NULL'), ('"b" number', '0'),
                   ('"a" boolean', 'false'), ('"a" text', '""'), ('"a" text', '"0"')) v (declared, value)) t (track);

CREATE DOMAIN knots AS real;
CREATE TYPE mood AS ENUM ('calm');
SELECT is(attributes, '{"a": 1, "b": 9007199254740992, "c": 0.1, "d": 2.5, "e": "calm", "f": "x", "g": "y", "h": null}',
          'numbers and text of every type')
FROM traj_attributes((SELECT traj_agg('POINT(1 2)'::geography, 'epoch', 'a', 1::smallint, 'b'::name, 9007199254740992,
                                      'c'::varchar, 0.1::knots, 'd', 2.50, 'e', 'calm'::mood, 'f', 'x'::char(3), 'g', 'y', 'h', NULL)));
SELECT is(traj_text_at(traj_agg(ST_Point(1, 2), 'epoch', VARIADIC '{a,x,b,y}'::text[]), 'b', 'epoch'), 'y', 'pairs from an array');

-- Reading

CREATE TABLE instants AS
SELECT id, t + shift AS t FROM fixes, unnest('{0,-0.75 s,1 us}'::interval[]) shift WHERE seq % 256 < 3 OR random() < 0.2;
SELECT is_empty($$
    SELECT id, t FROM instants JOIN tracks USING (id) LEFT JOIN truth(id, t) ON true
    WHERE NOT near(traj_value_at(track, 'speed', t), speed) OR traj_text_at(track, 'status', t) IS DISTINCT FROM status
       OR NOT near(turn(traj_value_at(track, 'heading', t), heading), heading * 0) OR traj_value_at(track, 'heading', t) NOT BETWEEN 0 AND 360
       OR traj_text_at(track, 'laden', t) IS DISTINCT FROM laden::text OR traj_value_at(track, 'laden', t) IS DISTINCT FROM laden::int
$$, 'values at fixes, between them, in gaps and outside');

SELECT is_empty($$
    SELECT id FROM tracks, traj_summary(track, 'speed') s, traj_summary(track, 'laden') l, traj_summary(track, 'heading') h,
    LATERAL (SELECT min(speed), max(speed), avg(speed) FROM fixes WHERE id = tracks.id) f,
    LATERAL (SELECT sum(seconds * ((a).speed + (b).speed) / 2) / sum(seconds) FILTER (WHERE (a).speed + (b).speed IS NOT NULL) AS speed,
                    sum(seconds * (a).laden::int) / sum(seconds) FILTER (WHERE (a).laden IS NOT NULL) AS laden
             FROM segments WHERE id = tracks.id AND NOT is_gap) w,
    LATERAL (SELECT atan2d(sum(seconds * sind(angle)), sum(seconds * cosd(angle))) AS heading
             FROM segments, generate_series(0.01, 1, 0.02) part,
                  LATERAL (SELECT (a).heading + part * CASE abs((b).heading - (a).heading) WHEN 180 THEN (b).heading - (a).heading
                                                       ELSE turn((a).heading, (b).heading) END AS angle) turned
             WHERE id = tracks.id AND NOT is_gap AND id < 11) c
    WHERE (s.min, s.max) IS DISTINCT FROM (f.min, f.max) OR NOT near(s.mean, coalesce(w.speed, f.avg))
       OR abs(l.mean - w.laden) > 1e-9 OR abs(turn(h.mean, c.heading)) > 0.1
$$, 'summaries are weighted by time');
SELECT is(traj_summary('Attributes=("heading" number);[POINT(0 0)@2024-01-01 (350), POINT(0 1)@2024-01-02 (10)]', 'heading')::text,
          '(10,350,0)', 'the mean of 350 and 10 degrees is north');

CREATE TABLE conditions (name, range) AS
VALUES ('speed', '[5,15)'::numrange), ('speed', '(12.3,)'), ('heading', '[0,40]'), ('heading', '(170,355)'), ('laden', '[1,1]');
CREATE TABLE found AS SELECT id, name, range, part, traj_period(part) AS period FROM tracks, conditions, traj_where(track, name, range) part
WHERE id NOT IN (11, 12, 14, 15);
SELECT cmp_ok(count(*), '>', 500::bigint, 'ranges cut tracks into many parts') FROM found;
SELECT is_empty($$
    WITH held AS MATERIALIZED (SELECT id, name, range, range_agg(period) AS periods FROM found GROUP BY id, name, range),
         probes AS (SELECT id, name, range, unnest(ARRAY[lower(period) - '1 us'::interval, lower(period), upper(period), upper(period) + '1 us']) AS t
                    FROM found UNION ALL SELECT id, name, range, t FROM instants, conditions WHERE id NOT IN (11, 12, 14, 15))
    SELECT id, name, range, t FROM probes JOIN tracks USING (id) LEFT JOIN held USING (id, name, range)
    WHERE coalesce(periods @> t, false) <> coalesce(range @> traj_value_at(track, name, t)::text::numeric, false)
$$, 'a part starts and ends at the microsecond at which the value is in the range');
SELECT is_empty($$SELECT FROM found WHERE name = 'heading' AND id < 9 AND NOT is_true_to(part, id) OR NOT isempty(traj_gaps(part))$$,
                'parts have all attributes, and no gaps');
SELECT bag_eq($$SELECT lower(traj_period(part)), traj_count(part)
                FROM traj_where('Attributes=("a" number);[POINT(0 0)@2024-01-01 00:00+00 (0), POINT(9 0)@2024-01-01 00:00:01+00 (3)]',
                                'a', '[1,1]') part$$,
              $$VALUES (timestamptz '2024-01-01 00:00:00.333334+00', 1)$$, 'a value that is passed between two microseconds is found');
SELECT bag_eq($$SELECT id, range_agg(tstzrange(lower(period), upper(period) + '1 us'))
                FROM tracks, traj_where_text(track, 'status', 'moored') part, traj_period(part) period GROUP BY id$$,
              $$SELECT f.id, range_agg(tstzrange(t, CASE WHEN NOT is_gap THEN last ELSE t + '1 us' END))
                FROM fixes f LEFT JOIN segments s ON (s.id, first) = (f.id, t) WHERE status = 'moored' GROUP BY f.id$$,
              'text holds until the next fix');
SELECT bag_eq($$SELECT id, traj_where_text(track, 'laden', 'true') FROM tracks$$,
              $$SELECT id, traj_where(track, 'laden', '[1,1]') FROM tracks$$, 'a boolean is text and a number');

-- Editing

CREATE VIEW edits AS
SELECT id, edit, result FROM tracks, LATERAL (
    SELECT 'during', traj_during(track, tstzrange(second(n * n), second(n * n * n + 0.5), '[]')) FROM generate_series(2, 20, 6) n
    UNION ALL SELECT 'clip', traj_clip(track, ST_MakeEnvelope(id * 3 - 7.5, 0, id * 3 + 2.5, 51.5))
    UNION ALL SELECT 'split', traj_split(track, period => '25 min') WHERE id % 2 = 1
    UNION ALL SELECT 'resample', traj_resample(track, '11.5 s')
    UNION ALL SELECT 'simplify', traj_simplify(track, 5)) e (edit, result);
SELECT bag_eq('SELECT edit, bool_and(is_true_to(result, id)) FROM edits WHERE result IS NOT NULL GROUP BY edit',
              $$SELECT unnest('{during,clip,split,resample,simplify}'::text[]), true$$, 'cuts and samples carry attributes');
SELECT is_empty($$
    WITH simplified AS MATERIALIZED (SELECT id, traj_simplify(traj_without_attributes(track, '{laden}'), 50) AS track FROM tracks)
    SELECT id, t FROM simplified JOIN fixes USING (id) WHERE traj_text_at(track, 'status', t) IS DISTINCT FROM status
$$, 'simplifying keeps each change of text');
SELECT is_empty($$
    SELECT id FROM tracks, unnest(ARRAY[traj_snap(track, 7), traj_shift(track, '1 day'), traj_set_srid(track, 3857),
                                        traj_transform(traj_set_srid(track, 3857), 4326)]) moved
    WHERE ARRAY(SELECT attributes FROM traj_attributes(moved)) <> ARRAY(SELECT attributes FROM traj_attributes(track))
$$, 'moving fixes keeps their values');

-- Joining

CREATE TABLE thirds AS
SELECT id, seq % 3 AS third, traj_agg(geom, t, 'speed', speed, 'heading', heading, 'noise', noise, 'status', status, 'laden', laden) AS track
FROM fixes GROUP BY id, third;
SELECT bag_eq($$SELECT id, traj_with_gaps(traj_agg(track), '1 min') FROM thirds GROUP BY id$$, 'TABLE tracks', 'interleaved tracks join');
SELECT bag_eq($$SELECT id, traj_append(a.track, b.track) FROM thirds a JOIN thirds b USING (id) WHERE (a.third, b.third) = (1, 2)$$,
              'SELECT id, traj_agg(track) FROM thirds WHERE third > 0 AND id > 1 GROUP BY id', 'and so do two, by traj_append');

\set stored '''Attributes=("a" number, "b" text);[POINT(0 0)@2024-01-01+00 (1, "x"), POINT(5 5)@2024-01-02+00 (2, "y")]''::trajectory'
SELECT is(traj_replace(:stored, format('Attributes=("a" number, "c" boolean);[POINT(%s 5)@2024-01-02+00 (NULL, true), POINT(7 7)@2024-01-03+00 (3, false)]', x)::trajectory),
          format('Attributes=("a" number, "b" text, "c" boolean);[POINT(0 0)@2024-01-01+00 (1, "x", NULL),
                  POINT(%s 5)@2024-01-02+00 (NULL, "y", true), POINT(7 7)@2024-01-03+00 (3, NULL, false)]', x)::trajectory,
          'a correction wins, on either side, and leaves the attributes that it lacks')
FROM unnest('{4,6}'::int[]) x;
SELECT is(traj_append(:stored, ST_Point(6, 6), '2024-01-03+00', 'b', 'z', 'a', NULL),
          replace(:stored::text, ']', ', POINT(6 6)@2024-01-03+00 (NULL, "z")]')::trajectory, 'one more fix with attributes');

-- Repeated rows, and plans

CREATE TABLE repeats AS
SELECT second(floor(60 * random())) AS t, ST_Point(floor(2 * random()), 0) AS geom,
       nullif(floor(4 * random()), 0) AS a, nullif(chr(97 + floor(3 * random())::int), 'a') COLLATE "C" AS b
FROM generate_series(1, 300);
SELECT is(traj_agg(geom, t, 'b', b, 'a', a ORDER BY hashtext(ctid::text || n)),
          (SELECT traj_agg(geom, t, 'a', a, 'b', b)
           FROM (SELECT DISTINCT ON (t) t, geom, min(a), (array_agg(b ORDER BY a, b) FILTER (WHERE b IS NOT NULL))[1]
                 FROM repeats GROUP BY t, geom ORDER BY t, ST_X(geom)) kept (t, geom, a, b)),
          'of rows at one instant the least is kept, and the next fills its NULLs')
FROM repeats, generate_series(1, 2) n GROUP BY n;
SELECT is(traj_count(traj_agg(ST_Point(lon, lat, 4326), second(n), 'n', n)), 2, 'the position that AIS sends for none is skipped')
FROM (VALUES (3.5, 53, 0), (181, 91, 10), (3.501, 53, 20)) v (lon, lat, n);
SELECT is(traj_count(traj_agg(ST_Point(181, 91), 'epoch')), 1, 'but not on a plane');
SELECT bag_eq($$SELECT traj_agg(geom, t, 'status', status, 'speed', speed) OVER (ORDER BY t) FROM fixes WHERE id = 6$$,
              $$SELECT traj_agg(a.geom, a.t, 'status', a.status, 'speed', a.speed) FROM fixes a JOIN fixes b USING (id)
                WHERE id = 6 AND a.t <= b.t GROUP BY b.t$$, 'as a window function');

-- Each row names one attribute, so processes meet the names in different orders.
CREATE TABLE heard AS
SELECT ship, second(i) AS t, ST_Point(i, ship) AS geom, 'n' || floor(4 * random()) AS name, random() AS value, md5(i::text) AS note
FROM generate_series(1, 1000) i, generate_series(1, 80) ship ORDER BY i;
CREATE TABLE hours AS SELECT ship, traj_agg(geom, t, name, value, 'note', note) AS track FROM heard GROUP BY ST_X(geom)::int / 20, ship;
ANALYZE heard, hours;
CREATE TABLE sorted AS SELECT ship, traj_agg(geom, t, name, value, 'note', note ORDER BY t) FROM heard GROUP BY ship;
CREATE TABLE queries (query) AS VALUES ($$SELECT ship, traj_agg(geom, t, name, value, 'note', note) FROM heard GROUP BY ship$$),
                                       ('SELECT ship, traj_agg(track) FROM hours GROUP BY ship');
SET work_mem = '256kB';
SET enable_sort = off;
SET max_parallel_workers_per_gather = 0;
SELECT cmp_ok((SELECT max(substring(plan FROM 'Memory Usage: (\d+)kB')::integer) FROM plan('ANALYZE ' || query) AS plan), '<', 1200,
              'over 3 MB keep near work_mem') FROM queries;
SELECT bag_eq(query, 'TABLE sorted', 'and make the same tracks') FROM queries;
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT format('SELECT isnt_empty(%L, ''it runs in workers'')', format('SELECT FROM plan(%L) WHERE plan ~ ''Partial Hash''', query)),
       'CREATE TABLE in_parallel AS ' || query, $$SELECT bag_eq('TABLE in_parallel', 'TABLE sorted', 'which make the same tracks')$$,
       'DROP TABLE in_parallel'
FROM queries \gexec
RESET ALL;

-- What is fetched from TOAST

CREATE TABLE long AS
SELECT traj_agg(ST_Point(i, i % 7), second(i), 'a', sin(i), 'b', i % 10, 'c', md5(i::text)) AS track FROM generate_series(1, 50000) i;
CREATE FUNCTION pages(call text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    result json;
BEGIN
    FOR round IN 1 .. 2 LOOP
        EXECUTE format('EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT %s FROM long', call) INTO result;
    END LOOP;
    RETURN (result #>> '{0,Plan,Shared Hit Blocks}')::int + (result #>> '{0,Plan,Shared Read Blocks}')::int;
END $$;
SELECT cmp_ok(pages('traj_shift(track, ''0'')'), '>', 250, 'a whole long track takes many pages');
SELECT cmp_ok(pages(call), '<', 30, call || ' takes few')
FROM unnest(ARRAY['traj_at(track, second(30000))', 'traj_length(track)', 'traj_value_at(track, ''a'', second(30000))',
                  'traj_text_at(track, ''c'', second(30000))', 'traj_summary(track, ''b'')', 'traj_attribute_names(track)']) call;
SELECT is_empty($$
    SELECT i FROM long, generate_series(1, 50000, 64) i
    WHERE traj_text_at(track, 'c', second(i)) <> md5(i::text) OR traj_value_at(track, 'a', second(i)) <> sin(i)
$$, 'and the slices hold the right values');
SELECT is(ARRAY(SELECT attributes ->> 'c' FROM traj_attributes(traj_during(track, tstzrange(second(25500), second(26200), '[]')))),
          ARRAY(SELECT md5(i::text) FROM generate_series(25500, 26200) i), 'over several blocks too') FROM long;

-- Damage: each byte of a stored value in turn

CREATE CAST (trajectory AS bytea) WITHOUT FUNCTION;
CREATE CAST (bytea AS trajectory) WITHOUT FUNCTION;
CREATE FUNCTION state_of_reading(track trajectory) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_trajectory_send(track), traj_value_at(track, 'speed', second(900)), traj_summary(track, 'speed'),
            (SELECT count(*) FROM traj_where_text(track, 'status', 'moored')), traj_during(track, tstzrange(second(99), second(999)));
    RETURN 'read';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE;
END $$;
CREATE TABLE damaged AS
SELECT state_of_reading(set_byte(bytes, at, get_byte(bytes, at) # flip)::trajectory) AS state
FROM (SELECT traj_without_attributes(track, '{noise,heading}')::bytea AS bytes FROM tracks WHERE id = 13 OFFSET 0) stored,
     generate_series(0, length(bytes) - 1) at, unnest('{1,128}'::int[]) flip;
SELECT cmp_ok(count(*) FILTER (WHERE state = 'XX001'), '>', 100::bigint, 'damage to the layout is found') FROM damaged;
SELECT is_empty($$SELECT DISTINCT state FROM damaged WHERE state !~ '^(read|XX001|0A000|22|42)'$$, 'and none does worse than an error');

-- Bad input

SELECT throws_ok(format('SELECT traj_agg(ST_Point(n, 0), second(n), %s) FROM generate_series(1, 200) n', pairs), state, message, message)
FROM (VALUES
    ($$'a', 1, 'b', 2, 'a', 3$$, '22023', 'attribute "a" is named twice'),
    ($$'a' || n % 2, 1, 'a' || 1 - n % 2, 'x'$$, '42804', 'attribute "a0" changes its type from text to number'),
    ($$'a', 1, 'b'$$, '22023', 'the last attribute has a name but no value'),
    ($$NULL, 1$$, '22004', 'the name of attribute 1 is NULL'),
    ($$'', 1$$, '22023', 'the name of an attribute cannot be empty'),
    ($$n, 'a'$$, '42804', 'the name of attribute 1 is of type integer, not text'),
    ($$'a', now()$$, '42804', 'attribute "a" cannot be of type timestamp with time zone'),
    ($$'a', 'NaN'::numeric$$, '22023', 'attribute "a" is NaN in the fix at 2023-11-14 22:13:21+00'),
    ($$'a', '-Infinity'::real$$, '22023', 'attribute "a" is infinite in the fix at 2023-11-14 22:13:21+00'),
    ($$'a', 9007199254740993$$, '22003', 'attribute "a" has the value 9007199254740993, which a float8 cannot hold'),
    ($$'a' || n, 1$$, '54000', 'a trajectory cannot have more than 100 attributes'),
    ($$repeat('a', 64), 1$$, '54000', format('the name of attribute "%s..." is longer than 63 bytes', repeat('a', 63))),
    ($$'a', repeat('x', 10001)$$, '54000', 'attribute "a" is longer than 10000 bytes in the fix at 2023-11-14 22:13:21+00')
    ) cases (pairs, state, message);
SELECT throws_ok($$SELECT traj_agg('POINT(0 0)'::geometry, 'epoch', 'a' || n % 100, 1) FROM (SELECT generate_series(1, 370371)) rows (n)$$,
                 '54000', 'a trajectory is too large for its text form', 'fixes times attributes have a limit');
SELECT throws_ok($$SELECT traj_resample(traj_agg(ST_Point(n, 0), second(n), 'a', repeat('x', 10000)), '10 us') FROM generate_series(0, 1) n$$,
                 '54000', 'a trajectory is too large for its text form', 'and so has their text');
SELECT throws_ok(format('SELECT %s FROM (VALUES (%L::trajectory)) v (track)', call, :stored), state, message, call)
FROM (VALUES
    ($$traj_value_at(track, 'c', 'epoch')$$, '42703', 'the track has no attribute "c"; it has only "a", "b"'),
    ($$traj_without_attributes(track, '{c}')$$, '42703', 'the track has no attribute "c"; it has only "a", "b"'),
    ($$traj_summary(traj_without_attributes(track), 'a')$$, '42703', 'the track has no attribute "a"; it has none'),
    ($$traj_where(track, 'b', '(,)')$$, '42804', 'attribute "b" is of type text, not number'),
    ($$traj_text_at(track, 'a', 'epoch')$$, '42804', 'attribute "a" is of type number, not text'),
    ($$traj_append(track, ST_Point(1, 1), 'epoch', 'a', true)$$, '42804', 'attribute "a" changes its type from number to boolean'),
    ($$traj_replace(track, 'Attributes=("b" number);POINT(0 0)@epoch (1)')$$, '42804', 'attribute "b" changes its type from text to number')
    ) cases (call, state, message);

SELECT * FROM finish();
