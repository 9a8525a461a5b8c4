/*
 * Filters a track, measures its jitter, and cuts it into strides.
 *
 * The filters take only fixes that are close in time, so they leave a sparse track as it is.
 */
#include "postgres.h"

#include <float.h>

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

/*
 * Each window reaches as many fixes back as ahead, and each such pair stands for the point between
 * them at the middle fix's time. So steady motion stays where it is, even if frames were dropped.
 */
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
			const Fix *back = &from[i - reach];
			const Fix *ahead = &from[i + reach];
			double weight = 2 * (double) (from[i].t - back->t) / (double) (ahead->t - back->t);

			sum.x += (2 - weight) * back->point.x + weight * ahead->point.x;
			sum.y += (2 - weight) * back->point.y + weight * ahead->point.y;
		}
		to[i].point = (GeoPoint){sum.x / (2 * reach - 1), sum.y / (2 * reach - 1)};
	}
}

double
drift_nearest(GeoPoint first, GeoPoint last)
{
	GeoPoint change = vector_between(first, last);

	return -(first.x * change.x + first.y * change.y) / greater(squared_length(change), DBL_MIN);
}

Period
drift_within(Period period, GeoPoint first, GeoPoint last, double reach)
{
	bool starts_within = squared_length(first) <= reach * reach;
	bool ends_within = squared_length(last) <= reach * reach;
	GeoPoint change = vector_between(first, last);
	double nearest;
	double spare;
	double half;

	if (starts_within && ends_within)
		return period;
	nearest = drift_nearest(first, last);
	spare = reach * reach -
			squared_distance(first, (GeoPoint){-nearest * change.x, -nearest * change.y});
	if (!starts_within && !ends_within && (nearest <= 0 || nearest >= 1 || spare < 0))
		return PERIOD_NEVER;
	half = sqrt(greater(spare, 0) / greater(squared_length(change), DBL_MIN));
	return (Period){starts_within ? period.first : time_at(period, nearest - half),
					ends_within ? period.last : time_at(period, nearest + half)};
}

static void
add_stride(Course *course, Stride stride)
{
	MINING_GROW(course->strides, course->stride_count);
	course->strides[course->stride_count++] = stride;
}

/* Ends a stride at the first instant between a fix and the next that is beyond a reach. */
static Fix
end_stride(Course *course, Fix start, const Fix *fix, double reach)
{
	Period near =
		drift_within((Period){fix[0].t, fix[1].t}, vector_between(start.point, fix[0].point),
					 vector_between(start.point, fix[1].point), reach);
	TimestampTz time = Min(Max(near.last, Max(start.t, fix[0].t)) + 1, fix[1].t);
	Fix end = {time, fix_interpolate(&fix[0], &fix[1], time, false)};
	double speed = sqrt(squared_distance(start.point, end.point)) / elapsed_seconds(start.t, time);

	add_stride(course, (Stride){start, end, geo_heading(start.point, end.point, false),
								speed >= SLOWEST_SIZES_A_SECOND * course->size});
	return end;
}

static void
cut_strides(Course *course)
{
	const Fix *last = course->fixes + course->count - 1;
	double least = course->least_stride;
	Fix start = course->fixes[0];
	Stride before;

	/* Up to the next fix: the stride under way, a whole one, the long one, and a whole one. */
	for (const Fix *fix = course->fixes; fix < last; fix++)
		for (int i = 0; i < 4 && start.t < fix[1].t; i++)
		{
			double left = sqrt(squared_distance(start.point, fix[1].point));

			CHECK_FOR_INTERRUPTS();
			if (left <= least)
				break;
			start = end_stride(course, start, fix,
							   i == 2 ? greater(least, left - fmod(left, least) - least) : least);
		}
	if (course->stride_count == 0 || start.t == last->t)
		return;

	/* What is left goes on like the last stride, unless it takes more than twice as long. */
	before = course->strides[course->stride_count - 1];
	if (before.moving && (last->t - start.t) / 2 <= start.t - before.from.t)
		add_stride(course, (Stride){start, *last, before.heading, true});
}

/* Of five fixes spread over the track, that with the median y, which a stray one is not. */
static GeoPoint
typical_point(const Fix *fixes, int count)
{
	GeoPoint p[MEDIAN_FIXES];
	double median;
	int at = 0;

	for (int i = 0; i < MEDIAN_FIXES; i++)
		p[i] = fixes[(2 * i + 1) * (int64) count / (2 * MEDIAN_FIXES)].point;
	median = median_of_five(p[0].y, p[1].y, p[2].y, p[3].y, p[4].y);
	while (at < MEDIAN_FIXES - 1 && p[at].y != median)
		at++;
	return p[at];
}

Course *
course_make(Datum track, double size)
{
	Course *course = palloc0(sizeof(Course));
	Trajectory whole = trajectory_open(track);
	Fix *medians = palloc(whole.count * sizeof(Fix));
	double jitter;

	*course = (Course){.raw = trajectory_fixes(&whole),
					   .fixes = palloc(whole.count * sizeof(Fix)),
					   .count = whole.count,
					   .size = size};
	trajectory_close(&whole, track);
	course->ruler = ruler_at(typical_point(course->raw, course->count), whole.lonlat);
	for (int i = 0; i < course->count; i++)
	{
		course->fixes[i] = (Fix){course->raw[i].t, ruler_to(&course->ruler, course->raw[i].point)};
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
	return fix->t == time ? fix->point : fix_interpolate(fix, fix + 1, time, course->ruler.lonlat);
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
	int at = course_stride_at(course, time);

	if (at == course->stride_count)
		return false;
	*heading = course->strides[at].heading;
	return course->strides[at].moving;
}
