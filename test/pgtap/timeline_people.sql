-- People's own places, and the modes of their moves.
SELECT no_plan();
SELECT setseed(0.4) \gset

-- Two weeks in which the clocks change, at the antimeridian. Every stop is up to 40 m off its place.
CREATE TABLE habits (person, place, lon, days, since, lasts) AS VALUES
    ('ann', 'home', 180.0, '{1,2,3,4,5,6,7}'::int[], interval '23:00', interval '7 h'), ('ann', 'work', 179.995, '{1,2,3,4,5}', '8:00', '11 h'),
    ('ann', 'other', 179.9, '{6,7}', '8:00', '12 h'),
    ('retired', 'home', 170, '{1,2,3,4,5,6,7}', '12:00', '22 h'), ('retired', 'other', 170.1, '{1,4}', '10:30', '1 h'),
    ('owl', 'home', 150, '{1,2,3,4,5,6,7}', '3:30', '8 h'), ('owl', 'work', 150.1, '{1,2,3,4,5}', '13:00', '13 h'),
    ('by day', 'work', 160, '{1,2,3,4,5}', '9:00', '8 h'), ('by day', 'other', 160.1, '{3}', '21:00', '2 h');
CREATE TABLE stops AS
SELECT person, place, lon, tstzrange((day + since) AT TIME ZONE 'Pacific/Auckland', (day + since + lasts) AT TIME ZONE 'Pacific/Auckland') AS during,
       ST_WrapX(ST_Point(lon + 6e-4 * (random() - 0.5), -37 + 5e-4 * (random() - 0.5), 4326), 180, -360) AS geom
FROM habits, generate_series(timestamp '2024-04-01', '2024-04-14', '1 day') day WHERE extract(isodow FROM day) = ANY (days);
CREATE TABLE days AS SELECT person, traj_timeline_agg(traj_lifestep('stop', geom, during)) AS timeline FROM stops GROUP BY person;
CREATE TABLE anchors AS SELECT person, a.* FROM days, traj_anchors(timeline, 'Pacific/Auckland') a;

SELECT bag_eq('SELECT person, kind, seconds FROM anchors',
              $$SELECT person, place, sum(date_part('epoch', upper(during) - lower(during))) FROM stops GROUP BY 1, 2$$,
              'each place has its kind and its time; no evidence gives no home, and errands are no work');
SELECT cmp_ok(max(ST_DistanceSphere(geom, ST_Point(lon, -37, 4326))), '<', 30::float8, 'and lies amid its stops')
FROM anchors a JOIN habits h ON (h.person, place) = (a.person, kind);
SELECT results_eq($$SELECT kind, round(ST_X(geom)::numeric, 3) FROM days, traj_anchors(timeline, 'Europe/London') WHERE person = 'ann' LIMIT 1$$,
                  $$VALUES ('home', 179.995)$$, 'the zone says when it is night');
SELECT is((SELECT count(*) FROM traj_anchors(timeline, 'UTC', 1000)), 2::bigint, 'the radius says what is one place') FROM days WHERE person = 'ann';
SELECT is((SELECT array_agg(kind) FROM traj_anchors(traj_timeline_agg, 'UTC')), array_fill('other'::text, '{10}'),
          'a row of check-ins 150 m apart is not one place')
FROM (SELECT traj_timeline_agg(traj_lifestep('stop', ST_Point(150 * n, 0), tstzrange(to_timestamp(n), to_timestamp(n), '[]')))
      FROM generate_series(1, 20) n) row;
SELECT is_empty($$SELECT traj_anchors('[stop [2024-05-01, 2024-05-09), move POINT(0 0) [2024-05-09, 2024-05-19)]', 'UTC')$$,
                'only stops with a place count');
SELECT bag_eq($$SELECT person, during, tags FROM days, traj_steps(traj_tag(timeline, 'anchors', 200, jsonb_build_object('person', person)))$$,
              'SELECT person, during, ARRAY[place] FROM stops', 'traj_tag names the stops from them');

-- Bob visits Ann.
CREATE TABLE pl ("who's" char(3), year integer, kind text, geom geometry);
INSERT INTO pl VALUES ('ann', 2024, 'home', 'POINT(0 0)'), ('bob', 2024, 'home', 'POINT(5000 0)'), ('bob', 2020, 'school', 'POINT(50 0)');
CREATE TABLE visit AS SELECT traj_timeline('[POINT(0 0)@2024-05-01 18:00, POINT(1 0)@2024-05-01 18:10]') AS tl;
SELECT is(tags, expected, 'the places of ' || owner::text)
FROM visit, (VALUES (jsonb $${"who's": "ann"}$$, '{home}'::text[]), ($${"who's": "bob", "year": 2024}$$, '{}'), ($${"who's": "bob"}$$, '{school}'),
                    ($${"who's": "anne"}$$, '{}'), ($${"who's": "' OR true --"}$$, '{}'), ('{"year": null}', '{}')) v (owner, expected),
     traj_steps(traj_tag(tl, 'pl', 100, owner));
