-- Parallel workers serve only a session that has their own version of the library.
CREATE TABLE paths AS SELECT traj_netpath(ARRAY[id]) AS path FROM generate_series(1::bigint, 10) id;
CREATE FUNCTION first_call() RETURNS integer LANGUAGE plpgsql PARALLEL RESTRICTED
AS $$ BEGIN RETURN traj_count(traj_netpath('{1,2}')); END $$;

-- A new session, which loads the library with few rights, in parallel mode, in a transaction that is undone.
\c
BEGIN;
SET ROLE pg_read_all_data;
SET :debug_parallel_query = on;
SELECT first_call() \gset
ROLLBACK;
DISCARD ALL;

SELECT no_plan();
SELECT is(current_setting('traj.library_version'), extversion, 'the library knows its version, whatever is undone or reset')
FROM pg_extension WHERE extname = 'traj';

SET :debug_parallel_query = on;
SET ROLE pg_read_all_data;
SELECT sum(traj_count(path)) AS edges FROM paths \gset
RESET ROLE;
SELECT is(:edges, 10, 'a worker serves its own version');

SET traj.library_version = '';
SELECT throws_like('SELECT sum(traj_count(path)) FROM paths', 'this session loaded traj before%', 'and refuses 0.1.0, which sets none');
RESET :debug_parallel_query;
SELECT lives_ok('SELECT sum(traj_count(path)) FROM paths', 'which goes on without workers');

SELECT * FROM finish();
