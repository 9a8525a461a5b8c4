/*
 * The bounds of periods in a time zone. Times here are Unix seconds, and a local time is such a
 * time plus the zone's offset. A slot is a period as the clock shows it.
 */
#include "postgres.h"

#include "utils/builtins.h"
#include "utils/datetime.h"

#include "cube/calendar.h"

#define MAX_PERIODS_IN_TIMELINE 100000
#define UNIX_SECONDS_AT_EPOCH ((int64) (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * SECS_PER_DAY)
#define SECONDS_IN_WEEK (7 * SECS_PER_DAY)
#define FIRST_MONDAY (4 * SECS_PER_DAY)

/* The offset at some time, and the next change of clocks. */
typedef struct Clock
{
	long offset;
	pg_time_t changes_at;
	long next_offset;
} Clock;

static int64
floor_to(int64 value, int64 unit)
{
	return value - (value % unit + unit) % unit;
}

static pg_time_t
unix_seconds(TimestampTz time)
{
	return floor_to(time, USECS_PER_SEC) / USECS_PER_SEC + UNIX_SECONDS_AT_EPOCH;
}

static pg_tz *
find_zone(const char *name)
{
	/* A bare offset would be read with the sign of POSIX, the opposite of the usual one. */
	bool is_offset = strchr(name, '/') == NULL && strpbrk(name, "0123456789") != NULL;
	pg_tz *zone = is_offset ? NULL : pg_tzset(name);

	if (zone == NULL || !pg_tz_acceptable(zone))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("time zone \"%s\" not recognized", name),
				errhint("Use a name such as Europe/Athens; pg_timezone_names lists them."));
	return zone;
}

Calendar
calendar_make(const Interval *period, const char *zone)
{
	Calendar calendar = {.zone = find_zone(zone), .months = period->month};
	int64 length = interval_microseconds(period);
	bool valid;

	if (period->month != 0)
		valid = period->month > 0 && MONTHS_PER_YEAR % period->month == 0 && period->day == 0 &&
				period->time == 0;
	else
	{
		calendar.seconds = length / USECS_PER_SEC;
		valid = length >= USECS_PER_MINUTE && length % USECS_PER_MINUTE == 0 &&
				(SECS_PER_DAY % calendar.seconds == 0 || calendar.seconds == SECONDS_IN_WEEK);
	}
	if (!valid)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a cube cannot have periods of %s",
					   DatumGetCString(DirectFunctionCall1(interval_out, PointerGetDatum(period)))),
				errhint("Use minutes that divide a day, a week, or months that divide a year."));
	return calendar;
}

static Clock
clock_at(const Calendar *calendar, pg_time_t time)
{
	Clock clock = {0};
	int summer;
	int found = pg_next_dst_boundary(&time, &clock.offset, &summer, &clock.changes_at,
									 &clock.next_offset, &summer, calendar->zone);

	if (found < 0)
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("timestamp out of range"));
	if (found == 0)
		clock.changes_at = PG_INT64_MAX;
	return clock;
}

/* The start of the slot that holds a local time, or of one so many slots later. */
static int64
slot_start(const Calendar *calendar, int64 local, int later)
{
	int year;
	int month;
	int day;

	if (calendar->months == 0)
		return floor_to(local - FIRST_MONDAY, calendar->seconds) + FIRST_MONDAY +
			   later * calendar->seconds;
	j2date((int) (floor_to(local, SECS_PER_DAY) / SECS_PER_DAY) + UNIX_EPOCH_JDATE, &year, &month,
		   &day);
	month = ((month - 1) / calendar->months + later) * calendar->months;
	day = date2j(year + month / MONTHS_PER_YEAR, month % MONTHS_PER_YEAR + 1, 1);
	return (int64) (day - UNIX_EPOCH_JDATE) * SECS_PER_DAY;
}

/* Whether a change of clocks leads into another slot, or repeats a whole one. */
static bool
change_is_bound(const Calendar *calendar, Clock clock)
{
	int64 after = clock.changes_at + clock.next_offset;
	int64 slot = slot_start(calendar, after, 0);

	return slot != slot_start(calendar, clock.changes_at - 1 + clock.offset, 0) ||
		   (slot == after && slot_start(calendar, after, 1) <= clock.changes_at + clock.offset);
}

static pg_time_t
period_end(const Calendar *calendar, pg_time_t time)
{
	for (;;)
	{
		Clock clock = clock_at(calendar, time);
		pg_time_t end = slot_start(calendar, time + clock.offset, 1) - clock.offset;

		if (end < clock.changes_at)
			return end;
		if (change_is_bound(calendar, clock))
			return clock.changes_at;
		time = clock.changes_at;
	}
}

static pg_time_t
period_start(const Calendar *calendar, pg_time_t time)
{
	for (;;)
	{
		long offset = clock_at(calendar, time).offset;
		pg_time_t start = slot_start(calendar, time + offset, 0) - offset;
		Clock last = clock_at(calendar, start - 1);

		if (last.changes_at > time)
			return start;
		while (clock_at(calendar, last.changes_at).changes_at <= time)
			last = clock_at(calendar, last.changes_at);
		if (change_is_bound(calendar, last))
			return last.changes_at;
		time = last.changes_at - 1;
	}
}

Period
calendar_period(const Calendar *calendar, TimestampTz time)
{
	return (Period){time_t_to_timestamptz(period_start(calendar, unix_seconds(time))),
					time_t_to_timestamptz(period_end(calendar, unix_seconds(time))) - 1};
}

Timestamp
calendar_local(const Calendar *calendar, TimestampTz time)
{
	return time + clock_at(calendar, unix_seconds(time)).offset * USECS_PER_SEC;
}

void
calendar_check_span(const Calendar *calendar, Period span)
{
	int64 seconds = calendar->seconds + (int64) calendar->months * DAYS_PER_MONTH * SECS_PER_DAY;

	if (span.first < (date2j(1, 1, 1) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY ||
		span.last >= (date2j(10000, 1, 1) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY)
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("a cube holds only the years 1 to 9999"));
	if ((span.last - span.first) / USECS_PER_SEC / seconds > MAX_PERIODS_IN_TIMELINE)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a timeline cannot span more than %d periods", MAX_PERIODS_IN_TIMELINE),
				errhint("Check its times, split it, or use a cube with longer periods."));
}
