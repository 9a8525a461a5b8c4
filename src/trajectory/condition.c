/*
 * When an attribute meets a condition.
 *
 * The instants at which a number enters and leaves a range are found by bisection on the values
 * that traj_value_at gives, so the two agree to the microsecond, whatever the rounding.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "trajectory/condition.h"

/* The nearest float8 inside a bound. As in numeric's order, NaN lies above every number. */
static double
limit_of(const RangeBound *bound)
{
	double outwards = bound->lower ? -INFINITY : INFINITY;
	double limit;

	if (bound->infinite)
		return outwards;
	limit = DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, bound->val));
	if (isnan(limit))
		return INFINITY;
	return bound->inclusive ? limit : nextafter(limit, -outwards);
}

Condition
condition_of_range(const RangeType *numrange)
{
	RangeBound lower;
	RangeBound upper;
	bool empty;

	range_deserialize(lookup_type_cache(NUMRANGEOID, TYPECACHE_RANGE_INFO), numrange, &lower,
					  &upper, &empty);
	if (empty)
		return (Condition){NULL, INFINITY, INFINITY};
	return (Condition){NULL, limit_of(&lower), limit_of(&upper)};
}

Condition
condition_of_text(const char *text, AttributeType type)
{
	double truth;

	if (type == ATTRIBUTE_TEXT)
		return (Condition){.text = text};
	truth = DatumGetBool(DirectFunctionCall1(boolin, CStringGetDatum(text)));
	return (Condition){NULL, truth, truth};
}

typedef struct ConditionSearch
{
	Condition condition;
	Attribute attribute;
	const Fix *fixes;
	Period open; /* the period that may yet go on */
	void (*found)(Period period, void *arg);
	void *arg;
} ConditionSearch;

static bool
holds(const ConditionSearch *search, AttributeValue value)
{
	const Condition *condition = &search->condition;

	if (attribute_is_null(value))
		return false;
	if (search->attribute.type == ATTRIBUTE_TEXT)
		return strcmp(value.text, condition->text) == 0;
	return condition->least <= value.number && value.number <= condition->most;
}

static void
close_period(ConditionSearch *search)
{
	if (!period_is_empty(search->open))
		search->found(search->open, search->arg);
	search->open = PERIOD_NEVER;
}

static void
extend_period(ConditionSearch *search, Period period)
{
	if (period_is_empty(period))
		return;
	if (period.first > search->open.last + 1)
		close_period(search);
	search->open = period_hull(search->open, period);
}

static double
number_at(const ConditionSearch *search, int from, TimestampTz time)
{
	return attribute_between(&search->attribute, search->fixes, from, time).number;
}

/*
 * The first instant of a period at which the number times "sign" is at least "level", or else the
 * one after the period. That product must be below the level until then, and not afterwards.
 */
static TimestampTz
first_reaching(const ConditionSearch *search, int from, Period period, double sign, double level)
{
	TimestampTz low = period.first;
	TimestampTz high = period.last;

	if (sign * number_at(search, from, low) >= level)
		return low;
	if (sign * number_at(search, from, high) < level)
		return high + 1;
	while (high - low > 1)
	{
		TimestampTz middle = low + (high - low) / 2;

		if (sign * number_at(search, from, middle) >= level)
			high = middle;
		else
			low = middle;
	}
	return high;
}

/* A part of a segment in which the number only rises, or only falls. */
static void
search_slope(ConditionSearch *search, int from, Period period)
{
	const Condition *condition = &search->condition;
	bool rises = number_at(search, from, period.first) <= number_at(search, from, period.last);
	double sign = rises ? 1 : -1;
	double near = rises ? condition->least : -condition->most;
	double far = rises ? condition->most : -condition->least;
	TimestampTz enters = first_reaching(search, from, period, sign, near);
	TimestampTz passes = first_reaching(search, from, period, sign, nextafter(far, INFINITY));
	bool skips = enters == passes && enters > period.first && enters <= period.last && near <= far;

	extend_period(search, (Period){enters, skips ? enters : passes - 1});
}

/*
 * The instant at which a heading that turns the short way passes north, and jumps between 0 and
 * 360; or else the one after the period. It turns by at most 180 degrees, so it has jumped once it
 * is further than halfway to its last value.
 */
static TimestampTz
passing_north(const ConditionSearch *search, int from, Period period)
{
	double start = number_at(search, from, period.first);
	double end = number_at(search, from, period.last);
	double sign = end > start ? 1 : -1;

	if (fabs(end - start) <= 180)
		return period.last + 1;
	return first_reaching(search, from, period, sign, sign * (start + end) / 2);
}

/* The time between a fix and the next. The values at the fixes themselves may not fit a slope. */
static void
search_segment(ConditionSearch *search, int from)
{
	Period whole = {search->fixes[from].t, search->fixes[from + 1].t};
	Period inner = {whole.first + 1, whole.last - 1};
	const AttributeValue *ends = &search->attribute.values[from];
	TimestampTz north;

	if (search->attribute.type != ATTRIBUTE_NUMBER)
	{
		if (holds(search, ends[0]))
			extend_period(search, inner);
		return;
	}
	if (attribute_is_null(ends[0]) || attribute_is_null(ends[1]))
		return;
	if (!attribute_wraps(&search->attribute, from))
	{
		search_slope(search, from, whole);
		return;
	}
	if (period_is_empty(inner))
		return;
	north = passing_north(search, from, inner);
	search_slope(search, from, (Period){inner.first, north - 1});
	if (north <= inner.last)
		search_slope(search, from, (Period){north, inner.last});
}

void
condition_periods(const Trajectory *track, int attribute, Condition condition,
				  void (*found)(Period period, void *arg), void *arg)
{
	ConditionSearch search = {condition,
							  trajectory_attribute(track, attribute, 0, track->count),
							  trajectory_fixes(track),
							  PERIOD_NEVER,
							  found,
							  arg};

	for (int i = 0; i < track->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (trajectory_gap_before(track, i))
			close_period(&search);
		else if (i > 0)
			search_segment(&search, i - 1);
		if (holds(&search, search.attribute.values[i]))
			extend_period(&search, (Period){search.fixes[i].t, search.fixes[i].t});
	}
	close_period(&search);
}
