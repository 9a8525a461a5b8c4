/*
 * Telling standing from driving, along the route of a piece.
 *
 * A vehicle stands where it gets no farther than the scatter of its fixes explains, for so long
 * that even a walker would have. Jitter makes single steps of a wait look fast, so the test is on
 * stretches of several fixes.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/placement.h"

/* In metres: the bounds on how far a standing vehicle may seem to get. */
#define LEAST_SLACK 2.0
#define MOST_SLACK 20.0
#define SLACK_BY_SCATTER 2.0

/* A wait of so many seconds is a layover if it lies so near to an end of its piece. */
#define LAYOVER_SECONDS 20
#define LAYOVER_DISTANCE 50.0

/*
 * Steps at the ends of a stretch that are so many times faster than standing are part of driving.
 */
#define ROLLING_FACTOR 3.0

static bool
reports_standing(const Survey *survey, int fix)
{
	return reported_number(survey->reports.speeds, fix) < STANDING_SPEED * survey->metre;
}

static inline double
seconds_between(const Survey *survey, const Placement *from, const Placement *to)
{
	return survey_seconds(survey, from->fix, to->fix);
}

/* Of the step that leads to a placement. */
static bool
rolls(const Survey *survey, const Placement *at)
{
	return at->position - at[-1].position >
		   ROLLING_FACTOR * STANDING_SPEED * survey->metre * seconds_between(survey, at - 1, at);
}

static void
mark_stretch(const Survey *survey, const Placement *placements, int first, int last, bool *stands)
{
	while (first < last && rolls(survey, &placements[first + 1]))
		first++;
	while (first < last && rolls(survey, &placements[last]))
		last--;
	memset(stands + first + 1, true, last - first);
}

static void
mark_stretches(const Survey *survey, const MatchPiece *piece, double slack, bool *stands)
{
	const Placement *at = piece->placements;
	double least_seconds = slack / (STANDING_SPEED * survey->metre);
	int start = 0; /* of the stretches so far that overlap, which end at "end" */
	int end = 0;

	for (int first = 0, last = 1; last < piece->placement_count; last++)
	{
		CHECK_FOR_INTERRUPTS();
		while (at[last].position - at[first].position > slack)
			first++;
		if (first == last || seconds_between(survey, &at[first], &at[last]) < least_seconds)
			continue;
		if (first > end)
		{
			mark_stretch(survey, at, start, end, stands);
			start = first;
		}
		end = last;
	}
	mark_stretch(survey, at, start, end, stands);
}

/* Two fixes alone show a wait if they are long apart, or if the device says so. */
static bool
step_stands(const Survey *survey, const Placement *at)
{
	double progress = (at->position - at[-1].position) / survey->metre;

	return progress <= MOST_SLACK &&
		   (seconds_between(survey, at - 1, at) >= MOST_SLACK / STANDING_SPEED ||
			(reports_standing(survey, at[-1].fix) && reports_standing(survey, at->fix) &&
			 !rolls(survey, at)));
}

/* The last placement of the wait that starts at this one, which is itself if there is none. */
static int
end_of_wait(const MatchPiece *piece, const bool *stands, int first)
{
	while (first + 1 < piece->placement_count && stands[first + 1])
		first++;
	return first;
}

/*
 * A wait that the scatter puts just past a node belongs to the edge that leads there. A queue that
 * creeps on keeps its positions.
 */
static void
settle_waits(const MatchRoute *route, MatchPiece *piece, const bool *stands, double slack)
{
	Placement *at = piece->placements;
	int visit = 0;

	for (int first = 0, last; first < piece->placement_count; first = last + 1)
	{
		double position;

		last = end_of_wait(piece, stands, first);
		if (last == first || at[last].position - at[first].position > 2 * slack)
			continue;
		position = at[(first + last) / 2].position;
		while (visit + 1 < route->count && route->starts[visit + 1] < position)
			visit++;
		if (visit > 0 && position - route->starts[visit] <= route->scatter)
			position = Max(route->starts[visit], first > 0 ? at[first - 1].position : 0);
		for (int i = first; i <= last; i++)
			at[i].position = position;
	}
}

bool *
match_find_standing(const Matcher *matcher, const MatchRoute *route, MatchPiece *piece)
{
	const Survey *survey = &matcher->survey;
	double slack = survey->metre * clamp(SLACK_BY_SCATTER * route->scatter / survey->metre,
										 LEAST_SLACK, MOST_SLACK);
	bool *stands = palloc0(piece->placement_count);

	if (matcher->options.is_drawn)
		return stands;
	for (int i = 1; i < piece->placement_count; i++)
		stands[i] = step_stands(survey, &piece->placements[i]);
	mark_stretches(survey, piece, slack, stands);
	settle_waits(route, piece, stands, slack);
	return stands;
}

MatchPiece
match_without_layovers(const Matcher *matcher, const MatchPiece *piece, const bool *stands)
{
	const Survey *survey = &matcher->survey;
	const Placement *at = piece->placements;
	MatchPiece driven = *piece;
	int start = 0;
	int end = piece->placement_count - 1;

	for (int first = 0, last; first <= end; first = last + 1)
	{
		double seconds;
		double near;

		last = end_of_wait(piece, stands, first);
		seconds = seconds_between(survey, &at[first], &at[last]);
		near = survey->metre * Min(STANDING_SPEED * seconds, LAYOVER_DISTANCE);
		if (seconds < LAYOVER_SECONDS)
			continue;
		if (at[first].position - at->position <= near)
			start = last;
		else if (at[piece->placement_count - 1].position - at[last].position <= near)
			end = first;
	}
	driven.placements += start;
	driven.placement_count = end - start + 1;
	return driven;
}
