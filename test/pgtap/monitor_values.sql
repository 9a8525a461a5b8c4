-- Monitors: states as multisets, and the order of values.
SELECT no_plan();
SELECT setseed(0.4) \gset
SET client_min_messages = warning;

-- The answers of a new monitor at each step.
CREATE FUNCTION replay(formula text, VARIADIC states text[]) RETURNS TABLE (step bigint, answer jsonb) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM traj_monitor_create('m', formula);
    RETURN QUERY SELECT s.n, a.answer FROM unnest(states) WITH ORDINALITY s (query, n), traj_monitor_step('m', s.query) a;
    PERFORM traj_monitor_drop('m');
END $$;
CREATE FUNCTION state(items text[]) RETURNS text RETURN format('SELECT ''s'', unnest(%L::text[])', items);

-- The example of the paper on holistic synopses: have there been more a's than b's?
SELECT results_eq($$SELECT step FROM replay('count rows(s(''a'')) > count rows(s(''b''))',
                        state('{a,a,a,b}'), state('{b}'), state('{b}'), state('{}'), state('{a,a,b}'))$$,
                  'VALUES (1::bigint), (2), (5)', 'more a''s than b''s');
SELECT is_empty($$SELECT FROM replay('count(s(''a'')) > count(s(''b''))', state('{a,a,a,b}'))$$, 'a plain count is of steps');
SELECT is(answer, '{"rows": "1"}', '"rows" is still a name') FROM replay('count(rows(rows)) > 0', $$SELECT 'rows', 1$$);

-- Counts of rows, against SQL's own duplicates
CREATE TABLE history AS
SELECT t, (ARRAY['p', 'q', 'r', 'r'])[1 + i % 4] AS relation, floor(random() * 4)::int AS a,
       CASE WHEN i % 4 > 1 THEN floor(random() * 4)::int * 4 END AS b
FROM generate_series(1, 6) t, generate_series(1, 24) i;
CREATE VIEW p AS SELECT t, a FROM history WHERE relation = 'p';
CREATE VIEW q AS SELECT t, a FROM history WHERE relation = 'q';
CREATE VIEW r AS SELECT t, a, b FROM history WHERE relation = 'r';
SELECT set_eq(
    format($$SELECT step, (answer ->> 'x')::int, (answer ->> 'n')::bigint
             FROM replay(%L, VARIADIC ARRAY(SELECT 'SELECT relation, a, b FROM history WHERE t = ' || generate_series(1, 6)))$$,
           format('count rows(%s) > 0 and n = count rows(%1$s)', formula)),
    format('SELECT step, a, count(*) FROM generate_series(1::bigint, 6) step JOIN (%s) bag ON t <= step GROUP BY 1, 2', bag),
    formula)
FROM (VALUES ('p(x)', 'TABLE p'),
             ('r(x, _)', 'TABLE r'),
             ('exists y: r(x, y) and y > 4', 'SELECT * FROM r WHERE b > 4'),
             ('p(x) and q(x) and p(x)', 'SELECT * FROM p JOIN q USING (t, a) JOIN p again USING (t, a)'),
             ('p(x) or q(x) or p(x)', 'TABLE p UNION ALL TABLE q UNION ALL TABLE p'),
             ('p(x) and not q(x)', 'SELECT * FROM p WHERE (t, a) NOT IN (TABLE q)'),
             ('p(x) and (x > 0 or x > 1)', 'SELECT * FROM p WHERE a > 0'),
             ('p(x) and not (q(x) and r(x, 0))', 'SELECT * FROM p WHERE (t, a) NOT IN (SELECT t, a FROM q JOIN r USING (t, a) WHERE b = 0)'),
             ('p(x) and (q(x) or x < 2)', 'SELECT * FROM p LEFT JOIN q USING (t, a) WHERE q.a IS NOT NULL OR a < 2'),
             ('p(x) and once q(x)', 'SELECT * FROM p WHERE EXISTS (SELECT FROM q WHERE q.a = p.a AND q.t <= p.t)'),
             ('exists y: p(x) and q(y)', 'SELECT t, p.a FROM p JOIN q USING (t)'),
             ('exists y: (p(x) or q(x)) and r(x, y) and q(y)',
              'SELECT t, r.a FROM (TABLE p UNION ALL TABLE q) u JOIN r USING (t, a) JOIN q USING (t) WHERE q.a = b')) cases (formula, bag);
