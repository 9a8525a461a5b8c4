/*
 * The Viterbi search over a run of a track: a layer for each fix that says something new, and a
 * beam of states in each. The best path is then cut into pieces where it is off the map.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/model.h"

/* The default max_gap is so many usual steps, within these bounds. */
#define GAP_STEPS 3.0
#define LEAST_GAP_SECONDS 300
#define MOST_GAP_SECONDS 1200

/*
 * In metres: fixes this near to a line of up to this length get no layer, if it is easy to drive.
 */
#define STRAIGHT_TOLERANCE 4.0
#define LONGEST_STRAIGHT 250.0
#define EASY_STEP 3.0

/* In multiples of matcher->near. A shorter straight line may be the drift of a wait. */
#define LEAST_STRAIGHT 2.5

/* A given noise below this, on a plane, is taken to be in a larger unit than metres. */
#define LEAST_NOISE_IN_METRES 0.3

#define FIRST_STATES 1024

static void
close_layer(Matcher *matcher, ViterbiLayer *layer)
{
	MatchCandidate *candidates = layer->candidates;
	double best = Min(layer->best, layer->off_cost + BREAK / 2);
	uint8 order[MAX_TARGETS];
	int kept = 0;

	for (int i = 0; i < layer->count; i++)
		if (candidates[i].cost <= best + candidates[i].beam && isfinite(candidates[i].cost))
		{
			int at = kept++;

			for (; at > 0 && candidates[order[at - 1]].cost > candidates[i].cost; at--)
				order[at] = order[at - 1];
			order[at] = (uint8) i;
		}
	layer->candidates = matcher->spare;
	matcher->spare = candidates;
	for (int i = 0; i < kept; i++)
	{
		router_prefetch_tree(matcher->net, candidates[order[i]].head);
		layer->candidates[i] = candidates[order[i]];
		layer->candidates[i].number = match_add_state(matcher, candidates[order[i]].state);
	}
	layer->count = kept;
	layer->number = matcher->layer_count++;
	match_follow_noise(matcher, layer);
	if (match_is_silence(matcher, layer->last_fix))
	{
		candidates = matcher->before_silence->candidates;
		*matcher->before_silence = *layer;
		matcher->before_silence->candidates =
			memcpy(candidates, layer->candidates, kept * sizeof(MatchCandidate));
	}
}

/* Tries a layer at the end of a straight stretch, in place of those on the way. */
static bool
leap_to(Matcher *matcher, ViterbiLayer *layer, int fix)
{
	const ViterbiLayer *last = layer_back(matcher, 1);

	if (match_is_spike(matcher, fix - 1, fix + 1) ||
		norm(survey_move(&matcher->survey, last->fix, fix)) < LEAST_STRAIGHT * matcher->near)
		return false;
	match_open_layer(matcher, layer, fix, last, true);
	if (layer->count == 0)
		return false;
	match_offer_start(matcher, layer, last);
	match_step(matcher, last, layer, 0, true);
	return layer->best <= last->best + EASY_STEP;
}

/* The fix at the end of the straight stretch after the last layer, or else "next". */
static int
end_of_straight(Matcher *matcher, int next)
{
	const ViterbiLayer *last = layer_back(matcher, 1);
	Survey *survey = &matcher->survey;
	double tolerance = Max(STRAIGHT_TOLERANCE * survey->metre, 3 * survey->jitter);

	if (matcher->options.is_drawn || last->last_fix + 1 != next || last->off_cost < last->best ||
		last->lingers || matcher->before_silence->count > 0)
		return next;
	return Max(next, survey_end_of_straight(survey, last->fix, matcher->run_end, tolerance,
											LONGEST_STRAIGHT * survey->metre));
}

/* Returns whether the fix has a layer. */
static bool
step_to(Matcher *matcher, ViterbiLayer *layer, int fix)
{
	const ViterbiLayer *last = matcher->layer_count > 0 ? layer_back(matcher, 1) : NULL;

	match_open_layer(matcher, layer, fix, last, false);
	matcher->is_remote[fix] = layer->count == 0 || layer->candidates[layer->count - 1].state.is_far;
	if (layer->count == 0 || (last != NULL && match_is_spike(matcher, fix - 1, fix + 1)))
		return false;
	if (last != NULL)
		match_reach_layer(matcher, layer);
	else
		match_offer_start(matcher, layer, NULL);
	if (matcher->options.is_drawn)
		layer->off_cost = INFINITY;

	/* A fix that only drift could explain, and does not, is no reason to end a piece. */
	return isfinite(layer->best) && !(matcher->is_remote[fix] && layer->best > layer->off_cost);
}

/* A drawn line is searched only as far as one route follows it. */
static void
search_run(Matcher *matcher)
{
	int careful_until = 0;

	matcher->layer_count = matcher->state_count = matcher->before_silence->count = 0;
	matcher->collect_at = 4 * FIRST_STATES;
	for (int fix = matcher->run_start; fix < matcher->run_end;)
	{
		ViterbiLayer *layer = layer_back(matcher, 0);
		int far =
			matcher->layer_count > 0 && fix > careful_until ? end_of_straight(matcher, fix) : fix;

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (matcher->state_count >= matcher->collect_at)
			match_collect_states(matcher);
		if (far > fix && !leap_to(matcher, layer, far))
			careful_until = far;
		else if (far > fix || step_to(matcher, layer, fix))
		{
			close_layer(matcher, layer);
			fix = layer->last_fix + 1;
		}
		else if (matcher->options.is_drawn)
			return;
		else
			fix++;
	}
}

