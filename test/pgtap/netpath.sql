-- Paths and questions agree with plain SQL on a table of visits.
SELECT no_plan();
SET TimeZone = 'UTC';
SET jit = off;
SET client_min_messages = warning;
SELECT FROM setseed(0.2);

CREATE FUNCTION at(seconds float8) RETURNS timestamptz
RETURN timestamptz '2024-05-01' + seconds * interval '1 s';
CREATE FUNCTION pick(n int) RETURNS int VOLATILE RETURN floor(random() * n);

-- Few ids, so that corridors recur and overlap. Odd trips wait, and every seventh has no times.
CREATE TABLE visits AS
SELECT trip, seq, edge, CASE WHEN trip % 7 > 0 THEN at(leave - duration) END AS enter,
       CASE WHEN trip % 7 > 0 THEN at(leave) END AS leave
FROM (SELECT *, trip + sum(duration + wait) OVER (PARTITION BY trip ORDER BY seq) AS leave
      FROM (SELECT trip, seq, ('{1,1,1,2,-1,0}'::bigint[])[1 + pick(6)] AS edge,
                   pick(4) AS duration, pick(3) * (trip % 2) AS wait
            FROM generate_series(1, 70) trip, generate_series(1, 1 + (trip - 1) * 3) seq) raw) summed;
CREATE UNIQUE INDEX ON visits (trip, seq);
CREATE TABLE trips AS
SELECT trip, traj_netpath_agg(seq, edge, enter, leave ORDER BY random()) AS path,
       array_agg(edge ORDER BY seq) AS edges
FROM visits GROUP BY trip;

SELECT bag_eq('SELECT trip, seq, edge, enter_at, leave_at FROM trips, traj_visits(path)',
              'TABLE visits', 'rows in any order make a path that gives them back');
SELECT bag_eq('SELECT trip, traj_edges(path), traj_count(path), traj_period(path), traj_duration(path) FROM trips', $$
    SELECT trip, array_agg(edge ORDER BY seq), count(*)::int,
           nullif(tstzrange(min(enter), max(leave), '[]'), '(,)'), max(leave) - min(enter)
    FROM visits GROUP BY trip$$, 'accessors');
SELECT bag_eq('SELECT path FROM trips WHERE trip % 7 > 0', $$
    SELECT traj_netpath(array_agg(edge), array_agg(enter), array_agg(leave))
    FROM (SELECT * FROM visits WHERE trip % 7 > 0 ORDER BY trip, seq) v GROUP BY trip$$,
    'arrays make the same paths');

CREATE TABLE asked AS
SELECT id, ARRAY(SELECT ('{1,1,1,2,-1,0}'::bigint[])[1 + pick(6)] FROM generate_series(0, id % 5)) AS edges,
       CASE WHEN id % 3 > 0 THEN
           tstzrange(at(nullif(pick(6), 0) * 20), at(nullif(pick(6), 0) * 50 + 100),
                     ('{"[]","[)","(]","()"}'::text[])[1 + pick(4)]) END AS during,
       CASE WHEN id % 4 = 0 THEN
           (SELECT range_agg(tstzrange(at(s), at(s + pick(25)), ('{"[]","()"}'::text[])[1 + pick(2)]))
            FROM generate_series(id, 500, 20) s) END AS windows
FROM generate_series(1, 60) id;
ANALYZE;

CREATE FUNCTION admits(q asked, span tstzrange) RETURNS boolean
RETURN q.during IS NULL AND q.windows IS NULL
    OR NOT lower_inf(span) AND coalesce(q.during @> span, true) AND coalesce(q.windows @> span, true);
CREATE TABLE passages AS
SELECT id, a.trip, a.seq AS first_seq, z.seq AS last_seq, a.enter, z.leave
FROM asked q, trips t, unnest(array_positions(t.edges, q.edges[1])) i, visits a, visits z
WHERE t.edges[i:i + cardinality(q.edges) - 1] = q.edges AND (a.trip, a.seq) = (t.trip, i)
  AND (z.trip, z.seq) = (t.trip, i + cardinality(q.edges) - 1) AND admits(q, tstzrange(a.enter, z.leave, '[]'));

