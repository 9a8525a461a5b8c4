-- The measurements of encounters.sh.
SELECT setseed(0.1);

-- The baseline has each track's box in a column.
CREATE TABLE ships AS
SELECT id, track, traj_envelope(track) AS box
FROM (SELECT ship AS id, traj_agg(geom, t) AS track FROM bench.ship_fixes(ceil(4000 * :scale)::int, 500) GROUP BY ship) tracks;
CREATE INDEX ON ships USING k2tree (track);
CREATE INDEX ON ships USING gist (box);
VACUUM ANALYZE ships;

CALL bench.race('all encounters within 300 m', $q$
    SELECT 'SELECT a.id, b.id, round(min(distance)::numeric, 6)
            FROM ships a JOIN ships b ON b.track @@ traj_near(a.track, 300) AND a.id < b.id, traj_encounters(a.track, b.track, 300)
            GROUP BY 1, 2' AS k2tree,
           'SELECT a.id, b.id, round(distance::numeric, 6)
            FROM ships a JOIN ships b ON b.box && ST_Expand(a.box, 300) AND a.id < b.id, traj_closest_approach(a.track, b.track)
            WHERE distance <= 300' AS "boxes under GiST" $q$, rounds => 1);
CALL bench.report('all encounters within 300 m', 'k2tree', 'boxes under GiST', times_better => 10);

-- Ships at anchor, whose distance hardly changes, and ships under way, whose distance changes much.
CREATE TABLE lonlat AS
SELECT 'at anchor' AS kind, id, traj_agg(ST_Point(4 + id % 11 * 0.02 + random() * 0.001, 52 + id / 11 * 0.02 + random() * 0.001, 4326),
                                         timestamptz '2024-05-01' + i * interval '20 min' + id * interval '7 s') AS track
FROM generate_series(1, 200) id, generate_series(1, 150) i GROUP BY id
UNION ALL
SELECT 'under way', id, traj_transform(traj_set_srid(traj_shift(track, id * interval '0.3 s'), 28992), 4326) FROM ships WHERE id <= 200;
CREATE TABLE projected AS SELECT kind, id, traj_transform(track, 32631) AS track FROM lonlat;
VACUUM ANALYZE lonlat, projected;

CREATE PROCEDURE compare_approaches(kind text) LANGUAGE plpgsql AS $$
DECLARE
    query text := 'SELECT count(distance) FROM %1$I a JOIN %1$I b USING (kind), traj_closest_approach(a.track, b.track)
                   WHERE kind = %2$L AND a.id < b.id';
BEGIN
    CALL bench.race('closest approaches, ' || kind,
                    format('SELECT %L AS "lon/lat", %L AS projected', format(query, 'lonlat', kind), format(query, 'projected', kind)));
    CALL bench.report('closest approaches, ' || kind, 'lon/lat', 'projected', times_worse => 2);
END $$;
CALL compare_approaches('at anchor');
CALL compare_approaches('under way');

CREATE TABLE voyages AS
SELECT ship AS id, traj_agg(geom, t) AS track FROM bench.ship_fixes(ceil(10000 * :scale)::int, 100) GROUP BY ship;
CREATE INDEX ON voyages USING gist (track);
VACUUM ANALYZE voyages;

CALL bench.race('the 10 most similar tracks', $q$
    SELECT format('SELECT id FROM voyages ORDER BY track <-> %L LIMIT 10', track) AS "GiST",
           format('SELECT id FROM voyages ORDER BY traj_frechet(track, %L) LIMIT 10', track) AS sort
    FROM voyages WHERE id <= 10 $q$, rounds => 3);
CALL bench.report('the 10 most similar tracks', 'GiST', 'sort', times_better => 20);
