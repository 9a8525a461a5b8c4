-- The functions of a trajectory agree with PostGIS and plain SQL on its fixes.
SELECT no_plan();
SELECT setseed(0.3) \gset

-- Sizes around the ends of blocks, on a plane and in two lon/lat systems.
CREATE TABLE fixes AS
SELECT row(size, srid)::text AS id, i AS seq, to_timestamp(1.7e9 + 10 * i + floor(9 * random())) AS t,
       ST_Point(round(1e5 * (10 + random())) / 1e5, 50 + random(), srid) AS geom
FROM unnest('{1,2,16,17,40,257,258,513,3000}'::int[]) size, unnest('{0,4326,4258}'::int[]) srid,
     generate_series(1, size) i;
CREATE TABLE tracks AS
SELECT id, traj_agg(geom, t) AS track, count(*)::int AS count, min(t) AS first, max(t) AS last,
       ST_MakeLine(ST_PointM(ST_X(geom), ST_Y(geom), date_part('epoch', t), ST_SRID(geom)) ORDER BY t) AS line
FROM fixes GROUP BY id;
UPDATE tracks SET line = ST_MakeLine(ST_PointN(line, 1), ST_PointN(line, 1)) WHERE count = 1;

CREATE FUNCTION on_sphere(geom geometry) RETURNS geography RETURN ST_SetSRID(geom, 4326)::geography;
CREATE FUNCTION metres(line geometry) RETURNS float8
RETURN CASE ST_SRID(line) WHEN 0 THEN ST_Length(line) ELSE ST_Length(on_sphere(ST_Force2D(line)), false) END;

SELECT bag_eq(
    'SELECT id, traj_count(track), traj_srid(track), traj_period(track), traj_duration(track) FROM tracks',
    $$SELECT id, count, ST_SRID(line), tstzrange(first, last, '[]'), last - first FROM tracks$$,
    'count, SRID, period and duration');
SELECT is_empty('SELECT id FROM tracks WHERE NOT abs(traj_length(track) - metres(line)) <= 1e-9 * metres(line)',
                'the length is that of PostGIS, on its sphere for lon/lat');
SELECT bag_eq('SELECT id, ST_AsEWKB(traj_envelope(track)) FROM tracks',
              'SELECT id, ST_AsEWKB(ST_Envelope(line)) FROM tracks', 'the envelope is that of PostGIS');
SELECT is(ST_AsText(traj_envelope(track)), ST_AsText(ST_Envelope(track::geometry)), 'that of a track to ' || finish || ' too')
FROM unnest('{0 5,5 0,0 0}'::text[]) finish, CAST(format('[POINT(0 0)@2024-01-01, POINT(%s)@2024-01-02]', finish) AS trajectory) track;

SELECT is_empty($$
    WITH legs AS (
        SELECT id, seq, lag(geom) OVER w AS a, geom AS b, date_part('epoch', t - lag(t) OVER w) AS seconds
        FROM fixes WINDOW w AS (PARTITION BY id ORDER BY t))
    SELECT id, seq FROM legs FULL JOIN (SELECT id, f.* FROM tracks, traj_fixes(track) f) ours USING (id, seq)
    WHERE CASE WHEN seq = 1 THEN num_nulls(speed, heading) = 2
               ELSE abs(speed * seconds / metres(ST_MakeLine(a, b)) - 1) < 1e-8
                    AND CASE ST_SRID(a) WHEN 0 THEN abs(heading - degrees(ST_Azimuth(a, b))) < 1e-9
                        ELSE cos(radians(heading) - ST_Azimuth(on_sphere(a), on_sphere(b))) > cosd(0.2) END
          END IS NOT TRUE
$$, 'speed and heading are those of the segment that leads to a fix');
SELECT results_eq($$SELECT speed, heading FROM traj_fixes('[POINT(1 1)@2024-01-01, POINT(1 1)@2024-01-02]')
                    WHERE seq = 2$$, 'VALUES (0::float8, NULL::float8)', 'standing still has no heading');

-- Positions and parts

CREATE TABLE instants AS
SELECT id, first + round(4 * random() * date_part('epoch', last - first)) / 4 * interval '1 second' AS t
FROM tracks, generate_series(1, 30)
UNION ALL SELECT id, t FROM fixes WHERE seq % 256 IN (0, 1, 2);

