/*
 * Copies each file of a feed into a table with the columns of its header.
 */
#include <ctype.h>
#include <strings.h>

#include "load/copy.h"
#include "load/csv.h"
#include "load/gtfs/feed.h"
#include "load/gtfs/fields.h"
#include "load/report.h"

#define TABLE_COMMENT "'made by traj-load gtfs'"
#define MAX_COLUMNS 1000

typedef struct FeedFile
{
	const char *table;
	const char *required; /* columns that need a value in every row; NULL if nothing reads it */
	const char *optional; /* columns that the table gets even if the file lacks them */
	const char *name;	  /* once it has been read */
} FeedFile;

static FeedFile feed_files[] = {
	{.table = "agency", .required = "agency_timezone"},
	{.table = "stops",
	 .required = "stop_id",
	 .optional = "stop_name stop_lat stop_lon parent_station"},
	{.table = "routes", .required = "route_id", .optional = "route_short_name route_long_name"},
	{.table = "trips", .required = "route_id service_id trip_id", .optional = "shape_id"},
	{.table = "stop_times",
	 .required = "trip_id stop_sequence",
	 .optional =
		 "arrival_time departure_time stop_id shape_dist_traveled start_pickup_drop_off_window"},
	{.table = "calendar",
	 .required =
		 "service_id monday tuesday wednesday thursday friday saturday sunday start_date end_date"},
	{.table = "calendar_dates", .required = "service_id date exception_type"},
	{.table = "frequencies",
	 .required = "trip_id start_time end_time headway_secs",
	 .optional = "exact_times"},
	{.table = "shapes", .required = "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence"},
	{.table = "areas"},
	{.table = "attributions"},
	{.table = "booking_rules"},
	{.table = "fare_attributes"},
	{.table = "fare_leg_join_rules"},
	{.table = "fare_leg_rules"},
	{.table = "fare_media"},
	{.table = "fare_products"},
	{.table = "fare_rules"},
	{.table = "fare_transfer_rules"},
	{.table = "feed_info"},
	{.table = "levels"},
	{.table = "location_group_stops"},
	{.table = "location_groups"},
	{.table = "networks"},
	{.table = "pathways"},
	{.table = "rider_categories"},
	{.table = "route_networks"},
	{.table = "stop_areas"},
	{.table = "timeframes"},
	{.table = "transfers"},
	{.table = "translations"},
};

typedef struct Column
{
	char *name; /* "" for one that is left out */
	const FieldType *type;
	bool required;
} Column;

typedef struct Header
{
	Column *columns;
	int count;
} Header;

/* "suffix" follows the table's name. */
static FeedFile *
find_file(const char *name, const char *suffix)
{
	for (FeedFile *file = feed_files; file < feed_files + lengthof(feed_files); file++)
		if (strncasecmp(name, file->table, strlen(file->table)) == 0 &&
			strcasecmp(name + strlen(file->table), suffix) == 0)
			return file;
	return NULL;
}

const char *
gtfs_file_name(const char *table)
{
	return find_file(table, "")->name;
}

const char *
gtfs_create(const Feed *feed, const char *name, const char *columns)
{
	DbTable table = db_table(format("%s.%s", feed->schema_name, name));

	db_table_check(&table, "--replace replaces the feed, and --schema loads beside it.");
	db_table_create(&table, columns);
	db_run("COMMENT ON TABLE %s IS " TABLE_COMMENT, table.sql);
	return table.sql;
}

void
gtfs_drop_tables(const Feed *feed)
{
	char *tables = db_value("SELECT string_agg(oid::regclass::text, ', ') FROM pg_class "
							"WHERE relnamespace = %s::regnamespace AND relkind = 'r' "
							"AND obj_description(oid, 'pg_class') = " TABLE_COMMENT,
							db_literal(feed->schema));

	if (tables != NULL)
		db_run("DROP TABLE %s", tables);
}

static bool
has_column(Header header, const char *name)
{
	for (int i = 0; i < header.count; i++)
		if (strcmp(header.columns[i].name, name) == 0)
			return true;
	return false;
}

/* A column gets a prefix if it has the name of a system column, or of one that the loader adds. */
static Header
read_header(const FeedFile *file, const CsvRecord *record)
{
	Header header = {allocate(record->count * sizeof(Column)), 0};

	if (record->problem != NULL || record->count > MAX_COLUMNS)
		fail("%s: the header cannot be read: %s", file->name,
			 record->problem ? record->problem : "it has over 1,000 columns");
	for (int i = 0; i < record->count; i++)
	{
		char *name = format("%s", record->fields[i]);

		for (char *at = name; *at != '\0'; at++)
			*at = (char) tolower((unsigned char) *at);
		if (gtfs_listed(SYSTEM_COLUMNS, name) ||
			(strcmp(file->table, "stops") == 0 && gtfs_listed("node geom", name)))
			name = format("feed_%s", name);
		if (*name != '\0' && has_column(header, name))
			fail("%s has the column %s twice", file->name, shown(name));
		header.columns[header.count++] = (Column){
			name, gtfs_field_type(name), file->required && gtfs_listed(file->required, name)};
	}
	return header;
}

static void
add_missing_columns(Buffer *columns, Header header, const char *list, const char *required_of)
{
	char *rest = format("%s", list ? list : "");

	for (char *name; (name = strsep(&rest, " ")) != NULL;)
	{
		if (*name == '\0' || has_column(header, name))
			continue;
		if (required_of != NULL)
			fail("%s lacks the column %s", required_of, name);
		buffer_format(columns, "%s %s, ", name, gtfs_field_type(name)->sql);
	}
}

