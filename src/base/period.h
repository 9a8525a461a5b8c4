/*
 * Period: a range of time. Timestamps are whole microseconds, so every range can be kept closed.
 */
#ifndef TRAJ_BASE_PERIOD_H
#define TRAJ_BASE_PERIOD_H

#include "common/int.h"
#include "utils/rangetypes.h"
#include "utils/timestamp.h"

#define SECONDS_FROM_1970_TO_2000 ((int64) (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * SECS_PER_DAY)

/* Both ends belong to it. It is empty if first > last. */
typedef struct Period
{
	TimestampTz first;
	TimestampTz last;
} Period;

#define PERIOD_ALWAYS ((Period){DT_NOBEGIN, DT_NOEND})
#define PERIOD_NEVER ((Period){DT_NOEND, DT_NOBEGIN})

static inline bool
period_is_empty(Period period)
{
	return period.first > period.last;
}

static inline bool
period_holds(Period period, TimestampTz time)
{
	return period.first <= time && time <= period.last;
}

static inline Period
period_intersection(Period a, Period b)
{
	return (Period){Max(a.first, b.first), Min(a.last, b.last)};
}

static inline Period
period_hull(Period a, Period b)
{
	return (Period){Min(a.first, b.first), Max(a.last, b.last)};
}

static inline bool
periods_overlap(Period a, Period b)
{
	return !period_is_empty(period_intersection(a, b));
}

/* The difference of two valid times may not fit an int64. */
static inline double
elapsed_seconds(TimestampTz from, TimestampTz to)
{
	int64 span;

	if (pg_sub_s64_overflow(to, from, &span))
		return ((double) to - (double) from) / USECS_PER_SEC;
	return (double) span / USECS_PER_SEC;
}

extern Period period_from_bounds(const RangeBound *lower, const RangeBound *upper);
extern Period period_from_range(const RangeType *range);
extern RangeType *period_to_range(Period period);
extern Interval *interval_between(TimestampTz from, TimestampTz to);
extern char *interval_text(const Interval *interval);
extern int64 interval_microseconds(const Interval *interval);

/*
 * As interval_microseconds, but refuses the argument "name" if it is zero or has a negative part.
 */
extern int64 interval_positive(const Interval *interval, const char *name);

#endif
