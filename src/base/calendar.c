/*
 * The bounds of periods in a time zone. A local time is a time plus the zone's offset, and a slot
 * is a period in local time.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/datetime.h"

#include "base/argument.h"
#include "base/calendar.h"
#include "base/zone.h"

/* Slots count from a Monday, or if they are months, from January of this year. */
#define FIRST_MONDAY (2 * USECS_PER_DAY)
#define FIRST_YEAR 2000

/* Later than any valid local time, yet small enough that subtracting an offset cannot overflow. */
#define FAR_LOCAL (END_TIMESTAMP + 2 * USECS_PER_DAY)

Calendar
calendar_make(const Interval *period, const char *zone)
{
	int64 length = interval_positive(period, "period");

	if (period->month != 0 && (period->day != 0 || period->time != 0))
		argument_refuse("period",
						psprintf("whole months, or have no months, not %s", interval_text(period)));
	return (Calendar){zone_named(zone), length, period->month};
}

static int128
month_slot_start(int months, Timestamp local, int later)
{
	int year;
	int month;
	int day;
	int64 first;
	int64 years;

	j2date((int) floor_divide(local, USECS_PER_DAY) + POSTGRES_EPOCH_JDATE, &year, &month, &day);
	first =
		(floor_divide((year - FIRST_YEAR) * MONTHS_PER_YEAR + month - 1, months) + later) * months;
	years = floor_divide(first, MONTHS_PER_YEAR);
	day = date2j((int) years + FIRST_YEAR, (int) (first - years * MONTHS_PER_YEAR) + 1, 1);
	return (int128) (day - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY;
}

/* The start of the slot that holds a local time, or of one so many slots later. */
static Timestamp
slot_start(const Calendar *calendar, Timestamp local, int later)
{
	int128 start =
		calendar->months != 0
			? month_slot_start(calendar->months, local, later)
			: FIRST_MONDAY +
				  (int128) (floor_divide(local - FIRST_MONDAY, calendar->length) + later) *
					  calendar->length;

	return (Timestamp) Max(Min(start, FAR_LOCAL), -FAR_LOCAL);
}

Timestamp
calendar_local(const Calendar *calendar, TimestampTz time)
{
	TimestampTz change;

	return time + zone_offset(calendar->zone, time, &change);
}

/* Whether a change of UTC offset starts a period: it leads into another slot, or repeats one. */
static bool
change_is_bound(const Calendar *calendar, TimestampTz change)
{
	Timestamp before = calendar_local(calendar, change - 1);
	Timestamp after = calendar_local(calendar, change);
	Timestamp slot = slot_start(calendar, after, 0);

	return slot != slot_start(calendar, before, 0) ||
		   (slot == after && slot_start(calendar, after, 1) <= before + 1);
}

TimestampTz
calendar_next(const Calendar *calendar, TimestampTz time)
{
	for (;;)
	{
		TimestampTz change;
		int64 offset = zone_offset(calendar->zone, time, &change);
		TimestampTz end = slot_start(calendar, time + offset, 1) - offset;

		CHECK_FOR_INTERRUPTS();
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
	return (Period){period_start(calendar, time), calendar_next(calendar, time) - 1};
}
