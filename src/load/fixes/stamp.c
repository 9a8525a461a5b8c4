/*
 * Reads dates and times: [weekday] date [time of day [AM or PM] [offset]].
 */
#include "load/fixes/stamp.h"

#include <math.h>
#include <time.h>

#define HOUR (3600 * SECOND)
#define FIRST_TIME (-719162 * DAY)
#define END_OF_TIME (2932897 * DAY)
#define SPREADSHEET_DAYS_TO_1970 25569

const char *const date_order_names[] = {"dmy", "mdy", "ymd", NULL};
const char *const time_unit_names[] = {"seconds",	  "milliseconds", "microseconds",
									   "nanoseconds", "days",		  NULL};

/* One of the three parts of a date. A month's name has no digits. */
typedef struct Part
{
	int value;
	int digits;
} Part;

static inline Part
take_digits(const char **at, int most)
{
	Part part = {0, 0};

	for (; part.digits < most && is_digit(**at); part.digits++)
		part.value = 10 * part.value + (*(*at)++ - '0');
	return part;
}

static inline void
skip_spaces(const char **at)
{
	while (**at == ' ' || (**at == '\xe2' && strncmp(*at, "\xe2\x80\xaf", 3) == 0))
		*at += **at == ' ' ? 1 : 3;
}

static inline bool
take(const char **at, const char *word)
{
	if ((**at | 0x20) != (*word | 0x20) || strncasecmp(*at, word, strlen(word)) != 0)
		return false;
	*at += strlen(word);
	return true;
}

/* Takes three or more first letters of one of the names, and returns its number from 1, or 0. */
static int
take_name(const char **at, const char *const *names, int count)
{
	size_t length = 0;

	while (is_letter((*at)[length]))
		length++;
	for (int i = 0; length >= 3 && i < count; i++)
		if (strncasecmp(*at, names[i], length) == 0)
		{
			*at += length;
			return i + 1;
		}
	return 0;
}

static bool
take_parts(const char **at, Part parts[3])
{
	static const char *const weekdays[] = {"monday", "tuesday",	 "wednesday", "thursday",
										   "friday", "saturday", "sunday"};
	static const char *const months[] = {"january",	  "february", "march",	  "april",
										 "may",		  "june",	  "july",	  "august",
										 "september", "october",  "november", "december"};

	if (take_name(at, weekdays, lengthof(weekdays)))
		*at += strspn(*at, "., ");
	for (int i = 0; i < 3; i++)
	{
		parts[i] = take_digits(at, 4);
		if (i == 0 && parts[0].digits == 4 && is_digit(**at))
		{
			parts[1] = take_digits(at, 2);
			parts[2] = take_digits(at, 2);
			return parts[2].digits == 2;
		}
		if (parts[i].digits == 0 && !(parts[i].value = take_name(at, months, lengthof(months))))
			return false;
		if (i < 2 && is_digit(**at) && parts[i].digits > 0)
			return false;
		while (i < 2 && (**at == '-' || **at == '/' || **at == '.' || **at == ',' || **at == ' '))
			(*at)++;
	}
	return true;
}

/* A year of two digits lies from 1969 to 2068, as in POSIX. */
static bool
midnight_of(Part year, Part month, Part day, int64_t *time)
{
	static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
	int y = year.digits == 2 ? year.value + (year.value < 69 ? 2000 : 1900) : year.value;
	int m = month.value;
	bool is_leap = y % 4 == 0 && (y % 100 != 0 || y % 400 == 0);

	if ((year.digits != 2 && year.digits != 4) || y < 1 || month.digits > 2 || m < 1 || m > 12 ||
		day.digits < 1 || day.digits > 2 || day.value < 1 ||
		day.value > before[m] - before[m - 1] + (m == 2 && is_leap))
		return false;
	y--;
	*time = FIRST_TIME + DAY * (365 * y + y / 4 - y / 100 + y / 400 + before[m - 1] +
								(m > 2 && is_leap) + day.value - 1);
	return true;
}

