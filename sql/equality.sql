-- Comparisons and hashing, for grouping, for ANALYZE, and for a subscriber to find a row by all its columns.
-- The order means nothing. Where equal values have equal bytes, they compare as bytea does; a roadnet has
-- functions of its own, and so has a netpath, whose mark does not count.
DO $$
DECLARE
    type text;
    op record;
    noun text;
    comparison text;
    hash text;
BEGIN
    FOREACH type IN ARRAY '{netpath,timeline,motion,unit,roadnet,areaquery,pathquery,steppattern,nearquery}'::text[] LOOP
        noun := CASE WHEN type LIKE '%query' THEN 'question' ELSE type END;
        comparison := CASE type WHEN 'roadnet' THEN $c$'MODULE_PATHNAME' LANGUAGE c COST 20$c$
                           WHEN 'netpath' THEN $c$'MODULE_PATHNAME' LANGUAGE c LEAKPROOF$c$
                           ELSE $c$'bytea%s' LANGUAGE internal LEAKPROOF$c$ END;
        hash := CASE type WHEN 'roadnet' THEN $c$'MODULE_PATHNAME' LANGUAGE c COST 1000$c$
                     WHEN 'netpath' THEN $c$'MODULE_PATHNAME' LANGUAGE c$c$
                     ELSE $c$'hashvarlena%s' LANGUAGE internal$c$ END;
        FOR op IN SELECT * FROM (VALUES ('eq', '=', '=', '<>', 'eq', ', MERGES, HASHES'),
                                        ('ne', '<>', '<>', '=', 'neq', ''),
                                        ('lt', '<', '>', '>=', 'scalarlt', ''),
                                        ('le', '<=', '>=', '>', 'scalarle', ''),
                                        ('gt', '>', '<', '<=', 'scalargt', ''),
                                        ('ge', '>=', '<=', '<', 'scalarge', ''))
                                ops (name, sign, commutator, negator, estimator, more) LOOP
            EXECUTE format($sql$
                CREATE FUNCTION traj_%1$s_%2$s(a %1$s, b %1$s) RETURNS boolean
                AS %8$s IMMUTABLE STRICT PARALLEL SAFE;
                COMMENT ON FUNCTION traj_%1$s_%2$s IS 'implements %1$s %3$s %1$s';
                CREATE OPERATOR %3$s (
                    LEFTARG = %1$s, RIGHTARG = %1$s, FUNCTION = traj_%1$s_%2$s,
                    COMMUTATOR = %4$s, NEGATOR = %5$s, RESTRICT = %6$ssel, JOIN = %6$sjoinsel %7$s
                );
                COMMENT ON OPERATOR %3$s (%1$s, %1$s) IS 'compares two %9$ss, in an arbitrary but fixed order'
            $sql$, type, op.name, op.sign, op.commutator, op.negator, op.estimator, op.more, format(comparison, op.name), noun);
        END LOOP;
        EXECUTE format($sql$
            CREATE FUNCTION traj_%1$s_cmp(a %1$s, b %1$s) RETURNS integer
            AS %2$s IMMUTABLE STRICT PARALLEL SAFE;
            COMMENT ON FUNCTION traj_%1$s_cmp IS 'orders two %5$ss for a B-tree';
            CREATE OPERATOR CLASS %1$s_ops DEFAULT FOR TYPE %1$s USING btree AS
                OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
                FUNCTION 1 traj_%1$s_cmp(%1$s, %1$s);
            COMMENT ON OPERATOR CLASS %1$s_ops USING btree IS 'sorts %5$ss, for DISTINCT and GROUP BY';

            CREATE FUNCTION traj_%1$s_hash(value %1$s) RETURNS integer
            AS %3$s IMMUTABLE STRICT PARALLEL SAFE;
            COMMENT ON FUNCTION traj_%1$s_hash IS 'hashes a %5$s';
            CREATE FUNCTION traj_%1$s_hash_extended(value %1$s, seed bigint) RETURNS bigint
            AS %4$s IMMUTABLE STRICT PARALLEL SAFE;
            COMMENT ON FUNCTION traj_%1$s_hash_extended IS 'hashes a %5$s to 64 bits, with a seed';
            CREATE OPERATOR CLASS %1$s_ops DEFAULT FOR TYPE %1$s USING hash AS
                OPERATOR 1 =,
                FUNCTION 1 traj_%1$s_hash(%1$s), FUNCTION 2 traj_%1$s_hash_extended(%1$s, bigint);
            COMMENT ON OPERATOR CLASS %1$s_ops USING hash IS 'groups, joins and partitions equal %5$ss'
        $sql$, type, format(comparison, 'cmp'), format(hash, ''), format(hash, 'extended'), noun);
    END LOOP;
END $$;
