/*
 * The ways to a layer that are no plain step from the one before: skipping fixes as outliers, and
 * leaving the map, which ends a piece.
 */
#include "postgres.h"

#include "match/model.h"

/*
 * The costs of a break, of a layer off the map, and of one that is skipped as an outlier. Each has
 * a second part for sparse fixes, between which ordinary routes cost more. Half of that is due at
 * SPARSE_SECONDS.
 */
#define SKIP 12.0
#define SPIKE_SKIP 7.0
#define SPARSE_BREAK 12.0
#define SPARSE_OFF_THE_MAP 8.0
#define SPARSE_SKIP 8.0
#define SPARSE_SECONDS 60.0

/*
 * The cost of a break over so many metres or more, where the road is within this cosine of its
 * line.
 */
#define STRAIGHT_BREAK 4.0
#define BREAK_BY_SPREAD 25.0
#define LEAST_STRAIGHT_BREAK 100.0
#define LINED_UP 0.998
#define ROUGHLY_LINED_UP 0.9

/* A break costs more between dense fixes, which stray together. Half is due at so many seconds. */
#define DENSE_BREAK 4.0
#define DENSE_SECONDS 7.0

/* A break costs so many times as much where the vehicle lingers, whose fixes stray most. */
#define LINGERING_BREAK 1.5

#define LEAST_START_RENEWAL 0.3

/* Each fix in a row that has no road near it, and is no spike, takes this share off a break. */
#define REMOTE_SHARE 0.3

/* More than MAX_SKIPS fixes with no road can be skipped if they span only a few seconds. */
#define MAX_QUICK_SKIPS 16
#define QUICK_SKIP_SECONDS 10

/*
 * A step is a silence if it lasts so long, and so many times as long as is usual. For a while after
 * it the receiver is settling, and its fixes are cheap to skip.
 */
#define SILENCE_SECONDS 15
#define SILENCE_STEPS 4
#define SETTLING_SECONDS 20
#define SETTLING_SKIP 1.5

/* From 0 for two fixes at once, towards 1. */
static double
sparseness(const Matcher *matcher, int from, int to)
{
	double seconds = survey_seconds(&matcher->survey, from, to);

	return seconds * seconds / (seconds * seconds + SPARSE_SECONDS * SPARSE_SECONDS);
}

/* Of the step to a fix: from 1 for two fixes at once, towards 0. */
static double
denseness(const Matcher *matcher, int fix)
{
	double seconds = survey_seconds(&matcher->survey, fix - 1, fix);

	return 1 / (1 + seconds * seconds / (DENSE_SECONDS * DENSE_SECONDS));
}

static State
break_state(int32 before, int fix)
{
	return (State){.before = before,
				   .rival = NO_STATE,
				   .fix = fix,
				   .last_fix = fix,
				   .arc = ROADNET_NONE,
				   .enters = true};
}

/* Shorter jumps are among the outliers that survey_last_nearby absorbs. */
bool
match_is_spike(Matcher *matcher, int before, int after)
{
	return !matcher->options.is_drawn && before >= matcher->run_start && after < matcher->run_end &&
		   matcher->survey.count >= 4 &&
		   survey_is_spike(
			   &matcher->survey, before, after,
			   Max(matcher->radius - matcher->near, Min(matcher->radius, matcher->near)),
			   DETOUR_SPEED_SHARE * matcher->options.max_speed);
}

bool
match_is_silence(const Matcher *matcher, int fix)
{
	const Survey *survey = &matcher->survey;

	return fix + 2 < matcher->run_end && survey_seconds(survey, fix, fix + 1) >=
											 Max(SILENCE_SECONDS, SILENCE_STEPS * survey->interval);
}

/* Whether a fix comes soon after a silence that starts at another. */
static bool
is_settling(const Matcher *matcher, int start, int fix)
{
	const Survey *survey = &matcher->survey;

	return match_is_silence(matcher, start) &&
		   survey_seconds(survey, start + 1, fix) <=
			   Min(SETTLING_SECONDS, survey_seconds(survey, start, start + 1));
}

