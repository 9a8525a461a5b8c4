-- Comparisons and hashing for roadnet and the questions.
DO $$
DECLARE
    type text;
    op record;
    noun text;
    comparison text;
    hash text;
BEGIN
    FOREACH type IN ARRAY '{roadnet,areaquery,pathquery,steppattern,nearquery}'::text[] LOOP
        noun := CASE WHEN type LIKE '%query' THEN 'question' ELSE type END;
        comparison := CASE type WHEN 'roadnet' THEN $c$'MODULE_PATHNAME' LANGUAGE c COST 20$c$
                           ELSE $c$'bytea%s' LANGUAGE internal LEAKPROOF$c$ END;
        hash := CASE type WHEN 'roadnet' THEN $c$'MODULE_PATHNAME' LANGUAGE c COST 1000$c$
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

-- The mark of a netpath does not count. Paths with none compare and hash as bytea does, so indexes stay valid.
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{eq,ne,lt,le,gt,ge,cmp}'::text[] LOOP
        EXECUTE format($sql$
            CREATE OR REPLACE FUNCTION traj_netpath_%s(a netpath, b netpath) RETURNS %s
            AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE LEAKPROOF
        $sql$, name, CASE name WHEN 'cmp' THEN 'integer' ELSE 'boolean' END);
    END LOOP;
END $$;
CREATE OR REPLACE FUNCTION traj_netpath_hash(value netpath) RETURNS integer
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
CREATE OR REPLACE FUNCTION traj_netpath_hash_extended(value netpath, seed bigint) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- Statistics of 0.1.0 have no histogram, so a dump or pg_upgrade would lose them, or has lost them.
-- Foreign tables are left out, and so are their parents, since a shard may be out of reach.
DO $$
DECLARE
    source regclass;
BEGIN
    FOR source IN
        SELECT DISTINCT coalesce(indrelid, starelid)
        FROM pg_statistic JOIN pg_attribute ON (attrelid, attnum) = (starelid, staattnum)
        JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_index ON indexrelid = starelid
        WHERE typanalyze IN ('traj_netpath_analyze'::regproc, 'traj_trajectory_analyze'::regproc, 'traj_timeline_analyze'::regproc)
    LOOP
        CONTINUE WHEN EXISTS (
            WITH RECURSIVE tree (member) AS (VALUES (source::oid) UNION SELECT inhrelid FROM pg_inherits, tree WHERE inhparent = member)
            SELECT FROM tree JOIN pg_class c ON c.oid = member WHERE relkind = 'f' OR relpersistence = 't');
        BEGIN
            EXECUTE format('ANALYZE (SKIP_LOCKED) %s', source);
        EXCEPTION WHEN OTHERS THEN
            RAISE WARNING 'could not analyze %: %', source, SQLERRM USING HINT = 'Run ANALYZE on it before a dump or pg_upgrade.';
        END;
    END LOOP;
END $$;
