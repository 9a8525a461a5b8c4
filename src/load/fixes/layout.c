/*
 * Finds a file's layout. Each separator is tried on each of the first records, and the header is
 * the one that names a position and a time. The rows below it settle what names leave open.
 */
#include "load/fixes/layout.h"

#include "load/csv.h"
#include "load/fixes/names.h"

#define MAX_TITLE_RECORDS 100
#define MAX_SAMPLE_RECORDS 200
#define MAX_NAMES_SHOWN 12

typedef struct Finder
{
	const char *head;
	size_t length;
	const Settings *settings;
	Layout layout;
} Finder;

typedef bool (*ValueTest)(const char *text);

static void
refuse(Layout *layout, const char *hint, char *problem)
{
	if (layout->problem)
		free(problem);
	else
	{
		layout->problem = problem;
		layout->hint = hint;
	}
}

static void
set_names(Layout *layout, char *const *names, int count)
{
	for (int i = 0; i < layout->count; i++)
		free(layout->names[i]);
	layout->names = reallocate(layout->names, count * sizeof(char *));
	layout->count = count;
	for (int i = 0; i < count; i++)
		layout->names[i] = format("%s", names[i]);
}

void
layout_free(Layout *layout)
{
	set_names(layout, NULL, 0);
	free(layout->names);
	free(layout->problem);
}

static int
column_named(char *const *names, int count, const char *name)
{
	for (int i = 0; i < count; i++)
		if (strcmp(names[i], name) == 0)
			return i;
	for (int i = 0; i < count; i++)
		if (names_match(names[i], name))
			return i;
	return NO_COLUMN;
}

/* The columns that an option names, as one name or as a list. Returns how many, or 0. */
static int
columns_named(char *const *names, int count, const char *option, int *columns, int most)
{
	CsvReader *reader;
	const CsvRecord *list;
	int found = 0;

	if ((columns[0] = column_named(names, count, option)) != NO_COLUMN)
		return 1;
	reader = csv_open_bytes(option, strlen(option), ',', "UTF-8");
	list = csv_next(reader);
	while (list && found < list->count && found < most &&
		   (columns[found] = column_named(names, count, list->fields[found])) != NO_COLUMN)
		found++;
	found = list && found == list->count ? found : 0;
	csv_close(reader);
	return found;
}

static bool
has_role(const CsvRecord *record, const char *option, Role role)
{
	int columns[2];

	if (option)
		return columns_named(record->fields, record->count, option, columns, 2) > 0;
	for (int i = 0; i < record->count; i++)
		if (name_rank(record->fields[i], role) != NO_RANK)
			return true;
	return false;
}

/* How much a record looks like the header: by its roles, and then by its width. */
static int
header_score(const CsvRecord *record, const Settings *settings)
{
	int position =
		(has_role(record, settings->x, ROLE_LONGITUDE) || has_role(record, settings->x, ROLE_X)) +
		(has_role(record, settings->y, ROLE_LATITUDE) || has_role(record, settings->y, ROLE_Y));

	if (position == 0 && has_role(record, settings->point, ROLE_POINT))
		position = 1;
	if (record->count == 1 || (record->count == 2 && position == 2))
		return 1;
	return 10000 * (position + has_role(record, settings->time, ROLE_TIME)) + record->count;
}

static bool
is_value(const char *text)
{
	Number number;
	Stamp stamp;

	return number_read(text, '.', &number) || number_read(text, ',', &number) ||
		   stamp_read(text, &stamp);
}

static int
count_values(char *const *fields, int count)
{
	int values = 0;

	for (int i = 0; i < count; i++)
		values += is_value(fields[i]);
	return values;
}

/*
 * With --columns, the best record is the one that has their number, and gives only the separator.
 */
static void
try_separator(Finder *finder, char separator, int *best)
{
	const Settings *settings = finder->settings;
	Layout *layout = &finder->layout;
	CsvReader *reader = csv_open_bytes(finder->head, finder->length, separator, layout->encoding);
	const CsvRecord *record;

	for (int seen = 0; seen < MAX_TITLE_RECORDS && (record = csv_next(reader));)
	{
		int values;
		int score;

		if (record->line <= settings->skip || (seen++, record->problem))
			continue;
		values = count_values(record->fields, record->count);
		if (settings->columns)
			score = 1 + (record->count > 1) + (record->count == layout->count) + (values > 1);
		else
			score = values > 1 ? 1 : header_score(record, settings);
		/* The words of a title are no header, unless they have all that one needs. */
		if (separator == ' ' && !settings->separator && !settings->columns && score < 30000)
			continue;
		if (score <= *best || (separator == ' ' && *best >= 20000))
			continue;
		*best = score;
		layout->separator = separator;
		if (!settings->columns)
		{
			layout->header_line = record->line;
			set_names(layout, record->fields, record->count);
		}
		if (score >= 30000)
			break;
	}
	csv_close(reader);
}