static bool
follows_gap(const Matcher *matcher, int fix)
{
	const MatchOptions *options = &matcher->options;
	const Fix *fixes = matcher->survey.fixes;

	return fixes[fix].t - fixes[fix - 1].t > options->max_gap ||
		   (options->track != NULL && trajectory_gap_before(options->track, fix));
}

static void
match_next_run(Matcher *matcher)
{
	MemoryContext caller = MemoryContextSwitchTo(matcher->context);

	matcher->run_start = matcher->run_end;
	do
		matcher->run_end++;
	while (matcher->run_end < matcher->survey.count && !follows_gap(matcher, matcher->run_end));
	search_run(matcher);
	if (matcher->layer_count > 0)
	{
		matcher->failure = Max(matcher->failure, PIECE_NO_ROUTE);
		match_backtrace(matcher, match_end_run(matcher));
	}
	MemoryContextSwitchTo(caller);
}

/* Why no piece goes on from a fix. The next piece, or the next run, starts at "next". */
static PieceEnd
reason_after(const Matcher *matcher, int fix, int next)
{
	if (fix + 1 == matcher->run_end)
		return matcher->run_end < matcher->survey.count ? PIECE_GAP : PIECE_END_OF_TRACK;
	return memchr(matcher->is_remote + fix + 1, true, next - fix - 1) != NULL ? PIECE_OFF_NETWORK
																			  : PIECE_NO_ROUTE;
}

/* Takes the anchors up to the next break. Drift that never ends may have been another road. */
static bool
next_path(Matcher *matcher, ViterbiPath *path, PieceEnd *ended_by)
{
	Backtrace *best = &matcher->best;
	const Anchor *end = best->anchors + best->anchor_count;
	const Anchor *first = best->anchors + best->next_anchor;
	const Anchor *last;
	const Anchor *next;

	while (first < end && first->state.arc == ROADNET_NONE)
		first++;
	if (first == end)
	{
		best->next_anchor = best->anchor_count;
		return false;
	}
	for (last = first; last[1].state.arc != ROADNET_NONE;)
		last++;
	for (next = last + 1; next < end && next->state.arc == ROADNET_NONE;)
		next++;
	best->next_anchor = (int) (next - best->anchors);
	while (last->state.is_far)
		last--;
	*path = (ViterbiPath){last->visit - first->visit + 1, best->route.arcs + first->visit,
						  best->odds + first->visit, (int) (last - first) + 1, first};
	*ended_by = reason_after(matcher, last->state.last_fix,
							 next < end ? next->state.fix : matcher->run_end);
	return true;
}

bool
match_next_piece(Matcher *matcher, MatchPiece *piece)
{
	for (;;)
	{
		ViterbiPath path;
		PieceEnd ended_by;

		if (matcher->best.next_anchor < matcher->best.anchor_count)
		{
			if (!next_path(matcher, &path, &ended_by))
				continue;
			*piece = (MatchPiece){.ended_by = ended_by};
			if (match_time_path(matcher, &path, piece))
				return true;
		}
		else if (matcher->run_end < matcher->survey.count)
			match_next_run(matcher);
		else
			return false;
	}
}

PieceEnd
match_failure(const Matcher *matcher)
{
	return matcher->failure;
}

Matcher *
match_begin(RoadNet *net, const Fix *fixes, int count, const MatchOptions *options)
{
	Matcher *matcher = palloc(sizeof(Matcher));
	bool lonlat = net->header.lonlat;
	bool in_metres = lonlat || options->is_drawn || options->noise == 0 ||
					 options->noise >= LEAST_NOISE_IN_METRES;
	double metre = in_metres ? 1 : options->noise / MATCH_USUAL_NOISE;

	*matcher = (Matcher){.net = net,
						 .router = router_create(net),
						 .context = CurrentMemoryContext,
						 .options = *options,
						 .survey = survey_begin(fixes, count, lonlat, metre, options->track),
						 .is_remote = palloc0(count),
						 .layers = palloc((LAYERS + 1) * sizeof(ViterbiLayer)),
						 .spare = palloc(MAX_TARGETS * sizeof(MatchCandidate)),
						 .state_capacity = FIRST_STATES,
						 .states = palloc(FIRST_STATES * sizeof(State)),
						 .route_states = palloc(0),
						 .failure = PIECE_OFF_NETWORK};
	matcher->before_silence = matcher->layers + LAYERS;
	for (int i = 0; i <= LAYERS; i++)
		matcher->layers[i] =
			(ViterbiLayer){.candidates = palloc(MAX_TARGETS * sizeof(MatchCandidate))};
	memset(matcher->by_tail, -1, sizeof(matcher->by_tail));
	if (options->max_gap == 0)
		matcher->options.max_gap =
			(int64) (USECS_PER_SEC * clamp(GAP_STEPS * matcher->survey.interval, LEAST_GAP_SECONDS,
										   MOST_GAP_SECONDS));
	match_measure_noise(matcher);
	return matcher;
}
