/*
 * Periods to and from tstzrange and interval.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/typcache.h"

#include "base/argument.h"
#include "base/period.h"

static TypeCacheEntry *
tstzrange_type(void)
{
	return lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO);
}

Period
period_from_bounds(const RangeBound *lower, const RangeBound *upper)
{
	Period period = PERIOD_ALWAYS;

	if (!lower->infinite)
		period.first = DatumGetTimestampTz(lower->val);
	if (!upper->infinite)
		period.last = DatumGetTimestampTz(upper->val);
	if (!lower->inclusive && !TIMESTAMP_NOT_FINITE(period.first))
		period.first++;
	if (!upper->inclusive && !TIMESTAMP_NOT_FINITE(period.last))
		period.last--;

	/* Nothing lies beyond the last valid time, or before the first. */
	return period.first == END_TIMESTAMP || period.last == MIN_TIMESTAMP - 1 ? PERIOD_NEVER
																			 : period;
}

Period
period_from_range(const RangeType *range)
{
	RangeBound lower;
	RangeBound upper;
	bool empty;

	range_deserialize(tstzrange_type(), range, &lower, &upper, &empty);
	return empty ? PERIOD_NEVER : period_from_bounds(&lower, &upper);
}

RangeType *
period_to_range(Period period)
{
	RangeBound lower = {TimestampTzGetDatum(period.first), period.first == DT_NOBEGIN, true, true};
	RangeBound upper = {TimestampTzGetDatum(period.last), period.last == DT_NOEND, true, false};

	return make_range(tstzrange_type(), &lower, &upper, period_is_empty(period));
}

static void
interval_out_of_range(void)
{
	ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE), errmsg("interval out of range"));
}

/* As "to - from" in SQL. */
Interval *
interval_between(TimestampTz from, TimestampTz to)
{
	Interval *interval = palloc(sizeof(Interval));
	int64 span;

	if (pg_sub_s64_overflow(to, from, &span))
		interval_out_of_range();
	*interval = (Interval){.time = span % USECS_PER_DAY, .day = (int32) (span / USECS_PER_DAY)};
	return interval;
}

/* A day counts as 24 hours and a month as 30 days, as when intervals are compared. */
int64
interval_microseconds(const Interval *interval)
{
	int64 days = (int64) interval->month * DAYS_PER_MONTH + interval->day;
	int64 span;

	if (pg_mul_s64_overflow(days, USECS_PER_DAY, &span) ||
		pg_add_s64_overflow(span, interval->time, &span))
		interval_out_of_range();
	return span;
}

char *
interval_text(const Interval *interval)
{
	return DatumGetCString(DirectFunctionCall1(interval_out, PointerGetDatum(interval)));
}

int64
interval_positive(const Interval *interval, const char *name)
{
	int64 span = interval_microseconds(interval);

	if (span == 0 || interval->month < 0 || interval->day < 0 || interval->time < 0)
		argument_refuse(name, psprintf("positive, not %s", interval_text(interval)));
	return span;
}
