-- The measurements of timelines.sh on diaries. The other sides get tables of their own.
CREATE TABLE gist_diaries AS TABLE diaries;
CREATE TABLE bare_diaries AS TABLE diaries;
CREATE TABLE idless_diaries AS TABLE diaries;
VACUUM (FREEZE, ANALYZE) gist_diaries, bare_diaries, idless_diaries;
CREATE INDEX ON idless_diaries USING semtb (timeline);

CALL bench.time('index build', 'semtb', 'CREATE INDEX diaries_semtb ON diaries USING semtb (timeline) INCLUDE (id)');
CALL bench.time('index build', 'GiST', 'CREATE INDEX diaries_gist ON gist_diaries USING gist (timeline)');
CALL bench.time('index build', 'B-trees', 'CREATE INDEX steps_by_tag ON diary_steps (tag, id, seq);
                                           CREATE UNIQUE INDEX steps_by_id ON diary_steps (id, seq, tag)');

INSERT INTO bench.figures
SELECT what, side, sum(pg_table_size(relation)) / (SELECT count(*) FROM diary_steps)::float8, 'bytes a step'
FROM (VALUES ('index size', 'semtb', 'diaries_semtb'::regclass), ('index size', 'GiST', 'diaries_gist'),
             ('index size', 'B-trees', 'steps_by_tag'), ('index size', 'B-trees', 'steps_by_id'),
             ('table size', 'timeline', 'diaries'), ('table size', 'step rows', 'diary_steps')
     ) sizes (what, side, relation)
GROUP BY what, side;

-- Twenty patterns with the tags of random timelines, so as skewed as the data, and twenty with any tags alike.
SELECT setseed(0.3) \g /dev/null
CREATE TABLE quartets (what, a, b, c, d) AS
(SELECT 'four tags, as in the data', tags[1], tags[2], tags[3], tags[9]
 FROM (SELECT array_agg(tag ORDER BY seq) AS tags FROM diary_steps WHERE id <= 20 GROUP BY id) sample)
UNION ALL
SELECT 'four tags, drawn evenly', 's' || ceil(60 * random()), 'm' || ceil(7 * random()),
       's' || ceil(60 * random()), 's' || ceil(60 * random())
FROM generate_series(1, 20);

-- A tag tells the kind of its step. Adjacency is spelt both ways, so that the join can start anywhere.
CREATE FUNCTION self_joins(q quartets) RETURNS text
RETURN format('SELECT DISTINCT id FROM diary_steps a JOIN diary_steps b USING (id) JOIN diary_steps c USING (id)
               WHERE a.tag = %L AND b.tag = %L AND c.tag = %L
                 AND b.seq = a.seq + 1 AND a.seq = b.seq - 1 AND c.seq = b.seq + 1 AND b.seq = c.seq - 1
                 AND EXISTS (SELECT FROM diary_steps d WHERE d.id = c.id AND d.seq > c.seq AND d.tag = %L)',
              q.a, q.b, q.c, q.d);

-- Five patterns of each shape, around random stops: a square of 1 km or a disc of 2 km, and that week.
CREATE TABLE shapes AS
SELECT what, pattern
FROM (SELECT tag, ST_AsText(ST_Expand(ST_Point(west, south), 500)) AS square,
             ST_AsText(ST_Buffer(ST_Point(west, south), 1000), 0) AS disc,
             tstzrange(start, start + '1 week') AS week, tstzrange(start, start + '1 hour') AS hour
      FROM diary_steps WHERE seq = 5 ORDER BY hashint4(id) LIMIT 5) stop,
     LATERAL (VALUES ('a stop in an area', format('stop(in %s)', square)),
                     ('a move in an hour', format('move(during %s)', hour)),
                     ('a stop in an area and a week', format('stop(in %s, during %s)', disc, week)),
                     ('tags and an area', format('stop(%s) > move(m2) > stop(in %s)', tag, disc)),
                     ('tags, an area and a week',
                      format('stop(%s, during %s) * move(in %s) > stop(s3, duration > 1h)', tag, week, square))
             ) shape (what, pattern);

CREATE FUNCTION matching(source text, pattern text) RETURNS text
RETURN format('SELECT id FROM %I WHERE timeline @@ %L', source, pattern);

DO $$
DECLARE
    shape text;
BEGIN
    FOR shape IN SELECT DISTINCT what FROM quartets ORDER BY 1 LOOP
        CALL bench.race(shape, format($q$
            SELECT matching('diaries', pattern) AS semtb, matching('idless_diaries', pattern) AS "semtb without ids",
                   self_joins(q) AS "B-trees"
            FROM quartets q, format('stop(%%s) > move(%%s) > stop(%%s) * stop(%%s)', a, b, c, d) pattern
            WHERE what = %L$q$, shape), rounds => 3);
        CALL bench.report(shape, 'semtb', 'B-trees', times_better => 20);
        CALL bench.report(shape, 'semtb without ids', 'B-trees');
    END LOOP;
    FOR shape IN SELECT DISTINCT what FROM shapes ORDER BY 1 LOOP
        CALL bench.race(shape, format($q$
            SELECT matching('diaries', pattern) AS semtb, matching('gist_diaries', pattern) AS "GiST",
                   matching('bare_diaries', pattern) AS scan
            FROM shapes WHERE what = %L$q$, shape), rounds => 1);
        CALL bench.report(shape, 'semtb', 'GiST');
        CALL bench.report(shape, 'semtb', 'scan');
    END LOOP;
END $$;

CALL bench.report('index size', 'semtb', 'B-trees', times_better => 4);
CALL bench.report('index size', 'semtb', 'GiST');
CALL bench.report('index build', 'semtb', 'B-trees');
CALL bench.report('index build', 'semtb', 'GiST');
CALL bench.report('table size', 'timeline', 'step rows');
