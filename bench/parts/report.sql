-- Sets every candidate beside what ctr has.
DO $$
DECLARE
    figure record;
BEGIN
    FOR figure IN
        SELECT what, side, chosen
        FROM bench.figures,
             LATERAL (SELECT CASE WHEN what ~ 'Psi' THEN 'blocks of 512 positions' WHEN what ~ 'left open' THEN 'rows'
                                  ELSE 'rows, four ways, 4 levels, blocks of 1024' END AS chosen) ctr
        WHERE side <> chosen
        ORDER BY what, substring(side, '\D*'), substring(side, '[a-z]*$'), length(side), side
    LOOP
        CALL bench.report(figure.what, figure.side, figure.chosen);
    END LOOP;
END $$;
