/*
 * Filters a track, measures its jitter, and cuts it into strides.
 *
 * The filters take only fixes that are close in time, so they leave a sparse track as it is.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/course.h"
#include "mining/mining.h"

/* A median of five takes out a box that jumps for a frame or two, and a mean then evens the rest.
 */
#define MEDIAN_FIXES 5
#define MEDIAN_SPAN (USECS_PER_SEC / 2)
#define MEAN_SPAN (USECS_PER_SEC * 2 / 5)
#define MEAN_MAX_REACH 16

#define STRIDE_IN_SIZES 0.5
#define STRIDE_IN_JITTERS 6.0
#define SLOWEST_SIZES_A_SECOND 0.1

/* Below it, no square or sum overflows. */
#define MAX_COORDINATE 1e15

static inline double
lesser(double a, double b)
{
	return a < b ? a : b;
}

static inline double
greater(double a, double b)
{
	return a > b ? a : b;
}

static inline double
median_of_five(double a, double b, double c, double d, double e)
{
	double low = greater(lesser(a, b), lesser(c, d));
	double high = lesser(greater(a, b), greater(c, d));

	return greater(lesser(low, high), lesser(greater(low, high), e));
}

/*
 * The standard deviation on each axis, from how far fixes lie off the line between their
 * neighbours. A mean of logarithms makes little of a few wild ones; "scale" keeps it away from
 * those of 0.
 */
static double
measure_jitter(const Fix *fixes, int count, double scale)
{
	/* For normal noise in two dimensions: the geometric mean of that squared distance. */
	const double per_variance = 1.5 * 1.1229;
	double logarithms = 0;
	int samples = 0;

	for (int i = 1; i + 1 < count; i++)
		if (fixes[i + 1].t - fixes[i - 1].t <= MEDIAN_SPAN)
		{
			GeoPoint line = fix_interpolate(&fixes[i - 1], &fixes[i + 1], fixes[i].t, false);

			logarithms += log(squared_distance(line, fixes[i].point) + scale * scale);
			samples++;
		}
	return samples > 0 ? sqrt(exp(logarithms / samples) / per_variance) : 0;
}

static void
take_medians(const Fix *from, Fix *to, int count)
{
	for (int i = 0; i < count; i++)
	{
		const Fix *f = from + Max(0, Min(i - MEDIAN_FIXES / 2, count - MEDIAN_FIXES));

		to[i] = from[i];
		if (count >= MEDIAN_FIXES && f[MEDIAN_FIXES - 1].t - f[0].t <= MEDIAN_SPAN)
			to[i].point = (GeoPoint){median_of_five(f[0].point.x, f[1].point.x, f[2].point.x,
													f[3].point.x, f[4].point.x),
									 median_of_five(f[0].point.y, f[1].point.y, f[2].point.y,
													f[3].point.y, f[4].point.y)};
	}
}

/* Each window reaches as many fixes back as ahead, so that steady motion stays where it is. */
static void
take_means(const Fix *from, Fix *to, int count)
{
	for (int i = 0; i < count; i++)
	{
		int most = Min(MEAN_MAX_REACH, Min(i, count - 1 - i));
		GeoPoint sum = from[i].point;
		int reach = 1;

		CHECK_FOR_INTERRUPTS();
		for (; reach <= most && from[i + reach].t - from[i - reach].t <= MEAN_SPAN; reach++)
		{
			sum.x += from[i - reach].point.x + from[i + reach].point.x;
			sum.y += from[i - reach].point.y + from[i + reach].point.y;
		}
		to[i].point = (GeoPoint){sum.x / (2 * reach - 1), sum.y / (2 * reach - 1)};
	}
}

static void
cut_strides(Course *course)
{
	const Fix *start = course->fixes;

	for (const Fix *fix = start + 1; fix < course->fixes + course->count; fix++)
	{
		double squared = squared_distance(start->point, fix->point);

		if (!(squared > course->least_stride * course->least_stride))
			continue;
		MINING_GROW(course->strides, course->stride_count);
		course->strides[course->stride_count++] =
			(Stride){*start, *fix, geo_heading(start->point, fix->point, false),
					 sqrt(squared) >=
						 SLOWEST_SIZES_A_SECOND * course->size * elapsed_seconds(start->t, fix->t)};
		start = fix;
	}
}

Course *
course_make(Datum track, double size, Ruler *ruler)
{
	Course *course = palloc0(sizeof(Course));
	Trajectory whole = trajectory_open(track);
	Fix *medians = palloc(whole.count * sizeof(Fix));
	double jitter;

	*course = (Course){.raw = trajectory_fixes(&whole),
					   .fixes = palloc(whole.count * sizeof(Fix)),
					   .count = whole.count,
					   .lonlat = whole.lonlat,
					   .size = size};
	trajectory_close(&whole, track);
	if (ruler->scale.y == 0)
		*ruler = ruler_at(course->raw[0].point, course->lonlat);
	for (int i = 0; i < course->count; i++)
	{
		course->fixes[i] = (Fix){course->raw[i].t, ruler_to(ruler, course->raw[i].point)};
		if (!(fabs(course->raw[i].point.x) + fabs(course->raw[i].point.y) <= MAX_COORDINATE))
			ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
					errmsg("%s is too far from the origin", trajectory_fix_name(course->raw[i].t)));
	}
	jitter = measure_jitter(course->fixes, course->count, size / 1000);
	course->least_stride = fmax(STRIDE_IN_SIZES * size, STRIDE_IN_JITTERS * jitter);
	take_medians(course->fixes, medians, course->count);
	take_means(medians, course->fixes, course->count);
	pfree(medians);
	cut_strides(course);
	return course;
}

GeoPoint
course_position(const Course *course, TimestampTz time)
{
	const Fix *fix = course->raw;

	for (int count = course->count; count > 1; count -= count / 2)
		if (fix[count / 2].t <= time)
			fix += count / 2;
	return fix->t == time ? fix->point : fix_interpolate(fix, fix + 1, time, course->lonlat);
}

int
course_stride_at(const Course *course, TimestampTz time)
{
	int low = 0;

	for (int high = course->stride_count; low < high;)
	{
		int middle = (low + high) / 2;

		if (course->strides[middle].to.t < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool
course_heading(const Course *course, TimestampTz time, double *heading)
{
	const Stride *stride;

	if (course->stride_count == 0)
		return false;

	/* What is left after the last stride goes on like it, for twice as long as that took. */
	stride = &course->strides[Min(course_stride_at(course, time), course->stride_count - 1)];
	*heading = stride->heading;
	return stride->moving && (time - stride->to.t) / 2 <= stride->to.t - stride->from.t;
}
