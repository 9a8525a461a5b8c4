-- Monitors, against an evaluation over the whole history in plain SQL.
SELECT no_plan();
SELECT setseed(0.9) \gset
SET client_min_messages = warning;
SET jit = off;

CREATE FUNCTION any_of(VARIADIC choices text[]) RETURNS text
RETURN choices[1 + floor(random() * cardinality(choices))::int];

-- "none" is in no fact and in no formula, so an answer that holds it is infinite.
CREATE TABLE domain (v) AS VALUES ('1'), ('2'), ('3'), ('none');
CREATE TABLE history AS
SELECT t, relation, a::text, b::text
FROM generate_series(1, 8) t, generate_series(1, 3) a,
     (VALUES ('p', NULL), ('q', NULL), ('r', 1), ('r', 2), ('r', 3)) f (relation, b)
WHERE random() + 0 * (t + a + length(relation)) < CASE relation WHEN 'p' THEN 0.65 ELSE 0.35 END AND t <> 6;
ANALYZE domain, history;

-- A random formula, and the condition that says whether it holds at step "t<depth>.t".
CREATE FUNCTION draw(depth int, now text, OUT formula text, OUT condition text) LANGUAGE plpgsql AS $$
DECLARE
    kind text := CASE WHEN depth = 0 THEN any_of('p', 'p', 'q', 'r', 'r', 'r_', '=', '<')
                      ELSE any_of('and', 'and', 'and', 'or', 'implies', 'not', 'not', 'exists', 'forall', 'previous',
                                  'once', 'always', 'since', 'since', 'count', 'counts') END;
    u text := any_of('x', 'x', 'x', 'y');
    w text := any_of('x', 'y', 'y', '2');
    w_value text := CASE w WHEN '2' THEN '''2''' ELSE w || '.v' END;
    fact text := format('EXISTS (SELECT FROM history WHERE t = %s AND a = %s.v AND relation = ', now, u);
    i text := 'i' || depth;
    j text := 'j' || depth;
    past text := format('FROM generate_series(1, %s) %s', now, i);
    compare text := any_of('>', '>=', '<', '<=', '=', '<>');
    bound text := any_of('0', '1', '2', '3');
    a record;
    b record;
    unbroken text;
