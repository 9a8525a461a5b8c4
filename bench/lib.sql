-- Measuring and reporting. A figure is known by what was measured and by the side that it was
-- measured on, such as ('20 edges', 'nettra'). record, time and race make figures; report prints one.
CREATE SCHEMA bench;

CREATE TABLE bench.figures (what text, side text, value float8, unit text, PRIMARY KEY (what, side));
CREATE TABLE bench.lines (seq serial, cells text[]);

-- In a unit that ends in "/s" or "%", more is better. In any other, less is.
CREATE PROCEDURE bench.record(what text, side text, value float8, unit text)
BEGIN ATOMIC
    INSERT INTO bench.figures VALUES (what, side, value, unit);
END;

-- The time to parse, plan and run a statement.
CREATE FUNCTION bench.seconds(statement text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    start timestamptz := clock_timestamp();
BEGIN
    EXECUTE statement;
    RETURN date_part('epoch', clock_timestamp() - start);
END $$;

-- Times a statement that runs once, such as a build.
CREATE PROCEDURE bench.time(what text, side text, statement text) LANGUAGE plpgsql AS $$
DECLARE
    seconds float8 := bench.seconds(statement);
BEGIN
    CALL bench.record(what, side, seconds, 's');
END $$;

-- A digest of a query's rows, in any order.
CREATE FUNCTION bench.answer(query text, OUT digest text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT count(*) || '' rows, '' || coalesce(sum(hashtextextended(answer::text, 0)), 0)
                    FROM (%s) answer', query) INTO digest;
END $$;

-- Applies {"name": "value"} until the transaction ends, and returns the values that it replaced.
CREATE FUNCTION bench.swap_settings(settings jsonb, OUT replaced jsonb) LANGUAGE plpgsql AS $$
BEGIN
    SELECT jsonb_object_agg(key, current_setting(key)) INTO replaced FROM jsonb_each_text(settings);
    PERFORM set_config(key, value, true) FROM jsonb_each_text(settings);
END $$;

-- Times sides against each other. Each row of "questions" is one question, and each column, named
-- after its side, holds that side's SQL for it:
--
--     CALL bench.race('by id', $$SELECT format('SELECT * FROM a WHERE id = %s', i) AS ours,
--                                       format('SELECT * FROM b WHERE id = %s', i) AS "B-tree"
--                                FROM generate_series(1, 100) i$$);
--
-- A first round warms the cache and fails unless all sides give the same rows. In the timed rounds
-- the sides take turns, so that noise hits them alike. A side's figure is the mean, over the
-- questions, of the median round. No further round starts once the timed ones have taken 15 seconds.
-- "settings" is like {"scan": {"enable_bitmapscan": "off"}}.
CREATE PROCEDURE bench.race(what text, questions text, rounds int = 5, settings jsonb = '{}',
                            same_answers boolean = true)
LANGUAGE plpgsql AS $$
DECLARE
    runner text;
    replaced jsonb;
    differing text;
BEGIN
    EXECUTE format('CREATE TEMP TABLE race AS
                    SELECT n, key AS side, value AS query, NULL AS answer, ''{}''::float8[] AS times
                    FROM (SELECT row_number() OVER () AS n, to_json(q) AS sides FROM (%s) q) numbered,
                         json_each_text(sides)', questions);
    ASSERT EXISTS (TABLE race), format('"%s" has no questions', what);

    FOR round IN 0..rounds LOOP
        FOR runner IN SELECT DISTINCT side FROM race LOOP
            replaced := bench.swap_settings(settings -> runner);
            IF round = 0 THEN
                UPDATE race SET answer = bench.answer(query) WHERE side = runner;
            ELSE
                UPDATE race SET times = times || bench.seconds(query) WHERE side = runner;
            END IF;
            PERFORM bench.swap_settings(replaced);
        END LOOP;
        EXIT WHEN (SELECT sum(t) FROM race, unnest(times) t) > 15;
    END LOOP;

    SELECT string_agg(format('%s (%s): %s', side, answer, query), E'\n') INTO differing
    FROM race GROUP BY n HAVING count(DISTINCT answer) > 1 LIMIT 1;
    IF same_answers AND differing IS NOT NULL THEN
        RAISE 'the sides of "%" give different answers', what USING DETAIL = differing;
    END IF;

    INSERT INTO bench.figures
    SELECT what, side, 1000 * avg(median), 'ms'
    FROM race, LATERAL (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY t) AS median
                        FROM unnest(times) t) question
    GROUP BY side;
    DROP TABLE race;
END $$;

-- Three significant digits, or all of a whole number's.
CREATE FUNCTION bench.rounded(value float8) RETURNS text
RETURN CASE WHEN abs(value) >= 100 OR value = 0 THEN to_char(value, 'FM999,999,999,999,990')
            ELSE round(value::numeric, 2 - floor(log(abs(value)))::int)::text END;

CREATE FUNCTION bench.figure(what text, side text, OUT figure bench.figures) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO figure FROM bench.figures f WHERE (f.what, f.side) = ($1, $2);
    ASSERT FOUND, format('"%s" was not measured on "%s"', what, side);
END $$;

-- Adds a line to the report: a side's figure, with a baseline's if one is named, and at most one target.
--     times_better   the figure is at least this many times better than the baseline's
--     times_worse    it is at most this many times worse
--     bound          the figure itself is this or better
CREATE PROCEDURE bench.report(what text, side text, baseline text = NULL, times_better float8 = NULL,
                              times_worse float8 = NULL, bound float8 = NULL)
LANGUAGE plpgsql AS $$
DECLARE
    ours bench.figures := bench.figure(what, side);
    theirs bench.figures := CASE WHEN baseline IS NOT NULL THEN bench.figure(what, baseline) END;
    more_is_better boolean := ours.unit ~ '(/s|%)$';
    gain float8 := CASE WHEN more_is_better THEN ours.value / nullif(theirs.value, 0)
                        ELSE theirs.value / nullif(ours.value, 0) END;
    met boolean := coalesce(gain >= times_better, gain * times_worse >= 1,
                            CASE WHEN more_is_better THEN ours.value >= bound ELSE ours.value <= bound END);
BEGIN
    INSERT INTO bench.lines (cells) VALUES (ARRAY[
        what,
        format('%s %s %s', side, bench.rounded(ours.value), ours.unit),
        baseline || ' ' || bench.rounded(theirs.value) || ' ' || theirs.unit,
        CASE WHEN gain >= 1 THEN bench.rounded(gain) || 'x better'
             ELSE bench.rounded(1 / nullif(gain, 0)) || 'x worse' END,
        coalesce(times_better || 'x better', 'at most ' || times_worse || 'x worse',
                 CASE WHEN more_is_better THEN 'at least ' ELSE 'at most ' END || bound),
        CASE met WHEN true THEN 'met' WHEN false THEN 'MISSED' END]);
END $$;

CREATE FUNCTION bench.markdown() RETURNS SETOF text
BEGIN ATOMIC
    WITH lines AS (
        VALUES (-1, '{what,figure,baseline,ratio,target,result}'::text[]), (0, array_fill('-'::text, '{6}'))
        UNION ALL TABLE bench.lines),
    cells (seq, place, cell) AS (
        SELECT column1, place, rpad(coalesce(cell, ''), max(length(cell)) OVER (PARTITION BY place),
                                    CASE column1 WHEN 0 THEN '-' ELSE ' ' END)
        FROM lines, unnest(column2) WITH ORDINALITY AS c (cell, place))
    SELECT '| ' || string_agg(cell, ' | ' ORDER BY place) || ' |' FROM cells GROUP BY seq ORDER BY seq;
END;
