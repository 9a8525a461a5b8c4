/*
 * Measures the noise of a track, and finds its stops.
 *
 * A vehicle seldom turns back at two fixes in a row, and noise does so all the time. So such
 * zigzags show how far noise reaches, however far apart the fixes are. A stop is a stretch that
 * stays within that reach, keeps turning back, and makes no progress. A track of waypoints has too
 * few zigzags to have noise, and so has one that was resampled from it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/mining.h"
#include "mining/stops.h"

/* The track is read at samples: fixes that are about a second apart or more. */
#define SAMPLE_SPAN (USECS_PER_SEC * 9 / 10)

/* Over more than this span, a driving vehicle leaves a straight line by more than noise does. */
#define STRAIGHT_SPAN (USECS_PER_SEC * 9 / 2)
#define STRAIGHT_MIN_SAMPLES 20

/* Under jitter alone, five offsets in six change sides. In driving, about half do. */
#define JITTER_CHANGES 0.7

/* Drift is smooth from one sample to the next, and zigzags only at longer strides. */
#define DRIFT_MIN_STRIDE 4
#define DRIFT_MAX_STRIDE 32
#define MIN_ZIGZAGS 10
#define ZIGZAG_MAX_SIZES 8
#define DRIFT_STEP_SIZES 1.5

/* A stop's radius allows for jitter, and for drift of up to a few vehicle lengths. */
#define RADIUS_IN_JITTERS 5
#define RADIUS_IN_DRIFTS 16
#define DRIFT_MAX_SIZES 3

#define STOP_MIN_SAMPLES 6
#define STOP_MIN_SPAN (20 * USECS_PER_SEC)
#define MAX_OUTLIERS 2
#define OUTLIER_SPAN (4 * USECS_PER_SEC)

/* Stops are one if the track between them keeps within so many radii of the first. */
#define JOIN_RADII 1.5

/* The mean logarithm of squared offsets, which is robust to a few outliers. */
typedef struct NoiseMean
{
	double logarithms;
	int count;
} NoiseMean;

/* Samples from "first" to "last", both included. */
typedef struct SampleRun
{
	const Fix *first;
	const Fix *last;
} SampleRun;

/* How far a fix lies off the line between its neighbours. */
static GeoPoint
offset_at(const Fix *fix, int stride)
{
	return vector_between(fix_interpolate(fix - stride, fix + stride, fix->t, false), fix->point);
}

static bool
are_opposed(GeoPoint a, GeoPoint b)
{
	return a.x * b.x + a.y * b.y < 0;
}

/* The vehicle's size keeps the logarithm finite. */
static void
add_offset(NoiseMean *mean, const Fix *fix, int stride, double size)
{
	mean->logarithms += log(squared_length(offset_at(fix, stride)) + size * size / 1e6);
	mean->count++;
}

static double
standard_deviation(NoiseMean mean, int least)
{
	/* For normal noise in two dimensions: the geometric mean of the squared offset. */
	const double per_variance = 1.5 * 1.1229;

	return mean.count >= least ? sqrt(exp(mean.logarithms / mean.count) / per_variance) : 0;
}

double
measure_jitter(const Fix *fixes, int count, double size, int64 span, int least)
{
	NoiseMean mean = {0};

	for (int i = 1; i + 1 < count; i++)
		if (fixes[i + 1].t - fixes[i - 1].t <= span)
			add_offset(&mean, &fixes[i], 1, size);
	return standard_deviation(mean, least);
}

/* Between samples far apart, offsets are jitter only if they are small and keep changing sides. */
static double
measure_sample_jitter(const Fix *samples, int count, double size)
{
	double jitter = measure_jitter(samples, count, size, STRAIGHT_SPAN, STRAIGHT_MIN_SAMPLES);
	int changes = 0;

	if (jitter > 0)
		return jitter;
	for (int i = 1; i + 2 < count; i++)
		changes += are_opposed(offset_at(&samples[i], 1), offset_at(&samples[i + 1], 1));
	jitter = measure_jitter(samples, count, size, PG_INT64_MAX, STRAIGHT_MIN_SAMPLES);
	return changes >= JITTER_CHANGES * (count - 3) && jitter <= size ? jitter : 0;
}

/* Whether the track turns by more than a right angle, between steps no longer than "longest". */
static bool
turns_back(const Fix *fix, int stride, double longest)
{
	GeoPoint in = vector_between(fix[-stride].point, fix->point);
	GeoPoint out = vector_between(fix->point, fix[stride].point);

	return are_opposed(in, out) &&
		   fmax(squared_length(in), squared_length(out)) <= longest * longest;
}

static double
measure_zigzags(const Fix *samples, int count, int stride, double size, double longest)
{
	NoiseMean mean = {0};

	for (int i = stride; i + 2 * stride < count; i += stride)
		if (turns_back(&samples[i], stride, longest) &&
			turns_back(&samples[i + stride], stride, longest))
			add_offset(&mean, &samples[i], stride, size);
	return standard_deviation(mean, MIN_ZIGZAGS);
}

/* A receiver may repeat a position, which tells nothing of its noise. */
static int
take_samples(const SmoothTrack *smooth, Fix *samples)
{
	int count = 0;

	for (const Fix *fix = smooth->fixes; fix < smooth->fixes + smooth->count; fix++)
		if (count == 0 || (fix->t - samples[count - 1].t >= SAMPLE_SPAN &&
						   !geo_points_equal(fix->point, samples[count - 1].point)))
			samples[count++] = *fix;
	return count;
}

static GeoPoint
centre_of(SampleRun run)
{
	GeoPoint sum = {0};
	double count = (double) (run.last - run.first + 1);

	for (const Fix *fix = run.first; fix <= run.last; fix++)
		sum = (GeoPoint){sum.x + fix->point.x, sum.y + fix->point.y};
	return (GeoPoint){sum.x / count, sum.y / count};
}