/* Returns the quoted name of the table, and sets "copied" to the columns that rows give. */
static const char *
create_table(const Feed *feed, const FeedFile *file, Header header, Buffer *copied)
{
	Buffer columns = {0};

	for (int i = 0; i < header.count; i++)
		if (*header.columns[i].name != '\0')
		{
			char *name = db_name(header.columns[i].name);

			buffer_format(&columns, "%s %s, ", name, header.columns[i].type->sql);
			buffer_format(copied, "%s, ", name);
		}
	add_missing_columns(&columns, header, file->required, header.count > 0 ? file->name : NULL);
	add_missing_columns(&columns, header, file->optional, NULL);
	buffer_format(&columns, LINE_COLUMN " bigint");
	buffer_format(copied, LINE_COLUMN);
	return gtfs_create(feed, file->table, columns.data);
}

/* Why a row is bad, or NULL. The caller frees it. */
static char *
problem_of(Header header, const CsvRecord *row)
{
	if (row->problem != NULL)
		return format("%s%s", row->problem,
					  row->problem == csv_bad_encoding ? "; --encoding names another" : "");
	if (row->count < header.count)
		return format("it has %d fields, and the header %d", row->count, header.count);
	for (int i = 0; i < row->count; i++)
	{
		const Column *column = i < header.count ? &header.columns[i] : NULL;

		if (*row->fields[i] == '\0')
		{
			if (column != NULL && column->required)
				return format("%s is empty", column->name);
		}
		else if (column == NULL || *column->name == '\0')
			return format("field %d has no name in the header", i + 1);
		else if (!column->type->accepts(row->fields[i]))
			return format("%s %s is not %s", column->name, shown(row->fields[i]),
						  column->type->expected);
	}
	return NULL;
}

/* The trips of unreadable rows of frequencies.txt, each as a literal and a comma. */
static Buffer unread_headways;

static void
note_unread_headway(Header header, const CsvRecord *row)
{
	for (int i = 0; row->problem == NULL && i < header.count && i < row->count; i++)
		if (strcmp(header.columns[i].name, "trip_id") == 0)
			buffer_format(&unread_headways, "%s, ", db_literal(row->fields[i]));
}

static void
copy_row(const FeedFile *file, Header header, const CsvRecord *row)
{
	char *problem = problem_of(header, row);

	if (problem != NULL)
	{
		bad_row(file->name, row->line, "%s", problem);
		free(problem);
		if (strcmp(file->table, "frequencies") == 0)
			note_unread_headway(header, row);
		return;
	}
	for (int i = 0; i < header.count; i++)
		if (*header.columns[i].name != '\0')
			copy_text(*row->fields[i] != '\0' ? row->fields[i] : NULL);
	copy_integer(row->line);
	copy_end_row();
}

/* A file with no header counts as absent. */
static void
copy_file(const Feed *feed, FeedFile *file, Input *input)
{
	CsvReader *reader = csv_open(input, ',', feed->encoding);
	const CsvRecord *row = csv_next(reader);
	Buffer copied = {0};

	if (row != NULL)
	{
		Header header;
		const char *table;

		if (file->name != NULL)
			fail_with_hint("Load one feed at a time, each with its own --schema.",
						   "both %s and %s are there", file->name, input_name(input));
		file->name = format("%s", input_name(input));
		header = read_header(file, row);
		table = create_table(feed, file, header, &copied);
		copy_begin(table, copied.data);
		for (int64_t count = 0; (row = csv_next(reader)) != NULL; count++)
		{
			copy_row(file, header, row);
			if (count % 4096 == 0)
				progress(file->table, count, "rows", input_share(input));
		}
		copy_end();
		db_run("ANALYZE %s", table);
	}
	csv_close(reader);
}

static void
check_files(const Feed *feed)
{
	static const char *const required[] = {"trips", "stop_times", "routes", "agency"};

	for (int i = 0; i < lengthof(required); i++)
		if (gtfs_file_name(required[i]) == NULL)
			fail_with_hint("A feed is a zip or a folder with agency.txt, trips.txt and others.",
						   "%s is no GTFS feed: it has no %s.txt", feed->path, required[i]);
	if (gtfs_file_name("calendar") == NULL && gtfs_file_name("calendar_dates") == NULL)
		fail("%s has neither calendar.txt nor calendar_dates.txt", feed->path);
}

void
gtfs_copy_files(const Feed *feed)
{
	Input *input = input_open(feed->path);
	Buffer others = {0};

	while (input_next(input))
	{
		FeedFile *file = find_file(input_base_name(input), ".txt");

		if (file != NULL)
			copy_file(feed, file, input);
		else if (others.length < 200)
			buffer_format(&others, "%s%s", others.length ? ", " : "", input_base_name(input));
	}
	input_close(input);
	check_files(feed);
	for (const FeedFile *file = feed_files; file->required != NULL; file++)
		if (file->name == NULL)
			db_run("ANALYZE %s", create_table(feed, file, (Header){0}, &(Buffer){0}));
	db_run("CREATE TEMP TABLE gtfs_templates ON COMMIT DROP AS "
		   "SELECT trip_id FROM %s.frequencies UNION SELECT unnest(ARRAY[%sNULL]::text[])",
		   feed->schema, unread_headways.length > 0 ? unread_headways.data : "");
	if (others.length > 0)
		summary("Left out, as no table of GTFS: %s%s", others.data,
				others.length < 200 ? "" : ", ...");
}

void
gtfs_drop_lines(const Feed *feed)
{
	for (const FeedFile *file = feed_files; file < feed_files + lengthof(feed_files); file++)
		if (file->name != NULL || file->required != NULL)
			db_run("ALTER TABLE %s.%s DROP " LINE_COLUMN, feed->schema, file->table);
}
