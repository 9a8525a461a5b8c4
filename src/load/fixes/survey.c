/*
 * The first pass over a CSV file, and what follows from it. Nothing is guessed: what the rows leave
 * open stops the load, with the option that settles it.
 */
#include "load/fixes/source.h"

#include <inttypes.h>
#include <math.h>

#include "load/fixes/names.h"
#include "load/fixes/zone.h"
#include "load/report.h"

static void
keep_first(Example *example, const CsvRecord *record, const char *text)
{
	if (example->line == 0)
		*example = (Example){record->line, format("%s", text)};
}

static void
start_fields(Source *source, const Settings *settings)
{
	const Layout *layout = &source->layout;

	source->fields = reallocate(source->fields, layout->count * sizeof(Field));
	for (int i = 0; i < layout->count; i++)
		source->fields[i] = field_start(layout_uses(layout, i) || strcmp(layout->names[i], "-") == 0
											? TYPE_SKIP
											: table_given_type(settings->types, layout->names[i]));
}

Rows
survey_rows(const Source *source, const Settings *settings)
{
	return (Rows){.settings = settings,
				  .layout = &source->layout,
				  .fields = source->fields,
				  .has_degrees = source->has_degrees,
				  .unit = UNIT_NONE};
}

static bool
is_day_and_hour(const char *digits)
{
	static const char *const least[] = {"01", "01", "00"};
	static const char *const most[] = {"12", "31", "23"};

	for (int i = 0; i < lengthof(least); i++, digits += 2)
		if (strncmp(digits, least[i], 2) < 0 || strncmp(digits, most[i], 2) > 0)
			return false;
	return true;
}

/* 2024050108 is a second of 2034 or an hour of 2024; 240501080000, a minute of 2405 or a second. */
static bool
has_another_reading(const char *text)
{
	size_t digits = strspn(text, "0123456789");

	if (text[digits] != '\0')
		return false;
	if (digits == 10)
		return strcmp(text, "1950") > 0 && strcmp(text, "2100") < 0 && is_day_and_hour(text + 4);
	return digits == 12 && (strcmp(text, "1980") < 0 || strcmp(text, "2100") > 0) &&
		   strcmp(text, "31") < 0 && is_day_and_hour(text + 2);
}

static void
observe_fix(Source *source, const Rows *rows, const CsvRecord *record)
{
	Survey *survey = &source->survey;
	const Stamp *stamp = &rows->stamp;

	if (survey->fixes++ == 0)
		survey->first_time = stamp->time[0];
	survey->has_plain_time = survey->has_plain_time || !has_another_reading(rows->time_text);
	survey->has_clock |= stamp->has_clock;
	survey->has_offset |= stamp->has_offset;
	survey->needs_order |= stamp->orders != ALL_ORDERS;
	keep_first(&survey->first_fix, record, rows->time_text);
	if (stamp_is_ambiguous(stamp))
		keep_first(&survey->ambiguous, record, rows->time_text);
	if (!stamp->has_offset)
		keep_first(&survey->local, record, rows->time_text);
	for (int order = 0; order < DATE_ORDERS; order++)
		if (stamp->orders & 1 << order)
		{
			survey->in_order[order]++;
			if (!stamp->has_offset)
				zone_prepare(stamp->time[order]);
		}
	for (int i = 0; i < record->count && i < source->layout.count; i++)
		field_observe(&source->fields[i], record->fields[i]);
}

static void
observe(Source *source, Rows *rows, const CsvRecord *record)
{
	Survey *survey = &source->survey;
	RowKind kind = rows_read(rows, record);

	for (int i = 0; !record->is_ascii && !survey->accented.line && i < record->count; i++)
		for (const char *at = record->fields[i]; *at && !record->problem; at++)
			if (*at & 0x80)
				keep_first(&survey->accented, record, record->fields[i]);
	if (kind == ROW_FIX)
		observe_fix(source, rows, record);
	else if (kind == ROW_REMARK)
	{
		survey->remarks++;
		keep_first(&survey->remark, record, "");
	}
	else if (kind != ROW_TITLE)
		keep_first(&survey->bad, record, rows->problem.data);
	if (kind == ROW_OFF_GLOBE)
	{
		survey->off_globe++;
		survey->swapped += fabs(rows->x) <= 90 && fabs(rows->y) <= 180;
		survey->past_180 += rows->x > 180 && rows->x <= 360 && fabs(rows->y) <= 90;
		keep_first(&survey->first_off_globe, record, rows->problem.data);
	}
}

bool
survey_read(Source *source, Input *input, const Settings *settings)
{
	Layout *layout = &source->layout;
	CsvReader *reader = csv_open(input, layout->separator, layout->encoding);
	bool may_be_legacy = !settings->encoding && strcmp(layout->encoding, "UTF-8") == 0;
	const CsvRecord *record;
	Rows rows;

	start_fields(source, settings);
	source->survey = (Survey){0};
	rows = survey_rows(source, settings);
	while ((record = csv_next(reader)))
	{
		if (record->problem == csv_bad_encoding && may_be_legacy && !source->survey.accented.line)
		{
			layout->encoding = LEGACY_ENCODING;
			break;
		}
		observe(source, &rows, record);
		if (rows.count % 4096 == 0)
			progress("Checking", rows.count, "rows", input_share(input));
	}
	source->survey.unit = rows.unit;
	rows_free(&rows);
	csv_close(reader);
	return record == NULL;
}

