/*
 * The types of GTFS's columns, and the checks of their values.
 */
#include "load/gtfs/fields.h"

#include <errno.h>
#include <math.h>

#define DIGITS "0123456789"

static bool
is_text(const char *value)
{
	return true;
}

/* Hours may pass 24. Seconds are optional, as a spreadsheet drops them. */
static bool
is_time(const char *value)
{
	size_t hour_digits = strspn(value, DIGITS);
	int parts = 0;

	for (value += hour_digits; *value == ':' && parts < 2; value += 3, parts++)
		if (strspn(value + 1, DIGITS) != 2 || value[1] > '5')
			return false;
	return hour_digits >= 1 && hour_digits <= 3 && parts > 0 && *value == '\0';
}

static bool
is_date(const char *value)
{
	static const int month_days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
	long number = strtol(value, NULL, 10);
	long year = number / 10000;
	long month = number / 100 % 100;
	long day = number % 100;
	bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);

	return strspn(value, DIGITS) == 8 && value[8] == '\0' && year >= 1 && month >= 1 &&
		   month <= 12 && day >= 1 && day <= month_days[month - 1] + (month == 2 && leap);
}

static bool
is_flag(const char *value)
{
	return gtfs_listed("0 1", value);
}

static bool
is_exception(const char *value)
{
	return gtfs_listed("1 2", value);
}

static bool
is_integer(const char *value)
{
	const char *digits = value + (*value == '-');
	size_t count = strspn(digits, DIGITS);

	return count > 0 && digits[count] == '\0' && strtoull(digits, NULL, 10) <= INT32_MAX;
}

static bool
is_positive(const char *value)
{
	return is_integer(value) && strtol(value, NULL, 10) > 0;
}

static bool
is_within(const char *value, double limit)
{
	char *end;
	double number;

	errno = 0;
	number = strtod(value, &end);
	return value[strspn(value, DIGITS "+-.eE")] == '\0' && end != value && *end == '\0' &&
		   errno == 0 && fabs(number) <= limit;
}

static bool
is_number(const char *value)
{
	return is_within(value, 1e15);
}

static bool
is_money(const char *value)
{
	return is_number(value) && strlen(value) < 40 && strpbrk(value, "eE") == NULL;
}

static bool
is_latitude(const char *value)
{
	return is_within(value, 90);
}

static bool
is_longitude(const char *value)
{
	return is_within(value, 180);
}

static const struct
{
	FieldType type;
	const char *columns;
} typed_columns[] = {
	{{"interval", "a time such as 25:10:00", is_time},
	 "arrival_time departure_time start_time end_time start_pickup_drop_off_window "
	 "end_pickup_drop_off_window prior_notice_last_time prior_notice_start_time"},
	{{"date", "a date such as 20250304", is_date},
	 "date start_date end_date feed_start_date feed_end_date"},
	{{"boolean", "0 or 1", is_flag}, "monday tuesday wednesday thursday friday saturday sunday"},
	{{"integer", "1 or 2", is_exception}, "exception_type"},
	{{"integer", "a positive whole number", is_positive}, "headway_secs"},
	{{"integer", "a whole number", is_integer},
	 "stop_sequence shape_pt_sequence location_type wheelchair_boarding route_type "
	 "route_sort_order continuous_pickup continuous_drop_off direction_id wheelchair_accessible "
	 "bikes_allowed cars_allowed pickup_type drop_off_type timepoint exact_times payment_method "
	 "transfers transfer_duration transfer_type min_transfer_time pathway_mode is_bidirectional "
	 "traversal_time stair_count"},
	{{"float8", "a latitude", is_latitude}, "stop_lat shape_pt_lat"},
	{{"float8", "a longitude", is_longitude}, "stop_lon shape_pt_lon"},
	{{"float8", "a number", is_number},
	 "shape_dist_traveled length max_slope min_width level_index"},
	{{"numeric", "an amount such as 2.50", is_money}, "price amount"},
};

bool
gtfs_listed(const char *list, const char *word)
{
	size_t length = strlen(word);

	for (; *list != '\0'; list += strspn(list, " "))
	{
		size_t listed_length = strcspn(list, " ");

		if (listed_length == length && memcmp(list, word, length) == 0)
			return true;
		list += listed_length;
	}
	return false;
}

const FieldType *
gtfs_field_type(const char *column)
{
	static const FieldType text = {"text", "text", is_text};

	for (int i = 0; i < lengthof(typed_columns); i++)
		if (gtfs_listed(typed_columns[i].columns, column))
			return &typed_columns[i].type;
	return &text;
}
