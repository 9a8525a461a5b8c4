/*
 * The times in files.
 */
#include "postgres.h"

#include <math.h>

#include "mb/pg_wchar.h"
#include "utils/datetime.h"

#include "base/text.h"
#include "trajectory/formats/file.h"

/* Reads exactly so many digits, or leaves the place as it is. */
static bool
take_digits(const char **at, int digits, int *value)
{
	int read = 0;

	for (int i = 0; i < digits; i++)
	{
		if (!isdigit((uint8) (*at)[i]))
			return false;
		read = read * 10 + (*at)[i] - '0';
	}
	*at += digits;
	*value = read;
	return true;
}

static bool
take_one_of(const char **at, const char *characters)
{
	bool found = **at != '\0' && strchr(characters, **at) != NULL;

	*at += found;
	return found;
}

/* Two digits after an optional separator, or one digit after a separator. */
static bool
take_field(const char **at, const char *separators, int *value)
{
	const char *next = *at;
	bool separated = take_one_of(&next, separators);

	if (!take_digits(&next, 2, value) && !(separated && take_digits(&next, 1, value)))
		return false;
	*at = next;
	return true;
}

static bool
take_clock(const char **at, int64 *microseconds)
{
	int hour = 0;
	int minute = 0;
	int second = 0;
	double fraction = 0;
	int digit;

	/* Without a separator, seconds since 1970 could pass for a date and an hour. */
	if (!isdigit((uint8) * *at) && take_field(at, "Tt ", &hour) && take_field(at, ":", &minute) &&
		take_field(at, ":", &second) && take_one_of(at, ".,"))
		for (double unit = USECS_PER_SEC / 10.0; take_digits(at, 1, &digit); unit /= 10)
			fraction += digit * unit;
	*microseconds =
		(int64) ((hour * 60 + minute) * 60 + second) * USECS_PER_SEC + (int64) rint(fraction);
	return minute < 60 && second <= 60 && (hour < 24 || *microseconds == USECS_PER_DAY);
}

static bool
take_zone(Scanner *scanner, int64 *offset)
{
	int hours = 0;
	int minutes = 0;
	char sign;

	if (!scan_accept(scanner, "Z") && !scan_accept(scanner, "UTC"))
		scan_accept(scanner, "GMT");
	sign = scan_peek(scanner);
	if ((sign == '+' || sign == '-') && take_field(&scanner->at, "+-", &hours))
		take_field(&scanner->at, ":", &minutes);
	*offset = (sign == '-' ? -1 : 1) * (int64) (hours * 60 + minutes) * USECS_PER_MINUTE;
	return hours <= MAX_TZDISP_HOUR && minutes < 60;
}

bool
file_try_time(const char *text, TimestampTz *time)
{
	Scanner scanner = scanner_begin("time", text);
	int year;
	int month;
	int day;
	int64 clock;
	int64 offset;

	scan_peek(&scanner);
	if (!take_digits(&scanner.at, 4, &year) || !take_field(&scanner.at, "-/", &month) ||
		!take_field(&scanner.at, "-/", &day) || month < 1 || month > MONTHS_PER_YEAR || day < 1 ||
		day > day_tab[isleap(year)][month - 1] || !take_clock(&scanner.at, &clock) ||
		!take_zone(&scanner, &offset) || scan_peek(&scanner) != '\0')
		return false;
	*time = (date2j(year, month, day) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY + clock - offset;
	return true;
}

TimestampTz
file_time(const char *text)
{
	TimestampTz time;

	if (!file_try_time(text, &time))
		ereport(ERROR, errcode(ERRCODE_INVALID_DATETIME_FORMAT),
				errmsg("\"%.*s\" is not a time in ISO 8601",
					   pg_mbcliplen(text, (int) strlen(text), MAXDATELEN), text),
				errhint("Write it as 2024-05-01T08:00:00Z or 2024-05-01T10:00:00+02:00."));
	return time;
}