SELECT cmp_ok(count(*), '>', 10000::bigint, 'there are passages to find') FROM passages;
SELECT bag_eq($$SELECT id, trip, first_seq, last_seq, enter_at, leave_at
                FROM asked q, trips, traj_passages(path, traj_follows(q.edges, during, windows))$$,
              'TABLE passages', 'traj_passages');
SELECT bag_eq('SELECT id, trip FROM asked q JOIN trips ON path @@ traj_follows(q.edges, during, windows)',
              'SELECT DISTINCT id, trip FROM passages', 'traj_follows');
SELECT bag_eq('SELECT id, trip FROM asked q JOIN trips ON path @@ traj_touches(q.edges, during, windows)', $$
    SELECT DISTINCT id, trip FROM asked q JOIN visits ON edge = ANY (edges)
    WHERE admits(q, tstzrange(enter, enter, '[]')) OR admits(q, tstzrange(leave, leave, '[]'))$$, 'traj_touches');
SELECT bag_eq($$SELECT id, trip, time FROM asked q, trips, traj_travel_time(path, q.edges) time
                WHERE during IS NULL AND windows IS NULL AND time IS NOT NULL$$, $$
    SELECT DISTINCT ON (id, trip) id, trip, leave - enter FROM passages JOIN asked USING (id)
    WHERE during IS NULL AND windows IS NULL AND enter IS NOT NULL ORDER BY id, trip, first_seq$$,
    'traj_travel_time');

SELECT results_eq($$
    SELECT count(DISTINCT path)::int, count(*)::int
    FROM unnest('{"[1,2,3]","[1,4,3]","[-3,-2,-1]","[1,2,3,5,1,2,3]"}'::netpath[]) path,
         traj_passages(path, traj_follows('{1,2,3}'))$$, 'VALUES (2, 3)', 'two trips, three passages');

CREATE TABLE parted AS
SELECT traj_set_fractions(traj_netpath('{1,2,1,2,1}', ARRAY[at(0), at(1), at(11), at(21), at(31), at(32)]),
                           0.9, 0.1) AS path;
SELECT results_eq($$SELECT whole, duration FROM parted, traj_passages(path, 'follows [1,2]')$$,
                  $$VALUES (false, interval '11 s'), (true, '20 s')$$, 'a part-driven passage is marked');
SELECT is(traj_travel_time(path, '{1,2}'), '20 s', 'it does not shorten a travel time') FROM parted;
SELECT is(traj_travel_time(path, '{1,2,1}'), NULL, 'no whole passage, no travel time') FROM parted;
SELECT is(path @@ question, answer, question::text)
FROM parted, (VALUES (traj_follows('{}'), false), (traj_touches('{}'), false),
                     (traj_follows('{1}', 'empty'), false), (traj_follows('{1}', NULL, '{}'), false),
                     (traj_follows('{1}', '(,)'), true), (traj_touches('{-1}'), false),
                     (traj_follows('{1}', '[infinity,)'), false)) cases (question, answer);
SELECT ok(NOT '[1]'::netpath @@ traj_follows('{1}', '(,)'), 'an untimed path meets no time condition');
SELECT ok(traj_follows(NULL) IS NULL, 'NULL edges ask nothing');
SELECT is(traj_netpath_agg(1, 5), '[5]', 'the same row twice is one visit') FROM generate_series(1, 2);
SELECT is(traj_netpath_agg(NULL, NULL), NULL, 'a row of NULLs is no visit');

-- Any visit may be part-driven.
CREATE TABLE part_visits AS
SELECT *, CASE pick(8) WHEN 0 THEN random() / 2 ELSE 0 END::real AS start,
       CASE pick(8) WHEN 0 THEN 1 - random() / 2 ELSE 1 END::real AS "end"
