-- Rules that every object of the extension keeps, as far as the catalogue shows them. extremes.sql
-- and callers.sql have those that take a call.
SELECT no_plan();
\i tools/docs/surface.sql

SELECT isnt_empty('SELECT oid FROM surface.functions WHERE is_public', 'there is a surface to check');

-- Names

SELECT is_empty($$SELECT proname FROM surface.functions WHERE proname NOT LIKE 'traj\_%'$$,
                'every function starts with traj_');

-- MobilityDB and pgRouting have none of these types, and no function that starts so.
SELECT set_eq('SELECT typname FROM surface.types',
              '{trajectory,areaquery,nearquery,roadnet,netpath,pathquery,lifestep,timeline,steppattern,motion,unit}'::name[],
              'the types are those whose names were checked against other extensions');

SELECT is_empty($$
    SELECT oid::regoperator FROM surface.operators WHERE oprleft NOT IN (SELECT oid FROM surface.types)
$$, 'every operator is on a type of ours, so none can collide');

SELECT lives_ok('CREATE EXTENSION btree_gist', 'btree_gist fits in the same schema as PostGIS and traj');

SELECT is_empty($$
    SELECT type, identity FROM surface.members
    WHERE type NOT IN ('function', 'aggregate', 'type', 'cast', 'operator', 'operator class', 'operator family', 'access method')
$$, 'the extension has no table or other state of its own');

SELECT is_empty($$
    SELECT proname, position FROM surface.arguments WHERE coalesce(name, '') !~ '^([a-z][a-z_]*|p\d\d)$'
$$, 'every argument and result column has a name');

SELECT is_empty($$
    SELECT proname, name, type FROM surface.arguments
    JOIN (VALUES ('^(t|at|\w+_at)$', 'timestamptz'::regtype), ('^during$', 'tstzrange'), ('^windows$', 'tstzmultirange'),
                 ('^(duration|period|max_gap)$', 'interval'), ('^zone$', 'text'), ('^(geom|area|point)$', 'geometry'),
                 ('^track$', 'trajectory'), ('^path$', 'netpath'), ('^net$', 'roadnet'),
                 ('^(id|edge|node|trips|objects)$', 'bigint'), ('^(edges|nodes|items)$', 'bigint[]'), ('^(k|srid)$', 'integer'),
                 ('^(speed|max_speed|heading|distance|radius|tolerance|score|cell_size)$', 'float8'),
                 ('^tags$', 'text[]'), ('_column$', 'name')) meanings (pattern, meant) ON name ~ pattern
    WHERE type <> meant AND type <> 'geography'::regtype AND (name, type, position) <> ('trips', 'regclass'::regtype, 1)
$$, 'a name has the same type everywhere');

SELECT is_empty($$
    SELECT proname, name FROM surface.arguments
    WHERE type = ANY ('{timestamp,timetz,date,tsrange,daterange,point,box,polygon}'::regtype[])
$$, 'time has a zone, and space is PostGIS''s');

-- Comments

SELECT is_empty($$
    SELECT type, identity FROM surface.members
    WHERE comment IS NULL AND identity NOT LIKE '%[]'
$$, 'every object has a comment');

SELECT is_empty($$SELECT identity FROM surface.members WHERE comment ~ '^(A |[A-Z][a-z]+ )|[.?]$'$$,
                'which is a phrase, not a sentence');

-- Types and operators

SELECT is_empty('SELECT typname FROM surface.types WHERE typsend = 0 OR typreceive = 0', 'every type has binary I/O');

SELECT is_empty($$
    SELECT typname FROM surface.types JOIN pg_proc p ON p.oid = typoutput WHERE provolatile <> 'i'
$$, 'and a text form that depends on no setting');

SELECT is_empty($$
    SELECT oid::regoperator FROM surface.operators WHERE oprresult = 'boolean'::regtype AND (oprrest = 0 OR oprjoin = 0)
$$, 'every condition has selectivity estimators');

