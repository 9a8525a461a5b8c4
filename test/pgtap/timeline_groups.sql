-- Patterns with repetition, groups, sums and "without", beside a brute-force matcher that lists every span of steps
-- that each part of a pattern can take.
SELECT no_plan();
SELECT setseed(0.7), 33 AS timelines, 12 AS longest \gset
\i test/pgtap/patterns.psql

-- "choices" has the position that each link took, and after each round 0 to leave the repetition or 1 to go on.
-- Of two ways through the same span, that with the lesser choices is kept.
CREATE TYPE span AS (id int, first int, last int, choices int[], taken text);
CREATE FUNCTION best(spans span[]) RETURNS span[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(SELECT DISTINCT ON (id, first, last) s FROM unnest(spans) s ORDER BY id, first, last, choices);
END $$;

-- Every pair of steps in order, with the sums from one to the other.
CREATE TABLE pairs AS
SELECT id, a.seq AS first, b.seq AS last, lower(b.during) - upper(a.during) AS wait,
       b.kind = 'stop' AND b.stops = a.stops + (a.kind = 'stop')::int AS is_next_stop, sums.*
FROM steps a JOIN steps b USING (id),
     LATERAL (SELECT sum(length) AS metres, extract(epoch FROM sum(upper(during) - lower(during))) AS seconds
              FROM steps WHERE id = a.id AND seq BETWEEN a.seq AND b.seq) sums
WHERE a.seq <= b.seq;
ANALYZE pairs;

CREATE FUNCTION term(number int, OUT pattern text, OUT spans span[]) LANGUAGE plpgsql AS $$
DECLARE
    kind text := one_of('stop', 'stop', 'move', 'any', 'any', 'any', 'any');
    test text := 'true';
BEGIN
    IF random() < 0.4 OR number IS NULL THEN
        SELECT * INTO pattern, test FROM condition();
    END IF;
    pattern := concat(kind, '(' || pattern || ')');
    EXECUTE format('SELECT ARRAY(SELECT (id, seq, seq, ''{}'', concat('' '', $1, '':'', seq))::span FROM steps s
                                 WHERE $2 IN (kind, ''any'') AND %s)', replace(test, '@', 's'))
    INTO spans USING number, kind;
END $$;

-- A link, with the pairs of steps that it joins.
CREATE FUNCTION link(OUT pattern text, OUT joined pairs[]) LANGUAGE plpgsql AS $$
DECLARE
    low int := pick(0, 2);
    high int := low + pick(0, 3);
    sign text := one_of('>', '>', '>', '>>', '*', '*', '*{}');
    hours int := CASE WHEN random() < 0.15 THEN pick(0, 2) END;
    barred span[];
    t record;
BEGIN
    pattern := replace(sign, '{}', format('{%s,%s}', low, high));
    WHILE sign <> '>' AND random() < CASE WHEN barred IS NULL THEN 0.7 ELSE 0.2 END LOOP
        t := term(NULL);
        pattern := pattern || ' without ' || t.pattern;
        barred := barred || t.spans;
    END LOOP;
    pattern := concat(pattern, ' within ' || hours || 'h');
    joined := ARRAY(
        SELECT p FROM pairs p
        WHERE first < last AND (wait > hours * interval '1h') IS NOT TRUE
          AND CASE sign WHEN '>' THEN last = first + 1 WHEN '>>' THEN is_next_stop
                        WHEN '*' THEN true ELSE last - first - 1 BETWEEN low AND high END
          AND NOT EXISTS (SELECT FROM unnest(barred) b WHERE b.id = p.id AND b.first > p.first AND b.first < p.last));
END $$;

CREATE FUNCTION summed(INOUT pattern text, INOUT spans span[]) LANGUAGE plpgsql AS $$
DECLARE
    sign text := one_of('<', '<=', '=', '>=', '>=', '>', '>');
    n int := pick(0, 12);
    what text := one_of('length', 'length', 'duration', 'duration', 'speed');
BEGIN
    pattern := format('%s, %s %s %s', pattern, what, sign,
                      CASE what WHEN 'length' THEN n * 0.5 || 'km' WHEN 'duration' THEN n * 30 || 'min' ELSE n * 0.25 || 'km/h' END);
    EXECUTE format('SELECT ARRAY(SELECT s FROM unnest($1) s JOIN pairs USING (id, first, last) WHERE %s)',
                   format(CASE what WHEN 'length' THEN 'metres %s %s * 500' WHEN 'duration' THEN 'seconds %s %s * 1800'
                                    ELSE 'metres * 3600 %s %s * 250 * nullif(seconds, 0)' END, sign, n))
    INTO spans USING spans;
END $$;

CREATE FUNCTION repeated(INOUT pattern text, INOUT spans span[]) LANGUAGE plpgsql AS $$
DECLARE
    low int := one_of('1', '1', '1', '2');
    high int := CASE WHEN random() < 0.4 THEN low + pick(0, 2) END;
    once span[] := spans;
    so_far span[] := spans;
BEGIN
    pattern := pattern || CASE WHEN high = low THEN format('{%s}', low) WHEN low = 1 AND high IS NULL THEN '+'
                               ELSE format('{%s,%s}', low, high) END;
    spans := '{}';
    FOR round IN 1..coalesce(high, 100) LOOP
        EXIT WHEN so_far = '{}';
        spans := spans || ARRAY(SELECT (id, first, last, choices || 0, taken)::span FROM unnest(so_far) WHERE round >= low);
        so_far := best(ARRAY(SELECT (a.id, a.first, b.last, a.choices || 1 || b.choices, a.taken || b.taken)::span
                             FROM unnest(so_far) a JOIN unnest(once) b ON b.id = a.id AND b.first = a.last + 1));
    END LOOP;
    spans := best(spans);
END $$;

-- Items joined by links. "terms" counts those that take a step, and "sums" is how deep groups with sums may still nest.
CREATE FUNCTION parts(depth int, sums int, INOUT terms int, OUT pattern text, OUT spans span[]) LANGUAGE plpgsql AS $$
DECLARE
    has_sums boolean;
    item text;
    found span[];
    l record;
BEGIN
    FOR i IN 1..one_of('1', '1', '2', '2', CASE WHEN depth = 2 THEN '3' ELSE '1' END)::int LOOP
        IF depth > 0 AND random() < 0.5 THEN
            has_sums := sums > 0 AND random() < 0.7;
            SELECT * INTO terms, item, found FROM parts(depth - 1, sums - has_sums::int, terms);
            FOR j IN 1..has_sums::int * one_of('1', '1', '2')::int LOOP
                SELECT * INTO item, found FROM summed(item, found);
            END LOOP;
            item := '(' || item || ')';
        ELSE
            terms := terms + 1;
            SELECT * INTO item, found FROM term(terms);
        END IF;
        IF random() < 0.45 THEN
            SELECT * INTO item, found FROM repeated(item, found);
        END IF;
        IF i > 1 THEN
            l := link();
            item := concat_ws(' ', pattern, l.pattern, item);
            found := best(ARRAY(SELECT (a.id, a.first, b.last, a.choices || b.first || b.choices, a.taken || b.taken)::span
                                FROM unnest(spans) a JOIN unnest(l.joined) j ON (j.id, j.first) = (a.id, a.last)
                                                     JOIN unnest(found) b ON (b.id, b.first) = (j.id, j.last)));
        END IF;
        pattern := item;
        spans := found;
    END LOOP;
END $$;

SET jit = off;
CREATE TABLE questions AS
SELECT written, written::steppattern AS pattern, answer.*
FROM (SELECT parts(2, 2, 0) AS p, random() < 0.2 AS at_start, random() < 0.3 AS at_end FROM generate_series(1, 300) OFFSET 0) drawn,
     concat(CASE WHEN at_start THEN '^' END, (p).pattern, CASE WHEN at_end THEN '$' END) written,
     LATERAL (SELECT coalesce(array_agg(DISTINCT id), '{}') AS ids, coalesce(array_agg(id || taken ORDER BY id, first), '{}') AS matches
              FROM (SELECT DISTINCT ON (s.id, first) s.* FROM unnest((p).spans) s JOIN steps ON (steps.id, seq) = (s.id, last)
                    WHERE (first = 1 OR NOT at_start) AND (is_last OR NOT at_end) ORDER BY s.id, first, choices) earliest) answer;

SELECT cmp_ok(count(*) FILTER (WHERE cardinality(ids) BETWEEN 1 AND :timelines - 1 AND written ~ form), '>=', 20::bigint,
              'many patterns with ' || what || ' find some timelines and not all')
FROM questions, (VALUES ('+', '\+'), ('a count of rounds', '[a-z)]\{'), ('without', 'without'), ('a summed length', ', length'),
                        ('a summed duration', ', duration'), ('speed', 'speed')) forms (what, form)
GROUP BY what;
SELECT is_empty($$SELECT written FROM questions WHERE pattern::text::steppattern::text <> pattern::text$$,
                'a pattern prints as text that parses to the same');
SELECT is_empty($$
    SELECT written FROM questions
    WHERE matches <> ARRAY(SELECT id || string_agg(format(' %s:%s', term, seq), '' ORDER BY seq)
                           FROM plain, traj_matches(timeline, pattern) GROUP BY id, match ORDER BY id, match)
$$, 'traj_matches gives, from each start, the earliest steps and the fewest rounds');
\i test/pgtap/pattern_indexes.psql
RESET enable_seqscan;

-- A timeline of several words of a bit set, whose groups reach across them.
CREATE TABLE trek AS
SELECT seq, CASE WHEN random() < 0.02 THEN 'stop' ELSE 'move' END AS kind, pick(0, 40) + 30 * (seq / 70 % 2) AS length
FROM generate_series(1, 260) seq;
CREATE TABLE treks AS
SELECT traj_timeline_agg(traj_lifestep(kind, NULL, tstzrange(to_timestamp(seq), to_timestamp(seq + 1)), '{}', length)) AS timeline FROM trek;
CREATE TABLE stretches AS
SELECT a.seq AS first, b.seq AS last, b.kind, sum(b.length) OVER w AS length, count(*) OVER w AS seconds
FROM trek a JOIN trek b ON b.seq >= a.seq WINDOW w AS (PARTITION BY a.seq ORDER BY b.seq);
SELECT results_eq(format('SELECT min(seq), max(seq) FROM treks, traj_matches(timeline, %L) GROUP BY match ORDER BY match',
                         '((any+ > stop), ' || sums || ')'),
                  format('SELECT first, min(last) FROM stretches WHERE kind = ''stop'' AND last > first AND %s GROUP BY first ORDER BY first', sql),
                  sums || ' on a long timeline')
FROM (VALUES ('length > 3km', 'length > 3000'), ('duration <= 30s', 'seconds <= 30'),
             ('length >= 4km, duration < 130s', 'length >= 4000 AND seconds < 130'),
             ('speed > 35, duration > 10s', 'length > 35 * seconds AND seconds > 10'),
             ('speed <= 33, length > 1km', 'length <= 33 * seconds AND length > 1000')) v (sums, sql);

-- Each of these would take a plain backtracking matcher for ever, and only the last steps decide.
CREATE TABLE alike AS
SELECT traj_timeline_agg(traj_lifestep(CASE i WHEN 10000 THEN 'stop' WHEN 9999 THEN 'gap' ELSE 'move' END, NULL,
                                       tstzrange(to_timestamp(i), to_timestamp(i + 1)), '{}', 1)) AS timeline
FROM generate_series(1, 10000) i;
SELECT results_eq(format($$SELECT timeline @@ %L, timeline @@ %L FROM alike$$, pattern || ' > gap', pattern || ' > stop'),
                  'VALUES (true, false)', left(pattern, 60) || ' does not backtrack')
FROM unnest(ARRAY['((move+)+)+', '(move+ * move+)+', '(move{1,9} > move{1,9}){1,5}', repeat('move+ * without stop ', 20) || 'move+',
                  '(move+, length > 5km)', '(move+, length > 100)+', '((move+, length > 10)+, duration > 1h)']) pattern;

SELECT results_eq($$SELECT '[move [2024-05-01 07:00, 2024-05-01 07:30) length 0.1, move [2024-05-01 08:00, 2024-05-01 08:30) length 0.2,
                              stop [2024-05-01 08:30, 2024-05-01 09:00)]'::timeline @@ pattern::steppattern
                    FROM unnest('{"(move+, length = 0.3)", "(move+, duration = 1h)", "(move{2}, speed = 0.0003km/h)",
                                  "(any{3}, length = 0.3)", "(stop+, length < 1)", "stop(speed < 1)"}'::text[]) pattern$$,
                  'VALUES (true), (true), (true), (true), (false), (false)',
                  'sums are exact in decimal, leave out the time between steps, and need a step with a length');

SELECT * FROM finish();