static void
find_header(Finder *finder)
{
	const Settings *settings = finder->settings;
	Layout *layout = &finder->layout;
	int best = 0;

	if (settings->columns)
	{
		CsvReader *reader =
			csv_open_bytes(settings->columns, strlen(settings->columns), ',', "UTF-8");
		const CsvRecord *names = csv_next(reader);

		if (names)
			set_names(layout, names->fields, names->count);
		layout->header_line = settings->skip;
		csv_close(reader);
	}
	for (const char *each = settings->separator ? (char[]){settings->separator, 0} : ",;\t| ";
		 *each; each++)
		try_separator(finder, *each, &best);
	if (best == 0)
		refuse(layout, NULL, format("the file has no rows"));
	else if (best == 1 && !settings->columns)
		refuse(
			layout,
			"If it is CSV, name its columns, as in --columns id,time,lon,lat, or give --separator.",
			format("the file is no GPX, no MF-JSON, and no CSV with a header"));
}

/* The next whole row below the header. */
static const CsvRecord *
next_sample(const Finder *finder, CsvReader **reader)
{
	const Layout *layout = &finder->layout;
	const CsvRecord *record;

	if (*reader == NULL)
		*reader = csv_open_bytes(finder->head, finder->length, layout->separator, layout->encoding);
	while ((record = csv_next(*reader)) && record->line <= layout->header_line + MAX_SAMPLE_RECORDS)
		if (record->line > layout->header_line && !record->problem &&
			(record->ends_line || finder->length < INPUT_PEEK_BYTES))
			return record;
	csv_close(*reader);
	return NULL;
}

static bool
any_value(const Finder *finder, int column, ValueTest test)
{
	CsvReader *reader = NULL;
	const CsvRecord *record;
	bool found = false;

	while ((record = next_sample(finder, &reader)))
		found = found || (column < record->count && test(record->fields[column]));
	return found;
}

static bool
is_instant(const char *text)
{
	Number number;
	Stamp stamp;

	if (stamp_read(text, &stamp))
		return stamp.has_clock;
	return (number_read(text, '.', &number) || number_read(text, ',', &number)) &&
		   stamp_unit(&number) != UNIT_NONE;
}

/* Databases and spreadsheets write a date with the time of midnight. */
static bool
is_date(const char *text)
{
	Stamp stamp;

	return stamp_read(text, &stamp) && (!stamp.has_clock || strstr(text, "00:00:00"));
}

static bool
is_present(const char *text)
{
	return *text != '\0';
}

static bool
is_clock(const char *text)
{
	char *joined = format("2000-01-01 %s", text);
	bool result = is_instant(joined) && !is_instant(text);

	free(joined);
	return result;
}

static bool
is_point(const char *text)
{
	return point_read(text, &(double){0}, &(double){0}, &(int){0});
}

static void
refuse_rivals(Layout *layout, Role role, int one, int other)
{
	refuse(layout,
		   role == ROLE_ID							? "Choose with --id."
		   : role == ROLE_TIME || role == ROLE_DATE ? "Choose with --time."
		   : role == ROLE_POINT						? "Choose with --point."
													: "Choose with --x and --y.",
		   format("columns \"%s\" and \"%s\" could both be meant", layout->names[one],
				  layout->names[other]));
}

/* The column with the role's most usual name, among those with a value that passes the test. */
static int
best_column(Finder *finder, Role role, ValueTest test)
{
	Layout *layout = &finder->layout;
	int best = NO_COLUMN;
	int rival = NO_COLUMN;
	int best_rank = NO_RANK;

	for (int i = 0; i < layout->count; i++)
	{
		int rank = name_rank(layout->names[i], role);

		if (rank == NO_RANK || rank > best_rank || (rank == best_rank && rival != NO_COLUMN) ||
			(test && !any_value(finder, i, test)))
			continue;
		rival = rank == best_rank ? i : NO_COLUMN;
		best = rank == best_rank ? best : i;
		best_rank = rank;
	}
	if (rival != NO_COLUMN)
		refuse_rivals(layout, role, best, rival);
	return best;
}

static void
refuse_columns(Layout *layout, const char *hint, const char *what)
{
	Buffer text = {0};

	buffer_format(&text, "no column is %s; there are", what);
	for (int i = 0; i < layout->count && i < MAX_NAMES_SHOWN; i++)
	{
		char *name = shown(layout->names[i]);

		buffer_format(&text, "%s %s", i > 0 ? "," : "", name);
		free(name);
	}
	if (layout->count > MAX_NAMES_SHOWN)
		buffer_format(&text, " and more");
	refuse(layout, hint, text.data);
}