FROM visits;
CREATE TABLE part_trips AS
SELECT trip, traj_netpath_agg(seq, edge, enter, leave, nullif(start, 0), "end") AS path FROM part_visits GROUP BY trip;
SELECT bag_eq('SELECT trip, v.* FROM part_trips, traj_visits(path) v', 'TABLE part_visits', 'each visit keeps its fractions');
SELECT bag_eq($$SELECT trip, first_seq FROM part_trips, traj_passages(path, 'follows [1,1,1]') WHERE whole$$, $$
    SELECT trip, seq FROM (SELECT *, count(*) FILTER (WHERE (edge, start, "end") = (1, 0, 1))
                                         OVER (PARTITION BY trip ORDER BY seq ROWS BETWEEN CURRENT ROW AND 2 FOLLOWING)
                           FROM part_visits) v
    WHERE count = 3$$, 'a passage is whole if each of its visits is');
SELECT is(traj_set_fractions('[1(0.5,0.75), -1(0.25,1)]', 0, 0.5), '[1(0,0.75), -1(0.25,0.5)]',
          'traj_set_fractions sets the outer two');

-- A search that starts again after each mismatch would take 10^11 steps here.
CREATE TABLE like_edges AS SELECT traj_netpath(array_fill(7::bigint, '{1000000}')) AS path;
SELECT ok(NOT path @@ traj_follows(array_fill(7::bigint, '{500000}') || 8::bigint)
          AND path @@ traj_follows(array_fill(7::bigint, '{1000000}')), 'a million like edges') FROM like_edges;

-- Text and binary forms.
INSERT INTO trips (path)
SELECT path FROM part_trips
UNION ALL SELECT traj_netpath('{9223372036854775807,-9223372036854775807,0}', ARRAY[
    '4714-11-24 00:00+00 BC', '4714-11-24 00:00+00 BC', '294276-12-31 23:59:59.999999+00',
    '294276-12-31 23:59:59.999999+00']::timestamptz[]);
SELECT is(traj_edges(path) || extract(year FROM upper(traj_period(path)))::bigint,
          '{9223372036854775807,-9223372036854775807,0,294276}', 'extreme ids and times are kept')
FROM trips WHERE trip IS NULL AND traj_count(path) = 3;
CREATE TABLE questions AS
SELECT question FROM asked,
     LATERAL (VALUES (traj_follows(edges, during, windows)), (traj_touches(edges, during))) q (question)
UNION ALL SELECT traj_follows(array_fill(n::bigint, '{3000}')) FROM generate_series(6, 8) n;
SELECT is(count(*), 1::bigint, 'toasted questions are told apart')
FROM questions, traj_netpath(array_fill(7::bigint, '{3000}')) path WHERE path @@ question;

SET DateStyle = 'SQL, DMY';
SET TimeZone = 'Asia/Kathmandu';
SELECT is_empty('SELECT FROM trips WHERE path::text::netpath <> path', 'the text of a path round-trips');
SELECT is_empty($$SELECT FROM questions
                  WHERE traj_pathquery_send(question::text::pathquery) <> traj_pathquery_send(question)$$,
                'the text of a question round-trips');
CREATE TABLE received (path netpath, question pathquery);
CREATE VIEW sent AS SELECT path, question FROM trips FULL JOIN questions ON false;
\copy (TABLE sent) TO PROGRAM 'cat >"$TRAJ_CLUSTER/paths.copy"' (FORMAT binary)
\copy received FROM PROGRAM 'cat "$TRAJ_CLUSTER/paths.copy"' (FORMAT binary)
SELECT bag_eq('SELECT path, question::text FROM received', 'SELECT path, question::text FROM sent',
              'the binary forms round-trip');

-- Has the server read these bytes as a value of a type.
CREATE FUNCTION receive(type text, bytes bytea) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    file text := current_setting('data_directory') || '/netpath.copy';
BEGIN
    EXECUTE format('COPY (SELECT %L::bytea) TO %L (FORMAT binary)', bytes, file);
    EXECUTE format('COPY received (%I) FROM %L (FORMAT binary)', type, file);
