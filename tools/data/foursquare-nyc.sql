-- Loads the data set foursquare-nyc: foursquare_checkins (tid, person, seq, t, geom, poi, category,
-- price, rating, weather) and foursquare_timelines (tid, person, timeline).
CREATE TEMP TABLE foursquare_csv (line serial, tid bigint, person bigint, lat float8, lon float8,
                                  day text, hour int, poi bigint, category text, price int,
                                  rating float8, weather text);
\copy foursquare_csv (tid, person, lat, lon, day, hour, poi, category, price, rating, weather) FROM PROGRAM 'for file in "$TRAJ_DATA"/foursquare-nyc/*.csv.gz; do gzip -dc "$file" | tail -n +2; done' (FORMAT csv)

-- The source has only weekdays and hours. Each of a person's trajectories gets a week of its own from
-- Monday, 2 April 2012, in UTC, and the check-ins of one hour are spread evenly over it.
CREATE TABLE foursquare_checkins AS
SELECT tid, person, row_number() OVER (PARTITION BY tid ORDER BY week_hour, line)::int AS seq,
       timestamptz '2012-04-02 00:00+00' + interval '1 second'
           * (3600 * (168 * (dense_rank() OVER (PARTITION BY person ORDER BY tid) - 1) + week_hour)
              + 3600 * (row_number() OVER (same_hour ORDER BY line) - 1) / count(*) OVER same_hour) AS t,
       ST_Point(lon, lat, 4326) AS geom, poi, category,
       nullif(price, -999) AS price, nullif(rating, -999) AS rating, weather
FROM foursquare_csv,
     LATERAL (SELECT 24 * (strpos('MonTueWedThuFriSatSun', left(day, 3)) / 3) + hour) h (week_hour)
WINDOW same_hour AS (PARTITION BY tid, week_hour);

-- A check-in is a stop, tagged with its category. It lasts an hour, or two thirds of the time to the
-- next one if that is less. An untagged move fills the rest.
CREATE TABLE foursquare_timelines AS
SELECT tid, person, traj_timeline_agg(step) AS timeline
FROM (SELECT *, lead(t) OVER w AS next_t, lead(geom) OVER w AS next_geom
      FROM foursquare_checkins WINDOW w AS (PARTITION BY tid ORDER BY seq)) checkins,
     LATERAL (SELECT t + interval '1 second' * least(3600, round(extract(epoch FROM next_t - t) * 2 / 3))) l (leave),
     LATERAL (SELECT traj_lifestep('stop', geom, tstzrange(t, leave), ARRAY[category])
              UNION ALL
              SELECT traj_lifestep('move', ST_MakeLine(geom, next_geom), tstzrange(leave, next_t),
                                   length => ST_DistanceSphere(geom, next_geom))
              WHERE next_t IS NOT NULL) steps (step)
GROUP BY tid, person;

DROP TABLE foursquare_csv;
ANALYZE foursquare_checkins, foursquare_timelines;