static int
given_columns(Layout *layout, const char *option, int *columns, int most)
{
	int count = columns_named(layout->names, layout->count, option, columns, most);

	if (count == 0)
	{
		char *what = format("named \"%s\"", option);

		refuse_columns(layout, NULL, what);
		free(what);
	}
	return count;
}

/*
 * A file may have both degrees and metres, and the SRID chooses. Beside "gps_lon" or "lon_error",
 * an "x" may be the position or something else, such as an acceleration.
 */
static int
coordinate_column(Finder *finder, Role in_degrees, Role in_any_unit)
{
	bool is_projected = finder->settings->srid_is_projected;
	int column = best_column(finder, is_projected ? in_any_unit : in_degrees, NULL);
	int rival;

	if (column == NO_COLUMN)
		return best_column(finder, is_projected ? in_degrees : in_any_unit, NULL);
	if (!is_projected && name_rank(finder->layout.names[column], in_degrees) == RANK_OF_WORD &&
		(rival = best_column(finder, in_any_unit, NULL)) != NO_COLUMN)
		refuse_rivals(&finder->layout, in_degrees, column, rival);
	return column;
}

static bool
is_east_or_west(const char *text)
{
	return strcasecmp(text, "E") == 0 || strcasecmp(text, "W") == 0;
}

static bool
is_north_or_south(const char *text)
{
	return strcasecmp(text, "N") == 0 || strcasecmp(text, "S") == 0;
}

/* As in NMEA, loggers write a coordinate with no sign, and its hemisphere in the next column. */
static int
hemisphere_column(const Finder *finder, int coordinate, const char *name, ValueTest test)
{
	const Layout *layout = &finder->layout;
	int column = column_named(layout->names, layout->count, name);

	if (column == NO_COLUMN)
		column = coordinate + 1;
	return column < layout->count && any_value(finder, column, test) ? column : NO_COLUMN;
}

static void
find_hemispheres(Finder *finder)
{
	Layout *layout = &finder->layout;

	layout->east_west = hemisphere_column(finder, layout->x, "E/W", is_east_or_west);
	layout->north_south = hemisphere_column(finder, layout->y, "N/S", is_north_or_south);
	if (layout->east_west == NO_COLUMN || layout->north_south == NO_COLUMN)
		layout->east_west = layout->north_south = NO_COLUMN;
}

static void
find_position(Finder *finder)
{
	const Settings *settings = finder->settings;
	Layout *layout = &finder->layout;

	if (settings->point)
	{
		given_columns(layout, settings->point, &layout->point, 1);
		return;
	}
	if (settings->x)
		given_columns(layout, settings->x, &layout->x, 1);
	else
		layout->x = coordinate_column(finder, ROLE_LONGITUDE, ROLE_X);
	if (settings->y)
		given_columns(layout, settings->y, &layout->y, 1);
	else
		layout->y = coordinate_column(finder, ROLE_LATITUDE, ROLE_Y);
	if (layout->x != NO_COLUMN && layout->y != NO_COLUMN && layout->x != layout->y)
	{
		if (!settings->srid_is_projected)
			find_hemispheres(finder);
		return;
	}
	layout->x = layout->y = NO_COLUMN;
	if ((layout->point = best_column(finder, ROLE_POINT, is_point)) == NO_COLUMN)
		refuse_columns(layout, "Name them with --x and --y, or a column of WKT with --point.",
					   "known as the longitude, or none as the latitude");
}

static void
find_time(Finder *finder)
{
	Layout *layout = &finder->layout;
	int columns[2];

	if (finder->settings->time)
	{
		int count = given_columns(layout, finder->settings->time, columns, 2);

		layout->date = count == 2 ? columns[0] : NO_COLUMN;
		layout->time = columns[count == 2];
		return;
	}
	layout->date = best_column(finder, ROLE_DATE, is_date);
	columns[0] = layout->date == NO_COLUMN ? NO_COLUMN : best_column(finder, ROLE_TIME, is_clock);
	layout->time = best_column(finder, ROLE_TIME, is_instant);
	/* "date" and "time" yield to "timestamp", but not to "received_time" or to "date" alone. */
	if (columns[0] != NO_COLUMN && (layout->time == NO_COLUMN ||
									name_rank(layout->names[columns[0]], ROLE_TIME) <
										name_rank(layout->names[layout->time], ROLE_TIME) ||
									layout->time == layout->date))
	{
		layout->time = columns[0];
		return;
	}
	layout->date = NO_COLUMN;
	if (layout->time == NO_COLUMN &&
		(layout->time = best_column(finder, ROLE_TIME, NULL)) == NO_COLUMN)
		refuse_columns(layout, "Name it with --time.", "known as the time");
}

