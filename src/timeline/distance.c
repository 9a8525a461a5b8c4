/*
 * traj_distance: the dissimilarity of two timelines, from 0 to 1. It is their edit distance divided
 * by the longer one's count of steps. To add or drop a step costs 1, and to change one into another
 * costs the weighted mean of their distances in space, time and text.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/argument.h"
#include "compat.h"
#include "geo/postgis.h"
#include "timeline/timeline.h"

#define MAX_PAIRS 100000000

typedef struct Measure
{
	double space_weight; /* the three add up to 1 */
	double time_weight;
	double text_weight;
	double space_scale;
	double time_scale;
	double cycle; /* 0 for none */
	bool lonlat;
} Measure;

/* Maps a distance into [0, 1], so that a distance of "scale" gives one half. */
static double
saturate(double distance, double scale)
{
	return distance == 0 ? 0 : 1 / (1 + scale / distance);
}

static double
space_distance(const Measure *measure, const Step *a, const Step *b)
{
	double low;
	double high;

	if (!step_has_place(a) || !step_has_place(b))
		return step_has_place(a) != step_has_place(b);
	low = geo_distance((GeoPoint){a->box.xmin, a->box.ymin}, (GeoPoint){b->box.xmin, b->box.ymin},
					   measure->lonlat);
	high = geo_distance((GeoPoint){a->box.xmax, a->box.ymax}, (GeoPoint){b->box.xmax, b->box.ymax},
						measure->lonlat);
	return saturate((low + high) / 2, measure->space_scale);
}

static double
time_apart(const Measure *measure, TimestampTz a, TimestampTz b)
{
	double apart = (double) ((uint64) Max(a, b) - (uint64) Min(a, b));

	return measure->cycle > 0 ? fabs(remainder(apart, measure->cycle)) : apart;
}

static double
time_distance(const Measure *measure, const Step *a, const Step *b)
{
	return saturate(
		(time_apart(measure, a->start, b->start) + time_apart(measure, a->end, b->end)) / 2,
		measure->time_scale);
}

/* Jaccard's distance, in which the kind counts as a tag. */
static double
text_distance(const Step *a, const Step *b)
{
	int shared = a->kind == b->kind;

	for (int i = 0; i < a->tag_count; i++)
		shared += step_has_tag(b, a->tags[i]);
	return 1 - (double) shared / (a->tag_count + b->tag_count + 2 - shared);
}

static double
step_distance(const Measure *measure, const Step *a, const Step *b)
{
	CHECK_FOR_INTERRUPTS();
	return (measure->space_weight > 0 ? measure->space_weight * space_distance(measure, a, b) : 0) +
		   measure->time_weight * time_distance(measure, a, b) +
		   measure->text_weight * text_distance(a, b);
}

static double
edit_distance(const Measure *measure, const Timeline *a, const Timeline *b)
{
	double *costs = palloc((b->count + 1) * sizeof(double));

	for (int j = 0; j <= b->count; j++)
		costs[j] = j;
	for (int i = 0; i < a->count; i++)
	{
		double diagonal = costs[0]++;

		for (int j = 0; j < b->count; j++)
		{
			double changed = diagonal + step_distance(measure, &a->steps[i], &b->steps[j]);

			diagonal = costs[j + 1];
			costs[j + 1] = Min(changed, 1 + Min(diagonal, costs[j]));
		}
	}
	return costs[b->count];
}

static Measure
measure_arg(FunctionCallInfo fcinfo)
{
	double space = argument_not_negative(fcinfo, 2, "space_weight");
	double time = argument_not_negative(fcinfo, 3, "time_weight");
	double text = argument_not_negative(fcinfo, 4, "text_weight");
	double total = space + time + text;
	Measure measure = {space / total,
					   time / total,
					   text / total,
					   argument_positive(fcinfo, 5, "space_scale"),
					   (double) interval_positive(PG_GETARG_INTERVAL_P(6), "time_scale"),
					   .cycle = (double) interval_microseconds(PG_GETARG_INTERVAL_P(7))};

	if (total == 0 || isinf(total))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the sum of the weights must be finite and positive, not %g", total));
	if (measure.cycle < 0)
		argument_refuse("cycle",
						psprintf("zero or more, not %s", interval_text(PG_GETARG_INTERVAL_P(7))));
	return measure;
}

PG_FUNCTION_INFO_V1(traj_timeline_distance);
Datum
traj_timeline_distance(PG_FUNCTION_ARGS)
{
	Timeline a = timeline_arg(fcinfo, 0);
	Timeline b = timeline_arg(fcinfo, 1);
	Measure measure = measure_arg(fcinfo);

	if (timeline_has_place(&a) && timeline_has_place(&b))
		geo_check_same_srid(a.srid, "the first timeline", b.srid, "the second");
	if ((int64) a.count * b.count > MAX_PAIRS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("traj_distance cannot compare more than %d pairs of steps", MAX_PAIRS),
				errdetail("The timelines have %d and %d steps.", a.count, b.count));
	measure.lonlat = geo_is_lonlat(a.srid);
	PG_RETURN_FLOAT8(edit_distance(&measure, &a, &b) / Max(a.count, b.count));
}