SELECT is_empty($$
    SELECT id, t FROM tracks JOIN instants USING (id)
    WHERE (ST_Distance(traj_at(track, t), ST_LocateAlong(line, date_part('epoch', t))) < 1e-12) IS NOT TRUE
$$, 'a position is that of PostGIS');
SELECT is_empty($$
    SELECT id, t FROM tracks JOIN fixes USING (id) WHERE traj_at(track, t) IS DISTINCT FROM geom
$$, 'at the time of a fix, it is that fix');
SELECT is_empty($$
    SELECT id FROM tracks,
        unnest(ARRAY[first - interval '1 us', last + interval '1 us', 'infinity', '-infinity']) t
    WHERE traj_at(track, t) IS NOT NULL
$$, 'outside the period there is none');

CREATE TABLE periods AS
SELECT id, a.t AS since, b.t AS until FROM instants a JOIN instants b USING (id)
WHERE a.t <= b.t AND random() < 0.03;
SELECT is_empty($$
    SELECT id, since, until FROM tracks JOIN periods USING (id)
    WHERE traj_during(track, tstzrange(since, until, '[]')) IS DISTINCT FROM (
        SELECT traj_agg(geom, t)
        FROM (SELECT geom, t FROM traj_fixes(track) WHERE t BETWEEN since AND until
              UNION ALL VALUES (traj_at(track, since), since), (traj_at(track, until), until)) rows)
$$, 'a part has the fixes within the range, and the positions at its ends');
SELECT is_empty($$
    SELECT id FROM tracks
    WHERE count > 1 AND traj_period(traj_during(track, tstzrange(first, last, '()'))) IS DISTINCT FROM
                        tstzrange(first + interval '1 us', last - interval '1 us', '[]')
$$, 'open bounds are left out');
SELECT is_empty($$SELECT id FROM tracks WHERE traj_during(track, '(,)') IS DISTINCT FROM track$$,
                'an unbounded range keeps all');
SELECT is_empty($$
    SELECT id FROM tracks, unnest(ARRAY['empty', tstzrange(NULL, first), tstzrange(last, NULL, '()')]) during
    WHERE traj_during(track, during) IS NOT NULL
$$, 'a range that misses the track gives NULL');

-- A steady track has a directory that is large for its size, and compresses well.
CREATE TABLE steady (track trajectory, compressed trajectory);
ALTER TABLE steady ALTER compressed SET STORAGE extended;
INSERT INTO steady SELECT track, track
FROM (SELECT traj_agg(ST_Point(i, 0), to_timestamp(i)) FROM generate_series(0, 100000) i) made (track);
SELECT ok(bool_and(ST_X(traj_at(track, to_timestamp(i))) = i AND ST_X(traj_at(compressed, to_timestamp(i))) = i
                   AND pg_column_compression(compressed) IS NOT NULL),
          'positions come from parts of a value in TOAST, and from a compressed one')
FROM steady, generate_series(0.5, 100000, 997) i;

-- Stored bounds are rounded outwards, and answers are not.
SELECT results_eq($$
    SELECT traj_envelope(track) = ST_Envelope(track::geometry), track @@ traj_window(ST_Point(x, 30)),
           track @@ traj_window(ST_MakeEnvelope(x + abs(x) * 1e-14, 0, 1e305, 99)), (SELECT count(*) FROM traj_clip(track, ST_Point(x, 30)))
    FROM unnest('{0.1,-1e-50,5000000.01,1e300,-1e300}'::float8[]) x,
         LATERAL (SELECT traj_agg(ST_Point(x - abs(x) * 1e-13 * abs(i - 30), i), to_timestamp(i)) AS track FROM generate_series(1, 600) i) made
$$, 'SELECT true, true, false, 1::bigint FROM generate_series(1, 5)', 'coordinates that no float4 holds');
SELECT cmp_ok(pg_column_size('SRID=4326;[POINT(4.12345 52.12345)@2024-05-01 08:00+00]'::trajectory), '<=', 24, 'a track of one fix is small');

-- The antimeridian

