-- Cutting, editing and comparing tracks, against PostGIS and plain SQL.
SELECT no_plan();
SELECT setseed(0.5) \gset
\i test/pgtap/tracks.psql

-- Walks on a plane, and the same in lon/lat with the antimeridian through their middle.
CREATE TABLE fixes AS
SELECT id, i, second(10 * i + floor(9 * random())) AS t,
       sum(random() - 0.5) OVER walk / 100 AS x, sum(random() - 0.5) OVER walk / 100 AS y
FROM unnest('{1,2,7,12,257,600}'::int[]) id, generate_series(1, id) i WINDOW walk AS (PARTITION BY id ORDER BY i);
CREATE TABLE tracks AS
SELECT id, srid, traj_agg(CASE srid WHEN 0 THEN ST_Point(x, y) ELSE ST_Point(x - sign(x) * 180, y + 60, srid) END, t) AS track
FROM fixes, unnest('{0,4326}'::int[]) srid GROUP BY id, srid;

-- Clip

SELECT results_eq($$SELECT traj_clip(track('0 1@0, 8 1@8, 8 3@10, 0 3@18'), ST_MakeEnvelope(-1, 0, 4, 4))$$,
                  $$VALUES (track('0 1@0, 4 1@4')), (track('4 3@14, 0 3@18'))$$, 'a track that leaves and comes back is two rows');
SELECT results_eq($$SELECT traj_clip(track('-2 0@0, 6 0@8, 4 4@9, 4 4@12, 9 9@13, -1 4@20, 1 2@22'), 'POLYGON((0 0, 4 0, 4 4, 0 0))')$$,
                  $$VALUES (track('0 0@2, 4 0@6')), (track('4 4@9, 4 4@12'))$$, 'the boundary is inside');
SELECT results_eq($$SELECT traj_clip(track('0 0@0, 4 0@4, 0 0@8'), 'LINESTRING(1 -1, 1 1)')$$,
                  $$VALUES (track('1 0@1')), (track('1 0@7'))$$, 'a gate gives the instants of crossing');
CREATE TABLE areas AS
SELECT ST_Difference(ST_Buffer(c, 0.03), ST_Buffer(c, 0.01)) AS area
FROM (SELECT ST_Point(0.06 * random() - 0.03, 0.06 * random() - 0.03) AS c FROM generate_series(1, 8)) centres;
SELECT is_empty($$
    SELECT id FROM tracks, areas WHERE srid = 0 AND id > 1 AND
        abs((SELECT coalesce(sum(traj_length(part)), 0) FROM traj_clip(track, area) part) -
            ST_Length(ST_Intersection(track::geometry, area))) > 1e-7 $$, 'the stays are as long as PostGIS finds');
SELECT bag_eq('SELECT id, traj_period(traj_clip(track, area)) FROM tracks, areas WHERE srid = 0',
              'SELECT id, traj_period(traj_clip(track, ST_SetSRID(ST_Translate(area, 180, 60), 4326))) FROM tracks, areas WHERE srid = 4326',
              'and the same across the antimeridian');

-- Split

SELECT results_eq($$SELECT traj_split(track('0 0@0, 1 0@10, 2 0@21, 3 0@40, 4 0@45'), '10 s')$$,
                  $$VALUES (track('0 0@0, 1 0@10')), (track('2 0@21')), (track('3 0@40, 4 0@45'))$$, 'by gap');
SELECT is_empty($$
    SELECT id FROM tracks, traj_split(track, period => '7 min') part GROUP BY id, track
    HAVING abs(sum(traj_length(part)) - traj_length(track)) > 1e-6 * traj_length(track)
        OR sum(traj_duration(part)) <> traj_duration(track)
        OR bool_or(upper(traj_period(part)) > date_bin('7 min', lower(traj_period(part)), '2000-01-03') + '7 min') $$,
    'parts by period add up to the track');
SELECT results_eq($$SELECT traj_duration(traj_split('[POINT(0 0)@2024-03-30 12:00+01, POINT(1 1)@2024-04-02 00:00+02]',
                                                    period => '1 day', zone => 'Europe/Berlin'))$$,
                  ARRAY['12h', '23h', '24h']::interval[], 'days follow the zone');