SELECT throws_ok(format($$SELECT traj_tag(tl, 'pl', 100, owner => %L) FROM visit$$, owner), code, NULL, 'an owner of ' || owner)
FROM (VALUES ('{}', '22023'), ('"bob"', '22023'), ('{"person": 1}', '42703'), ('{"year": "bob"}', '22P02')) v (owner, code);
SELECT lives_ok(format('PREPARE %s_%s AS SELECT %1$s(%3$s)', name, n, (SELECT string_agg('$' || i, ', ') FROM generate_series(1, n) i)),
                format('%s takes %s untyped arguments', name, n))
FROM (VALUES ('traj_tag', 7), ('traj_timeline', 6)) f (name, most), generate_series(1, most) n;
SELECT is((SELECT tags FROM traj_steps(traj_tag(tl, 'pl', '100', 'year', 'geom'))), '{2024}', 'and they mean what they did') FROM visit;

-- Each leg is seconds*speed. The track has a fix every 5 s, with 10 m of noise.
CREATE FUNCTION trip(legs text) RETURNS timeline
RETURN (SELECT traj_timeline(traj_agg(ST_Point(x + 20 * random(), 20 * random()), to_timestamp(5 * n)), min_stop => '1 h')
        FROM (SELECT row_number() OVER w, sum(5 * split_part(leg, '*', 2)::float8) OVER w
              FROM string_to_table(legs, ' ') WITH ORDINALITY l (leg, seq), generate_series(5, split_part(leg, '*', 1)::int, 5) s
              WINDOW w AS (ORDER BY seq, s)) fixes (n, x));
CREATE TABLE trips AS SELECT *, trip(legs) AS timeline FROM (VALUES
    ('a walk, a bus and a walk', '600*1.4 1200*10 480*1.4', '{walk} 10, {motor} 20, {walk} 8'),
    ('a wait for the bus is part of the walk', '360*1.4 240*0 600*10', '{walk} 10, {motor} 10'),
    ('red lights split nothing, and make no bike of a bus', '120*9 120*0 120*9 150*0 120*9 90*0 120*9', '{motor} 14'),
    ('standing alone is no walk', '480*4 360*0', '{bike} 14'),
    ('a slow road splits nothing', '300*5 900*25 300*5', '{motor} 25'),
    ('nor a dash across the street', '600*1.4 20*5 580*1.4', '{walk} 20'),
    ('a bike, a change on foot, and a train', '600*4 360*1.2 900*30', '{bike} 10, {walk} 6, {motor} 15')) v (what, legs, expected);
CREATE FUNCTION legs(timeline) RETURNS text
RETURN (SELECT string_agg(tags::text || ' ' || round(extract(epoch FROM duration) / 60), ', ' ORDER BY seq) FROM traj_steps($1));
SELECT is(legs(traj_split_modes(timeline)), expected, what) FROM trips;
SELECT is_empty($$
    SELECT what FROM trips, traj_split_modes(timeline) split
    WHERE traj_course(split) <> traj_course(timeline) OR abs(traj_length(split) - traj_length(timeline)) > 1e-6
       OR traj_duration(split) <> traj_duration(timeline) OR (SELECT count(*) FROM traj_journeys(split)) <> 1
$$, 'the legs add up to the move, and are one journey');
SELECT ok(bool_and(traj_tag(traj_split_modes(timeline)) = traj_split_modes(traj_tag(timeline))), 'traj_tag may come before or after') FROM trips;
SELECT is(legs(traj_split_modes(traj_tag(timeline, modes => '{night}', speeds => '{}'), '{foot,wheels}', '{3}', '9 min')),
          '{night,foot} 10, {night,wheels} 28', 'the arguments count, and other tags stay') FROM trips WHERE legs = '600*1.4 1200*10 480*1.4';
SELECT is(legs(traj_split_modes('[move [2024-05-01 08:00, 2024-05-01 08:10) length 2400]')), '{bike} 10', 'a move with no course stays whole');
SELECT throws_ok($$SELECT traj_split_modes(timeline, '{walk}', '{}') FROM trips$$, '22023');

SELECT * FROM finish();
