-- Loads the city of city.c, given the psql variables columns, rows, trips and days.
--
--     roads        a pgRouting edge table of two-way roads, in metres, with costs in seconds
--     true_trips   (id, driver, edges, times), numbered by departure from 1 January 2024, UTC;
--                  edge i is driven from times[i] to times[i + 1]
\set city :columns ' ' :rows
\setenv CITY :city
\set traffic :trips ' ' :days
\setenv TRAFFIC :traffic

CREATE TABLE roads (
    id bigint PRIMARY KEY, source bigint, target bigint, kind text,
    cost float8, reverse_cost float8 GENERATED ALWAYS AS (cost) STORED, geom geometry(LineString, 32631));
\copy roads FROM PROGRAM 'make -s build/city && build/city $CITY'

BEGIN;
CREATE TABLE true_trips (id bigint, driver bigint, edges bigint[], times timestamptz[]);
\copy true_trips FROM PROGRAM 'build/city $CITY $TRAFFIC' (FORMAT binary, FREEZE)
COMMIT;
ANALYZE roads, true_trips (id, driver);
