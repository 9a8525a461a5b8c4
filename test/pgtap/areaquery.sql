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

SELECT * FROM finish();
