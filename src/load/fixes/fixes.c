/*
 * traj-load fixes: its options and its steps.
 */
#include "load/command.h"
#include "load/fixes/source.h"
#include "load/fixes/tally.h"
#include "load/fixes/zone.h"
#include "load/report.h"

static Settings settings = NO_SETTINGS;

/* The options that "settings" has in another form. */
static const char *table_name = "fixes";
static const char *srid;
static const char *dates;
static const char *time_format;
static const char *repeated_hour;
static const char *separator;
static const char *decimal;
static const char *skip;

static const Option options[] = {
	{"table", "NAME", "the table to make; fixes by default", &table_name},
	REPLACE_OPTION,
	APPEND_OPTION,
	SKIP_OPTION,
	{"zone", "ZONE", "of times with no offset, such as UTC or Europe/Lisbon", &settings.zone},
	{"srid", "NUMBER", "of coordinates that are not WGS 84 degrees", &srid},
	{"dates", "ORDER", "dmy, mdy or ymd", &dates},
	{"time-format", "FORMAT", "seconds, milliseconds, days..., or a strptime pattern",
	 &time_format},
	{"repeated-hour", "RULE", "first, second or ordered, when clocks go back", &repeated_hour},
	{"id", "COLUMN,...", "what tells the moving objects apart", &settings.id},
	{"id-from-path", "REGEX", "take the id from each file's path", &settings.id_from_path},
	{"time", "COLUMN[,COLUMN]", "the time, or the date and the time of day", &settings.time},
	{"x", "COLUMN", "the longitude or easting", &settings.x},
	{"y", "COLUMN", "the latitude or northing", &settings.y},
	{"point", "COLUMN", "the position, as WKT or hexadecimal WKB", &settings.point},
	{"types", "COLUMN=TYPE,...", "of other columns, such as zip=text,note=skip", &settings.types},
	{"columns", "NAME,...", "names for a file with no header; - drops a column", &settings.columns},
	{"skip", "LINES", "lines to ignore at the start of each file", &skip},
	{"separator", "CHARACTER", "between fields; also tab or space", &separator},
	{"decimal", "MARK", "point or comma", &decimal},
	{"encoding", "NAME", "as iconv names it, such as Windows-1251", &settings.encoding},
	{"only", "PATTERN", "read only the files that match, such as '*.plt'", &settings.only},
	{0}};

static char
separator_named(const char *name)
{
	if (strcmp(name, "tab") == 0 || strcmp(name, "\\t") == 0)
		return '\t';
	if (strcmp(name, "space") == 0)
		return ' ';
	if (strlen(name) != 1 || strchr("\"\r\n", *name) || *name & 0x80)
		fail("--separator must be one ASCII character, tab or space, not %s", shown(name));
	return *name;
}

static void
read_settings(void)
{
	static const char *const marks[] = {"point", "comma", ".", ",", NULL};

	if ((settings.has_srid = srid != NULL))
		settings.srid =
			option_integer("srid", srid + (strncasecmp(srid, "EPSG:", 5) ? 0 : 5), 0, 998999);
	if (dates)
		settings.orders = 1 << option_choice("dates", dates, date_order_names);
	if (time_format && strchr(time_format, '%'))
		settings.time_pattern = time_format;
	else if (time_format)
		settings.unit = option_choice("time-format", time_format, time_unit_names);
	if (separator)
		settings.separator = separator_named(separator);
	if (decimal)
		settings.decimal = option_choice("decimal", decimal, marks) % 2 ? ',' : '.';
	if (skip)
		settings.skip = option_integer("skip", skip, 0, 1000000);
	if (settings.id && settings.id_from_path)
		fail("--id and --id-from-path exclude each other");
	if (settings.point && (settings.x || settings.y))
		fail("--point excludes --x and --y");
}

/* The sources are in the order of their files, so each path is gone through once. */
static void
copy_sources(char **paths, const Source *sources, int count, const DbTable *table,
			 RepeatedHour repeated)
{
	for (const Source *source = sources; source < sources + count;)
	{
		int path = source->path;
		Input *input = input_open(paths[path]);

		for (int member = -1; source < sources + count && source->path == path; source++)
		{
			if (source->kind != SOURCE_CSV)
				continue;
			while (member < source->member && input_next(input))
				member++;
			if (member < source->member || strcmp(input_name(input), source->name) != 0)
				fail("%s changed while it was read", paths[path]);
			rows_copy(source, input, table, &settings, repeated);
		}
		input_close(input);
	}
}

static void
run(char **paths, int path_count)
{
	static const char *const rules[] = {"first", "second", "ordered", NULL};
	RepeatedHour repeated =
		repeated_hour ? option_choice("repeated-hour", repeated_hour, rules) : REPEATED_REFUSED;
	DbTable table;
	Source *sources;
	int count;

	read_settings();
	db_begin();
	table = db_table(table_name);
	db_table_check(&table, "Give --replace or --append, or name another with --table.");
	if (settings.zone)
		zone_choose(settings.zone);

	sources = sources_survey(paths, path_count, &settings, &count);
	survey_decide(sources, count, &settings);
	documents_add_columns(&settings);
	table_check_types(settings.types);
	findings_print(sources, count, &settings);

	table_create(&table, sources[0].srid);
	copy_sources(paths, sources, count, &table, repeated);
	documents_insert(sources, count, &table, &settings);
	tally_report(table.shown);
	progress_step("Analyzing");
	if (!table.exists || db_replace)
		db_run("ANALYZE %s", table.sql);
	summary_next(
		"CREATE TABLE tracks AS SELECT id, traj_agg(geom, t) AS track FROM %s GROUP BY id;",
		table.shown);
}

const Command fixes_command = {"fixes", "FILE...",
							   "positions from CSV, GPX and MF-JSON files, folders and archives",
							   options, run};