SELECT results_eq($$SELECT traj_duration(traj_split('[POINT(0 0)@1996-01-31, POINT(1 1)@1996-03-03]', period => '1 month'))$$,
                  ARRAY['1 day', '29 days', '2 days']::interval[], 'months follow the calendar');
SELECT results_eq($$SELECT traj_duration(traj_split('[POINT(0 0)@2024-07-01 21:00+00, POINT(1 1)@2024-07-02 00:00+00]',
                                                    period => '1 day', zone => 'CET'))$$,
                  ARRAY['1h', '2h']::interval[], 'a zone keeps its summer time, though an abbreviation has its name');
SELECT is(ARRAY(SELECT traj_duration(traj_split(format('[POINT(0 0)@%s, POINT(1 1)@%s]', first, last)::trajectory,
                                                period => period::interval, zone => zone))), parts::interval[], name)
FROM (VALUES
    ('hours follow summer time', 'Europe/Lisbon', '6 h', '2024-07-01 01:00+01', '2024-07-01 13:00+01', '{5h,6h,1h}'),
    ('and a zone that has moved', 'Asia/Colombo', '1 h', '2024-07-01 01:10+05:30', '2024-07-01 02:10+05:30', '{50m,10m}'),
    ('a day starts at its first midnight', 'Atlantic/Azores', '1 day', '2024-10-26 12:00+00', '2024-10-28 02:00+00', '{12h,25h,1h}'),
    ('a repeated hour is two', 'Europe/Berlin', '1 h', '2024-10-27 00:00+00', '2024-10-27 02:00+00', '{1h,1h}'),
    ('months count from 2000', 'UTC', '5 months', '1999-07-31 00:00+00', '2000-06-03 00:00+00', '{1d,153d,152d,2d}'),
    ('a period may end after all time', 'Asia/Tokyo', '200000 years', '294276-12-30 00:00+00', '294276-12-31 00:00+00', '{1d}'),
    ('in days too', 'America/Lima', '100000000 days', '294276-12-30 00:00+00', '294276-12-31 00:00+00', '{1d}'),
    ('or start before it', 'Europe/Berlin', '290000 years', '4714-11-24 00:00+00 BC', '4714-11-25 00:00+00 BC', '{1d}')
) cases (name, zone, period, first, last, parts);
SELECT throws_ok($$SELECT traj_split(track('0 0@0'), period => '1 month 1 day')$$, '22023');
SELECT throws_ok($$SELECT traj_split(track('0 0@0'), period => '1 day', zone => 'UTC+3')$$, '22023');
SELECT is_empty($$SELECT traj_split(NULL, '1 s') UNION ALL SELECT traj_split(track('0 0@0'), zone => NULL)$$, 'NULL has no parts');
SELECT throws_ok($$SELECT traj_split(track('0 0@0, 1 0@10'), period => '1 us')$$, '54000');
SELECT throws_ok($$SELECT traj_split(track('0 0@0'), '-1 s')$$, '22023');

-- Clean

CREATE FUNCTION spoiled(bad int[], zeros int4range, keep_bad boolean) RETURNS trajectory
RETURN (SELECT traj_agg(CASE WHEN i <@ zeros THEN ST_Point(0, 0, 4326)
                             ELSE ST_Point(8 + i / 1e4, 47 + 0.045 * (i = ANY (bad))::int, 4326) END, second(i))
        FROM generate_series(1, 300) i WHERE keep_bad OR NOT (i <@ zeros OR i = ANY (bad)));
SELECT is(traj_clean(spoiled(bad, zeros, true), 30), spoiled(bad, zeros, false), 'cleaning drops only ' || what)
FROM (VALUES ('{}'::int[], 'empty'::int4range, 'nothing'), ('{100}', '[20,30)', 'a spike and a run at (0, 0)'),
             ('{1,2,300}', 'empty', 'spikes at the ends'), ('{290}', '[1,250)', 'a run that outnumbers the good fixes'),
             (array(SELECT generate_series(21, 80)), 'empty', 'a long excursion after a short start')) v (bad, zeros, what);
