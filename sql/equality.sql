-- The types whose equal values have equal bytes. They compare as bytea does, in an order that serves
-- only to group them and to give ANALYZE a histogram.
DO $$
DECLARE
    type text;
    op record;
BEGIN
    FOREACH type IN ARRAY '{netpath,timeline,motion,unit}'::text[] LOOP
        FOR op IN SELECT * FROM (VALUES ('eq', '=', '=', '<>', 'eq', ', MERGES, HASHES'),
                                        ('ne', '<>', '<>', '=', 'neq', ''),
                                        ('lt', '<', '>', '>=', 'scalarlt', ''),
                                        ('le', '<=', '>=', '>', 'scalarle', ''),
                                        ('gt', '>', '<', '<=', 'scalargt', ''),
                                        ('ge', '>=', '<=', '<', 'scalarge', ''))
                                ops (name, sign, commutator, negator, estimator, more) LOOP
            EXECUTE format($sql$
                CREATE FUNCTION traj_%1$s_%2$s(a %1$s, b %1$s) RETURNS boolean
                AS 'bytea%2$s' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE LEAKPROOF;
                COMMENT ON FUNCTION traj_%1$s_%2$s IS 'implements %1$s %3$s %1$s';
                CREATE OPERATOR %3$s (
                    LEFTARG = %1$s, RIGHTARG = %1$s, FUNCTION = traj_%1$s_%2$s,
                    COMMUTATOR = %4$s, NEGATOR = %5$s, RESTRICT = %6$ssel, JOIN = %6$sjoinsel %7$s
                );
                COMMENT ON OPERATOR %3$s (%1$s, %1$s) IS 'compares two %1$ss, in an arbitrary but fixed order'
            $sql$, type, op.name, op.sign, op.commutator, op.negator, op.estimator, op.more);
        END LOOP;
        EXECUTE format($sql$
            CREATE FUNCTION traj_%1$s_cmp(a %1$s, b %1$s) RETURNS integer
            AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE LEAKPROOF;
            COMMENT ON FUNCTION traj_%1$s_cmp IS 'orders two %1$ss for a B-tree';
            CREATE OPERATOR CLASS %1$s_ops DEFAULT FOR TYPE %1$s USING btree AS
                OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
                FUNCTION 1 traj_%1$s_cmp(%1$s, %1$s);
            COMMENT ON OPERATOR CLASS %1$s_ops USING btree IS 'sorts %1$ss, for DISTINCT and GROUP BY';

            CREATE FUNCTION traj_%1$s_hash(value %1$s) RETURNS integer
            AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            COMMENT ON FUNCTION traj_%1$s_hash IS 'hashes a %1$s';
            CREATE FUNCTION traj_%1$s_hash_extended(value %1$s, seed bigint) RETURNS bigint
            AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            COMMENT ON FUNCTION traj_%1$s_hash_extended IS 'hashes a %1$s to 64 bits, with a seed';
            CREATE OPERATOR CLASS %1$s_ops DEFAULT FOR TYPE %1$s USING hash AS
                OPERATOR 1 =,
                FUNCTION 1 traj_%1$s_hash(%1$s), FUNCTION 2 traj_%1$s_hash_extended(%1$s, bigint);
            COMMENT ON OPERATOR CLASS %1$s_ops USING hash IS 'groups, joins and partitions equal %1$ss'
        $sql$, type);
    END LOOP;
END $$;
