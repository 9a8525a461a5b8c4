-- Work on tracks with no attributes or gaps, in SQL that every release runs, for attributes.sh.
SELECT setseed(0.1);
CREATE TABLE fixes AS SELECT * FROM bench.ship_fixes(ceil(200 * :scale)::int, 1000) ORDER BY t;
CREATE TABLE tracks AS SELECT ship, traj_agg(geom, t) AS track FROM fixes GROUP BY ship;
CREATE TABLE long AS SELECT ship, traj_agg(geom, t) AS track FROM bench.ship_fixes(4, 100000) GROUP BY ship;
CREATE TABLE forms AS SELECT track::text AS form FROM tracks LIMIT 50;
CREATE TABLE questions AS
SELECT t, traj_window(ST_Expand(geom, 0.05), tstzrange(t, t + '2 hours')) AS question FROM fixes ORDER BY random() LIMIT 100;
VACUUM ANALYZE;
CREATE CAST (trajectory AS bytea) WITHOUT FUNCTION;

CREATE TABLE jobs (what, query) AS VALUES
    ('traj_agg', 'SELECT traj_agg(geom, t)::bytea FROM fixes GROUP BY ship'),
    ('text in and out', 'SELECT form::trajectory::text FROM forms'),
    ('binary form, hash and order', 'SELECT length(traj_trajectory_send(track)), traj_trajectory_hash(track), rank() OVER (ORDER BY track) FROM tracks'),
    ('traj_at', 'SELECT traj_at(track, t) FROM questions, LATERAL (TABLE tracks OFFSET 0) t'),
    ('traj_at, long tracks', 'SELECT traj_at(track, t) FROM questions, generate_series(1, 10), LATERAL (TABLE long OFFSET 0) t'),
    ('traj_during', 'SELECT traj_during(track, tstzrange(t, t + ''1 hour''))::bytea FROM questions, tracks WHERE ship % 4 = 0'),
    ('traj_length', 'SELECT round(traj_length(track) / 1e7) FROM (TABLE tracks UNION ALL TABLE long) t'),
    ('@@ by a scan', 'SELECT t, ship FROM questions, tracks WHERE track @@ question'),
    ('traj_simplify', 'SELECT traj_simplify(track, 50)::bytea FROM tracks WHERE ship % 2 = 0'),
    ('traj_resample', 'SELECT traj_resample(track, ''45 s'')::bytea FROM tracks'),
    ('traj_split', 'SELECT traj_split(track, ''10 min'', ''2 hours'')::bytea FROM tracks'),
    ('traj_append', 'SELECT traj_append(track, traj_shift(track, ''1 year''))::bytea FROM tracks');

CREATE FUNCTION measure() RETURNS TABLE (what text, value float8, unit text, answer text) LANGUAGE sql AS $$
    SELECT 'plain tracks: ' || what, min(bench.seconds(format('SELECT count(q) FROM (%s) q', query))), 's', bench.answer(query)
    FROM jobs, generate_series(1, 3) GROUP BY what, query
    UNION ALL
    SELECT 'plain tracks: size', sum(length(track::bytea)) / sum(traj_count(track))::float8, 'bytes a fix',
           md5(string_agg(track::bytea, '' ORDER BY track))
    FROM (TABLE tracks UNION ALL TABLE long) t
$$;
