-- Rules that every object of the extension keeps.
SELECT no_plan();

CREATE VIEW members AS
SELECT classid, objid, (pg_identify_object(classid, objid, 0)).*
FROM pg_depend
WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'traj');

SELECT is(extversion, '0.1.0', 'the extension is installed') FROM pg_extension WHERE extname = 'traj';

SELECT is_empty($$
    SELECT type, identity FROM members
    WHERE obj_description(objid, classid::regclass::name) IS NULL
      AND type <> 'operator family' AND identity NOT LIKE '%[]'
$$, 'every object has a comment');

SELECT is_empty($$
    SELECT proname FROM members JOIN pg_proc ON classid = 'pg_proc'::regclass AND oid = objid
    WHERE proname NOT LIKE 'traj\_%'
$$, 'every function starts with traj_');

SELECT is_empty($$
    SELECT typname FROM members JOIN pg_type t ON classid = 'pg_type'::regclass AND t.oid = objid
    WHERE typtype = 'b' AND (typsend = 0 OR typreceive = 0)
$$, 'every type has binary I/O');

SELECT is_empty($$
    SELECT identity FROM members JOIN pg_operator ON classid = 'pg_operator'::regclass AND oid = objid
    WHERE oprresult = 'boolean'::regtype AND (oprrest = 0 OR oprjoin = 0)
$$, 'every operator has selectivity estimators');

SELECT * FROM finish();
