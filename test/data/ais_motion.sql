-- Ships report their positions to a table of motions.
SELECT no_plan();
\i tools/data/ais.sql
CREATE VIEW fixes AS TABLE ais_fixes;
\i test/data/replay.psql

SELECT * FROM finish();