/*
 * The share of a break's cost that is due between a layer and a later fix, when the fixes between
 * them have no layer. It is 1 if those are surely outliers, and 0 if they cannot be skipped.
 */
static double
outlier_share(Matcher *matcher, const ViterbiLayer *from, int fix)
{
	int count = fix - from->last_fix - 1;

	if (count == 0)
		return 1;
	if (matcher->options.is_drawn)
		return 0;
	if (is_settling(matcher, from->last_fix, fix - 1) ||
		(count <= MAX_QUICK_SKIPS &&
		 survey_seconds(&matcher->survey, from->last_fix, fix - 1) <= QUICK_SKIP_SECONDS))
		return 1;
	if (count > MAX_SKIPS)
		return 0;
	return match_is_spike(matcher, from->last_fix, fix) ? 1 : 1 - REMOTE_SHARE * count;
}

/* The first fix of a piece has no other to share its error with. */
static inline double
start_cost(const ViterbiLayer *layer, const MatchCandidate *candidate)
{
	return candidate->emission / Max(layer->renewal, LEAST_START_RENEWAL);
}

/* Lets each candidate start a piece after a state, and lets the layer be off the map. */
static void
offer_start(const Matcher *matcher, ViterbiLayer *layer, int32 before, double cost, double entering)
{
	int first = Max(layer->fix - 1, matcher->run_start);

	layer->off_state = before;
	layer->off_cost =
		cost + OFF_THE_MAP +
		SPARSE_OFF_THE_MAP * sparseness(matcher, first, Min(first + 1, matcher->run_end - 1));
	for (MatchCandidate *at = layer->candidates; at < layer->candidates + layer->count; at++)
	{
		if (at->state.is_far)
			continue;
		at->state.before = before;
		at->cost = cost + entering + start_cost(layer, at);
		at->route = arc_hash(at->state.arc) + arc_hash(layer->fix);
		at->farthest = at->state.offset;
		layer->best = Min(layer->best, at->cost);
	}
}

/* The cheapest way to be off the map after a layer, of which "leaving" is due now. */
static State
leave_map(const ViterbiLayer *last, double leaving, double *cost)
{
	State state = break_state(last->off_state, last->last_fix);
	double margin = last->best + leaving - last->off_cost;

	*cost = Min(last->off_cost, last->best + leaving);
	if (last->count == 0)
		return state;
	state.before = margin < 0 ? last->candidates->number : last->off_state;
	if (fabs(margin) < RIVAL_RANGE)
	{
		state.rival = margin < 0 ? last->off_state : last->candidates->number;
		state.margin = (float) fabs(margin);
	}

	/* A piece that ends here may have had another last arc. */
	if (margin < 0 && last->count > 1 &&
		last->candidates[1].cost - last->best < Min(fabs(margin), RIVAL_RANGE))
	{
		state.rival = last->candidates[1].number;
		state.margin = (float) (last->candidates[1].cost - last->best);
	}
	return state;
}

/*
 * A street that lines up on both sides of a break is likely to go on, whatever the map says, if
 * going straight keeps the vehicle at its steady speed.
 */
