-- The stops of recorded walks.
SELECT no_plan();
SET client_min_messages = warning;
CREATE TABLE files (object text, hex text);
\copy files FROM PROGRAM 'cd "$TRAJ_DATA/gpx/gpxpy" && for file in cerknicko-jezero.gpx korita-zbevnica.gpx; do echo "$file,$(od -An -vtx1 "$file" | tr -d " \n")"; done' (FORMAT csv)
CREATE TABLE tracks AS
SELECT object || seq AS object, track FROM files, traj_from_gpx(decode(hex, 'hex')) WHERE track IS NOT NULL;
\set min_stop '2 min'
\ir stops.psql

SELECT * FROM finish();
