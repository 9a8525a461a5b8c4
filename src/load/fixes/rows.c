/*
 * From a record to a fix. Only a record that is no fix is tested for being a total or the like, so
 * that a vehicle may be called "Total".
 */
#include "load/fixes/rows.h"

#include <inttypes.h>
#include <math.h>

#include "load/fixes/names.h"

/* What AIS sends for no position. Some archives have 0 for the longitude. */
#define AIS_NO_LONGITUDE 181
#define AIS_NO_LATITUDE 91

static const char cut_short[] = "has lost digits in a spreadsheet; export the column as text";

static bool
refuse(Rows *rows, const char *value, int column, const char *complaint)
{
	char *name = shown(rows->layout->names[column]);
	char *text = shown(value);

	if (*value)
		buffer_format(&rows->problem, "%s in column %s %s", text, name, complaint);
	else
		buffer_format(&rows->problem, "column %s is empty", name);
	free(text);
	free(name);
	return false;
}

/* Empty fields at the end need no name, and columns with no name need no field. */
static bool
read_shape(Rows *rows, const CsvRecord *record)
{
	const Layout *layout = rows->layout;
	int fields = record->count;
	int names = layout->count;

	while (fields > names && *record->fields[fields - 1] == '\0')
		fields--;
	while (names > fields && *layout->names[names - 1] == '\0' && !layout_uses(layout, names - 1))
		names--;
	if (record->problem)
		buffer_format(&rows->problem, "%s%s", record->problem,
					  record->problem == csv_bad_encoding ? "; --encoding names another" : "");
	else if (fields != names)
		buffer_format(&rows->problem, "the row has %d field%s, and should have %d", fields,
					  fields == 1 ? "" : "s", layout->count);
	return rows->problem.length == 0;
}

static const char *
id_of(Rows *rows, const CsvRecord *record)
{
	const Layout *layout = rows->layout;

	if (layout->id_count == 1)
		return record->fields[layout->id[0]];
	rows->joined_id.length = 0;
	for (int i = 0; i < layout->id_count; i++)
	{
		const char *text = layout->id[i] < record->count ? record->fields[layout->id[i]] : "";

		buffer_add(&rows->joined_id, "/", i > 0);
		buffer_add(&rows->joined_id, text, strlen(text));
	}
	return rows->joined_id.data;
}

/* A date in a column of its own may have the time of midnight, which goes. */
static const char *
time_of(Rows *rows, const CsvRecord *record)
{
	const char *time = record->fields[rows->layout->time];
	const char *date;
	const char *midnight;

	if (rows->layout->date == NO_COLUMN)
		return time;
	date = record->fields[rows->layout->date];
	midnight = strstr(date, "00:00:00");
	rows->joined_time.length = 0;
	buffer_add(&rows->joined_time, date, midnight ? (size_t) (midnight - date) : strlen(date));
	buffer_add(&rows->joined_time, " ", midnight == NULL);
	buffer_add(&rows->joined_time, time, strlen(time));
	return rows->joined_time.data;
}

static bool
read_number_as_time(Rows *rows, const Number *number)
{
	TimeUnit unit = rows->settings->unit;
	int column = rows->layout->time;

	if (unit == UNIT_NONE)
	{
		if (is_cut_short(rows->time_text))
			return refuse(rows, rows->time_text, column, cut_short);
		unit = stamp_unit(number);
		if (rows->unit == UNIT_DAYS && number->digits == 5)
			unit = UNIT_DAYS;
		if (unit == UNIT_NONE)
			return refuse(rows, rows->time_text, column,
						  "is a time in no usual unit; --time-format names one, such as seconds");
		if (rows->unit != UNIT_NONE && unit != rows->unit)
			return refuse(rows, rows->time_text, column,
						  "has another unit than the times before it");
	}
	rows->unit = unit;
	return stamp_from_number(number, unit, &rows->stamp) ||
		   refuse(rows, rows->time_text, column, "is no time of the years 1 to 9999");
}

static bool
read_time(Rows *rows, const CsvRecord *record)
{
	const Layout *layout = rows->layout;
	const Settings *settings = rows->settings;
	const char *text = time_of(rows, record);
	Number number;
	bool is_number;

	rows->time_text = text;
	if (settings->time_pattern)
		return stamp_read_as(text, settings->time_pattern, &rows->stamp) ||
			   refuse(rows, text, layout->time, "does not match --time-format");
	is_number =
		!strchr(text, ':') && (number_read(text, layout->decimal == ',' ? ',' : '.', &number) ||
							   number_read(text, layout->decimal == ',' ? '.' : ',', &number));
	/* 20250314080000 is a number in no usual unit, and a date. */
	if (is_number && (settings->unit != UNIT_NONE || stamp_unit(&number) != UNIT_NONE))
		return read_number_as_time(rows, &number);
	if ((!is_number || number.digits >= 8) && stamp_read(text, &rows->stamp))
		return true;
	return is_number ? read_number_as_time(rows, &number)
					 : refuse(rows, text, layout->time,
							  "is no date and time in a usual form; --time-format takes a pattern");
}

/* Some loggers write the sign as well. "sides" is "EW" or "NS". */
static bool
read_hemisphere(Rows *rows, char *const *fields, int column, const char *sides, double *value)
{
	const char *side = fields[column];

	if (strcasecmp(side, sides + 1) == 0)
		*value = -fabs(*value);
	else if (strcasecmp(side, (char[]){sides[0], 0}) != 0 && *value > 0)
		return refuse(rows, side, column, "is no hemisphere");
	return true;
}

