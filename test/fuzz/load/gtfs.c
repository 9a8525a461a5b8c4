/*
 * Checks each line of the input as a value of each of GTFS's types. It is a finding if one is
 * accepted that the C library reads otherwise.
 *
 * Sources: gtfs/fields.c report.c text.c
 */
#include <assert.h>
#include <math.h>
#include <regex.h>
#include <time.h>

#include "load/gtfs/fields.h"

extern int LLVMFuzzerTestOneInput(const char *bytes, size_t length);

/* A column of each type, and what PostgreSQL is known to read as that type. */
static const char *const forms[][2] = {
	{"arrival_time", "^[0-9]{1,3}(:[0-5][0-9]){1,2}$"},
	{"date", "^[0-9]{8}$"},
	{"monday", "^[01]$"},
	{"stop_sequence", "^-?0*[0-9]{1,10}$"},
	{"headway_secs", "^0*[1-9][0-9]{0,9}$"},
	{"stop_lat", "^[-+]?([0-9]+\\.?[0-9]*|\\.[0-9]+)([eE][-+]?[0-9]+)?$"},
	{"price", "^[-+]?([0-9]+\\.?[0-9]*|\\.[0-9]+)$"},
};

static void
check_date(const char *value)
{
	long number = strtol(value, NULL, 10);
	struct tm day = {.tm_year = number / 10000 - 1900,
					 .tm_mon = number / 100 % 100 - 1,
					 .tm_mday = number % 100};

	timegm(&day);
	assert(number == (day.tm_year + 1900) * 10000 + (day.tm_mon + 1) * 100 + day.tm_mday);
}

static void
check_value(const char *value)
{
	static regex_t patterns[lengthof(forms)];
	static int compiled;

	for (; compiled < lengthof(forms); compiled++)
		assert(regcomp(&patterns[compiled], forms[compiled][1], REG_EXTENDED | REG_NOSUB) == 0);
	for (int i = 0; i < lengthof(forms); i++)
		assert(!gtfs_field_type(forms[i][0])->accepts(value) ||
			   regexec(&patterns[i], value, 0, NULL, 0) == 0);
	if (gtfs_field_type("date")->accepts(value))
		check_date(value);
	assert(!gtfs_field_type("stop_sequence")->accepts(value) ||
		   fabs(strtod(value, NULL)) <= INT32_MAX);
	assert(!gtfs_field_type("stop_lat")->accepts(value) || fabs(strtod(value, NULL)) <= 90);
}

int
LLVMFuzzerTestOneInput(const char *bytes, size_t length)
{
	char *text = memcpy(allocate(length + 1), bytes, length);

	for (char *rest = text; rest != NULL;)
		check_value(strsep(&rest, "\n"));
	free(text);
	return 0;
}
