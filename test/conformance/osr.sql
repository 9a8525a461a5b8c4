-- osr in the conformance suite: sites of three kinds, and routes along sequences that are declared
-- wholly, in part or not at all. A question is the rest of traj_osr's arguments.

CREATE FUNCTION index_definition() RETURNS text RETURN 'osr (geom, kind) INCLUDE (id)';
CREATE OR REPLACE FUNCTION index_options() RETURNS text RETURN $$sequences = 'a, b, c; c, a'$$;
CREATE OR REPLACE FUNCTION planner_finds_index() RETURNS boolean RETURN false;

CREATE FUNCTION anywhere() RETURNS geometry RETURN ST_Point(random() * 100, random() * 100);

-- The tests expect entries of about 100 bytes, so a fourth kind, on no route, has a long name.
CREATE FUNCTION item(n bigint, large boolean, OUT geom geometry, OUT kind text) LANGUAGE plpgsql AS $$
BEGIN
    geom := anywhere();
    kind := CASE WHEN large THEN repeat('x', 9000) ELSE (ARRAY['a', 'b', 'c', repeat('d', 250)])[pick(1, 4)] END;
END $$;

CREATE FUNCTION question() RETURNS text
RETURN format('%L, %L, %L', anywhere(),
              (ARRAY['{a,b,c}', '{a,b,c}', '{b,c}', '{c,a}', '{a}', '{b,c,a}', '{b,a,c,b}'])[pick(1, 7)],
              CASE WHEN random() < 0.2 THEN anywhere() END);

-- A small table may lack a kind, which is worth no NOTICE here.
CREATE FUNCTION stops(indexed boolean, sites regclass, start geometry, kinds text[], finish geometry)
RETURNS SETOF text STABLE LANGUAGE plpgsql SET client_min_messages = warning SET enable_indexscan = on AS $$
BEGIN
    PERFORM set_config('enable_indexscan', indexed::text, true);
    RETURN QUERY SELECT concat_ws(' ', seq, id, total) FROM traj_osr(sites, start, kinds, finish);
END $$;

CREATE OR REPLACE FUNCTION index_query(source text, question text) RETURNS text
RETURN format('SELECT stops(true, %L, %s)', source, question);

CREATE OR REPLACE FUNCTION scan_query(source text, question text) RETURNS text
RETURN format('SELECT stops(false, %L, %s)', source, question);
