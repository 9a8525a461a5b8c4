/*
 * traj_summary: the least and the greatest value of an attribute, and its mean over time.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"

#include "trajectory/values.h"

/* A mean of unit vectors that is shorter than this is rounding error, and has no direction. */
#define LEAST_RESULTANT 1e-9

/*
 * A weighted mean of numbers, or of headings as unit vectors. Long doubles keep the sums in range.
 */
typedef struct Mean
{
	bool of_headings;
	long double weight;
	long double sum; /* of numbers, or eastwards */
	long double north;
} Mean;

/* Adds a value that changes steadily from one number to another. */
static void
add_slope(Mean *mean, double from, double to, double weight)
{
	mean->weight += weight;
	if (mean->of_headings)
	{
		double start = fmod(from, 360);
		double half_turn = remainder(fmod(to, 360) - start, 360) / 2 * GEO_RADIANS_PER_DEGREE;
		double middle = start * GEO_RADIANS_PER_DEGREE + half_turn;

		/* The mean of the unit vectors along an arc points to its middle, and is this long. */
		weight *= half_turn == 0 ? 1 : sin(half_turn) / half_turn;
		mean->sum += weight * sin(middle);
		mean->north += weight * cos(middle);
	}
	else
		mean->sum += weight * (((long double) from + to) / 2);
}

/* NaN if there is none. */
static double
finish_mean(const Mean *mean)
{
	double heading;

	if (mean->weight == 0)
		return NAN;
	if (!mean->of_headings)
		return (double) (mean->sum / mean->weight);
	if (hypotl(mean->sum, mean->north) < LEAST_RESULTANT * mean->weight)
		return NAN;

	/* Rounding must not turn a heading of 0 into 359.99999999999994. */
	heading = rint((double) atan2l(mean->sum, mean->north) / GEO_RADIANS_PER_DEGREE * 1e10) / 1e10;
	return heading < 0 ? heading + 360 : fabs(heading);
}

/* Over the time in which the attribute has a value; or, if that is none, over its fixes. */
static double
mean_of(const Trajectory *track, const Attribute *attribute)
{
	const Fix *fixes = trajectory_fixes(track);
	const AttributeValue *values = attribute->values;
	Mean mean = {.of_headings = attribute_is_heading(attribute)};

	for (int i = 1; i < track->count; i++)
	{
		AttributeValue end = values[attribute->type == ATTRIBUTE_NUMBER ? i : i - 1];

		CHECK_FOR_INTERRUPTS();
		if (!attribute_is_null(values[i - 1]) && !attribute_is_null(end) &&
			!trajectory_gap_before(track, i))
			add_slope(&mean, values[i - 1].number, end.number,
					  elapsed_seconds(fixes[i - 1].t, fixes[i].t));
	}
	if (mean.weight == 0)
		for (int i = 0; i < track->count; i++)
			if (!attribute_is_null(values[i]))
				add_slope(&mean, values[i].number, values[i].number, 1);
	return finish_mean(&mean);
}

PG_FUNCTION_INFO_V1(traj_summary);
Datum
traj_summary(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	Attribute attribute = trajectory_attribute(
		&track, trajectory_attribute_arg(&track, fcinfo, 1, ATTRIBUTE_NUMBER), 0, track.count);
	double mean = mean_of(&track, &attribute);
	double least = INFINITY;
	double most = -INFINITY;
	TupleDesc description;

	for (int i = 0; i < track.count; i++)
		if (!attribute_is_null(attribute.values[i]))
		{
			least = Min(least, attribute.values[i].number);
			most = Max(most, attribute.values[i].number);
		}
	if (get_call_result_type(fcinfo, NULL, &description) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "traj_summary must return a row");
	return HeapTupleGetDatum(heap_form_tuple(
		BlessTupleDesc(description),
		(Datum[]){Float8GetDatum(least), Float8GetDatum(most), Float8GetDatum(mean)},
		(bool[]){least > most, least > most, isnan(mean)}));
}
