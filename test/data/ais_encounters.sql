-- Ships within 500 m of each other, a gate across the East River, and a density map, against plain SQL on the fixes.
\i tools/data/ais.sql
ALTER TABLE ais_fixes RENAME TO fixes;
\set srid 32618
\set distance 500
\set gate 'SRID=4326;LINESTRING(-74.0105 40.6935, -73.9985 40.7095, -74.03 40.72)'
\set cell 500
\i test/data/encounters.psql