static void
in_any_order(Stamp *stamp, int64_t time)
{
	stamp->orders = ALL_ORDERS;
	for (int order = 0; order < DATE_ORDERS; order++)
		stamp->time[order] = time;
}

static bool
take_date(const char **at, Stamp *stamp)
{
	Part p[3];
	int64_t time;

	if (!take_parts(at, p))
		return false;
	if (p[0].digits == 4 || p[0].digits == 0 || p[1].digits == 0)
	{
		if (!(p[0].digits == 4	 ? midnight_of(p[0], p[1], p[2], &time)
			  : p[0].digits == 0 ? midnight_of(p[2], p[0], p[1], &time)
								 : midnight_of(p[2], p[1], p[0], &time)))
			return false;
		in_any_order(stamp, time);
		return true;
	}
	stamp->orders = midnight_of(p[2], p[1], p[0], &stamp->time[DAY_FIRST]) << DAY_FIRST |
					midnight_of(p[2], p[0], p[1], &stamp->time[MONTH_FIRST]) << MONTH_FIRST |
					midnight_of(p[0], p[1], p[2], &stamp->time[YEAR_FIRST]) << YEAR_FIRST;
	return stamp->orders != 0;
}

/* Rounded to microseconds. */
static int64_t
take_fraction(const char **at)
{
	int64_t tenths = 0;

	if ((**at != '.' && **at != ',') || !is_digit((*at)[1]))
		return 0;
	(*at)++;
	for (int64_t unit = SECOND; is_digit(**at); unit /= 10)
		tenths += unit * (*(*at)++ - '0');
	return (tenths + 5) / 10;
}

/* 8:05, 08:05:30.25, 08.05.30, 080530 or 8:05 PM. A leap second runs into the next minute. */
static bool
take_clock(const char **at, int64_t *clock)
{
	Part hour = take_digits(at, 2);
	char mark = **at == ':' || **at == '.' ? *(*at)++ : '\0';
	Part minute = take_digits(at, 2);
	Part second = {0, 2};
	int64_t fraction = 0;
	bool is_morning;

	if (mark ? **at == mark : is_digit(**at))
	{
		*at += mark != '\0';
		second = take_digits(at, 2);
		fraction = take_fraction(at);
	}
	skip_spaces(at);
	if ((is_morning = take(at, "am") || take(at, "a.m.")) || take(at, "pm") || take(at, "p.m."))
	{
		if (hour.value > 12)
			return false;
		hour.value = hour.value % 12 + (is_morning ? 0 : 12);
	}
	*clock = hour.value * HOUR + (60 * minute.value + second.value) * SECOND + fraction;
	return hour.digits > 0 && minute.digits == 2 && second.digits == 2 && minute.value < 60 &&
		   second.value <= 60 && (hour.value < 24 || *clock == DAY);
}

bool
offset_read(const char *text, int64_t *offset)
{
	bool is_named = take(&text, "Z") || take(&text, "UTC") || take(&text, "GMT");
	char sign = *text;
	Part hours;
	Part minutes;

	*offset = 0;
	if (sign != '+' && sign != '-')
		return is_named && sign == '\0';
	text++;
	hours = take_digits(&text, 2);
	text += *text == ':';
	minutes = take_digits(&text, 2);
	*offset = (sign == '-' ? -1 : 1) * (hours.value * HOUR + 60 * SECOND * minutes.value);
	/* Go, Java and JavaScript add the zone's name. */
	return hours.digits > 0 && hours.value <= 15 && minutes.digits != 1 && minutes.value < 60 &&
		   (*text == '\0' || *text == '[' ||
			(*text == ' ' && (text[1] == '(' || (text[1] >= 'A' && text[1] <= 'Z'))));
}

/* Only abbreviations that mean one offset everywhere; CST, IST and BST do not. */
static bool
abbreviation_read(const char *text, int64_t *offset)
{
	static const struct
	{
		const char *name;
		int hours;
	} zones[] = {{"WET", 0}, {"WEST", 1}, {"CET", 1},  {"CEST", 2}, {"EET", 2},	 {"EEST", 3},
				 {"JST", 9}, {"EST", -5}, {"EDT", -4}, {"MST", -7}, {"MDT", -6}, {"PDT", -7}};

	for (int i = 0; i < lengthof(zones); i++)
		if (strcmp(text, zones[i].name) == 0)
		{
			*offset = zones[i].hours * HOUR;
			return true;
		}
	return false;
}

