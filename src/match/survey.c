/*
 * Measures of a track that need no map.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/survey.h"

/* Medians and means over a track are taken from so many evenly spaced fixes. */
#define SAMPLES 21

/* Over a longer time, a fix leaves the line between its neighbours because the road bends. */
#define JITTER_SECONDS 12

/* The median distance of a fix from that line, for a standard deviation of 1. */
#define MEDIAN_OFFSET 0.826

/* The least mean cosine between reported headings and the moves around them. */
#define LEAST_AGREEMENT 0.3

/* Speeds that are so many times those between the fixes are in another unit, such as km/h. */
#define WRONG_UNIT_FACTOR 2.5

/* In metres. A shorter move has no direction. */
#define LEAST_MOVE 10.0

#define LINGER_SECONDS 30

/* How many outliers in a row are tolerated among the fixes of a standing vehicle. */
#define MAX_STANDING_OUTLIERS 8

/* A vehicle is under way if so many quick moves in a row are each like the one before. */
#define STEADY_MOVES 3
#define STEADY_SECONDS 10

/* A move this many times as fast as the one before is a GPS jump, not driving. */
#define JUMP_FACTOR 3.0

/* So many steps on each side of one tell its usual speed. Their spread has this prior. */
#define USUAL_STEPS 4
#define PRIOR_SPREAD 0.4
#define PRIOR_STEPS 0.25

