-- Timelines keep what they are given, and their functions agree with plain SQL on the steps.
SELECT no_plan();
SELECT setseed(0.1) \gset

CREATE TABLE given AS
SELECT id, seq, (ARRAY['stop', 'move', 'gap'])[1 + floor(random() * 3)] AS kind,
       (ARRAY['home', 'a b', 'say "hi"', 'x,y', 'café', '駅', '', 'in', E'back\\slash\n'])[first:first + seq % 3 - 1] AS tags,
       tstzrange(start, start + span, CASE WHEN span = '0' THEN '[]' ELSE (ARRAY['[)', '[]', '()'])[1 + seq % 3] END) AS during,
       CASE seq % 4 WHEN 0 THEN NULL WHEN 1 THEN random() * 1e4 ELSE round(random() * 1e4) / 10 END AS length,
       CASE seq % 5 WHEN 0 THEN NULL WHEN 1 THEN ST_Point(x, y, 4326)
            ELSE ST_MakeEnvelope(x, y, x + 2, y + 1, 4326) END AS area
FROM (SELECT id, seq, 1 + floor(random() * 7)::int AS first,
             timestamptz '2024-01-01' + seq * interval '1 h' AS start,
             least(1, floor(random() * 8) / 6.001) * interval '1 h' AS span,
             round((random() * 10)::numeric, id % 18)::float8 AS x, round((random() * 10)::numeric, id % 18)::float8 AS y
      FROM generate_series(1, 40) id, generate_series(1, CASE id WHEN 40 THEN 300 ELSE id END) seq) drawn;
CREATE TABLE days AS
SELECT id, traj_timeline_agg(traj_lifestep(kind, area, during, tags, length) ORDER BY random()) AS timeline
FROM given GROUP BY id;

SELECT bag_eq('SELECT id, seq, kind, tags, during, length, area FROM days, traj_steps(timeline)', 'TABLE given',
              'steps in any order come back sorted and whole');
SELECT bag_eq('SELECT id, traj_timeline_agg(step) FROM days, traj_steps(timeline) GROUP BY id', 'TABLE days',
              'and make the same timeline again');
SELECT bag_eq($$SELECT id, traj_count(timeline), traj_stop_count(timeline), traj_move_count(timeline),
                       traj_period(timeline), traj_duration(timeline), traj_length(timeline),
                       box2d(traj_envelope(timeline))::text, traj_srid(timeline) FROM days$$,
              $$SELECT id, count(*)::int AS steps, count(*) FILTER (WHERE kind = 'stop')::int AS stops,
                       count(*) FILTER (WHERE kind = 'move')::int, range_merge(range_agg(during)),
                       sum(upper(during) - lower(during)) AS duration, sum(length ORDER BY seq), ST_Extent(area)::text, 4326
                FROM given GROUP BY id$$, 'accessors');

SET DateStyle = 'German, DMY';
SET TimeZone = 'Asia/Kathmandu';
CREATE TABLE printed AS SELECT id, timeline::text AS form FROM days;
RESET DateStyle;
RESET TimeZone;
SELECT bag_eq('SELECT id, form::timeline FROM printed', 'TABLE days', 'the text form round-trips under other settings');
SELECT is_empty('SELECT step FROM days, traj_steps(timeline) WHERE step::text::lifestep <> step', 'so does a step''s');
CREATE VIEW sent AS
SELECT timeline, step, traj_pattern('any($1, in $2)', tags, traj_envelope(timeline)) AS pattern
FROM days, traj_steps(timeline) WHERE seq = 2;
CREATE TABLE received (LIKE sent);
\copy (TABLE sent) TO PROGRAM 'cat >"$TRAJ_CLUSTER/timelines.copy"' (FORMAT binary)
\copy received FROM PROGRAM 'cat "$TRAJ_CLUSTER/timelines.copy"' (FORMAT binary)
SELECT bag_eq('SELECT received::text FROM received', 'SELECT sent::text FROM sent', 'the binary forms round-trip');