static bool
read_position(Rows *rows, char *const *fields)
{
	const Layout *layout = rows->layout;
	char decimal = layout->decimal ? layout->decimal : '.';
	int srid;

	if (layout->point != NO_COLUMN)
	{
		const char *text = fields[layout->point];

		rows->has_position = !is_missing(text) && strcasecmp(text, "POINT EMPTY") != 0;
		if (rows->has_position && !point_read(text, &rows->x, &rows->y, &srid))
			return refuse(rows, text, layout->point, "is no point");
		return !rows->has_position || srid == layout->srid ||
			   refuse(rows, text, layout->point, "has another SRID than the points before it");
	}
	rows->has_position = !is_missing(fields[layout->x]) || !is_missing(fields[layout->y]);
	for (int axis = 0; axis < 2 && rows->has_position; axis++)
	{
		int column = axis ? layout->y : layout->x;
		Number number;

		if (!coordinate_read(fields[column], decimal, axis ? "NS" : "EW",
							 axis ? &rows->y : &rows->x))
			return refuse(rows, fields[column], column,
						  number_read(fields[column], decimal == '.' ? ',' : '.', &number)
							  ? "has another decimal mark than the file; see --decimal"
							  : "is no coordinate");
	}
	return !rows->has_position || layout->east_west == NO_COLUMN ||
		   (read_hemisphere(rows, fields, layout->east_west, "EW", &rows->x) &&
			read_hemisphere(rows, fields, layout->north_south, "NS", &rows->y));
}

static bool
read_others(Rows *rows, const CsvRecord *record)
{
	const Layout *layout = rows->layout;

	rows->id = NULL;
	if (layout->id_count > 0)
	{
		rows->id = id_of(rows, record);
		if (*rows->id == '\0')
			return refuse(rows, "", layout->id[0], "");
	}
	for (const int *id = layout->id; id < layout->id + layout->id_count; id++)
		if (*id < record->count && is_cut_short(record->fields[*id]))
			return refuse(rows, record->fields[*id], *id, cut_short);
	for (int i = 0; rows->settings->types && i < layout->count && i < record->count; i++)
		if (!field_accepts(&rows->fields[i], record->fields[i]))
			return refuse(rows, record->fields[i], i, "does not have the type that --types gives");
	return true;
}

static bool
is_total(const char *text)
{
	static const char *const words[] = {"total",  "totals",	 "subtotal", "grand total",
										"sum",	  "summe",	 "gesamt",	 "totaal",
										"totale", "average", "mean",	 "count"};

	for (int i = 0; i < lengthof(words); i++)
	{
		size_t length = strlen(words[i]);

		if (strncasecmp(text, words[i], length) == 0 && strchr(": ", text[length]))
			return true;
	}
	return false;
}

static bool
has_digit(const CsvRecord *record, int column)
{
	return column != NO_COLUMN && column < record->count &&
		   strpbrk(record->fields[column], "0123456789") != NULL;
}

/* Words in place of the time and the position. A row with only an id is a bad fix. */
static bool
is_units(const Layout *layout, const CsvRecord *record)
{
	int columns[] = {layout->time, layout->x, layout->y, layout->point};
	bool has_word = false;

	for (int i = 0; i < lengthof(columns); i++)
	{
		if (has_digit(record, columns[i]))
			return false;
		has_word |=
			columns[i] != NO_COLUMN && columns[i] < record->count && *record->fields[columns[i]];
	}
	return has_word;
}

static bool
is_remark(const Rows *rows, const CsvRecord *record)
{
	const Layout *layout = rows->layout;
	const char *first = "";
	bool is_header = record->count >= layout->count;
	Stamp stamp;

	for (int i = record->count - 1; i >= 0; i--)
	{
		first = *record->fields[i] ? record->fields[i] : first;
		is_header &= i >= layout->count || names_match(record->fields[i], layout->names[i]);
	}
	if (record->problem || record->last_line > record->line)
		return false;
	if (layout->time < record->count && stamp_read(record->fields[layout->time], &stamp))
		return false;
	/* A Markdown fence and psql's "(3 rows)" come with pasted tables. */
	if (is_header || is_total(first) ||
		(*first == '#' && !is_missing(first) && !has_digit(record, layout->y)) ||
		strncmp(first, "```", 3) == 0 ||
		(record->count == 1 && *first == '(' && strstr(first, " row")))
		return true;
	return rows->count == 1 && is_units(layout, record);
}

RowKind
rows_read(Rows *rows, const CsvRecord *record)
{
	RowKind kind = ROW_BAD;

	if (record->line <= rows->layout->header_line)
		return ROW_TITLE;
	rows->count++;
	rows->problem.length = 0;
	if (read_shape(rows, record) && read_time(rows, record) &&
		read_position(rows, record->fields) && read_others(rows, record))
	{
		if (rows->has_degrees && (rows->x == AIS_NO_LONGITUDE || rows->x == 0) &&
			rows->y == AIS_NO_LATITUDE)
			rows->has_position = false;
		if (!rows->has_position || !rows->has_degrees ||
			(fabs(rows->x) <= 180 && fabs(rows->y) <= 90))
			return ROW_FIX;
		buffer_format(&rows->problem, "(%.10g, %.10g) is no longitude and latitude", rows->x,
					  rows->y);
		kind = ROW_OFF_GLOBE;
	}
	if (record->last_line > record->line)
		buffer_format(&rows->problem, " (a quote makes it run to line %" PRId64 ")",
					  record->last_line);
	return is_remark(rows, record) ? ROW_REMARK : kind;
}

void
rows_free(Rows *rows)
{
	free(rows->problem.data);
	free(rows->joined_id.data);
	free(rows->joined_time.data);
}