SELECT is(traj_clean(t, 30), t, 'a real passage of (0, 0) stays') FROM track('-0.001 0@0, 0 0@10, 0.001 0@20', 4326) t;
SELECT is_empty($$SELECT id FROM tracks, traj_fixes(traj_clean(track, 30)) WHERE speed > 30$$, 'no speed is too high');

-- Simplify, resample, snap

SELECT is_empty($$
    SELECT id FROM tracks, LATERAL (SELECT CASE srid WHEN 0 THEN 0.01 ELSE 1000 END AS tolerance) v,
                   traj_simplify(track, tolerance) simple, traj_fixes(track)
    WHERE NOT coalesce(apart(geom, traj_at(simple, t)) <= tolerance, false) OR (id > 100 AND traj_count(simple) > id / 3) $$,
    'a simplified track is near at every instant, and has far fewer fixes');
SELECT is(traj_simplify(track('0 0@0, 1 0@1, 2 0@2, 2 0@50, 4 0@52'), 0), track('0 0@0, 2 0@2, 2 0@50, 4 0@52'), 'a stop on a straight line stays');
SELECT is(traj_count(traj_simplify(traj_agg(ST_Point(i, i % 2 * i), second(i)), 0.1)), 50000, 'a widening zigzag keeps every fix')
FROM generate_series(1, 50000) i;

SELECT is_empty($$
    SELECT id FROM tracks WHERE traj_resample(track, '17 s') <> (
        SELECT traj_agg(traj_at(track, t), t) FROM (
            SELECT generate_series(lower(traj_period(track)), upper(traj_period(track)), '17 s')
            UNION SELECT upper(traj_period(track))) times (t)) $$, 'resampling gives the positions at each step');
SELECT is(traj_resample(track('1 0@1, 12 0@12'), '5 s', second(100)), track('1 0@1, 5 0@5, 10 0@10, 12 0@12'), 'from an origin');
SELECT throws_ok($$SELECT traj_resample(track('0 0@0, 1 0@100000'), '1 ms')$$, '54000');
SELECT throws_ok($$SELECT traj_resample(track('0 0@0'), '0')$$, '22023');
SELECT is(num_nulls(traj_resample(NULL, '1 s'), traj_resample(track('0 0@0'), NULL)), 2, 'no track or no step gives NULL');
SELECT throws_ok(format($$SELECT traj_transform(track('0 0@0', %s), %s)$$, here, there), '22023', format('SRID %s is not in spatial_ref_sys', least(here, there)))
FROM (VALUES (4326, 0), (4326, 2), (2, 4326)) srids (here, there);

SELECT is(traj_snap(track('0.29 -0.04@0, 179.99 7@1', 4326), 0.1), track('0.3 0@0, 180 7@1', 4326), 'snapping gives short decimals');
SELECT is(traj_snap(track('179 89@0', 4326), 50), track('180 90@0', 4326), 'and stays on the earth');

-- Append, shift, transform

SELECT is(traj_append(traj_append(track('0 0@0, 2 0@2'), 'POINT(1 5)', second(1)), track('2 0@2, 3 0@3')),
          track('0 0@0, 1 5@1, 2 0@2, 3 0@3'), 'fixes join at any time');
SELECT is(traj_append(traj_append(NULL, 'POINT(1 5)', second(1)), NULL), track('1 5@1'), 'NULL is no track');
SELECT throws_like($$SELECT traj_append(track('0 0@0'), track('0 0@1', 4326))$$, 'mixed SRIDs%');
SELECT throws_ok($$SELECT traj_append(track('0 0@0'), 'POINT(1 1)', 'infinity')$$, '22008');
SELECT is(traj_set_srid(traj_shift(track('0 0@0, 1 0@1'), '5 s'), 4326), track('0 0@5, 1 0@6', 4326), 'shifted and labelled');
SELECT is_empty($$SELECT id FROM tracks WHERE srid = 4326 AND
    traj_transform(track, 3832) <> ST_Transform(track::geometry, 3832)::trajectory$$, 'a transformed track is that of PostGIS');
SELECT throws_ok($$SELECT traj_transform(track('0 0@0'), 4326)$$, '22023');
SELECT throws_ok($$SELECT traj_transform(track('100 0@0', 4326), 32632)$$, '22003');
SELECT throws_ok($$SELECT traj_as_geojson(track('1000000000 1000000000@0', 32632))$$, '22003');

