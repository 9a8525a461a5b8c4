-- The benchmarks' city: about 29,000 two-way roads, and 200,000 trips of about 57 edges over a year,
-- times :scale. It makes the tables roads and true_trips, which tools/city/city.sql describes.
SELECT 129 AS columns, 129 AS rows, round(200000 * :scale) AS trips, 366 AS days \gset
\ir ../tools/city/city.sql