END $$;
SELECT throws_ok(format('SELECT receive(%L, %L)', type, bytes), state, NULL, what)
FROM traj_netpath_send('[1(0,0.5)@epoch]') p, traj_pathquery_send('follows [1]') q,
     LATERAL (VALUES ('path', set_byte(p, 0, 2), '0A000', 'a future version of a path'),
                     ('path', set_byte(p, 1, 2), '22P03', 'a bad flag'),
                     ('path', set_byte(p, 3, 255), '22P03', 'a count that lies'),
                     ('path', set_byte(p, 31, 255), '22023', 'a bad fraction'),
                     ('path', set_byte(p, 15, 128), '22008', 'a time out of range'),
                     ('question', set_byte(q, 0, 2), '0A000', 'a future version of a question'),
                     ('question', set_byte(q, 1, 99), '22P03', 'an unknown kind'),
                     ('question', set_byte(q, 7, 255), '22P03', 'a count of windows that lies'),
                     ('question', set_byte(q, 11, 0), '22P03', 'times in an untimed question')
             ) cases (type, bytes, state, what);

-- A damaged value is refused, or is a value like any other.
CREATE FUNCTION survives(type text, bytes bytea) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM received;
    PERFORM receive(type, set_byte(bytes, pick(length(bytes)), pick(256)));
    RETURN (SELECT coalesce(path::text::netpath = path,
                            traj_pathquery_send(question::text::pathquery) = traj_pathquery_send(question))
            FROM received);
EXCEPTION WHEN data_exception OR feature_not_supported THEN
    RETURN true;
END $$;
SELECT ok(bool_and(survives(type, bytes)), 'a damaged ' || type)
FROM parted, generate_series(1, 400),
     LATERAL (VALUES ('path', traj_netpath_send(path)),
                     ('question', traj_pathquery_send(
                         'touches [1,2] windows {(,2024-05-01), [2024-06-01,2024-07-01]}'))) v (type, bytes)
GROUP BY type;

-- traj_weekly agrees with the clocks, across their changes.
SELECT is_empty(format($$
    SELECT t FROM traj_weekly('{6,7}', %1$L, %2$L, %3$L, '[2024-03-20,2024-11-10)') windows,
                  generate_series(timestamptz '2024-03-20', '2024-11-09', '30 min') t,
                  LATERAL (SELECT (t AT TIME ZONE %3$L) - %1$L::interval AS shifted) s
    WHERE (windows @> t) <> (extract(isodow FROM shifted) >= 6 AND shifted::time < %4$L)$$,
    "from", "to", zone, length), format('%s to %s in %s', "from", "to", zone))
FROM (VALUES ('07:00', '09:00', '02:00', 'Asia/Kathmandu'), ('01:10', '01:40', '00:30', 'Europe/Lisbon'),
             ('22:00', '02:30', '04:30', 'America/New_York'), ('00:00', '00:00', '24:00', 'America/Santiago'),
             ('01:40', '02:20', '00:40', 'Australia/Lord_Howe')) cases ("from", "to", length, zone);
SELECT is(traj_weekly('{3}', '07:00', '09:00', 'UTC', '(2024-05-01 08:00Z,2024-05-08 07:00Z]'),
          '{("2024-05-01 08:00Z","2024-05-01 09:00Z"),["2024-05-08 07:00Z","2024-05-08 07:00Z"]}',
          'the bounds of "during" are kept');
SELECT is(traj_weekly('{3}', '07:00', '09:00', 'UTC', 'empty'), '{}', 'an empty period has no windows');

SELECT throws_ok('SELECT traj_netpath(array_fill(1::bigint, ARRAY[8000001]))', '54000', NULL, 'the limit of visits holds');
SELECT cmp_ok(8000000::bigint * length(path::text), '<', 1000000000::bigint, 'and the longest text at that limit can be dumped')
FROM CAST('[-9223372036854775807(1.00000075e-36,1.00000075e-36)@4000-01-01 00:00:00.000001+00 BC~4000-01-02 00:00:00.000001+00 BC]' AS netpath) path;

SELECT * FROM finish();
