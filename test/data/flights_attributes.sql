-- What real aircraft report, against plain SQL on their reports.
SELECT no_plan();
\i tools/data/flights_reports.sql
\set max_gap '10 s'
\set cell 0.25
\i test/data/attributes.psql

SELECT * FROM finish();
