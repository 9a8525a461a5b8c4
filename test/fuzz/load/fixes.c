/*
 * Reads the input as a CSV file of fixes, in both passes. Besides crashes and leaks, it is a
 * finding if text for the server is not UTF-8, or a value does not read back in the type that was
 * inferred.
 *
 * Sources: csv.c input.c report.c text.c
 * Sources: fixes/field.c fixes/layout.c fixes/names.c fixes/number.c fixes/rows.c fixes/stamp.c
 */
#include <assert.h>
#include <errno.h>
#include <math.h>

#include "load/fixes/names.h"
#include "load/fixes/rows.h"

extern int LLVMFuzzerTestOneInput(const char *bytes, size_t length);

static void
check_value(const Field *field, const char *text)
{
	const char *value = field_value(field, text);
	char *end = "";
	Stamp stamp;

	if (value == NULL)
		return;
	assert(field->type != TYPE_UNKNOWN && utf8_prefix(value, strlen(value)) == strlen(value));
	errno = 0;
	if (field->type == TYPE_BIGINT)
		(void) strtoll(value, &end, 10);
	else if (field->type == TYPE_FLOAT8)
		(void) strtod(value, &end);
	else if (field->type >= TYPE_DATE && field->type <= TYPE_TIMESTAMPTZ)
		assert(stamp_read(value, &stamp) && stamp.has_offset);
	assert(errno == 0 && *end == '\0');
}

static void
check_fix(const Rows *rows)
{
	char text[TIME_TEXT_BYTES];
	Stamp again;
	int64_t time;

	assert(rows->stamp.orders != 0);
	assert(!rows->has_position || (fabs(rows->x) <= 180 && fabs(rows->y) <= 90));
	time = rows->stamp.time[__builtin_ctz(rows->stamp.orders)];
	time_text(time, text);
	assert(stamp_read(text, &again) && again.time[0] == time);
}

static void
read_rows(const char *bytes, size_t length, Rows rows, Field *fields, bool is_survey)
{
	const Layout *layout = rows.layout;
	CsvReader *reader = csv_open_bytes(bytes, length, layout->separator, layout->encoding);
	const CsvRecord *record;

	while ((record = csv_next(reader)))
	{
		if (rows_read(&rows, record) != ROW_FIX)
			continue;
		check_fix(&rows);
		for (int i = 0; i < layout->count && i < record->count; i++)
			if (is_survey)
				field_observe(&fields[i], record->fields[i]);
			else
				check_value(&fields[i], record->fields[i]);
	}
	rows_free(&rows);
	csv_close(reader);
}

int
LLVMFuzzerTestOneInput(const char *bytes, size_t length)
{
	Settings settings = NO_SETTINGS;
	Layout layout = layout_find(bytes, length, &settings);
	Field *fields = allocate(layout.count * sizeof(Field));
	char **names = allocate(layout.count * sizeof(char *));
	Rows rows = {.settings = &settings, .layout = &layout, .has_degrees = true, .unit = UNIT_NONE};

	if (layout.problem == NULL)
	{
		for (int i = 0; i < layout.count; i++)
			fields[i] = field_start(TYPE_UNKNOWN);
		read_rows(bytes, length, rows, fields, true);
		for (int i = 0; i < layout.count; i++)
		{
			field_decide(&fields[i], layout.decimal, ALL_ORDERS);
			names[i] = name_for_sql(layout.names[i], i, names, i);
			assert(strlen(names[i]) < 64 &&
				   utf8_prefix(names[i], strlen(names[i])) == strlen(names[i]));
		}
		read_rows(bytes, length, rows, fields, false);
	}
	for (int i = 0; i < layout.count; i++)
		free(names[i]);
	free(names);
	free(fields);
	layout_free(&layout);
	return 0;
}
