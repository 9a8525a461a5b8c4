-- Making questions: their limits, and what is kept from row to row.
SELECT no_plan();

CREATE VIEW beyond_time (during) AS
VALUES (tstzrange('294276-12-31 23:59:59.999999+00', NULL, '()')), (tstzrange(NULL, '4714-11-24 00:00+00 BC', '()'));
SELECT is(traj_window('POINT(0 0)', during)::text::areaquery::text, 'during empty; POINT(0 0)', during || ' holds no time')
FROM beyond_time;
SELECT is(traj_pathquery_send(question::text::pathquery), traj_pathquery_send(question), question || ' reads back')
FROM beyond_time,
     LATERAL (VALUES (traj_follows('{1}', during)),
                     (traj_follows('{1}', windows => tstzmultirange(during))),
                     (traj_follows('{1}', windows => tstzmultirange(during, '[2024-01-01, 2024-01-02)')))) v (question);

SELECT throws_ok('SELECT traj_window(ST_MakeEnvelope(39, 116, 40, 117, 4326))', '22023', 'latitude 116 is out of range');
SELECT throws_ok($$SELECT 'at epoch; SRID=4326;LINESTRING(0 0,0 -90.5)'::areaquery$$, '22023',
                 'latitude -90.5 is out of range');
SELECT throws_ok('SELECT traj_window(ST_Point(361, 0, 4326))', '22023', 'longitude 361 is out of range');
SELECT is(motion @@ traj_slice(ST_MakeEnvelope(-10, 85, 10, 90, 4326), to_timestamp(t)),
          traj_at(motion, to_timestamp(t)) IS NOT NULL, 'a motion is in an area until it ends at the pole')
FROM traj_motion(ST_Point(0, 89.9, 4326), 0, 100, 'epoch') motion, unnest('{111,112}'::int[]) t;

-- Runs of one area, which is plain, compressed or in the TOAST table, at times that change.
CREATE TABLE asked AS
SELECT n, ST_Buffer(ST_Point(n / 6, 0), 1, ('{2,150,1000}'::int[])[n / 3 % 3 + 1]) AS area,
       CASE n % 4 WHEN 0 THEN 'infinity' ELSE to_timestamp(n) END AS t
FROM generate_series(0, 17) n;
SELECT is_empty($$
    SELECT n FROM asked, LATERAL (SELECT format('at %s; %s', t, area::text)::areaquery) v (fresh)
    WHERE traj_areaquery_send(traj_slice(area, t)) <> traj_areaquery_send(fresh)
       OR traj_areaquery_send(traj_window(area, tstzrange(t, t, '[]'))) <> traj_areaquery_send(fresh)$$,
    'each row gets its own area and time');

-- The planner's samples may be in an SRID that no row of the query has.
CREATE TABLE moved WITH (autovacuum_enabled = off) AS
SELECT id, traj_motion(point, 0, 0, 'epoch') AS motion,
       format('SRID=%s;BOX(%s 0,%2$s 0) during [epoch, epoch] links 0 0 255 255 0 255', ST_SRID(point), ST_X(point))::unit AS unit
FROM generate_series(1, 1000) id, ST_Point(least(id, 500), 0, CASE WHEN id % 2 = 0 THEN 3857 ELSE 32631 END) point;
ANALYZE moved;
CREATE FUNCTION estimate(source regclass, condition text, OUT rows float8) LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE format('EXPLAIN (FORMAT json) SELECT FROM %s WHERE %s', source, condition) INTO plan;
    rows := plan #>> '{0,Plan,Plan Rows}';
END $$;
SELECT cmp_ok(abs(estimate('moved', format('%s @@ traj_window(ST_MakeEnvelope(%s, -1, %s, 1, %s))', type, west, east, srid)) - rows),
              '<', 25::float8, format('%s: %s', type, what))
FROM unnest('{motion,unit}'::text[]) type,
     (VALUES (0, 300, 3857, 150, 'only samples in the same SRID count'), (499.5, 501, 3857, 250, 'common values too'),
             (0, 100, 4326, 0, 'there may be none')) v (west, east, srid, rows, what);

CREATE FUNCTION nested(depth integer) RETURNS areaquery
RETURN traj_window((repeat('GEOMETRYCOLLECTION(', depth) || 'POINT(1 1)' || repeat(')', depth))::geometry);
SELECT is(nested(100)::text::areaquery::text, nested(100)::text, 'the deepest area can be dumped');
SELECT throws_ok('SELECT nested(101)', '54000', NULL, 'and a deeper one is refused');

CREATE TABLE hidden AS
SELECT 'SRID=4326;[POINT(-175 0)@2024-01-01, POINT(-174 0)@2024-01-02]'::trajectory AS track,
       'SRID=4326;POINT(-175 0)@2024-01-01; VELOCITY(0 0)'::motion,
       traj_timeline_agg(traj_lifestep('stop', NULL, '[2024-01-01,2024-01-02)', '{home}')) AS timeline,
       traj_netpath_agg(1, 7) AS path
FROM generate_series(1, 1000) id GROUP BY id;
ANALYZE hidden;
CREATE TABLE contrasts (all_rows, no_row) AS
VALUES ('track @@ traj_window(ST_MakeEnvelope(-180, -1, -170, 1, 4326))', 'track @@ traj_window(ST_MakeEnvelope(0, -1, 10, 1, 4326))'),
       ('track @@ traj_window(ST_MakeEnvelope(170, -1, 190, 1, 4326))', 'track @@ traj_window(ST_MakeEnvelope(170, -1, 181, 1, 4326))'),
       ('motion @@ traj_window(ST_MakeEnvelope(-180, -1, -170, 1, 4326))', 'motion @@ traj_window(ST_MakeEnvelope(0, -1, 10, 1, 4326))'),
       ($$timeline @@ 'stop(home)'$$, $$timeline @@ 'stop(gym)'$$),
       ('path @@ traj_uses(7)', 'path @@ traj_uses(8)');
SELECT ok(estimate('hidden', all_rows) > 500 AND estimate('hidden', no_row) < 50, 'the estimate knows ' || all_rows) FROM contrasts;

CREATE ROLE areaquery_outsider;
GRANT SELECT ON hidden, contrasts TO areaquery_outsider;
ALTER TABLE hidden ENABLE ROW LEVEL SECURITY;
CREATE POLICY nothing ON hidden USING (track::text <> track::text);
SET ROLE areaquery_outsider;
SELECT is(estimate('hidden', all_rows), estimate('hidden', no_row), 'but not under a policy: ' || all_rows)
FROM contrasts;
RESET ROLE;
DROP OWNED BY areaquery_outsider;
DROP ROLE areaquery_outsider;

SELECT * FROM finish();