SELECT results_eq($$SELECT answer ->> 'n' FROM replay('n = count rows(s(''a'') while not s(''b''))',
                        state('{a,a}'), state('{a,a,a}'), state('{b,a}'), state('{b}'))$$,
                  $$VALUES ('2'), ('5'), ('1'), ('0')$$, '"while" starts a count of rows again');
SELECT throws_ok(format('SELECT replay(%L, $$SELECT ''s'', 1 FROM generate_series(1, 1000)$$)',
                        'count rows(' || repeat('s(_) and ', 7) || 'true) > 0'), '22003', NULL, 'a count does not wrap round');

-- Order
SELECT set_eq($$SELECT answer ->> 'v' FROM replay('speed(v, s) and s > 50',
                    $q$VALUES ('speed', 'Ada', 9), ('speed', 'Bea', 50.0), ('speed', 'Cy', 50.5), ('speed', 'Di', 100)$q$)$$,
              ARRAY['Cy', 'Di'], 'numbers are compared as numbers');
SELECT results_eq($$SELECT step FROM replay('s(now) and previous s(before) and now > before',
                        state('{9}'), state('{10}'), state('{10.0}'), state('{-11}'), state('{-2}'))$$,
                  'VALUES (2::bigint), (5)', 'also with those that are remembered');

SET TimeZone = 'Asia/Kathmandu';
SET IntervalStyle = sql_standard;
SELECT set_eq(format($$SELECT answer ->> 'a' AS a, answer ->> 'b' AS b FROM replay('s(a) and s(b) and a %s b', state(%L))$$, compare, items),
              format('SELECT a, b FROM unnest(%1$L::text[]) a, unnest(%1$L::text[]) b WHERE a::%3$s %2$s b::%3$s', items, compare, type),
              format('%s %s', type, compare))
FROM (VALUES ('numeric', '{-Infinity,-1e+20,-10,-9.5,-0,0,1.5e-07,2,2.00,10,9007199254740992,9007199254740993,Infinity}'),
             ('timestamptz', '{-infinity,2024-05-01 08:00:00+00,2024-05-01 09:00+02,2024-05-01T08:00:00Z,2024-05-01 08:00:00.5+00,infinity}'),
             ('interval', '{-00:00:01,00:06:00,5 minutes,100:00:00,1 day 02:00:00,30 days,1 mon,2 years}'),
             ('text COLLATE "C"', '{"",A10,A9,12d,9d,a,größe,2024-13-45,2024-05-01 Mars/Olympus,1e99999}')) kinds (type, items),
     unnest('{<,<=,>,>=}'::text[]) compare;
SELECT is(count(*), 1::bigint, 'a time with no offset is in UTC')
FROM replay($$s(t) and t >= '2024-05-01 08:00' and t <= '2024-05-01 08:00'$$, $$SELECT 's', timestamptz '2024-05-01 08:00+00'$$);
RESET TimeZone;
RESET IntervalStyle;
SELECT is_empty($$SELECT FROM replay('s(x) and (x > 50 or x <= 50)', state('{fast,NaN,2024-05-01,00:01:00}'))$$,
                'values of different kinds have no order');
SELECT throws_ok(format('SELECT traj_monitor_variables(%L)', formula), code, NULL, formula)
FROM (VALUES ('s > 50', '22023'), ('p(x) and x < y', '22023'), ('p(x) and once x > 1', '22023'), ('p(x) and x >', '22P02'),
             ('p(x) and x < _', '22P02'), ('count rows p(x) > 1', '22P02'), ('count rows(not p(x)) > 1', '22023')) bad (formula, code);

SELECT * FROM finish();
