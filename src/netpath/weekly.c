/*
 * traj_weekly: the instants at which the clocks of a zone show given hours of given weekdays.
 *
 * It works through the stretches in which the zone's offset is constant. So an hour that the clocks
 * skip is in no window, and one that they repeat is there twice.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/multirangetypes.h"
#include "utils/typcache.h"

#include "base/array.h"
#include "base/zone.h"
#include "compat.h"

#define MAX_YEARS 1000

typedef struct Schedule
{
	bool on_day[7]; /* from Sunday */
	int64 from;		/* after local midnight */
	int64 to;		/* may be on the next day */
	RangeType *during;
	Period period; /* of "during" */
	TypeCacheEntry *range_type;
	List *ranges;
} Schedule;

static void
set_days(Schedule *schedule, Datum days)
{
	int count;
	const int32 *numbers = items_from_array(days, "days", &count);

	for (int i = 0; i < count; i++)
	{
		if (numbers[i] < 0 || numbers[i] > 7)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("%d is not a day of the week", numbers[i]),
					errhint("Monday is 1, and Sunday is 7 or 0."));
		schedule->on_day[numbers[i] % 7] = true;
	}
}

static void
check_period(Period period)
{
	if (TIMESTAMP_NOT_FINITE(period.first) || TIMESTAMP_NOT_FINITE(period.last))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("\"during\" must have a finite start and end"),
				errdetail("The result has a range for each day."));
	if (((double) period.last - (double) period.first) / USECS_PER_DAY > MAX_YEARS * DAYS_PER_YEAR)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("\"during\" cannot be longer than %d years", MAX_YEARS));
}

static void
add_range(Schedule *schedule, TimestampTz from, TimestampTz to)
{
	RangeBound lower = {.val = TimestampTzGetDatum(from), .inclusive = true, .lower = true};
	RangeBound upper = {.val = TimestampTzGetDatum(to)};
	RangeType *range = range_serialize(schedule->range_type, &lower, &upper, false);

	if (from < schedule->period.first || to > schedule->period.last)
		range = range_intersect_internal(schedule->range_type, range, schedule->during);
	schedule->ranges = lappend(schedule->ranges, range);
}

/* The windows from "start" up to "end", while the clocks are "offset" ahead of UTC. */
static void
add_stretch(Schedule *schedule, TimestampTz start, TimestampTz end, int64 offset)
{
	int64 last_day = floor_divide(end + offset, USECS_PER_DAY);

	for (int64 day = floor_divide(start + offset, USECS_PER_DAY) - 1; day <= last_day; day++)
	{
		TimestampTz midnight = day * USECS_PER_DAY - offset;
		TimestampTz from = Max(midnight + schedule->from, start);
		TimestampTz to = Min(midnight + schedule->to, end);

		CHECK_FOR_INTERRUPTS();
		/* Day 0 is 2000-01-01, a Saturday. */
		if (from < to && schedule->on_day[(day % 7 + 7 + 6) % 7])
			add_range(schedule, from, to);
	}
}

static void
add_windows(Schedule *schedule, const pg_tz *zone)
{
	TimestampTz now = schedule->period.first - 1;
	TimestampTz end = schedule->period.last + 1;

	while (now < end)
	{
		TimestampTz change;
		int64 offset = zone_offset(zone, now, &change);

		add_stretch(schedule, now, Min(change, end), offset);
		now = change;
	}
}

PG_FUNCTION_INFO_V1(traj_weekly);
Datum
traj_weekly(PG_FUNCTION_ARGS)
{
	pg_tz *zone = zone_named(text_to_cstring(PG_GETARG_TEXT_PP(3)));
	Schedule schedule = {.from = PG_GETARG_TIMEADT(1),
						 .to = PG_GETARG_TIMEADT(2),
						 .during = PG_GETARG_RANGE_P(4),
						 .range_type = lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO)};
	RangeType **ranges;
	int count;

	set_days(&schedule, PG_GETARG_DATUM(0));
	if (schedule.to <= schedule.from)
		schedule.to += USECS_PER_DAY;
	schedule.period = period_from_range(schedule.during);
	if (!period_is_empty(schedule.period))
	{
		check_period(schedule.period);
		add_windows(&schedule, zone);
	}

	count = list_length(schedule.ranges);
	ranges = palloc(count * sizeof(RangeType *));
	for (int i = 0; i < count; i++)
		ranges[i] = list_nth(schedule.ranges, i);
	PG_RETURN_MULTIRANGE_P(make_multirange(TSTZMULTIRANGEOID, schedule.range_type, count, ranges));
}