/* The samples from one on that stay within a radius of their mean, but for brief outliers. */
static SampleRun
run_within(const Fix *first, const Fix *end, double radius)
{
	SampleRun run = {first, first};
	GeoPoint mean = first->point;
	int count = 1;

	for (const Fix *fix = first + 1; fix < end && fix - run.last <= MAX_OUTLIERS + 1; fix++)
	{
		GeoPoint offset = vector_between(mean, fix->point);
		double distance = sqrt(squared_length(offset));

		CHECK_FOR_INTERRUPTS();
		if (distance <= radius)
		{
			count++;
			mean = (GeoPoint){mean.x + offset.x / count, mean.y + offset.y / count};
			run.last = fix;
		}
		else if (distance > 2 * radius && fix->t - run.last->t > OUTLIER_SPAN)
			break;
	}
	return run;
}

/* Leaves out the way in and the way out: samples far from the centre that do not turn back. */
static SampleRun
without_approaches(SampleRun run)
{
	GeoPoint centre = centre_of(run);
	double far = 0;

	for (const Fix *fix = run.first; fix <= run.last; fix++)
		far += 2 * squared_distance(centre, fix->point) / (double) (run.last - run.first + 1);
	while (run.last - run.first > 1 && squared_distance(centre, run.first->point) > far)
		if (turns_back(++run.first, 1, INFINITY))
			break;
	while (run.last - run.first > 1 && squared_distance(centre, run.last->point) > far)
		if (turns_back(--run.last, 1, INFINITY))
			break;
	return run;
}

/* Whether the track turns back at a quarter of the samples or more. */
static bool
is_erratic(SampleRun run, int stride, double longest)
{
	int steps = (int) (run.last - run.first) / stride;
	int turns = 0;

	for (int i = stride; i < steps * stride; i += stride)
		turns += turns_back(run.first + i, stride, longest);
	return steps + 1 >= STOP_MIN_SAMPLES && turns >= Max(2, steps / 4);
}

static bool
wanders(SampleRun run, double size)
{
	for (int stride = DRIFT_MIN_STRIDE; stride <= DRIFT_MAX_STRIDE; stride *= 2)
		if (is_erratic(run, stride, DRIFT_STEP_SIZES * size))
			return true;
	return is_erratic(run, 1, INFINITY);
}

static bool
is_stop(SampleRun run, double radius, double size)
{
	const Fix *middle = run.first + (run.last - run.first) / 2;
	double progress;

	if (run.last->t - run.first->t < STOP_MIN_SPAN || !wanders(run, size))
		return false;
	progress = sqrt(squared_distance(centre_of((SampleRun){run.first, middle}),
									 centre_of((SampleRun){middle, run.last})));
	return progress <= fmax(radius / 4, DRIFT_SIZES_A_SECOND * size *
											elapsed_seconds(run.first->t, run.last->t) / 2);
}

static bool
stays_near(SampleRun run, GeoPoint centre, double reach)
{
	for (const Fix *fix = run.first; fix <= run.last; fix++)
		if (squared_distance(centre, fix->point) > reach * reach)
			return false;
	return true;
}

static void
list_stops(SmoothTrack *smooth, const Fix *samples, int count, double radius)
{
	const Fix *stopped = NULL; /* the last sample of the last stop */
	GeoPoint centre = {0};

	for (const Fix *next = samples; next < samples + count;)
	{
		SampleRun run = run_within(next, samples + count, radius);

		next = run.last + 1;
		run = without_approaches(run);
		if (!is_stop(run, radius, smooth->size))
			continue;
		if (stopped != NULL &&
			stays_near((SampleRun){stopped, run.first}, centre, JOIN_RADII * radius))
			smooth->stops[smooth->stop_count - 1].last = run.last->t;
		else
		{
			MINING_GROW(smooth->stops, smooth->stop_count);
			smooth->stops[smooth->stop_count++] = (Period){run.first->t, run.last->t};
			centre = centre_of(run);
		}
		stopped = run.last;
	}
}

/* A line between a stop's ends, unlike its centre, adds no jump that could pass for speed. */
static void
straighten_stops(SmoothTrack *smooth)
{
	Fix *last = smooth->fixes;

	for (int i = 0; i < smooth->stop_count; i++)
	{
		Fix *first = last;

		for (; last->t < smooth->stops[i].last; last++)
			if (last->t <= smooth->stops[i].first)
				first = last;
		for (Fix *fix = first + 1; fix < last; fix++)
			fix->point = fix_interpolate(first, last, fix->t, false);
	}
}

void
find_stops(SmoothTrack *smooth)
{
	Fix *samples = palloc(smooth->count * sizeof(Fix));
	int count = take_samples(smooth, samples);
	double size = smooth->size;
	double jitter = measure_sample_jitter(samples, count, size);
	double longest = ZIGZAG_MAX_SIZES * fmax(size, jitter);
	double zigzag = measure_zigzags(samples, count, 1, size, longest);
	double drift = fmax(jitter, zigzag);

	smooth->noise = jitter > 0 ? jitter : zigzag;
	for (int stride = DRIFT_MIN_STRIDE; stride <= DRIFT_MAX_STRIDE; stride *= 2)
		drift = fmax(drift, measure_zigzags(samples, count, stride, size, DRIFT_STEP_SIZES * size));
	if (drift > 0)
		list_stops(smooth, samples, count,
				   fmax(RADIUS_IN_JITTERS * fmax(jitter, zigzag),
						fmin(RADIUS_IN_DRIFTS * drift, DRIFT_MAX_SIZES * size)));
	straighten_stops(smooth);
	pfree(samples);
}
