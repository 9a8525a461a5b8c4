/*
 * traj-load gtfs: makes a schema with a feed's tables and its runs.
 */
#include "load/command.h"
#include "load/gtfs/feed.h"
#include "load/gtfs/fields.h"
#include "load/report.h"

static Feed feed = {.schema_name = "gtfs"};

/* Returns the day as YYYYMMDD, which sorts as text, and which the server reads in one way. */
static const char *
option_day(const char *name, const char *value)
{
	const char *day = value;

	if (value == NULL)
		return NULL;
	if (strlen(value) == 10 && value[4] == '-' && value[7] == '-')
		day = format("%.4s%.2s%.2s", value, value + 5, value + 8);
	if (!gtfs_field_type("date")->accepts(day))
		fail("--%s takes a day such as 2025-03-04, and not %s", name, shown(value));
	return day;
}

static void
load_gtfs(char **files, int count)
{
	feed.path = files[0];
	feed.from = option_day("from", feed.from);
	feed.to = option_day("to", feed.to);
	if (feed.from && feed.to && strcmp(feed.from, feed.to) > 0)
		fail("--from is after --to");
	db_begin();
	feed.schema = db_schema_create(feed.schema_name);
	if (db_replace)
		gtfs_drop_tables(&feed);
	gtfs_copy_files(&feed);
	gtfs_check(&feed);
	gtfs_drop_lines(&feed);
	gtfs_make_runs(&feed);
	summary_next("CREATE INDEX ON %s.runs USING ctr (path);", feed.schema);
	summary_next("SELECT stop_name, trips FROM traj_top_nodes(%s) JOIN %s.stops USING (node);",
				 db_literal(format("%s.runs", feed.schema)), feed.schema);
}

const Command gtfs_command = {
	"gtfs", "FEED", "a GTFS zip or folder, as its tables and a timed path for each run",
	(const Option[]){
		{"from", "DAY", "the first day of the runs, as 2025-03-04; by default the feed's",
		 &feed.from},
		{"to", "DAY", "their last day", &feed.to},
		{"schema", "NAME", "make the tables in this schema, and not in gtfs", &feed.schema_name},
		{"encoding", "NAME", "the files' encoding, if it is not UTF-8", &feed.encoding},
		REPLACE_OPTION,
		SKIP_OPTION,
		{NULL}},
	load_gtfs};
