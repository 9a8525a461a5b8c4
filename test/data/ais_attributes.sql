-- What real ships report, against plain SQL on their reports.
SELECT no_plan();
\i tools/data/ais_reports.sql
\set max_gap '10 min'
\set cell 0.02
\i test/data/attributes.psql

SELECT * FROM finish();
