-- Route mismatch against true routes, on every fifth case. bench/kubicka.sh runs them all.
SELECT no_plan();
SET jit = off;
\setenv KUBICKA_CASES ?0
\i tools/data/kubicka.sql

SELECT is(count(*), 10::bigint, 'the cases are loaded') FROM kubicka_cases;
SELECT cmp_ok(sum(added + missed) / sum(length), '<=', 0.015::float8, 'mismatch on all fixes')
FROM kubicka_errors(1);
SELECT cmp_ok(sum(added + missed) / sum(length), '<=', 0.03::float8, 'mismatch on every 30th fix')
FROM kubicka_errors(30);
SELECT cmp_ok(sum(added + missed) / sum(length), '<=', 0.1::float8, 'mismatch on every 120th fix')
FROM kubicka_errors(120);

SELECT * FROM finish();