double
median_of(double *values, int count)
{
	for (int i = 1; i < count; i++)
	{
		double value = values[i];
		int at = i;

		for (; at > 0 && values[at - 1] > value; at--)
			values[at] = values[at - 1];
		values[at] = value;
	}
	return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static double
speed_between(Survey *survey, int from, int to)
{
	return norm(survey_move(survey, from, to)) / survey_seconds(survey, from, to);
}

static int
sample_step(const Survey *survey)
{
	return (survey->count + SAMPLES - 1) / SAMPLES;
}

static void
measure_steps(Survey *survey)
{
	double offsets[SAMPLES];
	double strides[SAMPLES];
	double intervals[SAMPLES];
	int offset_count = 0;
	int stride_count = 0;

	for (int fix = 1; fix + 1 < survey->count; fix += sample_step(survey))
	{
		GeoPoint move = survey_move(survey, fix - 1, fix);
		GeoPoint chord = survey_move(survey, fix - 1, fix + 1);
		double offset = fabs(cross(chord, move)) / norm(chord);

		intervals[stride_count] = survey_seconds(survey, fix - 1, fix);
		strides[stride_count++] = norm(move);
		if (isfinite(offset) && survey_seconds(survey, fix - 1, fix + 1) <= JITTER_SECONDS)
			offsets[offset_count++] = offset;
	}
	survey->stride = stride_count > 0 ? median_of(strides, stride_count) : INFINITY;
	survey->interval = stride_count > 0 ? median_of(intervals, stride_count) : 0;
	if (offset_count >= SAMPLES / 3)
		survey->jitter = median_of(offsets, offset_count) / MEDIAN_OFFSET;
}

static const AttributeValue *
numbers_named(const Trajectory *track, const char *name)
{
	int number = trajectory_find_attribute(track, name);

	if (number < 0 || trajectory_attributes(track)[number].type != ATTRIBUTE_NUMBER)
		return NULL;
	return trajectory_attribute(track, number, 0, track->count).values;
}

static bool
stands_at(Survey *survey, int fix)
{
	double reported = reported_number(survey->reports.speeds, fix);
	double least = STANDING_SPEED * survey->metre;

	if (!isnan(reported))
		return reported < least;
	return (fix > 0 && speed_between(survey, fix - 1, fix) < least) ||
		   (fix + 1 < survey->count && speed_between(survey, fix, fix + 1) < least);
}

bool
survey_heading(Survey *survey, int fix, GeoPoint *heading)
{
	double degrees = reported_number(survey->reports.headings, fix);

	if (!(degrees <= 360) || (degrees == 0 && survey->reports.zero_is_unknown) ||
		stands_at(survey, fix))
		return false;
	*heading =
		(GeoPoint){sin(degrees * GEO_RADIANS_PER_DEGREE), cos(degrees * GEO_RADIANS_PER_DEGREE)};
	return true;
}

/* Some devices write 0 for "unknown". */
static bool
has_many_zeros(const Survey *survey, const AttributeValue *values)
{
	int zeros = 0;

	for (int fix = 0; fix < survey->count; fix++)
		zeros += values[fix].number == 0;
	return zeros > 1 && zeros > survey->count / 10;
}

static bool
headings_agree(Survey *survey)
{
	double sum = 0;
	int count = 0;

	for (int fix = 0; fix < survey->count; fix += sample_step(survey))
	{
		GeoPoint move = survey_move(survey, Max(fix - 1, 0), Min(fix + 1, survey->count - 1));
		GeoPoint heading;

		if (norm(move) >= LEAST_MOVE * survey->metre && survey_heading(survey, fix, &heading))
		{
			sum += dot(heading, move) / norm(move);
			count++;
		}
	}
	return sum >= LEAST_AGREEMENT * count;
}

/* A device that has no speed may write 0 throughout. */
static bool
speeds_agree(Survey *survey)
{
	double reported = 0;
	double measured = 0;

	for (int fix = 1; fix < survey->count; fix += sample_step(survey))
		if (!isnan(reported_number(survey->reports.speeds, fix)))
		{
			reported += survey->reports.speeds[fix].number;
			measured += speed_between(survey, fix - 1, fix);
		}
	return reported <= WRONG_UNIT_FACTOR * measured &&
		   (reported > 0 || survey->stride < LEAST_MOVE);
}

static void
read_reports(Survey *survey, const Trajectory *track)
{
	DeviceReports *reports = &survey->reports;

	reports->accuracies = numbers_named(track, "accuracy");
	reports->speeds = numbers_named(track, "speed");
	if (reports->speeds != NULL && survey->count > 1 && !speeds_agree(survey))
		reports->speeds = NULL;
	reports->headings = numbers_named(track, "heading");
	if (reports->headings == NULL)
		return;
	reports->zero_is_unknown = has_many_zeros(survey, reports->headings);
	if (!headings_agree(survey))
		reports->headings = NULL;
}

Survey
survey_begin(const Fix *fixes, int count, bool lonlat, double metre, const Trajectory *track)
{
	Survey survey = {fixes,
					 count,
					 lonlat,
					 metre,
					 .ruler = ruler_at(fixes->point, lonlat),
					 .ruler_latitude = fixes->point.y};

	measure_steps(&survey);
	if (track != NULL && track->attribute_count > 0)
		read_reports(&survey, track);
	return survey;
}

/* Does the track come to this fix steadily? Moves of jitter differ by more than their length. */
static bool
is_under_way(Survey *survey, int fix)
{
	if (fix <= STEADY_MOVES || survey_seconds(survey, fix - STEADY_MOVES - 1, fix) > STEADY_SECONDS)
		return false;
	for (int at = fix; at > fix - STEADY_MOVES; at--)
	{
		GeoPoint move = survey_move(survey, at - 1, at);
		GeoPoint before = survey_move(survey, at - 2, at - 1);

		if (!(norm((GeoPoint){move.x - before.x, move.y - before.y}) <
			  Min(norm(move), norm(before))))
			return false;
	}
	return true;
}

static bool
drives_to(Survey *survey, int fix)
{
	return is_under_way(survey, fix - 1) &&
		   speed_between(survey, fix - 1, fix) <=
			   JUMP_FACTOR * speed_between(survey, fix - 2, fix - 1);
}

/* Is the track near a fix so many steps later, and half-way there? */
static bool
stays_for(Survey *survey, int fix, int steps, double distance)
{
	const Ruler *ruler = survey_ruler(survey, fix);

	return steps >= -fix && steps < survey->count - fix &&
		   ruler_squared(ruler, survey->fixes[fix + steps].point) < distance * distance &&
		   ruler_squared(ruler, survey->fixes[fix + steps / 2].point) < distance * distance;
}

bool
survey_lingers(Survey *survey, int fix, double distance)
{
	int steps =
		survey->interval > 0 ? (int) Min(LINGER_SECONDS / survey->interval, survey->count) : 0;

	return steps >= 2 &&
		   (stays_for(survey, fix, -steps, distance) || stays_for(survey, fix, steps, distance));
}

/* The last fix before "end" always counts, since the path ends there. */
int
survey_last_nearby(Survey *survey, int fix, int end, double near, double far)
{
	Ruler ruler = *survey_ruler(survey, fix);
	int last = fix;

	for (int i = fix + 1; i < end - 1 && i <= last + 1 + MAX_STANDING_OUTLIERS; i++)
	{
		double squared = ruler_squared(&ruler, survey->fixes[i].point);

		if (squared > far * far)
			break;
		if (squared < near * near)
			last = i;
		else if (drives_to(survey, i))
			break;
	}
	return last;
}

/* The lines that pass within the tolerance of all fixes so far lie between "left" and "right". */
int
survey_end_of_straight(Survey *survey, int from, int end, double tolerance, double longest)
{
	Ruler ruler = *survey_ruler(survey, from);
	GeoPoint left = {0, 0};
	GeoPoint right = {0, 0};
	double farthest = 0;
	int found = from + 1;

	for (int fix = from + 1; fix < end; fix++)
	{
		GeoPoint to = ruler_to(&ruler, survey->fixes[fix].point);
		double distance = norm(to);
		double share = tolerance / distance;
		GeoPoint own_left = {to.x - share * to.y, to.y + share * to.x};
		GeoPoint own_right = {to.x + share * to.y, to.y - share * to.x};
		bool is_first = farthest == 0;

		if (!(distance <= longest) || distance < farthest - 2 * tolerance)
			break;
		if (distance <= 2 * tolerance)
			continue;
		if (distance > farthest && cross(right, to) >= 0 && cross(to, left) >= 0)
			found = fix;
		farthest = Max(farthest, distance);
		left = is_first || cross(own_left, left) > 0 ? own_left : left;
		right = is_first || cross(right, own_right) > 0 ? own_right : right;
		if (cross(right, left) < 0)
			break;
	}
	return found;
}

bool
survey_is_spike(Survey *survey, int before, int after, double least, double fast)
{
	const Fix *fixes = survey->fixes;
	const Ruler *ruler = survey_ruler(survey, before);
	double out = norm(ruler_to(ruler, fixes[before + 1].point));
	double back = norm(ruler_between(ruler, fixes[after - 1].point, fixes[after].point));
	double across = norm(ruler_to(ruler, fixes[after].point));
	double seconds;
	double usual;

	if (Min(out, back) < least || out + back < 3 * across)
		return false;
	seconds = survey_seconds(survey, before, after);
	usual = across / seconds;
	if (before > 0)
		usual = Max(usual, speed_between(survey, before - 1, before));
	if (after + 1 < survey->count)
		usual = Max(usual, speed_between(survey, after, after + 1));
	return (out + back) / seconds > Max(2 * usual, fast);
}

/* A step counts in full only if it lasts as long as the one in question. */
UsualSpeed
survey_usual_speed(Survey *survey, int from, int to)
{
	double seconds = survey_seconds(survey, from, to);
	double fastest =
		fmax(speed_between(survey, from, to), fmax(reported_number(survey->reports.speeds, from),
												   reported_number(survey->reports.speeds, to)));
	double speeds[2 * USUAL_STEPS];
	double weights[2 * USUAL_STEPS];
	double squares = PRIOR_STEPS * PRIOR_SPREAD * PRIOR_SPREAD;
	double weight = 0;
	int count = 0;

	for (int i = -USUAL_STEPS; i < USUAL_STEPS; i++)
	{
		int fix = i < 0 ? from + i : to + i;

		if (fix < 0 || fix + 1 >= survey->count)
			continue;
		speeds[count] = speed_between(survey, fix, fix + 1);
		weights[count] = Min(survey_seconds(survey, fix, fix + 1) / seconds, 1);
		fastest = Max(fastest, speeds[count]);
		weight += weights[count++];
	}
	if (!(weight > 0 && fastest > 0 && isfinite(fastest)))
		return (UsualSpeed){fastest, INFINITY};
	for (int i = 0; i < count; i++)
		squares += weights[i] * (1 - speeds[i] / fastest) * (1 - speeds[i] / fastest);
	return (UsualSpeed){fastest, sqrt(squares / (weight + PRIOR_STEPS)) * Max(2 / weight, 1)};
}