/* Adds the time of day, and takes away the offset that is the rest of the text. */
static bool
finish(const char *rest, int64_t clock, Stamp *stamp)
{
	int64_t offset = 0;

	skip_spaces(&rest);
	if (*rest != '\0' && !offset_read(rest, &offset) && !abbreviation_read(rest, &offset))
		return false;
	stamp->has_offset |= *rest != '\0';
	for (int order = 0; order < DATE_ORDERS; order++)
	{
		stamp->time[order] += clock - offset;
		if (stamp->orders & 1 << order &&
			(stamp->time[order] < FIRST_TIME + DAY || stamp->time[order] >= END_OF_TIME - DAY))
			return false;
	}
	return true;
}

bool
stamp_read(const char *text, Stamp *stamp)
{
	int64_t clock = 0;

	*stamp = (Stamp){0};
	if (!take_date(&text, stamp))
		return false;
	stamp->has_clock = *text != '\0';
	while (*text == 'T' || *text == ' ' || *text == ',' || *text == '_')
		text++;
	return (!stamp->has_clock || take_clock(&text, &clock)) && finish(text, clock, stamp);
}

bool
stamp_read_as(const char *text, const char *pattern, Stamp *stamp)
{
	struct tm fields = {.tm_year = -1900};
	const char *rest = strptime(text, pattern, &fields);
	int64_t time;

	*stamp = (Stamp){.has_clock = true, .has_offset = strstr(pattern, "%z") != NULL};
	if (rest == NULL || !midnight_of((Part){fields.tm_year + 1900, 4}, (Part){fields.tm_mon + 1, 2},
									 (Part){fields.tm_mday, 2}, &time))
		return false;
	time +=
		fields.tm_hour * HOUR + (60 * fields.tm_min + fields.tm_sec - fields.tm_gmtoff) * SECOND;
	in_any_order(stamp, time + take_fraction(&rest));
	return finish(rest, 0, stamp);
}

TimeUnit
stamp_unit(const Number *number)
{
	double seconds = number->value;

	/* With fewer decimals, it could as well count the seconds of a day. */
	if (number->value > 29221 && number->value < 73051 && number->decimals >= 5)
		return UNIT_DAYS;
	for (TimeUnit unit = UNIT_SECONDS; unit <= UNIT_NANOSECONDS; unit++, seconds /= 1000)
		if (seconds > 315532800 && seconds < 4102444800)
			return unit;
	return UNIT_NONE;
}

bool
stamp_from_number(const Number *number, TimeUnit unit, Stamp *stamp)
{
	static const double microseconds[] = {1e6, 1e3, 1, 1e-3};
	double time;

	/* A spreadsheet keeps no more than milliseconds. */
	if (unit == UNIT_DAYS)
		time = 1000 * rint((number->value - SPREADSHEET_DAYS_TO_1970) * 86400e3);
	else
		time = rint(number->value * microseconds[unit]);
	if (!(fabs(time) < END_OF_TIME))
		return false;
	*stamp = (Stamp){.has_clock = true, .has_offset = unit != UNIT_DAYS};
	/* A double does not hold all the digits of nanoseconds. */
	if (unit == UNIT_NANOSECONDS && number->is_integer && time > 0 && time < 9e15)
		in_any_order(stamp, (strtoll(number->text, NULL, 10) + 500) / 1000);
	else
		in_any_order(stamp, time);
	return finish("", 0, stamp);
}

bool
stamp_is_ambiguous(const Stamp *stamp)
{
	for (int one = 0; one < DATE_ORDERS; one++)
		for (int other = 0; other < one; other++)
			if (stamp->orders >> one & stamp->orders >> other & 1 &&
				stamp->time[one] != stamp->time[other])
				return true;
	return false;
}