SELECT bag_eq($$SELECT id, tag FROM days, (SELECT DISTINCT unnest(tags) FROM given) t (tag)
                WHERE timeline @@ traj_pattern('any($1)', upper(tag COLLATE "C"))::text::steppattern$$,
              'SELECT DISTINCT id, unnest(tags) FROM given', 'odd tags are matched whole, in any ASCII case');
SELECT bag_eq($$SELECT id, seq FROM days, traj_with_tags(timeline, '{HOME,a b}')$$,
              $$SELECT id, seq FROM given WHERE tags @> '{home,a b}'$$, 'traj_with_tags');
SELECT bag_eq($$SELECT id, s.during, box2d(s.area)::text, round(s.length::numeric, 6)
                FROM days, traj_steps(traj_confine(timeline, ST_MakeEnvelope(2.03, 2.03, 8.03, 7.03, 4326),
                                                   '(2024-01-01 03:10, 2024-01-02 05:20]', '{x\,y}')) s$$,
              $$SELECT id, cut, box2d(ST_Intersection(area, box))::text,
                       round(length::numeric * coalesce(extract(epoch FROM upper(cut) - lower(cut))
                             / nullif(extract(epoch FROM upper(during) - lower(during)), 0), 1), 6)
                FROM given, ST_MakeEnvelope(2.03, 2.03, 8.03, 7.03, 4326) box,
                     range_intersect(during, '(2024-01-01 03:10, 2024-01-02 05:20]') cut
                WHERE ST_Intersects(area, box) AND NOT isempty(cut) AND 'x,y' = ANY (tags)$$, 'traj_confine');
SELECT is_empty($$SELECT FROM days WHERE traj_confine(timeline) <> timeline
                                      OR traj_confine(timeline, during => 'empty') IS NOT NULL$$,
                'no condition keeps all, and an empty period nothing');

-- Distances
SELECT is(round(traj_distance('stop(a, b) POINT(0 0) [2024-01-01 08:00, 2024-01-01 09:00)'::lifestep,
                              'stop(B, c) POINT(0 3000) [2024-01-02 09:00, 2024-01-02 10:00)'::lifestep,
                              space, "time", "text", cycle => '1 day')::numeric, 9), expected, what)
FROM (VALUES ('3 km at a scale of 1 km', 1, 0, 0, 0.75), ('an hour of the day', 0, 1, 0, 0.5),
             ('two of four words', 0, 0, 1, 0.5), ('weights', 2, 1, 1, 0.625)) v (what, space, "time", "text", expected);
CREATE FUNCTION edits(a lifestep[], b lifestep[]) RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    IF cardinality(a) = 0 OR cardinality(b) = 0 THEN
        RETURN cardinality(a) + cardinality(b);
    END IF;
    RETURN least(1 + edits(a[2:], b), 1 + edits(a, b[2:]), traj_distance(a[1], b[1]) + edits(a[2:], b[2:]));
END $$;
SELECT is_empty($$
    WITH short AS (SELECT id, timeline, ARRAY(SELECT step FROM traj_steps(timeline)) AS steps FROM days WHERE id <= 5)
    SELECT FROM short a, short b
    WHERE abs(traj_distance(a.timeline, b.timeline) - edits(b.steps, a.steps) / greatest(a.id, b.id)) > 1e-12
       OR (a.id = b.id) <> (traj_distance(a.timeline, b.timeline) = 0)
$$, 'between timelines it is the cheapest of all ways to edit one into the other');

-- Long timelines. One of them has too many steps for a chunk of semtb.
CREATE TABLE long AS
SELECT steps, traj_timeline_agg(traj_lifestep('stop', NULL, tstzrange(to_timestamp(i), to_timestamp(i + 1)), '{a}')) AS timeline
FROM unnest('{10000,65534,65535}'::int[]) steps, generate_series(1, steps) i GROUP BY steps;
SELECT ok(NOT timeline @@ traj_pattern(repeat('stop(a) * ', 20) || 'stop(b)')
          AND timeline @@ traj_pattern(repeat('stop(a) * within 1h ', 20) || 'stop(a)$'),
          'twenty links over ' || steps || ' like steps') FROM long;
