-- The examples of the Moving Features standard.
SELECT no_plan();
CREATE TABLE files (path text, file bytea);
\copy files FROM PROGRAM 'cd "$TRAJ_DATA/mf-json" && for f in *.json; do printf "%s,%sx" "$f" "\\"; od -An -vtx1 "$f" | tr -d " \n"; echo; done' (FORMAT csv)

SELECT results_eq($$SELECT count(*)::int, traj_count(track) FROM files, traj_from_mfjson(file) WHERE path LIKE '2019%' GROUP BY ST_AsEWKB(track::geometry), 2 ORDER BY 2$$,
                  'VALUES (2, 19), (2, 48), (2, 59)', 'each typhoon is the same in both encodings');
SELECT is_empty($$
    SELECT path FROM files, traj_from_mfjson(file)
    WHERE path LIKE '%movingpoint%' AND
          (traj_as_mfjson(track, 'Feature') #- '{temporalGeometry,crs}') - '{crs,properties}'::text[] <>
          convert_from(file, 'UTF8')::jsonb #- '{temporalProperties,0,wind,form}' #- '{temporalProperties,0,preasure,form}' $$,
    'a feature is written as it was read, with its temporal properties');
SELECT is_empty($$
    SELECT path FROM files, traj_from_mfjson(file), unnest('{preasure,wind,class}'::text[]) property
    WHERE path LIKE '%-trajectory%' AND
          (traj_as_mfjson(track, 'Trajectory') -> 'properties' -> property) - -1 IS DISTINCT FROM properties -> property $$,
    'each step of a Trajectory keeps its values');
SELECT results_eq($$SELECT name, traj_count(track) FROM files, traj_from_mfjson(file) WHERE path LIKE 'mf_traj%'$$,
                  $$VALUES ('A', 3), ('B', 2)$$, 'a collection');
SELECT throws_ok($$SELECT traj_from_mfjson(file) FROM files WHERE path LIKE 'mf_prism%'$$, '22P02', NULL, 'the prism is not JSON');
SELECT results_eq($$SELECT name, traj_count(track) FROM traj_from_mfjson((
                        SELECT regexp_replace(convert_from(file, 'UTF8'), ',(\s*[]}])', '\1', 'g') FROM files WHERE path LIKE 'mf_prism%'))$$,
                  $$VALUES ('A', 5)$$, 'and loads without its stray comma');

SELECT * FROM finish();
