/*
 * The bounds of periods in a time zone. A local time is a time plus the zone's offset, and a slot
 * is a period as the clock shows it.
 */
#include "postgres.h"

#include "utils/datetime.h"

#include "base/argument.h"
#include "base/zone.h"
#include "cube/calendar.h"

#define MAX_PERIODS_IN_TIMELINE 100000
#define FIRST_MONDAY (2 * USECS_PER_DAY)

Calendar
calendar_make(const Interval *period, const char *zone)
{
	int64 length = interval_microseconds(period);

	if (period->month != 0 ? period->month < 0 || MONTHS_PER_YEAR % period->month != 0 ||
								 period->day != 0 || period->time != 0
						   : length <= 0 || length % USECS_PER_MINUTE != 0 ||
								 (USECS_PER_DAY % length != 0 && length != 7 * USECS_PER_DAY))
		argument_refuse("period",
						psprintf("minutes that divide a day, a week, or months that divide a year, "
								 "not %s",
								 interval_text(period)));
	return (Calendar){zone_named(zone), length, period->month};
}

/* The start of the slot that holds a local time, or of one so many slots later. */
static Timestamp
slot_start(const Calendar *calendar, Timestamp local, int later)
{
	int year;
	int month;
	int day;

	if (calendar->months == 0)
		return FIRST_MONDAY +
			   (floor_divide(local - FIRST_MONDAY, calendar->length) + later) * calendar->length;
	j2date((int) floor_divide(local, USECS_PER_DAY) + POSTGRES_EPOCH_JDATE, &year, &month, &day);
	month = ((month - 1) / calendar->months + later) * calendar->months;
	day = date2j(year + month / MONTHS_PER_YEAR, month % MONTHS_PER_YEAR + 1, 1);
	return (day - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY;
}

Timestamp
calendar_local(const Calendar *calendar, TimestampTz time)
{
	TimestampTz change;

	return time + zone_offset(calendar->zone, time, &change);
}

/* Whether a change of clocks leads into another slot, or repeats a whole one. */
static bool
change_is_bound(const Calendar *calendar, TimestampTz change)
{
	Timestamp before = calendar_local(calendar, change - 1);
	Timestamp after = calendar_local(calendar, change);
	Timestamp slot = slot_start(calendar, after, 0);

	return slot != slot_start(calendar, before, 0) ||
		   (slot == after && slot_start(calendar, after, 1) <= before + 1);
}

static TimestampTz
period_end(const Calendar *calendar, TimestampTz time)
{
	for (;;)
	{
		TimestampTz change;
		int64 offset = zone_offset(calendar->zone, time, &change);
		TimestampTz end = slot_start(calendar, time + offset, 1) - offset;

		if (end < change || change_is_bound(calendar, change))
			return Min(end, change);
		time = change;
	}
}

static TimestampTz
period_start(const Calendar *calendar, TimestampTz time)
{
	for (;;)
	{
		Timestamp local = calendar_local(calendar, time);
		TimestampTz start = time - (local - slot_start(calendar, local, 0));
		TimestampTz last_change = DT_NOBEGIN;
		TimestampTz next;

		for (zone_offset(calendar->zone, start - 1, &next); next <= time;
			 zone_offset(calendar->zone, next, &next))
			last_change = next;
		if (last_change < start || change_is_bound(calendar, last_change))
			return Max(start, last_change);
		time = last_change - 1;
	}
}

Period
calendar_period(const Calendar *calendar, TimestampTz time)
{
	return (Period){period_start(calendar, time), period_end(calendar, time) - 1};
}

void
calendar_check_span(const Calendar *calendar, Period span)
{
	if (span.first < (date2j(1, 1, 1) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY ||
		span.last >= (date2j(10000, 1, 1) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY)
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("a cube holds only the years 1 to 9999"));
	if ((span.last - span.first) / calendar->length > MAX_PERIODS_IN_TIMELINE)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a timeline cannot span more than %d periods", MAX_PERIODS_IN_TIMELINE),
				errhint("Check its times, split it, or use a cube with longer periods."));
}
