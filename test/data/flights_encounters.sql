-- Aircraft within 5 km of each other on the map, a gate across Switzerland, and a density map, against plain SQL on the fixes.
\i tools/data/flights.sql
CREATE TABLE fixes AS SELECT * FROM flights_fixes WHERE t < '2018-08-01 08:00+00';
\set srid 32632
\set distance 5000
\set gate 'SRID=4326;LINESTRING(8.20001 46, 8.30001 47.5)'
\set cell 10000
\i test/data/encounters.psql
