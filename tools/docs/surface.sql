-- The SQL surface, from the catalogue: for the reference, and for the tests that cover all of it.
CREATE SCHEMA surface;

CREATE VIEW surface.members AS
SELECT classid, objid, (pg_identify_object(classid, objid, 0)).*,
       obj_description(objid, classid::regclass::name) AS comment
FROM pg_depend
WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'traj');

CREATE VIEW surface.types AS
SELECT t.*, comment FROM surface.members JOIN pg_type t ON classid = 'pg_type'::regclass AND t.oid = objid
WHERE typcategory <> 'A';

CREATE VIEW surface.operators AS
SELECT o.*, comment FROM surface.members JOIN pg_operator o ON classid = 'pg_operator'::regclass AND o.oid = objid;

-- A function is public unless it is a part of another object, or its comment calls it internal.
CREATE VIEW surface.functions AS
SELECT p.*, comment,
       comment NOT LIKE 'internal: %' AND prorettype <> 'trigger'::regtype
       AND 'internal'::regtype <> ALL (proargtypes)
       AND NOT EXISTS (SELECT FROM pg_depend WHERE (refclassid, refobjid) = (m.classid, m.objid)
                       AND classid = ANY ('{pg_type,pg_operator,pg_amproc}'::regclass[])) AS is_public
FROM surface.members m JOIN pg_proc p ON classid = 'pg_proc'::regclass AND p.oid = objid;

-- The arguments and result columns of public functions. Inputs come first.
CREATE VIEW surface.arguments AS
SELECT f.oid AS function, proname, position::integer, name, type::regtype, coalesce(mode, 'i') IN ('i', 'v') AS is_input,
       pg_get_function_arg_default(f.oid, position::integer) AS "default"
FROM surface.functions f,
     unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes) WITH ORDINALITY a (type, name, mode, position)
WHERE is_public;