SELECT is_empty($$
    SELECT o.oid::regoperator FROM surface.operators o JOIN pg_type t ON t.oid = oprleft JOIN pg_proc p ON p.oid = oprcode
    WHERE oprleft <> oprright
      AND NOT (oprname = '@@' AND proname ^@ format('traj_%s_matches', typname) AND provolatile = 'i' AND proisstrict
               AND (typanalyze <> 0 OR oprrest IN ('traj_motion_sel'::regproc, 'traj_unit_sel'::regproc))
               AND EXISTS (SELECT FROM pg_amop WHERE amopopr = o.oid))
$$, 'a question is asked by an immutable @@, which has statistics and an index');

-- A subscriber needs equality to find a row under REPLICA IDENTITY FULL. A lifestep compares as a timeline.
CREATE VIEW compared_types AS SELECT oid::regtype AS type FROM surface.types WHERE typname <> 'lifestep';

SELECT bag_eq('SELECT oprleft::regtype, oprname::text FROM surface.operators WHERE oprleft = oprright AND oprname <> ''<->''',
              $$SELECT * FROM compared_types, unnest('{=,<>,<,<=,>,>=}'::text[])$$,
              'every type has all six comparisons');

SELECT is_empty($$
    SELECT * FROM compared_types, (VALUES ('btree', 1), ('hash', 1), ('hash', 2)) needed (method, support)
    WHERE NOT EXISTS (SELECT FROM pg_opclass JOIN pg_am ON pg_am.oid = opcmethod JOIN pg_amproc ON amprocfamily = opcfamily
                      WHERE opcdefault AND (opcintype, amname, amprocnum) = (type, method, support))
$$, 'they sort, group and partition by hash');

SELECT is_empty($$
    SELECT identity FROM surface.members WHERE CASE type WHEN 'operator class' THEN NOT amvalidate(objid) END
$$, 'every operator class is valid');

SELECT is_empty($$
    SELECT type FROM unnest('{trajectory,roadnet,timeline,motion,unit}'::regtype[]) type
    WHERE to_regprocedure(format('traj_srid(%s)', type)) IS NULL
$$, 'every type that keeps an SRID tells it');

SELECT is_empty($$
    SELECT identity FROM surface.members JOIN pg_cast ON classid = 'pg_cast'::regclass AND oid = objid
    WHERE castcontext <> 'e' AND NOT ARRAY[castsource, casttarget] <@ ARRAY(SELECT oid FROM surface.types)
$$, 'casts to and from other extensions'' types are explicit');

-- Functions

SELECT is_empty($$
    SELECT proname FROM surface.functions JOIN pg_language l ON l.oid = prolang
    WHERE prosecdef OR lanname = 'sql' AND prosqlbody IS NULL
       OR lanname = 'plpgsql' AND NOT coalesce(proconfig, '{}') @> '{"search_path=pg_catalog, pg_temp"}'
$$, 'every function runs with the caller''s rights, and none looks names up on the caller''s search_path');

SELECT is_empty($$
    SELECT f.proname FROM surface.functions f JOIN surface.arguments ON function = oid
    WHERE is_input AND (type = ANY ('{regclass,regnamespace}'::regtype[]) OR name IN ('query', 'tracks', 'cube'))
      AND (provolatile = 'i' OR proparallel = 's')
$$, 'one that reads a table, which may be temporary, is neither immutable nor parallel safe');

SELECT is_empty($$
    SELECT proname FROM surface.functions
    WHERE is_public AND (provolatile = 'i' AND proparallel <> 's' OR provolatile = 'v' AND proparallel = 's')
$$, 'an immutable one is parallel safe, and a volatile one is not');

SELECT is_empty($$
    SELECT proname FROM surface.functions WHERE is_public AND proretset AND procost = 1 AND prorows = 1000
$$, 'one that returns rows declares its cost or their number');

SELECT is_empty($$
    SELECT proname FROM surface.functions JOIN pg_language l ON l.oid = prolang WHERE proleakproof AND lanname <> 'internal'
    AND proname !~ '^traj_netpath_(eq|ne|lt|le|gt|ge|cmp)$'
$$, 'only the server''s own comparisons are leakproof, and those of paths, which compare bytes too');

SELECT is_empty($$
    SELECT proname FROM surface.functions WHERE proisstrict AND pg_get_function_arguments(oid) LIKE '%DEFAULT NULL%'
$$, 'no strict function has a default of NULL');

SELECT * FROM finish();