\set crossing '''SRID=4326;[POINT(179.5 0)@1970-01-01 00:00+00, POINT(-179.5 0)@1970-01-01 00:01:40+00]''::trajectory'
SELECT results_eq(format('SELECT ST_X(traj_at(%L, to_timestamp(s))) FROM unnest(''{25,50,75}''::int[]) s', :crossing),
                  ARRAY[179.75, 180, -179.75]::float8[], 'a track takes the short way round');
SELECT is(round(traj_length(:crossing)), 111195::float8, 'a degree at the equator is 111 km');
SELECT is(heading, 90::float8, 'it heads east') FROM traj_fixes(:crossing) WHERE seq = 2;
SELECT is(traj_envelope(:crossing)::box2d::text, 'BOX(-180 0,180 0)', 'its envelope meets both sides');
SELECT is(traj_envelope(traj_agg(ST_Point(x, 0, 4326), to_timestamp(x)))::box2d::text, 'BOX(-170 0,170 0)',
          'a wide track that does not cross keeps its box')
FROM generate_series(-170, 170, 170) x;

-- Casts and forms

SELECT bag_eq('SELECT id, ST_AsEWKB(track::geometry) FROM tracks', 'SELECT id, ST_AsEWKB(line) FROM tracks',
              'a track casts to its LINESTRING M');
SELECT is_empty('SELECT id FROM tracks WHERE line::trajectory IS DISTINCT FROM track', 'and back');
SELECT is(track::geometry::trajectory, track, 'casts keep microseconds, also before 1970')
FROM (SELECT traj_agg(ST_Point(i, i), timestamptz 'epoch' + (random() - 0.5) * interval '60000 days')
      FROM generate_series(1, 2000) i) made (track);

CREATE TEMP TABLE texts AS SELECT id, track::text FROM tracks;
SET datestyle = 'SQL, DMY';
SET timezone = 'Asia/Kathmandu';
SET extra_float_digits = -5;
SELECT is_empty($$
    SELECT id FROM tracks a JOIN texts b USING (id) WHERE a.track::text <> b.track OR b.track::trajectory <> a.track
$$, 'the text form round-trips under any setting');
RESET ALL;

CREATE TABLE received (id text, track trajectory);
\copy (SELECT id, track FROM tracks) TO PROGRAM 'cat >"$TRAJ_CLUSTER/tracks.copy"' (FORMAT binary)
\copy received FROM PROGRAM 'cat "$TRAJ_CLUSTER/tracks.copy"' (FORMAT binary)
SELECT bag_eq('TABLE received', 'SELECT id, track FROM tracks', 'the binary form round-trips');

-- Equality and order

CREATE TABLE variants AS
SELECT track FROM tracks, generate_series(1, 2)
UNION ALL SELECT traj_during(track, tstzrange(NULL, last)) FROM tracks WHERE count > 1
UNION ALL SELECT ST_SetSRID(line, 3857)::trajectory FROM tracks;
SELECT count(DISTINCT track::text) AS different FROM variants \gset
SELECT is(count(DISTINCT track), :different::bigint, 'sorting finds the equal tracks') FROM variants;
SET enable_sort = off;
SELECT is(count(*), :different::bigint, 'hashing finds them too') FROM (SELECT FROM variants GROUP BY track) groups;
RESET enable_sort;
CREATE FUNCTION hash_bytes(bytea, bigint) RETURNS bigint AS 'hashvarlenaextended' LANGUAGE internal;
SELECT is(traj_trajectory_hash_extended(traj_append(track, 'POINT(0 0)', '2000-01-01 00:00+00'), 7),
          hash_bytes(decode(repeat('00', 24), 'hex'), traj_trajectory_hash_extended(track, 7)),
          'the hash goes fix by fix, whatever the blocks')
FROM (SELECT traj_agg(ST_Point(i, i), to_timestamp(i)) AS track FROM generate_series(1, 300) i) long;
CREATE TABLE dealt (track trajectory) PARTITION BY HASH (track);
CREATE TABLE dealt_0 PARTITION OF dealt FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE dealt_1 PARTITION OF dealt FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO dealt TABLE variants;
SELECT is(sum(count), :different::numeric, 'and so does hash partitioning')
FROM (SELECT count(DISTINCT track) FROM dealt GROUP BY tableoid) partitions HAVING count(*) = 2;
SELECT is_empty($$
    WITH keyed AS (
        SELECT track, ARRAY(SELECT unnest(ARRAY[date_part('epoch', t), ST_X(geom), ST_Y(geom)]) FROM traj_fixes(track))
                      || '{-inf}'::float8[] || traj_srid(track)::float8 AS key
        FROM variants WHERE traj_count(track) < 300)
    SELECT FROM keyed a, keyed b
    WHERE (a.track < b.track, a.track <= b.track, a.track = b.track, a.track <> b.track, a.track >= b.track, a.track > b.track)
          <> (a.key < b.key, a.key <= b.key, a.key = b.key, a.key <> b.key, a.key >= b.key, a.key > b.key)
$$, 'tracks compare fix by fix');

SELECT * FROM finish();
