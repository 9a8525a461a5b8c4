-- The measurements of counting.sh on a week of the New York subway.
CREATE INDEX runs_path ON gtfs.runs USING ctr (path);
VACUUM (ANALYZE) gtfs.runs;
CREATE TABLE calls AS
SELECT edge, enter_at AS enter, trip FROM (SELECT row_number() OVER () AS trip, path FROM gtfs.runs) numbered, traj_visits(path);
CREATE INDEX calls_covering ON calls (edge, enter, trip);
VACUUM (FREEZE, ANALYZE) calls;

INSERT INTO bench.figures
SELECT 'subway: index size', side, 8 * pg_relation_size(index) / (SELECT count(*) FROM calls)::float8, 'bits a visit'
FROM (VALUES ('ctr', 'gtfs.runs_path'::regclass), ('B-tree', 'calls_covering')) sizes (side, index);
CALL bench.report('subway: index size', 'ctr', 'B-tree');

DO $$
DECLARE
    period record;
BEGIN
    FOR period IN VALUES ('subway: uses, five days', '2018-09-04 07:00-04', '2018-09-09 07:00-04'),
                         ('subway: uses, a rush hour', '2018-09-04 07:00-04', '2018-09-04 09:00-04') LOOP
        CALL bench.race(period.column1, format($q$
            SELECT format('SELECT count(*) FROM gtfs.runs WHERE path @@ traj_uses(%%s, %%L)', node, tstzrange(%1$L, %2$L)) AS ctr,
                   format('SELECT count(DISTINCT trip) FROM calls WHERE edge = %%s AND enter >= %%L AND enter < %%L', node, %1$L, %2$L) AS "B-tree"
            FROM traj_top_nodes('gtfs.runs', 100)$q$, period.column2, period.column3));
        CALL bench.report(period.column1, 'ctr', 'B-tree');
    END LOOP;
END $$;