BEGIN
    IF depth > 0 THEN
        a := draw(floor(sqrt(random()) * depth)::int,
                  CASE WHEN kind IN ('once', 'always', 'since', 'count', 'counts') THEN i
                       WHEN kind = 'previous' THEN now || ' - 1' ELSE now END);
        b := draw(floor(random() * depth)::int,
                  CASE WHEN kind IN ('since', 'count') THEN j WHEN kind = 'counts' THEN i ELSE now END);
        unbroken := format('%s AND NOT EXISTS (SELECT FROM generate_series(%s + 1, %s) %s WHERE NOT %s)',
                           a.condition, i, now, j, b.condition);
    END IF;
    CASE kind
    WHEN 'p', 'q' THEN formula := format('%s(%s)', kind, u); condition := format('%s%L)', fact, kind);
    WHEN 'r' THEN formula := format('r(%s, %s)', u, w); condition := format('%s''r'' AND b = %s)', fact, w_value);
    WHEN 'r_' THEN formula := format('r(%s, _)', u); condition := fact || '''r'')';
    WHEN '=' THEN formula := format('%s = %s', u, w); condition := format('%s.v = %s', u, w_value);
    WHEN '<' THEN
        compare := any_of('>', '>=', '<', '<=');
        formula := format('%s %s %s', u, compare, w);
        condition := format('%s.v %s %s AND (%1$s.v = ''none'') = (%3$s = ''none'')', u, compare, w_value);
    WHEN 'and', 'or' THEN
        formula := concat_ws(' ', a.formula, kind, b.formula);
        condition := concat_ws(' ', a.condition, kind, b.condition);
    WHEN 'implies' THEN
        formula := concat_ws(' ', a.formula, kind, b.formula);
        condition := format('NOT %s OR %s', a.condition, b.condition);
    WHEN 'not' THEN formula := 'not ' || a.formula; condition := 'NOT ' || a.condition;
    WHEN 'exists' THEN
        formula := format('exists %s: %s', u, a.formula);
        condition := format('EXISTS (SELECT FROM domain %s WHERE %s)', u, a.condition);
    WHEN 'forall' THEN
        formula := format('forall %s: %s', u, a.formula);
        condition := format('NOT EXISTS (SELECT FROM domain %s WHERE NOT %s)', u, a.condition);
    WHEN 'previous' THEN formula := 'previous ' || a.formula; condition := format('%s > 1 AND %s', now, a.condition);
    WHEN 'once' THEN formula := 'once ' || a.formula; condition := format('EXISTS (SELECT %s WHERE %s)', past, a.condition);
    WHEN 'always' THEN
        formula := 'always ' || a.formula;
        condition := format('NOT EXISTS (SELECT %s WHERE NOT %s)', past, a.condition);
    WHEN 'since' THEN
        formula := format('%s since %s', b.formula, a.formula);
        condition := format('EXISTS (SELECT %s WHERE %s)', past, unbroken);
    WHEN 'count' THEN
        formula := format('count(%s while %s) %s %s', a.formula, b.formula, compare, bound);
        condition := format('(SELECT count(*) %s WHERE %s) %s %s', past, unbroken, compare, bound);
    WHEN 'counts' THEN
        formula := format('count(%s) %s count(%s)', a.formula, compare, b.formula);
        condition := format('(SELECT count(*) %s WHERE %s) %s (SELECT count(*) %1$s WHERE %4$s)',
                            past, a.condition, compare, b.condition);
    END CASE;
    formula := '(' || formula || ')';
    condition := '(' || condition || ')';
END $$;

CREATE TABLE trials (formula text, ours text[], theirs text[]);
DO $$
DECLARE
    drawn record;
    variables text[];
    ours text[];
    theirs text[];
BEGIN
    FOR trial IN 1..500 LOOP
        drawn := draw(2 + trial % 3, 'step');
        IF trial % 2 = 0 THEN
            drawn.formula := drawn.formula || ' and once r(x, y)';
            drawn.condition := drawn.condition || ' AND EXISTS (SELECT FROM history WHERE t <= step AND (a, b) = (x.v, y.v))';
        END IF;
        BEGIN
            variables := traj_monitor_variables(drawn.formula);
        EXCEPTION WHEN invalid_parameter_value THEN CONTINUE;
        END;
        PERFORM traj_monitor_create('m', drawn.formula);
        ours := ARRAY(SELECT step || answer::text
                      FROM generate_series(1, 8) step,
                           traj_monitor_step('m', 'SELECT relation, a, b FROM history WHERE t = ' || step)
                      ORDER BY 1);
        PERFORM traj_monitor_drop('m');
        EXECUTE format('SELECT ARRAY(SELECT DISTINCT step || (jsonb_build_object(''x'', x.v, ''y'', y.v) - $1)::text
                        FROM generate_series(1, 8) step, domain x, domain y WHERE %s ORDER BY 1)', drawn.condition)
        INTO theirs USING ARRAY(SELECT unnest('{x,y}'::text[]) EXCEPT SELECT unnest(variables));
        INSERT INTO trials VALUES (drawn.formula, ours, theirs);
    END LOOP;
END $$;
SELECT is_empty('SELECT * FROM trials WHERE ours <> theirs', 'random formulas equal an evaluation over the history');
SELECT cmp_ok(count(*), '>=', 5::bigint, format('and many with "%s" have answers', word))
FROM unnest('{and,or,implies,not,exists,forall,previous,once,always,since,count,while}'::text[]) word
     LEFT JOIN trials ON formula ~ ('\m' || word || '\M') AND ours <> '{}' GROUP BY word;
SELECT cmp_ok(count(*), '>=', 5::bigint, 'and many that compare values') FROM trials WHERE formula ~ '[xy] [<>]' AND ours <> '{}';

-- Counts in answers, precedence, and names
SELECT traj_monitor_create('tally', 'once p(x) and n = count(p(x))') \gset
SELECT set_eq($$SELECT step, answer ->> 'x', (answer ->> 'n')::bigint FROM generate_series(1, 8) step,
                traj_monitor_step('tally', 'SELECT relation, a FROM history WHERE t = ' || step)$$,
              $$SELECT step, a, count(*) FROM generate_series(1, 8) step JOIN history ON t <= step
                WHERE relation = 'p' GROUP BY 1, 2$$, 'a count can be part of the answer');

SELECT traj_monitor_create('loose', 'p(x) OR q(x) AND NOT p(x) since r(x)') \gset
SELECT set_eq($$SELECT answer ->> 'x' FROM traj_monitor_step('loose', $q$VALUES ('p', 1), ('q', 2), ('q', 3), ('r', 3), ('r', 4)$q$)$$,
              ARRAY['1', '3'], '"since" binds tighter than "and", and that tighter than "or"');

SELECT traj_monitor_create('"odd ""name; %s"', $$once "a""); DROP TABLE history; --"("größe x", 'it''s \')$$) AS odd \gset
SELECT is(answer, '{"größe x": "{\"},"}', 'any name and any value come through whole')
FROM traj_monitor_step(:'odd', $$SELECT 'a"); DROP TABLE history; --', '{"},', 'it''s \'$$);
SELECT is(answer, '{"größe x": "{\"},"}', 'and are remembered whole')
FROM traj_monitor_step(:'odd', 'SELECT WHERE false');

SELECT traj_monitor_create('again', 'p(t) and previous p(t)') \gset
SELECT count(*) FROM traj_monitor_step('again', $$SELECT 'p', timestamptz '2024-05-01 08:00+00'$$) \gset
SET TimeZone = 'Asia/Kathmandu';
SET DateStyle = 'German';
SELECT is(count(*), 1::bigint, 'a value is the same under any settings')
FROM traj_monitor_step('again', $$SELECT 'p', timestamptz '2024-05-01 08:00+00'$$);
SELECT is(current_setting('TimeZone'), 'Asia/Kathmandu', 'which a step leaves alone');

-- The synopsis grows with the values that it must remember, not with the steps
SELECT traj_monitor_create('bounded', 'not q(x) since p(x)') \gset
SELECT count(*) FROM generate_series(1, 300) step,
     traj_monitor_step('bounded', format($$VALUES ('p', %s %% 10), ('q', %1$s * 7 %% 10)$$, step)) \gset
SELECT cmp_ok(count(*), '<=', 11::bigint, 'ten values take at most ten rows and the formula') FROM bounded;
SELECT count(*) FROM traj_monitor_step('bounded', $$SELECT 'p', generate_series(0, 999)$$) \gset
SELECT count(*) FROM traj_monitor_step('bounded', $$SELECT 'q', generate_series(1, 999)$$) \gset
SELECT is(count(*), 2::bigint, 'and rows go when their values are forgotten') FROM bounded;

-- Every pair of these rows would be more than a step has room for.
SELECT traj_monitor_create('apart', '(not exists y: reset(y)) since enters(x)') \gset
SELECT count(*) FROM traj_monitor_step('apart', $$SELECT 'enters', generate_series(1, 6000)$$) \gset
SELECT is_empty($$SELECT traj_monitor_step('apart', 'SELECT ''reset'', generate_series(1, 6000)')$$,
                'a quantifier is not multiplied by variables that it does not name');
SELECT traj_monitor_create('wide', 'exists y: alarm(y) and ship(x)'),
       traj_monitor_create('picked', $$ship(x) and alarm(y) and y = '1'$$) \gset
SELECT is(count(*), 6000::bigint, name || ' makes no cross product')
FROM unnest('{wide,picked}'::text[]) name,
     traj_monitor_step(name::regclass, $$SELECT * FROM unnest('{ship,alarm}'::text[]) a, generate_series(1, 6000) b$$)
GROUP BY name;

-- Refusals
SELECT throws_ok(format('SELECT traj_monitor_create(''bad'', %L)', formula), code, NULL, left(formula, 60))
FROM (VALUES ('', '22P02'), ('p(x', '22P02'), ('p(x) and', '22P02'), ('p(x) q(x)', '22P02'), ('p(''x)', '22P02'),
             ('p(since)', '22P02'), ('count(p(x))', '22P02'), ('count(p(x)) > -1', '22P02'), ('x = _', '22P02'),
             ('not p(x)', '22023'), ('p(x) or q(y)', '22023'), ('x = y', '22023'), ('p(y) since q(x)', '22023'),
             ('count(p(x)) < 3', '22023'), ('count(p(x)) >= 0', '22023'), ('p(x) and p(x, y)', '22023'),
             ('r(x, y) and once (p(x) and not q(y))', '22023'),
             ('n = count(p()) and once n = count(q())', '22023'),
             (repeat('p(x) and ', 2000) || 'p(x)', '54000'),
             ('p(' || (SELECT string_agg('x' || i, ',') FROM generate_series(0, 64) i) || ')', '54000')) bad (formula, code);
SELECT throws_ok($$SELECT traj_monitor_drop('history')$$, '42809', NULL, 'only a monitor is dropped');

CREATE TABLE saved AS TABLE tally;
SELECT 'saved'::regclass::oid AS saved \gset
SELECT throws_ok(format('SELECT traj_monitor_step(''tally'', %L)', query), code, NULL, query)
FROM (VALUES ($$SELECT 'p', 1 / i FROM generate_series(-2, 2) i$$, '22012'), ($$SELECT 'p', 1, 2$$, '42804'),
             ($$SELECT 'p'$$, '42804'), ('DELETE FROM history', '22023'), ('SELECT 1; SELECT 2', '22023'),
             ('', '22023'), (NULL, '22004'),
             ($$SELECT 'p', 1 FROM traj_monitor_step('tally', 'SELECT')$$, '55006'),
             ($$SELECT 'p', 1 FROM traj_monitor_drop('tally')$$, '42P01')) bad (query, code);
SELECT bag_eq('TABLE tally', 'TABLE saved', 'a failed step leaves the synopsis as it was');
\! pg_dump --clean --table saved >"$TRAJ_CLUSTER/monitor.dump" && psql -Xq -o /dev/null -f "$TRAJ_CLUSTER/monitor.dump"
SELECT isnt('saved'::regclass::oid, :saved::oid, 'a monitor is dumped and restored');
SELECT set_eq($$SELECT * FROM traj_monitor_step('saved', 'SELECT ''p'', 1')$$,
              $$SELECT * FROM traj_monitor_step('tally', 'SELECT ''p'', 1')$$, 'and goes on where it was');
UPDATE saved SET tuple = '{}' WHERE part = 1;
SELECT throws_ok($$SELECT traj_monitor_step('saved', 'SELECT')$$, '42809', NULL, 'rows changed by hand are noticed');
UPDATE saved SET tuple[1] = '2' WHERE part = 0;
SELECT throws_ok($$SELECT traj_monitor_step('saved', 'SELECT')$$, '0A000', 'monitor format version 2 is not supported');

SELECT throws_ok(call, '22004', NULL, call)
FROM unnest(ARRAY[$$SELECT traj_monitor_create('m', NULL)$$, 'SELECT traj_monitor_drop(NULL)']) call;

-- A query may take its rows off a queue, and they may be more than work_mem holds.
CREATE TABLE queue AS SELECT 'p' AS relation, md5(i::text) FROM generate_series(1, 3000) i;
SELECT traj_monitor_create('pg_temp.drained', 'once p(x)') \gset
SET work_mem = '64kB';
SELECT set_eq($$SELECT answer ->> 'x' FROM traj_monitor_step('drained', 'DELETE FROM queue RETURNING *')$$,
              'SELECT md5(i::text) FROM generate_series(1, 3000) i', 'a step reads what a statement returns');
RESET work_mem;
SELECT is_empty('TABLE queue', 'and the statement takes effect');

SET client_min_messages = error;
CREATE PUBLICATION everything FOR ALL TABLES;
SELECT lives_ok($$SELECT traj_monitor_step('bounded', 'SELECT ''q'', 0')$$, 'a published monitor can be stepped');
DROP PUBLICATION everything;

-- Rights
CREATE ROLE monitor_user;
CREATE SCHEMA own AUTHORIZATION monitor_user;
GRANT SELECT ON history TO monitor_user;
ALTER TABLE history ENABLE ROW LEVEL SECURITY;
CREATE POLICY only_one ON history USING (a = '1');
SET ROLE monitor_user;
SET search_path = '';
SELECT public.traj_monitor_create('own.m', 'once p(x)') \gset
SELECT array_agg(answer ->> 'x') AS seen
FROM public.traj_monitor_step('own.m', $$SELECT 'p', a FROM public.history$$) \gset
RESET search_path;
SELECT is(:'seen'::text[], '{1}', 'the query runs as the caller, under policies, with no search_path');
SELECT throws_ok($$SELECT traj_monitor_step('tally', 'SELECT')$$, '42501', NULL, 'a step needs rights on the monitor');
RESET ROLE;
GRANT ALL ON tally TO monitor_user;
SET ROLE monitor_user;
SELECT lives_ok($$SELECT traj_monitor_step('tally', 'SELECT')$$, 'which can be granted');
SELECT throws_ok($$SELECT traj_monitor_drop('tally')$$, '42501', NULL, 'only its owner drops it');
RESET ROLE;
ALTER TABLE tally ENABLE ROW LEVEL SECURITY;
CREATE POLICY some_rows ON tally USING (tuple <> '{1}');
SET ROLE monitor_user;
SELECT throws_like($$SELECT traj_monitor_step('tally', 'SELECT')$$, '%under row-level security',
                   'a policy cannot hide a part of a synopsis');

CREATE FUNCTION own.never(integer, integer) RETURNS boolean RETURN false;
CREATE OPERATOR own.= (LEFTARG = integer, RIGHTARG = integer, FUNCTION = own.never);
CREATE DOMAIN own.int4 AS text;
SET search_path = own, pg_catalog;
SELECT public.traj_monitor_create('shadowed', 'once p(x)') \gset
SELECT count(*) AS answers FROM public.traj_monitor_step('shadowed', $$SELECT 'p', 1$$) \gset
SELECT public.traj_monitor_drop('shadowed') \gset
RESET search_path;
SELECT is(:answers, 1, 'names on the search_path do not stand in for those of the server');
RESET ROLE;
DROP OWNED BY monitor_user;
DROP ROLE monitor_user;

SELECT * FROM finish();