-- Between two tracks

CREATE VIEW pairs AS SELECT a.srid, a.id, b.id AS other, a.track AS a, b.track AS b FROM tracks a JOIN tracks b USING (srid) WHERE a.id < b.id;
SELECT is_empty($$
    SELECT id FROM pairs, traj_closest_approach(a, b) WHERE srid = 0 AND id > 1
    AND NOT coalesce(abs(distance - ST_DistanceCPA(a::geometry, b::geometry)) < 1e-9, false) $$, 'the closest approach is that of PostGIS');
SELECT is_empty($$
    SELECT id FROM (SELECT id, a, b FROM pairs WHERE srid = 4326 AND id BETWEEN 2 AND 12 UNION ALL
                    SELECT 0, track('100 80@0, -100 70@200', 4326), track('-20 60@0, 170 85@200', 4326)) p,
         traj_closest_approach(a, b) c
    WHERE NOT coalesce(abs(distance - apart(traj_at(a, c.t), traj_at(b, c.t))) < 1e-4 AND distance <= 1e-4 + (
        SELECT min(apart(traj_at(a, t), traj_at(b, t))) FROM generate_series(second(0), second(200), '0.25 s') t), false) $$,
    'on the sphere, no sampled instant is closer');
SELECT is(traj_closest_approach(track('0 0@0, 9 0@9'), track('0 3@0, 9 3@9'))::text,
          row(second(0), 3, ST_Point(0, 0), ST_Point(0, 3))::text, 'of equal approaches, the first');
SELECT is_empty($$
    SELECT srid, i FROM unnest('{0,4326}'::int[]) srid, generate_series(1, 50) i,
         traj_closest_approach(track(format('0 0@0, %s 0@3600', i + 0.3), srid), track(format('0.1 0@0, %s 0@3600', i + 0.4), srid))
    WHERE t <> second(0) $$, 'also where rounding makes them differ');
SELECT is(traj_closest_approach(track('0 0@0'), track('0 0@1'))::text, NULL, 'no shared time gives NULL');

CREATE FUNCTION coupled(a trajectory, b trajectory, summed boolean) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    cost float8[] := array_fill('Infinity'::float8, ARRAY[traj_count(a) + 1, traj_count(b) + 1], '{0,0}');
    i int; j int; d float8; before float8;
BEGIN
    cost[0][0] := 0;
    FOR i, j, d IN SELECT p.seq, q.seq, apart(p.geom, q.geom) FROM traj_fixes(a) p, traj_fixes(b) q ORDER BY 1, 2 LOOP
        before := least(cost[i - 1][j], cost[i][j - 1], cost[i - 1][j - 1]);
        cost[i][j] := CASE WHEN summed THEN before + d ELSE greatest(before, d) END;
    END LOOP;
    RETURN cost[i][j];
END $$;
SELECT is_empty($$SELECT id FROM pairs WHERE other <= 12 AND NOT (abs(traj_frechet(a, b) / coupled(a, b, false) - 1) < 1e-7
                                                              AND abs(traj_dtw(a, b) / coupled(a, b, true) - 1) < 1e-7)$$,
                'Frechet and DTW follow their definitions');
SELECT throws_ok(format($$SELECT %s('[POINT(-1e160 0)@2024-01-01, POINT(1e160 0)@2024-01-02]',
                                    '[POINT(0 1)@2024-01-01, POINT(0 1)@2024-01-02]')$$, name),
                 '22003', NULL, name || ' tells of an overflow')
FROM unnest('{traj_frechet,traj_dtw}'::text[]) name;
SELECT is(distance, 1::float8, 'the closest approach has no square to overflow')
FROM traj_closest_approach(track('-1e160 0@0, 1e160 0@2'), track('0 1@0, 0 1@2'));
SELECT throws_ok($$SELECT traj_closest_approach(track('-1e308 0@0'), track('1e308 0@0'))$$, '22003', NULL, 'but tells if the distance does');
SELECT throws_ok($$SELECT traj_dtw(t, t) FROM traj_resample(track('0 0@0, 1 0@40000'), '1 s') t$$, '54000');

SELECT * FROM finish();
