/*
 * Makes the timetable of a checked feed: the times of each trip's calls, the days of each service,
 * and a path for each departure. In these statements, %1$s is the feed's schema. A feed's tables
 * may have further columns of any name, so no name of ours stands unqualified beside one of them.
 */
#include "load/gtfs/feed.h"
#include "load/report.h"

/* Without --from and --to, a calendar that never ends would be written out. */
#define MAX_DEFAULT_DAYS 731
#define MAX_RUNS 100000000

static void
add_geometry(const Feed *feed)
{
	db_run("ALTER TABLE %1$s.stops ADD node integer, ADD geom geometry(Point, 4326);"
		   "UPDATE %1$s.stops SET node = numbers.number, geom = ST_Point(stop_lon, stop_lat, 4326) "
		   "FROM (SELECT stop_id, row_number() OVER (ORDER BY stop_id COLLATE \"C\") "
		   "      FROM %1$s.stops) numbers (id, number) WHERE stop_id = numbers.id;"
		   "ALTER TABLE %1$s.stops ADD UNIQUE (node); ANALYZE %1$s.stops",
		   feed->schema);
	gtfs_create(feed, "shape_lines", "shape_id text PRIMARY KEY, geom geometry(LineString, 4326)");
	db_run("INSERT INTO %1$s.shape_lines SELECT shape_id, "
		   "ST_MakeLine(ST_Point(shape_pt_lon, shape_pt_lat, 4326) ORDER BY shape_pt_sequence) "
		   "FROM %1$s.shapes GROUP BY shape_id HAVING count(*) > 1",
		   feed->schema);
}

/*
 * A stop with no time is placed between the timed ones around it: by shape_dist_traveled if that
 * grows all along the trip, and else by the straight lines between the stops. The millimetre keeps
 * apart stops with one position or none.
 */
static void
make_calls(const Feed *feed)
{
	gtfs_create(feed, "calls",
				"trip_id text, stop_sequence integer, node integer, arrival interval(0), "
				"departure interval(0), interpolated boolean");
	db_run(
		"WITH given AS NOT MATERIALIZED ("
		"  SELECT trip_id, stop_sequence, stops.node, stops.geom, "
		"    shape_dist_traveled AS distance, "
		"    coalesce(arrival_time, departure_time) AS arrival, "
		"    coalesce(departure_time, arrival_time) AS departure "
		"  FROM %1$s.stop_times own JOIN (SELECT stop_id, node, geom FROM %1$s.stops) stops "
		"  USING (stop_id) WHERE NOT EXISTS (SELECT FROM %1$s.stop_times "
		"    WHERE trip_id = own.trip_id AND start_pickup_drop_off_window IS NOT NULL)), "
		"steps AS ("
		"  SELECT *, distance > lag(distance, 1, -1) OVER calls AS grows, 0.001 + "
		"    coalesce(ST_Distance(geom::geography, (lag(geom) OVER calls)::geography, false), 0) "
		"    AS step "
		"  FROM given WHERE trip_id IN (SELECT trip_id FROM %1$s.stop_times "
		"                               WHERE coalesce(arrival_time, departure_time) IS NULL) "
		"  WINDOW calls AS (PARTITION BY trip_id ORDER BY stop_sequence)), "
		"placed AS ("
		"  SELECT trip_id, stop_sequence, node, arrival, departure, "
		"    CASE WHEN bool_and(grows IS TRUE) OVER (PARTITION BY trip_id) THEN distance "
		"    ELSE sum(step) OVER (PARTITION BY trip_id ORDER BY stop_sequence) END AS along "
		"  FROM steps), "
		"framed AS ("
		"  SELECT *, max(departure) OVER earlier AS start, min(arrival) OVER later AS finish, "
		"    max(along) FILTER (WHERE arrival IS NOT NULL) OVER earlier AS behind, "
		"    min(along) FILTER (WHERE arrival IS NOT NULL) OVER later AS ahead "
		"  FROM placed WINDOW earlier AS (PARTITION BY trip_id ORDER BY stop_sequence), "
		"    later AS (PARTITION BY trip_id ORDER BY stop_sequence DESC)) "
		"INSERT INTO %1$s.calls "
		"SELECT trip_id, stop_sequence, node, arrival, departure, false FROM given "
		"WHERE arrival IS NOT NULL UNION ALL "
		"SELECT trip_id, stop_sequence, node, passing, passing, true FROM framed, "
		"LATERAL (SELECT start + (finish - start) * ((along - behind) / (ahead - behind))) "
		"  estimate (passing) WHERE arrival IS NULL;"
		"ALTER TABLE %1$s.calls ADD PRIMARY KEY (trip_id, stop_sequence); ANALYZE %1$s.calls",
		feed->schema);
}