static void
offer_straight_break(Matcher *matcher, ViterbiLayer *layer, const ViterbiLayer *last,
					 double penalty)
{
	GeoPoint move = ruler_between(&layer->ruler, last->ruler.origin, layer->ruler.origin);
	const MatchCandidate *end = last->candidates + last->count;
	const MatchCandidate *from = last->candidates;
	UsualSpeed usual;
	int32 before;
	double least;

	if (!(last->best + penalty + layer->least_emission + STRAIGHT_BREAK <
		  layer->best + RIVAL_RANGE / 2))
		return;
	while (from < end && dot(move, from->direction) < ROUGHLY_LINED_UP * norm(move))
		from++;
	if (from == end || norm(move) < LEAST_STRAIGHT_BREAK * matcher->survey.metre)
		return;
	usual = survey_usual_speed(&matcher->survey, last->last_fix, layer->fix);
	least =
		from->cost + penalty + STRAIGHT_BREAK +
		BREAK_BY_SPREAD *
			(usual.spread + 1 -
			 norm(move) / survey_seconds(&matcher->survey, last->fix, layer->fix) / usual.fastest);
	if (!(least < layer->best + RIVAL_RANGE))
		return;
	before = match_add_state(matcher, break_state(from->number, last->last_fix));
	for (MatchCandidate *at = layer->candidates; at < layer->candidates + layer->count; at++)
	{
		GeoPoint chord = {move.x + at->vector.x - from->vector.x,
						  move.y + at->vector.y - from->vector.y};
		double margin = least + start_cost(layer, at) - at->cost;

		if (at->state.is_far || !(margin < at->state.margin) ||
			Min(dot(chord, from->direction), dot(chord, at->direction)) < LINED_UP * norm(chord))
			continue;
		at->state.rival = margin < 0 ? at->state.before : before;
		at->state.margin = (float) fabs(margin);
		if (margin >= 0)
			continue;
		at->state.before = before;
		at->state.enters = true;
		at->farthest = at->state.offset;
		at->route = arc_hash(at->state.arc) + arc_hash(layer->fix);
		at->cost += margin;
		layer->best = Min(layer->best, at->cost);
	}
}

static void
offer_break(Matcher *matcher, ViterbiLayer *layer, const ViterbiLayer *last, double share)
{
	double half = share * (layer->lingers ? LINGERING_BREAK : 1) *
				  (BREAK + DENSE_BREAK * denseness(matcher, layer->fix) +
				   SPARSE_BREAK * sparseness(matcher, layer->fix - 1, layer->fix)) /
				  2;
	double cost;
	State state = leave_map(last, half, &cost);

	offer_start(matcher, layer, match_add_state(matcher, state), cost, half);
}

/* Skips are tried only where they can win. */
static void
try_skip(Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *layer, double penalty)
{
	if (from->count > 0 && from->best + penalty + layer->least_emission < layer->best)
		match_step(matcher, from, layer, penalty, false);
}

void
match_offer_start(Matcher *matcher, ViterbiLayer *layer, const ViterbiLayer *last)
{
	if (last != NULL)
		offer_break(matcher, layer, last, 1);
	else
		offer_start(matcher, layer, match_add_state(matcher, break_state(NO_STATE, layer->fix)), 0,
					0);
}

void
match_reach_layer(Matcher *matcher, ViterbiLayer *layer)
{
	const ViterbiLayer *last = layer_back(matcher, 1);
	ViterbiLayer *silent = matcher->before_silence;
	double share = outlier_share(matcher, last, layer->fix);

	if (!matcher->options.is_drawn)
		offer_break(matcher, layer, last, share);
	if (share > 0 && last->count > 0)
		match_step(matcher, last, layer, 0, false);
	if (matcher->options.is_drawn)
		return;
	for (int skips = 1; skips <= MAX_SKIPS && skips < matcher->layer_count; skips++)
	{
		const ViterbiLayer *from = layer_back(matcher, 1 + skips);

		if (from->best + skips * SPIKE_SKIP >= layer->best ||
			outlier_share(matcher, from, layer->fix) == 0)
			continue;
		try_skip(matcher, from, layer,
				 skips *
					 (match_is_spike(matcher, from->last_fix, layer->fix)
						  ? SPIKE_SKIP
						  : SKIP + SPARSE_SKIP * sparseness(matcher, layer->fix - 1, layer->fix)));
	}
	for (int back = 1; back <= Min(MAX_SKIPS, matcher->layer_count); back++)
		offer_straight_break(matcher, layer, layer_back(matcher, back), (back - 1) * OFF_THE_MAP);
	if (silent->count > 0 && !is_settling(matcher, silent->last_fix, layer->fix - 1))
		silent->count = 0;
	if (silent->number < last->number)
		try_skip(matcher, silent, layer, SETTLING_SKIP * (last->number - silent->number + 1));
}

int32
match_end_run(Matcher *matcher)
{
	double cost;

	return match_add_state(matcher, leave_map(layer_back(matcher, 1), 0, &cost));
}
