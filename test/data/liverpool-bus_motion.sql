-- Buses report their positions to a table of motions.
SELECT no_plan();
\i tools/data/liverpool-bus.sql
CREATE VIEW fixes AS TABLE bus_fixes;
\i test/data/replay.psql

SELECT * FROM finish();