/* The days of the calendar that --from and --to leave. */
static void
choose_days(const Feed *feed, char **first, char **last)
{
	PGresult *span =
		db_query("SELECT first, last, last - first, feed_first, feed_last "
				 "FROM (SELECT min(start_date), max(end_date) FROM (SELECT start_date, end_date "
				 "      FROM %1$s.calendar UNION ALL SELECT date, date FROM %1$s.calendar_dates "
				 "      WHERE exception_type = 1) periods) feed (feed_first, feed_last), "
				 "greatest(feed_first, %2$s::date) first, least(feed_last, %3$s::date) last",
				 feed->schema, feed->from ? db_literal(feed->from) : "NULL",
				 feed->to ? db_literal(feed->to) : "NULL");
	long days = strtol(PQgetvalue(span, 0, 2), NULL, 10) + 1;

	if (PQgetisnull(span, 0, 3))
		fail("the calendar of %s has no day of service", feed->path);
	if (days < 1 || (days > MAX_DEFAULT_DAYS && !(feed->from && feed->to)))
		fail_with_hint("Choose days with --from and --to.",
					   "the feed's calendar goes from %s to %s, %s", PQgetvalue(span, 0, 3),
					   PQgetvalue(span, 0, 4),
					   days < 1 ? "and misses the days asked for" : "which is over two years");
	*first = PQgetvalue(span, 0, 0);
	*last = PQgetvalue(span, 0, 1);
}

static void
make_service_days(const Feed *feed, const char *first, const char *last)
{
	gtfs_create(feed, "service_days", "service_id text, day date, PRIMARY KEY (service_id, day)");
	db_run("INSERT INTO %1$s.service_days "
		   "SELECT service_id, first.day + later.days "
		   "FROM %1$s.calendar, greatest(start_date, %2$s) first (day), "
		   "  generate_series(0, least(end_date, %3$s) - first.day) later (days) "
		   "WHERE (ARRAY[monday, tuesday, wednesday, thursday, friday, saturday, sunday])"
		   "  [extract(isodow FROM first.day + later.days)] "
		   "UNION SELECT service_id, date FROM %1$s.calendar_dates "
		   "  WHERE exception_type = 1 AND date BETWEEN %2$s AND %3$s "
		   "EXCEPT SELECT service_id, date FROM %1$s.calendar_dates WHERE exception_type = 2;"
		   "ANALYZE %1$s.service_days",
		   feed->schema, db_literal(first), db_literal(last));
}

/* As the session's zone, "CET" has summer time; AT TIME ZONE would take it for an offset. */
static char *
enter_zone(const Feed *feed)
{
	char *zone = db_value("SELECT string_agg(DISTINCT agency_timezone, ' and ') FROM %s.agency",
						  feed->schema);

	if (zone == NULL || !db_integer("SELECT count(*) FROM pg_timezone_names "
									"WHERE lower(name) = lower(%s)",
									db_literal(zone)))
		fail("%s: agency_timezone must be one known zone, and is %s", gtfs_file_name("agency"),
			 shown(zone ? zone : ""));
	db_run("SET LOCAL TimeZone = %s", db_literal(zone));
	return zone;
}

static void
check_size(const Feed *feed, const char *first, const char *last)
{
	int64_t runs = db_integer(
		"SELECT least(1e18, coalesce(sum(services.days * "
		"  coalesce(ceil(extract(epoch FROM end_time - start_time) / headway_secs), 1)), 0)) "
		"FROM (SELECT trip_id, service_id FROM %1$s.trips) trips "
		"JOIN (SELECT service_id, count(*) AS days FROM %1$s.service_days GROUP BY 1) services "
		"USING (service_id) LEFT JOIN %1$s.frequencies USING (trip_id)",
		feed->schema);

	if (runs == 0)
		fail_with_hint("A trip runs on the days that calendar.txt and calendar_dates.txt give its "
					   "service_id.",
					   "no trip of %s runs from %s to %s", feed->path, first, last);
	if (runs > MAX_RUNS)
		fail_with_hint("Choose fewer days with --from and --to.",
					   "the feed gives %s, and the most is %s", counted(runs, "run", "runs"),
					   counted(MAX_RUNS, "run", "runs"));
	progress_step(format("making %s", counted(runs, "run", "runs")));
}

