-- Random patterns on random timelines, beside self-joins on a plain table of steps: with no index,
-- with each index, and through traj_matches.
SELECT no_plan();
SELECT setseed(0.4), 150 AS timelines, 70 AS longest \gset
\i test/pgtap/patterns.psql

-- The query gives the id and the steps of every match.
CREATE FUNCTION question(OUT pattern text, OUT query text) LANGUAGE plpgsql AS $$
DECLARE
    terms int := pick(1, 4);
    tests text := 'true';
    kind text;
    conditions text[];
    c record;
    low int;
    high int;
BEGIN
    pattern := '';
    FOR i IN 1..terms LOOP
        low := pick(0, 2);
        high := low + pick(0, 3);
        CASE (CASE WHEN i > 1 THEN pick(1, 5) WHEN random() < 0.2 THEN 0 ELSE -1 END)
        WHEN 0 THEN pattern := '^'; tests := tests || ' AND @.seq = 1';
        WHEN 1, 2 THEN pattern := pattern || '>'; tests := tests || ' AND @.seq = #.seq + 1';
        WHEN 3 THEN pattern := pattern || '>>';
                    tests := tests || ' AND @.kind = ''stop'' AND @.seq > #.seq AND @.stops = #.stops + (#.kind = ''stop'')::int';
        WHEN 4 THEN pattern := pattern || '*'; tests := tests || ' AND @.seq > #.seq';
        WHEN 5 THEN pattern := pattern || format('*{%s,%s}', low, high);
                    tests := tests || format(' AND @.seq - #.seq - 1 BETWEEN %s AND %s', low, high);
        ELSE
        END CASE;
        IF i > 1 AND random() < 0.25 THEN
            pattern := pattern || format(' within %smin ', 30 * high);
            tests := tests || format(' AND lower(@.during) - upper(#.during) <= ''%s min''', 30 * high);
        END IF;
        kind := one_of('stop', 'stop', 'stop', 'move', 'gap', 'any', 'any', 'any');
        tests := tests || CASE kind WHEN 'any' THEN '' ELSE format(' AND @.kind = %L', kind) END;
        conditions := NULL;
        FOR j IN 1..one_of('0', '1', '1', '1', '2')::int LOOP
            c := condition();
            conditions := conditions || c.pattern;
            tests := tests || ' AND ' || c.sql;
        END LOOP;
        pattern := concat(pattern, kind, '(' || array_to_string(conditions, ',') || ')');
        IF i = terms AND random() < 0.2 THEN
            pattern := pattern || '$';
            tests := tests || ' AND @.is_last';
        END IF;
        tests := replace(replace(tests, '@', 's' || i), '#', 's' || i - 1);
    END LOOP;
    SELECT format('SELECT id, ARRAY[%s] AS seqs FROM steps s1 %s WHERE %s', string_agg(format('s%s.seq', i), ','),
                  string_agg(format('JOIN steps s%s USING (id)', i), ' ') FILTER (WHERE i > 1), tests)
    INTO query FROM generate_series(1, terms) i;
END $$;

CREATE FUNCTION answer(query text, OUT ids int[], OUT matches text[]) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT coalesce(array_agg(DISTINCT id), ''{}''), coalesce(array_agg(id || seqs::text ORDER BY id, seqs), ''{}'')
                    FROM (SELECT id, min(seqs) AS seqs FROM (%s) every GROUP BY id, seqs[1]) earliest', query)
    INTO ids, matches;
END $$;

SET jit = off;
CREATE TABLE questions AS
SELECT (q).pattern AS written, (q).pattern::steppattern AS pattern, a.*
FROM (SELECT question() AS q FROM generate_series(1, 500) OFFSET 0) drawn, answer((q).query) a;

SELECT cmp_ok(count(*) FILTER (WHERE cardinality(ids) BETWEEN 1 AND 140), '>', 250::bigint,
              'most patterns find some timelines and not all') FROM questions;
SELECT is_empty($$SELECT written FROM questions WHERE pattern::text::steppattern::text <> pattern::text$$,
                'a pattern prints as text that parses to the same');
SELECT is_empty($$
    SELECT written FROM questions
    WHERE matches <> ARRAY(SELECT id || array_agg(seq ORDER BY term)::text FROM plain, traj_matches(timeline, pattern)
                           GROUP BY id, match ORDER BY id, match)
$$, 'traj_matches gives the earliest match from each step');

\i test/pgtap/pattern_indexes.psql

-- Among many steps with other tags, the patterns' tags are rare, and semtb goes by their positions.
CREATE TABLE diluted AS
SELECT id, traj_timeline_agg(traj_lifestep(kind, area, during, CASE WHEN random() < 0.8 THEN tags[:1] ELSE '{}' END, length)
                             ORDER BY seq) AS timeline
FROM (SELECT 1000 * copy + id AS id, seq, kind, area, during, length,
             CASE WHEN copy = 0 OR kind = 'move' AND 'b' = ANY (tags) THEN tags ELSE '{z}' END AS tags
      FROM steps, generate_series(0, 7) copy) copies
