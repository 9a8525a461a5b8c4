/*
 * Filters a track, measures its jitter, and cuts it into chords.
 *
 * The filters take only fixes that are close in time, so they leave a sparse track as it is.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "mining/smooth_track.h"
#include "mining/mining.h"
#include "mining/stops.h"

/*
 * A median of five takes out a box that jumps for a frame or two, and a mean then evens the rest.
 */
#define MEDIAN_FIXES 5
#define MEDIAN_SPAN (USECS_PER_SEC / 2)
#define MEAN_SPAN (USECS_PER_SEC * 2 / 5)
#define MEAN_MAX_REACH 16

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
fraction_when_shortest(GeoPoint first, GeoPoint last)
{
	GeoPoint change = vector_between(first, last);

	return -(first.x * change.x + first.y * change.y) / greater(squared_length(change), DBL_MIN);
}

Period
period_within_reach(Period period, GeoPoint first, GeoPoint last, double reach)
{
	bool starts_within = squared_length(first) <= reach * reach;
	bool ends_within = squared_length(last) <= reach * reach;
	GeoPoint change = vector_between(first, last);
	double nearest;
	double spare;
	double half;

	if (starts_within && ends_within)
		return period;
	nearest = fraction_when_shortest(first, last);
	spare = reach * reach -
			squared_distance(first, (GeoPoint){-nearest * change.x, -nearest * change.y});
	if (!starts_within && !ends_within && (nearest <= 0 || nearest >= 1 || spare < 0))
		return PERIOD_NEVER;
	half = sqrt(greater(spare, 0) / greater(squared_length(change), DBL_MIN));
	return (Period){starts_within ? period.first : time_at(period, nearest - half),
					ends_within ? period.last : time_at(period, nearest + half)};
}

static void
add_chord(SmoothTrack *smooth, Chord chord)
{
	MINING_GROW(smooth->chords, smooth->chord_count);
	smooth->chords[smooth->chord_count++] = chord;
}

/* Ends a chord at the first instant between a fix and the next that is beyond a reach. */
static Fix
end_chord(SmoothTrack *smooth, Fix start, const Fix *fix, double reach)
{
	Period near =
		period_within_reach((Period){fix[0].t, fix[1].t}, vector_between(start.point, fix[0].point),
							vector_between(start.point, fix[1].point), reach);
	TimestampTz time = Min(Max(near.last, Max(start.t, fix[0].t)) + 1, fix[1].t);
	Fix end = {time, fix_interpolate(&fix[0], &fix[1], time, false)};
	double speed = sqrt(squared_distance(start.point, end.point)) / elapsed_seconds(start.t, time);

	add_chord(smooth, (Chord){start, end, geo_heading(start.point, end.point, false),
							  .moving = speed >= SLOWEST_SIZES_A_SECOND * smooth->size});
	return end;
}

/* Adds the chord under way at a fix, a whole one, the long one, and a whole one before the next. */
static Fix
cut_segment(SmoothTrack *smooth, Fix start, const Fix *fix)
{
	double least = smooth->min_chord;

	for (int i = 0; i < 4 && start.t < fix[1].t; i++)
	{
		double left = sqrt(squared_distance(start.point, fix[1].point));

		if (left <= least)
			break;
		start = end_chord(smooth, start, fix,
						  i == 2 ? greater(least, left - fmod(left, least) - least) : least);
	}
	return start;
}

static void
cut_chords(SmoothTrack *smooth)
{
	const Fix *last = smooth->fixes + smooth->count - 1;
	int stop = 0;
	Fix start = smooth->fixes[0];
	Chord before;

	for (const Fix *fix = smooth->fixes; fix < last; fix++)
	{
		CHECK_FOR_INTERRUPTS();
		if (stop == smooth->stop_count || fix->t < smooth->stops[stop].first)
			start = cut_segment(smooth, start, fix);
		else if (fix[1].t == smooth->stops[stop].last)
		{
			add_chord(smooth, (Chord){start, fix[1], .stopped = true});
			start = fix[1];
			stop++;
		}
	}
	if (smooth->chord_count == 0 || start.t == last->t)
		return;

	/* What is left goes on like the last chord, unless it takes more than twice as long. */
	before = smooth->chords[smooth->chord_count - 1];
	if (before.moving && (last->t - start.t) / 2 <= start.t - before.from.t)
		add_chord(smooth, (Chord){start, *last, before.heading, .moving = true});
}

/* A point that is no outlier: of five fixes spread over the track, the one with the median y. */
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

SmoothTrack *
smooth_track_make(Datum track, double size)
{
	SmoothTrack *smooth = palloc0(sizeof(SmoothTrack));
	Trajectory whole = trajectory_open(track);
	Fix *medians = palloc(whole.count * sizeof(Fix));
	double jitter;

	*smooth = (SmoothTrack){.raw = trajectory_fixes(&whole),
							.fixes = palloc(whole.count * sizeof(Fix)),
							.count = whole.count,
							.size = size};
	trajectory_close(&whole, track);
	smooth->ruler = ruler_at(typical_point(smooth->raw, smooth->count), whole.lonlat);
	for (int i = 0; i < smooth->count; i++)
	{
		smooth->fixes[i] = (Fix){smooth->raw[i].t, ruler_to(&smooth->ruler, smooth->raw[i].point)};
		if (!(fabs(smooth->raw[i].point.x) + fabs(smooth->raw[i].point.y) <= MAX_COORDINATE))
			ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
					errmsg("%s is too far from the origin", trajectory_fix_name(smooth->raw[i].t)));
	}
	jitter = measure_jitter(smooth->fixes, smooth->count, size, MEDIAN_SPAN, 1);
	take_medians(smooth->fixes, medians, smooth->count);
	take_means(medians, smooth->fixes, smooth->count);
	pfree(medians);
	find_stops(smooth);
	smooth->min_chord = fmax(CHORD_IN_SIZES * size, CHORD_IN_JITTERS * fmax(jitter, smooth->noise));
	cut_chords(smooth);
	return smooth;
}

GeoPoint
smooth_track_raw_position(const SmoothTrack *smooth, TimestampTz time)
{
	const Fix *fix = smooth->raw;

	for (int count = smooth->count; count > 1; count -= count / 2)
		if (fix[count / 2].t <= time)
			fix += count / 2;
	return fix->t == time ? fix->point : fix_interpolate(fix, fix + 1, time, smooth->ruler.lonlat);
}

int
smooth_track_chord_at(const SmoothTrack *smooth, TimestampTz time)
{
	int low = 0;

	for (int high = smooth->chord_count; low < high;)
	{
		int middle = (low + high) / 2;

		if (smooth->chords[middle].to.t < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool
smooth_track_heading(const SmoothTrack *smooth, TimestampTz time, double *heading)
{
	int at = smooth_track_chord_at(smooth, time);

	if (at == smooth->chord_count)
		return false;
	*heading = smooth->chords[at].heading;
	return smooth->chords[at].moving;
}