/*
 * Times count from twelve hours before noon, which is not midnight on a day when the clocks change.
 * A trip in frequencies.txt is shifted so that it leaves its first stop at each headway.
 */
static void
make_paths(const Feed *feed)
{
	gtfs_create(feed, "runs", "trip_id text, day date, path netpath");
	db_run("CREATE TEMP TABLE gtfs_departures ON COMMIT DROP AS "
		   "SELECT trip_id, (SELECT service_id FROM %1$s.trips WHERE trip_id = timed.trip_id), "
		   "  nodes, arrivals, departures, start_time, headway_secs, "
		   "  ceil(extract(epoch FROM end_time - start_time) / headway_secs)::integer AS repeats "
		   "FROM (SELECT trip_id, array_agg(node::bigint ORDER BY stop_sequence) AS nodes, "
		   "        array_agg(arrival ORDER BY stop_sequence) AS arrivals, "
		   "        array_agg(departure ORDER BY stop_sequence) AS departures "
		   "      FROM %1$s.calls GROUP BY trip_id) timed "
		   "LEFT JOIN (SELECT trip_id, start_time, end_time, headway_secs FROM %1$s.frequencies) "
		   "  headways USING (trip_id);"
		   "CREATE INDEX ON pg_temp.gtfs_departures (service_id); ANALYZE pg_temp.gtfs_departures;"
		   "INSERT INTO %1$s.runs "
		   "SELECT trip_id, day, "
		   "  traj_netpath(nodes, ARRAY(SELECT zero + unnest(arrivals)), "
		   "               ARRAY(SELECT zero + unnest(departures))) "
		   "FROM (SELECT DISTINCT day FROM %1$s.service_days ORDER BY day) days, LATERAL ("
		   "  SELECT trip_id, nodes, arrivals, departures, "
		   "    (day + time '12:00')::timestamptz - interval '12 hours' + coalesce(start_time + "
		   "    make_interval(secs => n::float8 * headway_secs) - departures[1], '0') AS zero "
		   "  FROM %1$s.service_days JOIN pg_temp.gtfs_departures USING (service_id), "
		   "    generate_series(0, coalesce(repeats, 1) - 1) n "
		   "  WHERE day = days.day ORDER BY coalesce(start_time + "
		   "    make_interval(secs => n::float8 * headway_secs), departures[1]), trip_id) runs;"
		   "ANALYZE %1$s.runs",
		   feed->schema);
}

static void
tell_count(int64_t count, const char *one, const char *many, const char *what)
{
	if (count > 0)
		summary("%s %s", counted(count, one, many), what);
}

static void
tell_runs(const Feed *feed, const char *first, const char *last, const char *zone)
{
	const char *schema = feed->schema;

	summary(
		"%s.runs: %s of %s from %s to %s, in the zone %s", schema,
		counted(db_integer("SELECT count(*) FROM %s.runs", schema), "run", "runs"),
		counted(db_integer("SELECT count(DISTINCT trip_id) FROM %s.runs", schema), "trip", "trips"),
		first, last, zone);
	tell_count(db_integer("SELECT count(*) FROM %s.calls WHERE interpolated", schema),
			   "blank time is", "blank times are",
			   format("interpolated, and marked in %s.calls", schema));
	tell_count(db_integer("SELECT count(*) FROM %1$s.trips WHERE NOT EXISTS "
						  "(SELECT FROM %1$s.calls WHERE trip_id = trips.trip_id)",
						  schema),
			   "trip has", "trips have", "no run: on demand, or with no stop times");
	tell_count(
		db_integer("SELECT count(*) FROM %s.frequencies WHERE end_time = start_time", schema),
		"headway has", "headways have", "no run: end_time is start_time");
	tell_count(db_integer("SELECT count(*) FROM %1$s.trips WHERE service_id NOT IN (SELECT "
						  "service_id FROM %1$s.calendar UNION SELECT service_id FROM "
						  "%1$s.calendar_dates)",
						  schema),
			   "trip has", "trips have", "no run: the service_id is in neither calendar");
}

void
gtfs_make_runs(const Feed *feed)
{
	char *zone = enter_zone(feed);
	char *first;
	char *last;

	choose_days(feed, &first, &last);
	make_service_days(feed, first, last);
	check_size(feed, first, last);
	add_geometry(feed);
	make_calls(feed);
	make_paths(feed);
	tell_runs(feed, first, last, zone);
}
