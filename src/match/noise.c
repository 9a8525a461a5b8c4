/*
 * The noise of a track against the map: first from a sample of its fixes, then from each layer.
 */
#include "postgres.h"

#include "match/model.h"

/* The noise starts from the median distance of so many fixes from their nearest roads. */
#define NOISE_SAMPLES 7
#define PRIOR_SAMPLES 1.5

/*
 * The standard deviation for a median distance of 1. The nearest road is not always the right one.
 */
#define NOISE_BY_MEDIAN 1.8

/* In metres. No map is better. */
#define LEAST_NOISE 3.0

/* In metres. Fixes that are this good show smaller moves. */
#define EXACT_FIXES 1.2

/* Each layer moves the noise by this factor, up to so many times what it was at the start. */
#define NOISE_STEP 1.06
#define MOST_NOISE_GROWTH 2.5

/* Headings are believed if this share of the samples has a road that runs within 30 degrees. */
#define LEAST_ALIGNED 0.6
#define ALIGNED_COSINE 0.866

typedef struct NoiseSample
{
	double distances[NOISE_SAMPLES];
	int count;
	int headings;
	int aligned;
} NoiseSample;

static void
sample_fix(Matcher *matcher, int fix, NoiseSample *sample)
{
	RoadSpot spots[MAX_SPOTS];
	GeoPoint heading;
	bool has_heading = survey_heading(&matcher->survey, fix, &heading);
	int count = match_find_spots(matcher, survey_ruler(&matcher->survey, fix), INFINITY,
								 has_heading ? INFINITY : matcher->noise, matcher->radius, spots,
								 has_heading ? MAX_SPOTS : 1);
	bool is_aligned = false;

	if (count == 0)
		return;
	sample->distances[sample->count++] = spots->distance;
	if (!has_heading)
		return;
	for (const RoadSpot *spot = spots; spot < spots + count; spot++)
		is_aligned |= fabs(dot(unit_vector(spot->step), heading)) >= ALIGNED_COSINE &&
					  spot->distance <= spots->distance + matcher->radius / 3;
	sample->headings++;
	sample->aligned += is_aligned;
}

/* The weighted geometric mean of what the sample says and of the usual noise. */
static double
noise_of_sample(const Survey *survey, NoiseSample *sample)
{
	double usual = MATCH_USUAL_NOISE * survey->metre;
	double own;

	if (sample->count == 0)
		return usual;
	own = Max(NOISE_BY_MEDIAN * median_of(sample->distances, sample->count),
			  LEAST_NOISE * survey->metre);
	return own * pow(usual / own, PRIOR_SAMPLES / (PRIOR_SAMPLES + sample->count));
}

void
match_measure_noise(Matcher *matcher)
{
	const MatchOptions *options = &matcher->options;
	Survey *survey = &matcher->survey;
	double usual = options->noise > 0 ? options->noise
									  : Max(MATCH_USUAL_NOISE * survey->metre, survey->jitter);
	int samples = Min(survey->count, NOISE_SAMPLES);
	NoiseSample sample = {0};

	matcher->noise = matcher->usual_noise = usual;
	matcher->near = SAME_PLACE_SIGMAS * usual;
	matcher->radius = options->radius > 0 ? options->radius : MATCH_RADIUS_SIGMAS * usual;
	if (options->noise > 0 && survey->reports.headings == NULL)
		return;
	for (int i = 0; i < samples; i++)
		sample_fix(matcher, (int) ((i + 0.5) * survey->count / samples), &sample);
	if (sample.aligned < LEAST_ALIGNED * sample.headings)
		survey->reports.headings = NULL;
	if (options->noise > 0)
		return;

	matcher->noise = Max(noise_of_sample(survey, &sample), survey->jitter);
	matcher->usual_noise = matcher->noise;
	if (sample.count < NOISE_SAMPLES - 1)
		return;
	if (Max(median_of(sample.distances, sample.count), survey->jitter) <=
		EXACT_FIXES * survey->metre)
		matcher->near /= 2;
	if (options->radius == 0)
		matcher->radius = Max(matcher->radius, (MATCH_RADIUS_SIGMAS - 1) * matcher->noise);
}

void
match_follow_noise(Matcher *matcher, const ViterbiLayer *layer)
{
	const Survey *survey = &matcher->survey;

	if (matcher->options.noise > 0 || layer->count == 0 || layer->off_cost < layer->best)
		return;
	if (NOISE_BY_MEDIAN * norm(layer->candidates->vector) > matcher->noise)
		matcher->noise =
			Min(matcher->noise * NOISE_STEP,
				Max(MOST_NOISE_GROWTH * matcher->usual_noise, MATCH_USUAL_NOISE * survey->metre));
	else
		matcher->noise =
			Max(matcher->noise / NOISE_STEP, Max(LEAST_NOISE * survey->metre, survey->jitter));
}
