COMMENT ON OPERATOR CLASS trajectory_ops USING k2tree IS 'serves trajectory @@ areaquery and trajectory @@ nearquery';
COMMENT ON OPERATOR FAMILY trajectory_ops USING k2tree IS 'serves trajectory @@ areaquery and trajectory @@ nearquery';
