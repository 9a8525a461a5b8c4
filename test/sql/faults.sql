-- traj_clean counts each kind of fault
CREATE TABLE dirty AS
SELECT traj_agg(ST_Point(CASE WHEN s = 5 THEN 9000 WHEN s BETWEEN 20 AND 50 THEN 400 ELSE 20 * s END, 0),
                to_timestamp(s + 1.7e9 * (s > 1)::int)) AS track
FROM generate_series(0, 59) s;
SELECT traj_count(traj_clean(track, 50)) FROM dirty;

-- A track counts once, although the planner copies the call to two places and above a join
SELECT count(traj_during(clean, tstzrange(t, NULL))) FROM (SELECT traj_clean(track, 50) AS clean FROM dirty) c, traj_fixes(clean);
SELECT count(traj_during(clean, tstzrange(t, NULL)))
FROM (SELECT traj_clean(traj_shift(track, '1 day'), 50) AS clean FROM dirty) c, traj_fixes(clean);

-- A GPX file with no fault gives no NOTICE
\set point '<trkpt lat="1" lon="1"><ele>?</ele><time>2024-05-01T08:00:00Z</time></trkpt>'
SELECT traj_count(track) FROM traj_from_gpx(('<!DOCTYPE gpx SYSTEM "absent.dtd"><gpx><!-- & --><trk>' || :'point' || '</trk></gpx>')::bytea);

-- Its faults, and the points and values that they cost
SELECT traj_count(track) FROM traj_from_gpx(('<gpx><trk><name>\374</name>' || :'point' || '</trk></gpx>')::bytea);
SELECT traj_count(track) FROM traj_from_gpx(('<gpx><trk>' || :'point' || '</trk></gpx>\000\000')::bytea);
SELECT traj_count(track) FROM traj_from_gpx(('<gpx><trk><name>&</name>' || :'point' || '</trk></gpx>')::bytea);
-- The detail would be in libxml2's words.
\set VERBOSITY terse
SELECT traj_count(track) FROM traj_from_gpx(('<gpx><trk><x:y/>' || :'point' || '</trk></gpx>')::bytea);
SELECT traj_count(track) FROM traj_from_gpx(('<gpx><trk>' || :'point')::bytea);
SELECT traj_count(track) FROM traj_from_gpx(('<gpx><trk><trkpt lat="" lon=""/>' || :'point' || left(:'point', 59))::bytea, false, true);
\set VERBOSITY default

-- What attributes cannot keep of temporal properties
SELECT traj_count(track) FROM traj_from_mfjson('{"type": "MovingPoint", "coordinates": [[0, 0], [1, 1]], "datetimes": [0, 2],
    "temporalProperties": [{"datetimes": [0, 1, 2], "a": {"values": [1, 2, 3], "interpolation": "Step"}, "b": {"values": [1, "x", 3]}}]}');

-- Seconds, which would be read as milliseconds
SELECT traj_count(track) FROM traj_from_mfjson('{"type": "MovingPoint", "coordinates": [[0, 0]], "datetimes": [1741075200]}');