SELECT is(count(*), 21 * 9980::bigint, 'and their matches')
FROM long, traj_matches(timeline, traj_pattern(repeat('stop(a) * ', 20) || 'stop')) WHERE steps = 10000;
CREATE INDEX long_semtb ON long USING semtb (timeline);
SET enable_seqscan = off;
SELECT bag_eq($$SELECT steps FROM long WHERE timeline @@ '^stop(a) *{65000,} stop$'$$, 'VALUES (65534), (65535)',
              'semtb finds rows of any length');
SELECT lives_ok($$SELECT traj_index_check('long_semtb')$$);

-- Values that the rounding in the indexes must survive.
CREATE TABLE extremes AS
SELECT traj_timeline_agg(traj_lifestep('move', ST_Point(x * i, 1), tstzrange(t, t, '[]'), length => abs(x) * i)) AS timeline
FROM unnest('{0,5e-324,1e-50,0.1,1e9,-1e39,8e307}'::float8[]) x,
     unnest('{4000-01-01 BC,2024-01-01,290000-01-01}'::timestamptz[]) first, generate_series(1, 2) i,
     LATERAL (SELECT CASE i WHEN 1 THEN first ELSE first + interval '4000 years' END) times (t)
GROUP BY x, first;
CREATE VIEW self_matches AS
SELECT count(*) FROM extremes a, traj_steps(a.timeline), extremes b
WHERE b.timeline @@ traj_pattern('move(in $1, during $2, length = $3, time 00:00-00:01)', area, during, length);
CREATE TABLE scanned AS TABLE self_matches;
SELECT cmp_ok(count, '>=', 42::bigint, 'extreme steps match their own details') FROM scanned;
CREATE INDEX extremes_gist ON extremes USING gist (timeline);
SELECT results_eq('TABLE self_matches', 'TABLE scanned', 'with GiST');
DROP INDEX extremes_gist;
CREATE INDEX ON extremes USING semtb (timeline);
SELECT results_eq('TABLE self_matches', 'TABLE scanned', 'and with semtb');
SELECT throws_like($$SELECT FROM extremes WHERE timeline @@ 'gap(in SRID=4326;POINT(9 9))'$$, 'mixed SRIDs%',
                   'an index does not hide a wrong SRID');
RESET enable_seqscan;

-- Statistics
CREATE TABLE habits AS
SELECT id, traj_timeline_agg(traj_lifestep(CASE i % 2 WHEN 1 THEN 'stop' ELSE 'move' END, ST_Point(id % 100, i),
           tstzrange(to_timestamp(100 * id + i), to_timestamp(100 * id + i + 1)),
           ARRAY['t' || floor(power(CASE i % 2 WHEN 1 THEN 40 ELSE 5 END, random()))])) AS timeline
FROM generate_series(1, 4000) id, generate_series(1, 9) i GROUP BY id;
INSERT INTO habits SELECT id, NULL FROM generate_series(1, 1000) id;
CREATE INDEX ON habits USING semtb (timeline);
ANALYZE habits, long, extremes, days, received;
CREATE FUNCTION plan_of(pattern text, OUT plan json) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('EXPLAIN (ANALYZE, FORMAT json) SELECT * FROM habits WHERE timeline @@ %L', pattern) INTO plan;
    plan := plan -> 0 -> 'Plan';
