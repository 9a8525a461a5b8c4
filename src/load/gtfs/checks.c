/*
 * Finds the rows of a feed that contradict others: repeated keys, unknown ids and times that go
 * back. Each is a bad row, as one that cannot be read is.
 */
#include "load/gtfs/feed.h"
#include "load/report.h"

/* "query" gives a line and a message for each bad row. Returns whether there are any. */
static bool
report_rows(const char *table, const char *query)
{
	PGresult *rows = db_query("%s ORDER BY 1 LIMIT %s", query, skip_bad_rows ? "ALL" : "1");
	int count = PQntuples(rows);

	for (int i = 0; i < count; i++)
		bad_row(gtfs_file_name(table), strtoll(PQgetvalue(rows, i, 0), NULL, 10), "%s",
				PQgetvalue(rows, i, 1));
	PQclear(rows);
	return count > 0;
}

static void
reject_rows(const Feed *feed, const char *table, const char *query)
{
	if (report_rows(table, query))
		db_run("DELETE FROM %s.%s WHERE " LINE_COLUMN " IN (SELECT line FROM (%s) bad (line))",
			   feed->schema, table, query);
}

static void
add_key(const Feed *feed, const char *table, const char *key)
{
	reject_rows(feed, table,
				format("SELECT line, format('it repeats the %s of line %%s', first) "
					   "FROM (SELECT " LINE_COLUMN ", min(" LINE_COLUMN ") OVER (PARTITION BY %s) "
					   "      FROM %s.%s) lines (line, first) WHERE line > first",
					   key, key, feed->schema, table));
	db_run("ALTER TABLE %s.%s ADD PRIMARY KEY (%s)", feed->schema, table, key);
}

static void
check_reference(const Feed *feed, const char *table, const char *column, const char *target)
{
	reject_rows(feed, table,
				format("SELECT " LINE_COLUMN ", format('%3$s \"%%s\" is not in %4$s.txt', %3$s) "
					   "FROM %1$s.%2$s own WHERE %3$s IS NOT NULL "
					   "AND NOT EXISTS (SELECT FROM %1$s.%4$s WHERE %3$s = own.%3$s)",
					   feed->schema, table, column, target));
}

/* A trip with such a fault loses all its stop times, since none of them can be trusted. */
static void
check_times(const Feed *feed)
{
	char *query = format(
		"SELECT DISTINCT ON (trip_id) line, format('trip \"%%s\" %%s', trip_id, fault), trip_id "
		"FROM (SELECT " LINE_COLUMN " AS line, trip_id, stop_sequence, "
		"  bool_or(start_pickup_drop_off_window IS NOT NULL) OVER (PARTITION BY trip_id) AS flex, "
		"  CASE WHEN stop_id IS NULL THEN 'has a row with no stop_id' "
		"  WHEN arrival IS NULL AND lag(false, 1, true) OVER calls "
		"    THEN 'has no time at its first stop' "
		"  WHEN arrival IS NULL AND lead(false, 1, true) OVER calls "
		"    THEN 'has no time at its last stop' "
		"  WHEN departure < arrival THEN format('leaves at %%s, before it arrives', departure) "
		"  WHEN arrival < max(departure) OVER earlier "
		"    THEN format('goes back in time, from %%s to %%s%%s', max(departure) OVER earlier, "
		"                arrival, CASE WHEN arrival + '12 hours' < max(departure) OVER earlier "
		"                         THEN '; GTFS writes ' || arrival + '24 hours' END) END AS fault "
		"  FROM (SELECT " LINE_COLUMN ", trip_id, stop_sequence, stop_id, "
		"          start_pickup_drop_off_window, coalesce(arrival_time, departure_time) AS arrival, "
		"          coalesce(departure_time, arrival_time) AS departure FROM %s.stop_times) given "
		"  WINDOW calls AS (PARTITION BY trip_id ORDER BY stop_sequence), "
		"    earlier AS (calls ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)) checked "
		"WHERE fault IS NOT NULL AND NOT flex ORDER BY trip_id, stop_sequence",
		feed->schema);

	if (report_rows("stop_times", format("SELECT * FROM (%s) bad", query)))
		db_run("DELETE FROM %s.stop_times WHERE trip_id IN (SELECT trip_id FROM (%s) bad)",
			   feed->schema, query);
}

static void
check_order(const Feed *feed, const char *table, const char *start, const char *end)
{
	reject_rows(feed, table,
				format("SELECT " LINE_COLUMN ", '%4$s is before %3$s' FROM %1$s.%2$s "
					   "WHERE %4$s < %3$s",
					   feed->schema, table, start, end));
}

/* The time that two headways of a trip share would have the departures of both. */
static void
check_headways(const Feed *feed)
{
	reject_rows(feed, "frequencies",
				format("SELECT line, format('it starts at %%s, and an earlier headway of trip "
					   "\"%%s\" lasts until %%s', start_time, trip_id, until) "
					   "FROM (SELECT " LINE_COLUMN " AS line, trip_id, start_time, max(end_time) "
					   "        OVER (PARTITION BY trip_id ORDER BY start_time ROWS BETWEEN "
					   "              UNBOUNDED PRECEDING AND 1 PRECEDING) AS until "
					   "      FROM %s.frequencies) headways WHERE start_time < until",
					   feed->schema));
}

/* A trip that has lost all its headways has only the times of a template, at which nothing runs. */
static void
drop_idle_templates(const Feed *feed)
{
	db_run("DELETE FROM %1$s.stop_times WHERE trip_id IN "
		   "(TABLE pg_temp.gtfs_templates EXCEPT SELECT trip_id FROM %1$s.frequencies)",
		   feed->schema);
}

void
gtfs_check(const Feed *feed)
{
	progress_step("checking the feed");
	add_key(feed, "stops", "stop_id");
	add_key(feed, "routes", "route_id");
	add_key(feed, "trips", "trip_id");
	add_key(feed, "stop_times", "trip_id, stop_sequence");
	add_key(feed, "calendar", "service_id");
	add_key(feed, "calendar_dates", "service_id, date");
	add_key(feed, "frequencies", "trip_id, start_time");
	add_key(feed, "shapes", "shape_id, shape_pt_sequence");
	check_order(feed, "calendar", "start_date", "end_date");
	check_order(feed, "frequencies", "start_time", "end_time");
	check_headways(feed);
	check_reference(feed, "trips", "route_id", "routes");
	check_reference(feed, "frequencies", "trip_id", "trips");
	check_reference(feed, "stop_times", "trip_id", "trips");
	check_reference(feed, "stop_times", "stop_id", "stops");
	check_times(feed);
	drop_idle_templates(feed);
}
