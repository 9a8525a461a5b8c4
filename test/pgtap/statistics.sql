-- Estimates survive a dump of the statistics, which has only the standard slots, as text.
SELECT no_plan();
SET jit = off;
\o /dev/null
\i test/release/sample.sql
\o

CREATE TABLE steps AS SELECT id, step FROM days, traj_steps(timeline);
CREATE TABLE many_tags AS
SELECT traj_lifestep('stop', NULL, '[2024-01-01, 2024-01-02)', ARRAY['t' || i, 'u' || i % 7]) AS step FROM generate_series(1, 6000) i;
ALTER TABLE many_tags ALTER step SET STATISTICS 10000;
CREATE TABLE derived AS TABLE paths;
CREATE INDEX ON derived USING nettra (traj_set_fractions(path, 0, 1));
DELETE FROM conditions WHERE source IN ('movers', 'fleet');
INSERT INTO conditions VALUES
    ('steps', $$step @@ 'stop(home)'$$), ('steps', $$step @@ 'move(length > 3000)'$$), ('many_tags', $$step @@ 'stop(u3)'$$),
    ('derived', $$traj_set_fractions(path, 0, 1) @@ traj_uses(7)$$);
CREATE VIEW analyzed AS
SELECT attrelid, attnum, atttypid FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
WHERE relname ~ '^(paths|tracks|days|steps|many_tags|derived_.*)$' AND atttypid = ANY ('{netpath,trajectory,timeline,lifestep}'::regtype[]);
ANALYZE paths, tracks, days, steps, many_tags, derived;

-- So many rows that estimates which differ are not rounded to the same.
UPDATE pg_class SET reltuples = 1e9 WHERE oid IN (SELECT source::regclass FROM conditions);

CREATE FUNCTION estimate(source text, condition text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    SET LOCAL max_parallel_workers_per_gather = 0;
    EXECUTE format('EXPLAIN (FORMAT json) SELECT FROM %s WHERE %s', source, condition) INTO plan;
    RETURN plan -> 0 -> 'Plan' ->> 'Plan Rows';
END $$;
CREATE TABLE first AS SELECT *, estimate(source, condition) FROM conditions;
CREATE VIEW changed AS SELECT * FROM first WHERE estimate(source, condition) <> estimate;

-- Hides the slots of these kinds, or shows them again.
CREATE PROCEDURE toggle(low integer, high integer) LANGUAGE plpgsql AS $$
BEGIN
    FOR slot IN 1..5 LOOP
        EXECUTE format('UPDATE pg_statistic SET stakind%s = -stakind%1$s FROM analyzed
                        WHERE (starelid, staattnum) = (attrelid, attnum) AND abs(stakind%1$s) BETWEEN $1 AND $2', slot) USING low, high;
    END LOOP;
END $$;

CALL toggle(2, 2);
SELECT is_empty('TABLE changed', 'the private slots are enough, as in the statistics of 0.1.0');
CALL toggle(10000, 30000);
SELECT set_eq('SELECT source FROM changed', 'SELECT source FROM conditions', 'with neither, the estimates of each table are lost');
CALL toggle(2, 2);
SELECT is_empty('TABLE changed', 'the histogram is enough');

CREATE TABLE histograms AS
SELECT attrelid, attnum, atttypid, histogram_bounds::text AS form
FROM analyzed JOIN pg_stats ON tablename = attrelid::regclass::text AND histogram_bounds IS NOT NULL AND attname <> 'id';

-- What a restore does with a histogram.
CREATE PROCEDURE restore(relation oid, form text) LANGUAGE plpgsql AS $$
BEGIN
    FOR slot IN 1..5 LOOP
        EXECUTE format('UPDATE pg_statistic SET stavalues%s = array_in($2::cstring, atttypid, -1) FROM analyzed
                        WHERE (starelid, staattnum) = (attrelid, attnum) AND attrelid = $1 AND stakind%1$s = 2', slot) USING relation, form;
    END LOOP;
END $$;

SELECT format('CALL restore(%s, %L)', attrelid, form) FROM histograms \gexec
SELECT is_empty('TABLE changed', 'and so is its text form');

-- A table's owner can restore any histogram. This one has some words of its carrier replaced.
CREATE FUNCTION damaged(form text, type regtype) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    word text := CASE type WHEN 'netpath'::regtype THEN '(?<=[[, ])\d+(?=[],])' WHEN 'trajectory'::regtype THEN '(?<=[( ])\d+(?=[ )])'
                           ELSE '(?<=000000[0-9a-f]{2}([0-9a-f]{8}){0,40})[0-9a-f]{8}' END;
    words integer := regexp_count(form, word);
    value bigint;
BEGIN
    FOR i IN 1..pg_temp.pick(1, 4) LOOP
        -- As floats, these are the largest, infinity, NaN and -1. As the high half of a double, so are the next.
        value := (ARRAY[0, 1, 3, x'7f7fffff'::bigint, x'7f800000'::bigint, x'ffffffff'::bigint, x'bf800000'::bigint,
                        x'7fefffff'::bigint, x'7ff00000'::bigint, (random() * 4e9)::bigint])[pg_temp.pick(1, 10)];
        form := regexp_replace(form, word, CASE WHEN type::text ~ 'netpath|trajectory' THEN value::text ELSE lpad(to_hex(value), 8, '0') END,
                               1, 1 + floor(words * random() ^ 3)::integer);
    END LOOP;
    RETURN form;
END $$;

CREATE TABLE outcomes (source text, estimate float8, first float8);
DO $$
DECLARE
    histogram histograms;
BEGIN
    FOR histogram IN SELECT h.* FROM histograms h, generate_series(1, 40) WHERE attrelid::regclass::text IN ('paths', 'tracks', 'steps') LOOP
        CALL restore(histogram.attrelid, damaged(histogram.form, histogram.atttypid));
        INSERT INTO outcomes SELECT source, estimate(source, condition), estimate FROM first WHERE source::regclass = histogram.attrelid;
    END LOOP;
END $$;
SELECT ok(bool_and(estimate BETWEEN 1 AND 1e9) AND bool_or(estimate <> first), source || ': a damaged carrier gives other shares, but shares')
FROM outcomes GROUP BY source;

CREATE DOMAIN in_town AS trajectory CHECK (VALUE @@ traj_window(ST_MakeEnvelope(23, 37, 24, 38, 4326)));
CREATE TABLE checked AS SELECT track::in_town FROM tracks;
ANALYZE checked;
SELECT ok(histogram_bounds IS NULL, 'a domain gets no carrier on which its constraint could fail a restore')
FROM pg_stats WHERE tablename = 'checked';

SELECT * FROM finish();