/* A few positions off the globe are bad rows, unless the columns' names leave the unit open. */
static void
check_coordinates(const Source *source)
{
	const Survey *survey = &source->survey;
	const Layout *layout = &source->layout;
	const char *hint = "Give the coordinates' system with --srid, such as 32616 for UTM zone 16N.";
	bool says_degrees =
		layout->x != NO_COLUMN && name_rank(layout->names[layout->x], ROLE_LONGITUDE) != NO_RANK;

	if (survey->off_globe == 0 || survey->off_globe <= survey->fixes / (says_degrees ? 1 : 10))
		return;
	if (survey->swapped == survey->off_globe && layout->x != NO_COLUMN)
		hint = format(
			"If the columns are swapped, give --x %s --y %s; if they are no degrees, --srid.",
			shown(layout->names[layout->y]), shown(layout->names[layout->x]));
	else if (survey->past_180 == survey->off_globe && says_degrees)
		hint = "If longitudes run to 360, give --srid 0, and then use "
			   "ST_ShiftLongitude(ST_SetSRID(geom, 4326)).";
	fail_with_hint(hint, "%s:%" PRId64 ": %s", source->name, survey->first_off_globe.line,
				   survey->first_off_globe.text);
}

/* The orders in which the most dates can be read. */
static int
best_orders(const Survey *survey, int allowed)
{
	int64_t most = -1;
	int orders = 0;

	for (int order = 0; order < DATE_ORDERS; order++)
		if (allowed & 1 << order && survey->in_order[order] >= most)
		{
			orders = (survey->in_order[order] == most ? orders : 0) | 1 << order;
			most = survey->in_order[order];
		}
	return orders;
}

/* One time that has no other reading decides for the file. */
static void
check_ambiguous_times(const Source *source, const Settings *settings)
{
	const Survey *survey = &source->survey;
	char read_as[TIME_TEXT_BYTES];

	if (survey->fixes == 0 || survey->has_plain_time || settings->time_pattern ||
		settings->unit != UNIT_NONE)
		return;
	time_text(survey->first_time, read_as);
	fail_with_hint("Give --time-format with a unit such as seconds, or a pattern such as %Y%m%d%H.",
				   "%s:%" PRId64 ": the time %s would lie in the year %.4s", source->name,
				   survey->first_fix.line, shown(survey->first_fix.text), read_as);
}

static void
check_times(const Source *source, const Settings *settings)
{
	const Survey *survey = &source->survey;
	const char *name = source->layout.names[source->layout.time];

	if (survey->fixes > 0 && !survey->has_clock && !settings->time)
		fail_with_hint(
			"If that has a column of its own, give --time DATE,TIME; if not, --time DATE.",
			"%s: column %s has dates, but no time of day", source->name, shown(name));
	if (survey->ambiguous.line && __builtin_popcount(source->orders) > 1)
	{
		Buffer hint = {0};

		for (int order = 0; order < DATE_ORDERS; order++)
			if (source->orders & 1 << order)
				buffer_format(&hint, "%s --dates %s", hint.length ? " or" : "Give",
							  date_order_names[order]);
		fail_with_hint(
			format("%s%s.", hint.data,
				   survey->local.line && !settings->zone ? ", and the times' --zone" : ""),
			"%s:%" PRId64 ": no date shows whether %s has the day or the %s first", source->name,
			survey->ambiguous.line, shown(survey->ambiguous.text),
			source->orders & 1 << MONTH_FIRST ? "month" : "year");
	}
	if (survey->local.line && !settings->zone && !name_says_utc(name) &&
		(survey->local.line == survey->first_fix.line || !skip_bad_rows))
		fail_with_hint("Name it, as in --zone UTC or --zone Europe/Lisbon.",
					   "%s:%" PRId64 ": the time %s has no zone", source->name, survey->local.line,
					   shown(survey->local.text));
}

static void
add_columns(Source *source, int orders)
{
	const Layout *layout = &source->layout;
	char **names = allocate(layout->count * sizeof(char *));

	source->columns = allocate(layout->count * sizeof(Column *));
	for (int i = 0; i < layout->count; i++)
	{
		Field *field = &source->fields[i];
		Type given = field->type;

		field_decide(field, layout->decimal, orders);
		if (given != TYPE_UNKNOWN && field->type != given)
			fail_with_hint("Give --dates or --decimal.",
						   "%s: the values of column %s can be read in two ways", source->name,
						   shown(layout->names[i]));
		if (field->type == TYPE_SKIP || (field->type == TYPE_UNKNOWN && !*layout->names[i]))
			continue;
		names[i] = name_for_sql(layout->names[i], i, names, i);
		source->columns[i] = table_column(names[i], field->type);
	}
	for (int i = 0; i < layout->count; i++)
		free(names[i]);
	free(names);
}

/* A file whose dates leave the order open takes that of the others, if they all allow one. */
void
survey_decide(Source *sources, int count, const Settings *settings)
{
	int common = ALL_ORDERS;

	for (Source *source = sources; source < sources + count; source++)
		common &= source->orders = best_orders(&source->survey, settings->orders);
	for (Source *source = sources; source < sources + count; source++)
	{
		const Example *bad = &source->survey.bad;

		if (source->kind != SOURCE_CSV)
			continue;
		source->orders = common ? common : source->orders;
		if (!settings->has_srid || !skip_bad_rows)
			check_coordinates(source);
		check_ambiguous_times(source, settings);
		check_times(source, settings);
		if (bad->line && !skip_bad_rows)
			bad_row(source->name, bad->line, "%s", bad->text);
		add_columns(source, source->orders);
	}
}
