-- How the time of traj_osr_cells grows with the sites, and with the area's vertices.
CREATE TABLE many_pumps AS
SELECT id, 'fuel' AS kind, ST_Point(random() * 1e5, random() * 1e5) AS geom FROM generate_series(1, (20000 * :scale)::int) id;
CREATE TABLE pumps AS SELECT * FROM many_pumps WHERE id % 10 = 0;

CREATE FUNCTION cells(sites text, area text) RETURNS text
RETURN format('SELECT count(*) FROM traj_osr_cells(%L, ''{fuel}'', %s, finish => ST_Point(5e4, 5e4))', sites, area);

CALL bench.race('cells with a finish', $$SELECT cells('many_pumps', area) AS "ten times the sites", cells('pumps', area) AS before
                                         FROM (VALUES ('ST_MakeEnvelope(0, 0, 1e5, 1e5)')) a (area)$$, rounds => 3, same_answers => false);
CALL bench.race('cells in a circle', $$SELECT cells('pumps', 'ST_Buffer(ST_Point(5e4, 5e4), 5e4, 12500)') AS "50,000 vertices",
                                              cells('pumps', 'ST_Buffer(ST_Point(5e4, 5e4), 5e4, 250)') AS "1,000"$$,
                rounds => 3, same_answers => false);

CALL bench.report('cells with a finish', 'ten times the sites', 'before', times_worse => 15);
CALL bench.report('cells in a circle', '50,000 vertices', '1,000');