GROUP BY id;
CREATE TABLE rare AS
SELECT pattern, ARRAY(SELECT id FROM diluted WHERE (timeline @@ pattern) IS TRUE ORDER BY id) AS ids
FROM (SELECT format(one_of('%s > %s', '%s > %s > any', 'any(length > 0) > %s > %s', '%s > any > %s', '^%s > %s', '%s > %s$',
                           'stop >> within 1h stop * %s > %s', '%s > %s *{1,3} any(in POLYGON((0 0,99 0,0 99,0 0)))',
                           '%s > move(b) > %s'),
                    one_of('stop', 'stop', 'move', 'gap') || one_of('(a)', '(b)', '(c)', '(d)', '(c, duration > 20min)'),
                    one_of('stop', 'stop', 'move', 'gap') || one_of('(a)', '(b)', '(z)', '(d | c)', '(!a)'))::steppattern
      FROM generate_series(1, 200)) drawn (pattern);
CREATE INDEX ON diluted USING semtb (timeline);
SELECT cmp_ok(count(*) FILTER (WHERE cardinality(ids) BETWEEN 1 AND 8), '>', 50::bigint, 'many patterns find a few rows') FROM rare;
SELECT is_empty('SELECT pattern FROM rare WHERE ids <> ARRAY(SELECT id FROM diluted WHERE timeline @@ pattern ORDER BY id)',
                'rare tags are found as by a scan');

-- Single steps, under each index. They get a table that was never updated: a new index on one that was
-- stays unused while any older transaction runs, in whichever database.
DELETE FROM questions WHERE pattern::text ~ '\) [>*]|^\^?\w+ [>*]';
CREATE TABLE single AS SELECT 100 * id + seq AS id, step AS timeline FROM steps;
UPDATE questions SET ids = ARRAY(SELECT id FROM single WHERE timeline @@ pattern ORDER BY id);
CREATE INDEX steps_gist ON single USING gist (timeline);
SELECT agrees('single', 'steps_gist');
DROP INDEX steps_gist;
CREATE INDEX steps_semtb ON single USING semtb (timeline);
SELECT agrees('single', 'steps_semtb');

SELECT throws_ok($$SELECT 'stop(in POLYGON((0 0,9 0,0 9,1 1)))'::steppattern$$, '22P02', NULL,
                 'a malformed area is bad input, not an internal error');
SELECT throws_ok($$SELECT 'stop(during [2024-05-08, 2024-05-01))'::steppattern$$, '22P02', NULL, 'so is a reversed range');

SELECT is_empty($$
    SELECT metres FROM generate_series(10, 30000, 10) metres
    WHERE format('move(length = %skm)', metres / 1000.0)::steppattern::text <> format('move(length = %s)', metres)::steppattern::text
$$, 'a kilometre is exactly 1000 metres');

CREATE DOMAIN tags AS text[];
SELECT is(traj_pattern('stop($1) > stop($2) > stop($3)', 'home'::char(8), '{bar,pub}'::char(8)[], '{gym,pool}'::tags)::text,
          traj_pattern('stop($1) > stop($2) > stop($3)', 'home', '{bar,pub}'::text[], '{gym,pool}'::text[])::text,
          'a parameter becomes a tag as by a cast');
SET extra_float_digits = -3;
SELECT is(traj_pattern('stop(length > $1)', 1234.5::real)::text, 'stop(length > 1234.5)', 'and a length');
RESET extra_float_digits;
SELECT is(count(DISTINCT traj_pattern('stop(during [01/02/2024,))' || left(set_config('DateStyle', style, true), 0))::text), 2::bigint,
          'a date follows the DateStyle of each call')
FROM unnest('{DMY,MDY}'::text[]) style;

CREATE DOMAIN wkb AS bytea;
SELECT is(traj_pattern('stop(in $1) > stop(in $2) > stop(in $3) > stop(in $4) > stop(in $5)', ST_AsEWKT(p), ST_AsEWKB(p),
                       ST_AsEWKB(p)::wkb, ST_AsEWKT(p)::char(40), p::geography)::text,
          traj_pattern('stop(in $1) > stop(in $1) > stop(in $1) > stop(in $1) > stop(in $1)', p)::text, 'an area may come in any form')
FROM ST_Point(1, 2, 4326) p;
SELECT throws_ok(format('SELECT traj_pattern(''stop(in $1)'', %s)', area), code, NULL, area || ' is no area')
FROM (VALUES ($$'POINT(1'$$, '22P02'), ($$''$$, '22P02'), ($$'SRID=4326'::varchar$$, '22P02'), ('7', '22P02'),
             ($$'\x0101'::bytea$$, '22P03'), ($$''::bytea$$, '22P03'), ($$''::wkb$$, '22P03')) bad (area, code);

SELECT is(traj_pattern('stop(time $1-$2 UTC)', time '08:00:00.25', '9:00')::text::steppattern::text,
          'stop(time 08:00:00.25-09:00 UTC)', 'a time of day keeps its fraction');
SELECT results_eq($$SELECT '[stop [2024-01-01 07:00+00, 2024-01-01 08:00:00.25+00]]'::timeline
                           @@ traj_pattern('stop(time $1-09:00 UTC)', t) FROM unnest('{08:00:00.25,08:00:00.250001}'::time[]) t$$,
                  'VALUES (true), (false)', 'to the microsecond');
SELECT throws_ok(format('SELECT traj_pattern(''stop(time $1-09:00 UTC)'', %s)', clock), '22P02', NULL, clock || ' is no time of day')
FROM unnest(ARRAY[$$timetz '08:00+03'$$, $$'08:00+03'$$, 'now()', $$'08:00:00.0000001'$$, $$'24:00:00.1'$$, $$''$$]) clock;

SELECT * FROM finish();