END $$;
SELECT ok(estimated BETWEEN actual / 2.5 AND actual * 2.5, format('%s: %s rows estimated, %s found', pattern, estimated, actual))
FROM unnest(ARRAY['stop(t1)', 'stop(t30)', 'move(t1 | t2) > stop(t9)', 'stop(t2) > move(t1) > stop(t1) * stop(!t1)',
                  '^stop(t12)', 'stop(t5) >> stop(t1)$', 'stop(t8) * stop(t3)', 'stop(t1, in LINESTRING(0 3,49 3))',
                  'any(during [1970-01-01, 1970-01-02))']) pattern,
     plan_of(pattern), float8(plan ->> 'Plan Rows') estimated, float8(plan ->> 'Actual Rows') actual;
SELECT is(plan_of('stop > move(t1 | t2 | t3 | t4)') ->> 'Node Type', 'Seq Scan', 'a common pattern is scanned for');
SELECT is(plan_of('stop(t30) > move(t4)') ->> 'Node Type', 'Bitmap Heap Scan', 'and a rare one is looked up');

CREATE TABLE toasted (timeline timeline);
ALTER TABLE toasted ALTER timeline SET STORAGE external, ALTER timeline SET STATISTICS 1;
INSERT INTO toasted
SELECT traj_timeline_agg(traj_lifestep('stop', ST_Point(random(), random()), tstzrange(to_timestamp(i), to_timestamp(i + 1))))
FROM generate_series(1, 20) id, generate_series(1, 200) i GROUP BY id;
ANALYZE toasted;
SELECT cmp_ok(greatest(pg_column_size(s) - copy, copy), '<', 2000,
              'statistics, and their copy in the histogram, keep to their budget when the timelines are out of line')
FROM pg_statistic s, pg_stats, pg_column_size(histogram_bounds) copy WHERE starelid = 'toasted'::regclass AND tablename = 'toasted';

SELECT is(traj_lifestep('stop', area::geometry, '[2024-01-01, 2024-01-02)')::text,
          traj_lifestep('stop', NULL, '[2024-01-01, 2024-01-02)')::text, area || ' is no place')
FROM unnest(ARRAY['MULTIPOLYGON(EMPTY)', 'GEOMETRYCOLLECTION(POINT EMPTY)']) area;
SELECT throws_ok($$SELECT traj_lifestep('stop', 'MULTIPOINT(1 1,NaN 7,2 2)', '[2024-01-01, 2024-01-02)')$$, '22023');

SELECT is(box2d(traj_envelope(traj_lifestep('move', ST_SetSRID(area::geometry, srid), '[2024-01-01, 2024-01-02)')))::text,
          box, format('the box of %s in SRID %s', area, srid))
FROM (VALUES ('POLYGON((179 0,181 0,181 1,179 0))', 4326, 'BOX(-180 0,180 1)'), ('LINESTRING(-181 0,-179 1)', 4326, 'BOX(-180 0,180 1)'),
             ('LINESTRING(179 0,-179 1)', 4326, 'BOX(-180 0,180 1)'), ('LINESTRING(179 0,-179 1)', 0, 'BOX(-179 0,179 1)'),
             ('LINESTRING(180 0,182 1)', 4326, 'BOX(-180 0,-178 1)'), ('LINESTRING(-190 0,-185 1)', 4326, 'BOX(170 0,175 1)'),
             ('LINESTRING(179 0,180 1)', 4326, 'BOX(179 0,180 1)'), ('POLYGON((-100 0,100 0,0 1,-100 0))', 4326, 'BOX(-100 0,100 1)'),
             ('POLYGON EMPTY', 4326, NULL)) v (area, srid, box);

SELECT is(traj_lifestep('move', ST_MakeLine(ARRAY[p]), '[2024-01-01, 2024-01-02)')::text,
          traj_lifestep('move', p, '[2024-01-01, 2024-01-02)')::text, 'a line of one vertex is its point')
FROM ST_Point(1, 2, 4326) p;

SELECT is(count(DISTINCT t), 2::bigint, 'timelines can be sorted')
FROM unnest(ARRAY['[stop [2024-01-01, 2024-01-02)]', '[move [2024-01-01, 2024-01-02)]', '[STOP [2024-01-01,2024-01-02)]']::timeline[]) t;

SELECT * FROM finish();
