-- Monitors: standing queries in past temporal logic.

CREATE FUNCTION traj_monitor_create(name text, formula text) RETURNS regclass
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 1000;
COMMENT ON FUNCTION traj_monitor_create IS
'creates a monitor: a table of that name, which holds a formula and the synopsis of its stream';

CREATE FUNCTION traj_monitor_step(name regclass, query text) RETURNS TABLE (answer jsonb)
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000 ROWS 100;
COMMENT ON FUNCTION traj_monitor_step IS
'gives a monitor its next state, as rows of a relation''s name and its columns, and returns the values that now satisfy the formula';

CREATE FUNCTION traj_monitor_drop(name regclass) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 1000;
COMMENT ON FUNCTION traj_monitor_drop IS 'drops a monitor, and refuses any other table';

CREATE FUNCTION traj_monitor_variables(formula text) RETURNS text[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION traj_monitor_variables IS
'checks a formula as traj_monitor_create does, and returns the variables of its answers';
