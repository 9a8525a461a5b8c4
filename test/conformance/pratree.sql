-- pratree in the conformance suite: movers in a square kilometre, found, counted and summed.

CREATE FUNCTION index_definition() RETURNS text RETURN 'pratree (motion) INCLUDE (id)';
CREATE OR REPLACE FUNCTION includes_id() RETURNS boolean RETURN true;

CREATE FUNCTION item(n bigint, large boolean, OUT motion motion) LANGUAGE plpgsql AS $$
BEGIN
    motion := traj_motion(ST_Point(pick(0, 1000), pick(0, 1000)), pick(-5, 5), pick(-5, 5),
                          to_timestamp(1714550400 + pick(0, 20)));
END $$;

CREATE OR REPLACE FUNCTION has_large_items() RETURNS boolean RETURN false;

CREATE FUNCTION question() RETURNS text
RETURN format('motion @@ traj_window(%L, %L)',
    ST_Buffer(ST_Point(pick(0, 1000), pick(0, 1000)), pick(100, 600),
              CASE WHEN random() < 0.5 THEN 'endcap=square' ELSE 'quad_segs=2' END),
    tstzrange(to_timestamp(1714550400 + pick(0, 30)), to_timestamp(1714550430 + pick(0, 30)), '[]'));

CREATE OR REPLACE FUNCTION index_query(source text, question text) RETURNS text
RETURN format('SELECT id FROM %1$s AS t WHERE %2$s UNION ALL SELECT -count(*) FROM %1$s AS t WHERE %2$s
               UNION ALL SELECT -coalesce(sum(id), 0)::bigint FROM %1$s AS t WHERE %2$s',
              source, question);
