-- The measurements of patterns.sh on diaries. SQL has two sides, each with B-trees that cover all that it reads.
-- "B-trees" has the steps as they are. "running totals" has a table that was prepared for these very questions, in
-- which a step also has the sums of all before it, and the last step at which the mode changed.
CREATE INDEX ON diaries USING semtb (timeline) INCLUDE (id);
CREATE INDEX ON diary_steps (tag, id, seq);
CREATE UNIQUE INDEX ON diary_steps (id, seq) INCLUDE (tag, length, start, finish);

CREATE TABLE totals AS
SELECT id, seq, tag, coalesce(sum(length) OVER w, 0) AS length, sum(finish - start) OVER w AS duration, finish - start AS own,
       last_mode, max(seq) FILTER (WHERE kind = 'move' AND tag IS DISTINCT FROM mode_before) OVER w AS mode_since
FROM (SELECT *, lag(tag) OVER w AS last_mode, lag(tag, 2) OVER w AS mode_before
      FROM diary_steps WINDOW w AS (PARTITION BY id ORDER BY seq)) steps
WINDOW w AS (PARTITION BY id ORDER BY seq);
CREATE INDEX ON totals (tag, id, seq) INCLUDE (length, duration, own, last_mode, mode_since);
VACUUM (FREEZE, ANALYZE) totals;

-- The tags of random timelines, so as skewed as the data.
CREATE TABLE tags (a, m, b, c) AS
SELECT tags[1], tags[2], tags[9], tags[15]
FROM (SELECT array_agg(tag ORDER BY seq) AS tags FROM diary_steps WHERE id <= 20 GROUP BY id) sample;

-- In each text, %1$ to %4$ are those tags. A tag tells the kind of its step, and stops and moves take turns.
CREATE TABLE shapes (what, pattern, test, totals_test) AS VALUES
    ('one mode all the way', 'stop(%1$s) > (move(%2$s) > stop)+ > move(%2$s) > stop(%3$s)',
     'b.seq >= a.seq + 4 AND NOT EXISTS (SELECT FROM diary_steps s
                                         WHERE s.id = a.id AND s.seq > a.seq AND s.seq < b.seq AND s.seq %% 2 = 0 AND s.tag <> %2$L)',
     'b.seq >= a.seq + 4 AND b.last_mode = %2$L AND b.mode_since <= a.seq + 1'),
    ('a summed length', 'stop(%1$s) > (any+, length > 40km) > stop(%3$s)',
     '(SELECT sum(length) FROM diary_steps s WHERE s.id = a.id AND s.seq > a.seq AND s.seq < b.seq) > 40000',
     'b.length - a.length > 40000'),
    ('a summed duration', 'stop(%1$s) > (any+, duration < 2h) > stop(%3$s)',
     '(SELECT sum(finish - start) FROM diary_steps s WHERE s.id = a.id AND s.seq > a.seq AND s.seq < b.seq) < ''2h''',
     'b.duration - b.own - a.duration < ''2h'''),
    ('without', 'stop(%1$s) * without stop(%4$s) stop(%3$s)',
     'NOT EXISTS (SELECT FROM diary_steps s WHERE s.id = a.id AND s.seq > a.seq AND s.seq < b.seq AND s.tag = %4$L)', NULL);

CREATE FUNCTION self_join(source text, test text) RETURNS text
RETURN format('SELECT DISTINCT a.id FROM %1$I a WHERE tag = %%1$L
               AND EXISTS (SELECT FROM %1$I b WHERE b.id = a.id AND b.tag = %%3$L AND b.seq > a.seq AND %2$s)', source, test);

CREATE PROCEDURE race(what text, pattern text, sides jsonb, target float8) LANGUAGE plpgsql AS $$
DECLARE
    ours jsonb := jsonb_build_object('semtb', format('SELECT id FROM diaries WHERE timeline @@ %L', pattern));
    queries text := (SELECT string_agg(format('format(%L, a, m, b, c) AS %I', value, key), ', ') FROM jsonb_each_text(sides || ours));
    side text;
BEGIN
    CALL bench.race(what, format('SELECT %s FROM tags', queries), rounds => 3);
    FOR side IN SELECT jsonb_object_keys(sides) LOOP
        CALL bench.report(what, 'semtb', side, times_better => target);
    END LOOP;
END $$;

SELECT format('CALL race(%L, %L, %L, %L)', what, pattern,
              jsonb_strip_nulls(jsonb_build_object('B-trees', self_join('diary_steps', test), 'running totals',
                                                   CASE WHEN totals_test IS NOT NULL THEN self_join('totals', totals_test) END)),
              CASE WHEN what <> 'without' THEN 20 END)
FROM shapes \gexec

-- With a bounded count, SQL can join a row for each step. Adjacency is spelt both ways, so that it can start anywhere.
CALL race('counted rounds', 'stop(%1$s) > (move(%2$s) > stop){2,4} > move > stop(%3$s)', jsonb_build_object('B-trees', $$
    SELECT DISTINCT id FROM diary_steps a JOIN diary_steps m USING (id) JOIN diary_steps n USING (id) JOIN diary_steps b USING (id)
    WHERE a.tag = %1$L AND m.tag = %2$L AND n.tag = %2$L AND b.tag = %3$L AND b.seq - a.seq BETWEEN 6 AND 10
      AND m.seq = a.seq + 1 AND a.seq = m.seq - 1 AND n.seq = a.seq + 3 AND a.seq = n.seq - 3
      AND NOT EXISTS (SELECT FROM diary_steps s
                      WHERE s.id = a.id AND s.seq > n.seq AND s.seq < b.seq - 1 AND s.seq %% 2 = 0 AND s.tag <> %2$L)$$), 20);
