-- Networks and questions are equal exactly when their text forms are.
SELECT no_plan();
SELECT setseed(0.19);
SET jit = off;

CREATE FUNCTION pick(VARIADIC choices text[]) RETURNS text RETURN choices[1 + floor(random() * cardinality(choices))];

-- Few choices for each part, so that many values are equal, and many differ in one part alone.
CREATE TABLE roadnets AS
SELECT format('%s{(%s,1,%s,%s,%s,LINESTRING(0 0,%s))%s}', pick('', 'SRID=4326;'), pick('1', '3'), pick('2', '3'), pick('1', '1.0', '2'),
              pick('1', '-1', '-7'), pick('1 0', '1 -0', '1 0,2 0'), pick('', ',(2,2,3,1,1,LINESTRING(1 0,1 1))'))::roadnet AS value
FROM generate_series(1, 300);
CREATE TABLE areaquerys AS
SELECT traj_window(pick('POINT(1 2)', 'POINT Z (1 2 3)', 'POINT(1 3)', 'SRID=4326;POINT(1 2)', 'POINT EMPTY', 'LINESTRING(0 -0,1 1)')::geometry,
                   pick(NULL, '(,)', 'empty', '[2024-01-01,2024-01-02)', '[2024-01-01,2024-01-01 23:59:59.999999]')::tstzrange) AS value
FROM generate_series(1, 100);
CREATE TABLE pathquerys AS
SELECT CASE pick('follows', 'touches') WHEN 'follows' THEN traj_follows(edges, during, windows) ELSE traj_touches(edges, during, windows) END AS value
FROM (SELECT pick('{}', '{1,2}', '{2,1}', '{1,2,1}')::bigint[], pick(NULL, '(,)', 'empty', '[2024-01-01,2024-01-02)')::tstzrange,
             pick(NULL, '{}', '{[2024-01-01,2024-01-02)}', '{[2024-01-01,2024-01-02),[2024-01-03,2024-01-04)}')::tstzmultirange
      FROM generate_series(1, 200)) parts (edges, during, windows);
CREATE TABLE steppatterns AS
SELECT (pick('stop(home)', 'stop( "home" )', 'stop(gym)') || pick('', '>move', ' > move', ' * move'))::steppattern AS value
FROM generate_series(1, 50);

CREATE FUNCTION check_type(type text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TABLE forms AS SELECT value, value::text AS form, rank() OVER (ORDER BY value) FROM %ss', type);
    RETURN NEXT ok(count(DISTINCT form) BETWEEN 5 AND count(*) - 5, type || ': some values are equal and some are not') FROM forms;
    RETURN NEXT is_empty($q$
        SELECT a.form, b.form FROM forms a, forms b
        WHERE (a.value = b.value, a.value <> b.value, a.value < b.value, a.value <= b.value, a.value > b.value, a.value >= b.value)
              <> (a.form = b.form, a.form <> b.form, a.rank < b.rank, a.rank <= b.rank, a.rank > b.rank, a.rank >= b.rank)
    $q$, type || ': the comparisons agree with the text form and with sorting');
    RETURN NEXT is_empty(format($q$
        SELECT form FROM forms, CAST(form AS %1$s) reread
        WHERE value <> reread OR traj_%1$s_hash(value) <> traj_%1$s_hash(reread)
           OR traj_%1$s_hash(value)::bit(32) <> traj_%1$s_hash_extended(value, 0)::bit(32)
    $q$, type), type || ': a value that is read back is equal, and hashes alike');
    RETURN NEXT is_empty(format('SELECT FROM forms GROUP BY traj_%s_hash_extended(value, 7) HAVING count(DISTINCT form) > 1', type),
                         type || ': different values hash differently');
    DROP TABLE forms;
END $$;
SELECT check_type(type) FROM unnest('{roadnet,areaquery,pathquery,steppattern}'::text[]) type;

-- The same edges, stored as planar and as lon/lat: all that is computed from them differs.
CREATE TABLE twins AS
SELECT ('SRID=990001;' || mark || '{(1,1,2,1,1,LINESTRING(4 52,4.01 52))}')::roadnet AS net FROM unnest('{"",LONLAT;}'::text[]) mark;
SELECT is((count(DISTINCT net::text), count(DISTINCT net), count(DISTINCT traj_roadnet_hash(net)))::text, '(2,1,1)',
          'equality of networks does not depend on their stored bytes') FROM twins;

SELECT is(traj_roadnet_hash_extended('SRID=4326;{(1,1,2,1,-1,LINESTRING(4 52,4.01 52)),(2,2,3,5,6,LINESTRING(4.01 52,4 53,5 53))}', 7),
          4314279318966000065, 'the hash of a network is fixed, since hash indexes and partitions keep it');

SELECT * FROM finish();
