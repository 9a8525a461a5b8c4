-- traj_route_groups, against the lengths that plain SQL finds two paths to share.
SELECT no_plan();
SELECT setseed(0.7);
SET jit = off;

-- A chain of 12 gaps, each with three parallel edges. Edge 10 * gap + k is 100 + 20 * k long.
CREATE TABLE network AS
SELECT traj_roadnet(10 * gap + k, gap, gap + 1,
                    ST_MakeLine(ARRAY[ST_Point(100 * gap, 0), ST_Point(100 * gap, 10 * k), ST_Point(100 * gap + 100, 10 * k),
                                      ST_Point(100 * gap + 100, 0)]), 1, 1) AS net
FROM generate_series(1, 12) gap, generate_series(0, 2) k;

CREATE FUNCTION groups(overlap float8, VARIADIC paths netpath[]) RETURNS integer[]
RETURN ARRAY(SELECT traj_route_groups(path, net, overlap) OVER () FROM network, unnest(paths) path);

SELECT is(groups(0.7, '[11,21,31,41]', '[10,20,30,40]', NULL, '[10,20,30,40]', '[10,20,30,41]'), '{2,1,NULL,1,1}',
          'the largest group is the first, and NULL has none');
SELECT is(groups(0.75, '[10,20,30,40]', '[10,20,30,40]', '[10,20,30]', '[10,20]'), '{1,1,1,2}',
          'the share is of the longer path, and may be just enough');
SELECT is(groups(0.6, '[10,20,30]', '[10,20,30]', '[20,30,40]', '[30,40,50]'), '{1,1,1,2}', 'groups do not chain');
SELECT is(groups(0.1, '[10,20]', '[10,20]', '[-20,-10]'), '{1,1,2}', 'the way back shares nothing');
SELECT is(groups(0.6, '[10,-10]', '[10,-10]', '[10,-10,10,-10]'), '{1,1,2}', 'a second lap adds to the length');
SELECT is(groups(0.1, '[10(0,0.5)]', '[10(0.5,1)]', '[10(0,0.4)]'), '{1,2,1}', 'only the driven parts of an edge count');
SELECT is(groups(1, '[10(0.5,0.5)]', '[10(0.5,0.5)]', '[20(0.5,0.5)]'), '{1,1,2}', 'paths of no length are grouped by their edge');
SELECT is(groups(NULL, '[10]'), '{NULL}', 'a NULL overlap gives NULL');
SELECT throws_ok($$SELECT groups(0, '[10]')$$, '22023', '"overlap" must be more than 0 and at most 1');
SELECT throws_like($$SELECT groups(0.5, '[13]')$$, '%13%', 'an unknown edge is named');

-- Each route has a number of trips of its own, which settles the order in which they are taken.
CREATE TABLE routes AS
SELECT row_number() OVER (ORDER BY min(n))::int AS trips, edges
FROM (SELECT n, array_agg(10 * gap + floor(3 * random() ^ 4)::bigint ORDER BY gap) AS edges
      FROM generate_series(1, 60) n, generate_series(1 + n % 3, 12 - n % 4) gap GROUP BY n) drawn GROUP BY edges;
CREATE TABLE trips AS SELECT trips AS route, traj_netpath(edges) AS path FROM routes, generate_series(1, trips) ORDER BY random();

CREATE FUNCTION metres(edges bigint[], also_in bigint[]) RETURNS float8
RETURN (SELECT coalesce(sum(100 + 20 * (edge % 10)), 0) FROM unnest(edges) edge WHERE edge = ANY (also_in));
CREATE TABLE shares AS
SELECT a.trips AS route, b.trips AS other,
       metres(a.edges, b.edges) / greatest(metres(a.edges, a.edges), metres(b.edges, b.edges)) AS share
FROM routes a JOIN routes b ON b.trips > a.trips;

-- The leader of each route.
CREATE FUNCTION brute_force(overlap float8) RETURNS TABLE (route integer, leader integer) LANGUAGE plpgsql AS $$
DECLARE
    leaders integer[] = '{}';
BEGIN
    FOR route IN SELECT trips FROM routes ORDER BY 1 DESC LOOP
        leader := coalesce((SELECT other FROM shares s WHERE s.route = brute_force.route AND other = ANY (leaders) AND share >= overlap
                            ORDER BY share DESC, other DESC LIMIT 1), route);
        leaders := leaders || leader;
        RETURN NEXT;
    END LOOP;
END $$;

SET work_mem = '64kB';
CREATE TABLE found AS
SELECT overlap, route, traj_route_groups(path, (SELECT net FROM network), overlap) OVER (PARTITION BY overlap) AS number
FROM trips, unnest('{0.3,0.5,0.6,0.7,0.8,1}'::float8[]) overlap;
SELECT set_eq('SELECT overlap, route, max(route) OVER (PARTITION BY overlap, number) FROM found',
              'SELECT overlap, b.* FROM (SELECT DISTINCT overlap FROM found) o, brute_force(overlap) b',
              'the groups are those of brute force, in any order of rows and little memory');
SELECT ok(bool_and(number = place AND size <= coalesce(before, size)), 'they are numbered from 1 by size')
FROM (SELECT number, count(*) AS size, row_number() OVER w AS place, lag(count(*)) OVER w AS before
      FROM found GROUP BY overlap, number WINDOW w AS (PARTITION BY overlap ORDER BY number)) sizes;

SELECT * FROM finish();