static void
find_id(Finder *finder)
{
	Layout *layout = &finder->layout;

	if (finder->settings->id)
		layout->id_count = given_columns(layout, finder->settings->id, layout->id, MAX_ID_COLUMNS);
	else if (!finder->settings->id_from_path)
	{
		if ((layout->id[0] = best_column(finder, ROLE_ID, is_present)) == NO_COLUMN)
			layout->id[0] = best_column(finder, ROLE_ID, NULL);
		layout->id_count = layout->id[0] != NO_COLUMN;
	}
}

/* What the sample's numbers say about the decimal mark. */
typedef struct Marks
{
	int points; /* numbers that can only have this mark */
	int commas;
	char seen; /* in one that can be read both ways, such as 1,234 */
} Marks;

static void
count_marks(Marks *marks, const char *text)
{
	Number number;
	bool with_comma = number_read(text, ',', &number);
	bool with_point = number_read(text, '.', &number);

	marks->points += with_point && !with_comma;
	marks->commas += with_comma && !with_point;
	if (with_point && with_comma && number.has_mark)
		marks->seen = strchr(text, ',') ? ',' : '.';
}

static char
usual_mark(Marks marks)
{
	return marks.commas > marks.points ? ',' : marks.points > 0 ? '.' : '\0';
}

/*
 * The coordinates count first. Degrees have no thousands, so any mark in them is the decimal one.
 */
static void
find_decimal_and_srid(Finder *finder)
{
	Layout *layout = &finder->layout;
	Marks coordinates = {0};
	Marks others = {0};
	CsvReader *reader = NULL;
	const CsvRecord *record;

	while ((record = next_sample(finder, &reader)))
		for (int i = 0; i < record->count; i++)
			if (i != layout->point)
				count_marks(i == layout->x || i == layout->y ? &coordinates : &others,
							record->fields[i]);
			else if (layout->srid == 0)
				point_read(record->fields[i], &(double){0}, &(double){0}, &layout->srid);
	layout->decimal =
		finder->settings->decimal ? finder->settings->decimal : usual_mark(coordinates);
	if (!layout->decimal && !finder->settings->srid_is_projected)
		layout->decimal = coordinates.seen;
	if (!layout->decimal)
		layout->decimal = usual_mark(others);
	if (!layout->decimal && layout->separator == ',' && coordinates.seen != ',' &&
		others.seen != ',')
		layout->decimal = '.';
	if (!layout->decimal && coordinates.seen)
		refuse(layout, "Give --decimal point or --decimal comma.",
			   format("the \"%c\" in the coordinates could mark decimals or thousands",
					  coordinates.seen));
}

/* One stray byte among other characters of UTF-8 is a bad row, and no other encoding. */
static const char *
find_encoding(const char *head, size_t length)
{
	const char *encoding = csv_encoding(head, length);
	size_t valid = utf8_prefix(head, length);

	if (strcmp(encoding, "UTF-8") != 0 || valid + (length < INPUT_PEEK_BYTES ? 0 : 3) >= length)
		return encoding;
	for (size_t i = 0; i < valid; i++)
		if (head[i] & 0x80)
			return encoding;
	return LEGACY_ENCODING;
}

/* Zero bytes do not count, since some exports pad with them. */
static bool
is_binary(const char *head, size_t length)
{
	size_t controls = 0;

	for (size_t i = 0; i < length; i++)
		controls += head[i] > 0 && head[i] < '\t';
	return controls > 2 + length / 200;
}

Layout
layout_find(const char *head, size_t length, const Settings *settings)
{
	Finder finder = {head, length, settings, {0}};
	Layout *layout = &finder.layout;

	layout->date = layout->time = layout->x = layout->y = layout->point = NO_COLUMN;
	layout->east_west = layout->north_south = NO_COLUMN;
	layout->encoding = settings->encoding ? settings->encoding : find_encoding(head, length);
	if (is_binary(head, length) && !strstr(layout->encoding, "UTF-16") &&
		!strstr(layout->encoding, "UTF-32"))
		refuse(layout, NULL, format("the file is no text, and no archive of a known kind"));
	else
		find_header(&finder);
	if (layout->problem)
		return *layout;
	find_position(&finder);
	find_time(&finder);
	find_id(&finder);
	find_decimal_and_srid(&finder);
	return *layout;
}

bool
layout_uses(const Layout *layout, int column)
{
	return (layout->id_count == 1 && column == layout->id[0]) || column == layout->date ||
		   column == layout->time || column == layout->x || column == layout->y ||
		   column == layout->east_west || column == layout->north_south || column == layout->point;
}
