/*
 * The Viterbi search over a track: a layer for each fix that is not skipped or merged with its
 * neighbour, a beam of states in each, and the backtrace from the last.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/model.h"

/* In standard deviations. Beyond it the emission cost grows linearly, as a Huber loss does. */
#define GAUSSIAN_SIGMAS 2.0

/* How many outliers in a row are tolerated among the fixes of a standing vehicle. */
#define MAX_STANDING_OUTLIERS 8

/* A vehicle is under way if so many quick moves in a row are each like the one before. */
#define STEADY_MOVES 3
#define STEADY_SECONDS 10

/* A move this many times as fast as the one before is a GPS jump, not driving. */
#define JUMP_FACTOR 3.0

/* Fixes that stay in one place for this long are not outliers. */
#define STAY_SECONDS 120

#define FEW_STATES 4096

/* Twice those of the longest track on the longest path, and some to spare. */
#define MAX_STATES (5 * NETPATH_MAX_VISITS)

static inline double
emission_cost(const Matcher *matcher, double distance)
{
	double z = distance / matcher->options.noise;

	return z < GAUSSIAN_SIGMAS ? z * z / 2 : GAUSSIAN_SIGMAS * (z - GAUSSIAN_SIGMAS / 2);
}

/* Does the track come to this fix steadily? Moves of jitter differ by more than their length. */
static bool
is_under_way(const Matcher *matcher, const Ruler *ruler, int fix)
{
	if (fix <= STEADY_MOVES ||
		seconds_between(matcher, fix - STEADY_MOVES - 1, fix) > STEADY_SECONDS)
		return false;
	for (const Fix *at = &matcher->fixes[fix]; at > &matcher->fixes[fix - STEADY_MOVES]; at--)
	{
		GeoPoint move = ruler_between(ruler, at[-1].point, at->point);
		GeoPoint before = ruler_between(ruler, at[-2].point, at[-1].point);

		if (!(norm(move.x - before.x, move.y - before.y) <
			  Min(norm(move.x, move.y), norm(before.x, before.y))))
			return false;
	}
	return true;
}

static double
speed_to(const Matcher *matcher, const Ruler *ruler, int fix)
{
	GeoPoint move = ruler_between(ruler, matcher->fixes[fix - 1].point, matcher->fixes[fix].point);

	return norm(move.x, move.y) / seconds_between(matcher, fix - 1, fix);
}

static bool
drives_to(const Matcher *matcher, const Ruler *ruler, int fix)
{
	return is_under_way(matcher, ruler, fix - 1) &&
		   speed_to(matcher, ruler, fix) <= JUMP_FACTOR * speed_to(matcher, ruler, fix - 1);
}

/*
 * Fixes within the noise of each other tell nothing of the direction, so the first stands for the
 * rest, and for outliers between them, unless the vehicle drives there. The last before a gap
 * always counts, since the path ends there.
 */
static int
last_fix_nearby(const Matcher *matcher, const ViterbiLayer *layer)
{
	double near = SAME_PLACE_SIGMAS * matcher->options.noise;
	double far = matcher->options.no_outliers ? near : Max(near, matcher->options.radius);
	int last = layer->fix;

	for (int i = last + 1; i < matcher->run_end - 1 && i <= last + 1 + MAX_STANDING_OUTLIERS; i++)
	{
		double squared = ruler_squared(&layer->ruler, matcher->fixes[i].point);

		if (squared > far * far)
			break;
		if (squared < near * near)
			last = i;
		else if (drives_to(matcher, &layer->ruler, i))
			break;
	}
	return last;
}

/* Does the track jump out to this fix and back, far faster than it moves before and after? */
static bool
is_spike(const Matcher *matcher, const ViterbiLayer *layer)
{
	int at = layer->fix;
	const Fix *fixes = matcher->fixes;
	double near = SAME_PLACE_SIGMAS * matcher->options.noise;
	double radius = matcher->options.radius;
	/* A shorter jump is one of the outliers that last_fix_nearby absorbs. */
	double least = Max(radius - near, Min(radius, near));
	double in, out, speed, usual;
	GeoPoint across;

	if (matcher->options.no_outliers || at == 0 || at + 1 >= matcher->run_end ||
		matcher->fix_count < 4)
		return false;
	in = sqrt(ruler_squared(&layer->ruler, fixes[at - 1].point));
	out = sqrt(ruler_squared(&layer->ruler, fixes[at + 1].point));
	across = ruler_between(&layer->ruler, fixes[at - 1].point, fixes[at + 1].point);
	usual = norm(across.x, across.y);
	if (Min(in, out) < least || in + out < 3 * usual)
		return false;

	speed = (in + out) / seconds_between(matcher, at - 1, at + 1);
	usual /= seconds_between(matcher, at - 1, at + 1);
	for (int i = at - 2; i <= at + 1; i += 3)
		if (i >= 0 && i + 1 < matcher->run_end)
			usual =
				Max(usual, geo_distance(fixes[i].point, fixes[i + 1].point, layer->ruler.lonlat) /
							   seconds_between(matcher, i, i + 1));
	return speed > 2 * usual && speed > DETOUR_SPEED_SHARE * matcher->options.max_speed;
}

static inline void
add_candidates(const Matcher *matcher, ViterbiLayer *layer, const RoadSpot *spot, uint32 arc)
{
	const RoadNet *net = matcher->net;
	uint32 states = arc_is_restricted(net, arc) ? roadnet_count_states(net, arc) : 1;
	MatchCandidate candidate = {.state = {NO_STATE, layer->fix, layer->last_fix, arc,
										  arc_offset(net, arc, spot->offset), true},
								.cost = INFINITY,
								.vector = spot->vector,
								.emission = emission_cost(matcher, spot->distance),
								.tail = arc_tail(net, arc),
								.head = arc_head(net, arc),
								.length = arc_length(net, arc)};

	for (uint32 state = 0; state < states && layer->count < MAX_TARGETS; state++)
	{
		layer->candidates[layer->count] = candidate;
		layer->candidates[layer->count++].turn_state = state;
	}
}

static void
open_layer(Matcher *matcher, ViterbiLayer *layer, int fix)
{
	const RoadNet *net = matcher->net;
	RoadSpot spots[MAX_SPOTS];
	int count;

	layer->fix = fix;
	layer->ruler = ruler_at(matcher->fixes[fix].point, net->header.lonlat);
	layer->best = INFINITY;
	layer->count = 0;
	count = roadnet_nearby(net, &layer->ruler, matcher->options.radius, spots, MAX_SPOTS);
	if (count == 0)
		return;
	layer->last_fix = last_fix_nearby(matcher, layer);
	layer->least_emission = emission_cost(matcher, spots[0].distance);
	layer->reach = spots[count - 1].distance;
	for (const RoadSpot *spot = spots; spot < spots + count; spot++)
		for (uint32 arc = 2 * spot->edge; arc <= 2 * spot->edge + 1; arc++)
			if (arc_is_open(net, arc))
				add_candidates(matcher, layer, spot, arc);
}

/* Forgets the states that lead to no candidate of the last layers, which leaves about one route. */
static void
collect_states(Matcher *matcher)
{
	int32 *numbers =
		palloc_extended(matcher->state_count * sizeof(int32), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	int layers = Min(matcher->layer_count, LAYERS - 1);
	int kept = 0;

	for (int back = 1; back <= layers; back++)
		for (int i = 0; i < layer_back(matcher, back)->count; i++)
			for (int32 at = layer_back(matcher, back)->candidates[i].number;
				 at != NO_STATE && numbers[at] == 0; at = matcher->states[at].before)
				numbers[at] = 1;
	for (int at = 0; at < matcher->state_count; at++)
		if (numbers[at] != 0)
		{
			State state = matcher->states[at];

			if (state.before != NO_STATE)
				state.before = numbers[state.before];
			numbers[at] = kept;
			matcher->states[kept++] = state;
		}
	for (int back = 1; back <= layers; back++)
		for (int i = 0; i < layer_back(matcher, back)->count; i++)
		{
			MatchCandidate *candidate = &layer_back(matcher, back)->candidates[i];

			candidate->number = numbers[candidate->number];
		}
	matcher->state_count = kept;
	matcher->collect_at = Max(2 * kept, FEW_STATES);
	pfree(numbers);
}

void
match_grow_states(Matcher *matcher, int count)
{
	if ((int64) matcher->state_count + count > MAX_STATES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the routes of the track have too many edges"),
				errhint("Split it into trips."));
	matcher->state_capacity = 2 * (matcher->state_count + count);
	matcher->states = repalloc_huge(matcher->states, matcher->state_capacity * sizeof(State));
}

static void
close_layer(Matcher *matcher, ViterbiLayer *layer)
{
	MatchCandidate *candidates = layer->candidates;
	int kept = 0;

	for (int i = 0; i < layer->count; i++)
		if (candidates[i].cost <= layer->best + BEAM)
		{
			MatchCandidate candidate = candidates[i];
			int at = kept++;

			candidate.number = match_add_states(matcher, 1);
			matcher->states[candidate.number] = candidate.state;
			for (; at > 0 && candidates[at - 1].cost > candidate.cost; at--)
				candidates[at] = candidates[at - 1];
			candidates[at] = candidate;
		}
	layer->count = kept;
	matcher->layer_count++;
}

static void
start_layer(ViterbiLayer *layer)
{
	for (int i = 0; i < layer->count; i++)
	{
		layer->candidates[i].cost = layer->candidates[i].emission;
		layer->candidates[i].farthest = layer->candidates[i].state.offset;
	}
	layer->best = layer->least_emission;
}

/* Follows the cheapest state of the last layer back to the first, and then goes forwards. */
static void
trace_viterbi_path(Matcher *matcher)
{
	ViterbiPath *viterbi = &matcher->viterbi;
	State *states = matcher->states;
	int32 first = NO_STATE;
	int count = 0;

	/* From here on, "before" names the state after. */
	for (int32 at = layer_back(matcher, 1)->candidates[0].number; at != NO_STATE;)
	{
		int32 before = states[at].before;

		count += states[at].fix != NO_FIX;
		states[at].before = first;
		first = at;
		at = before;
	}
	if (viterbi->anchors != NULL)
		pfree(viterbi->anchors);
	viterbi->anchors = palloc(count * sizeof(Anchor));
	viterbi->anchor_count = viterbi->route.count = 0;
	for (int32 at = first; at != NO_STATE; at = states[at].before)
	{
		const State *state = &states[at];

		CHECK_FOR_INTERRUPTS();
		if (state->enters)
			arclist_add(&viterbi->route, state->arc);
		if (state->fix != NO_FIX)
			viterbi->anchors[viterbi->anchor_count++] =
				(Anchor){state->fix, state->last_fix, viterbi->route.count - 1, state->offset};
	}
}

/* Adds layers from the next fix on while it can, and says why it could not go on. */
static PieceEnd
grow_viterbi_path(Matcher *matcher)
{
	PieceEnd reason = PIECE_NO_ROUTE;
	int fix = matcher->next_fix;

	matcher->layer_count = matcher->state_count = 0;
	matcher->collect_at = FEW_STATES;
	while (fix < matcher->run_end)
	{
		ViterbiLayer *layer = layer_back(matcher, 0);

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (matcher->state_count >= matcher->collect_at)
			collect_states(matcher);
		open_layer(matcher, layer, fix);
		if (layer->count == 0)
			reason = PIECE_OFF_NETWORK;
		else if (matcher->layer_count == 0)
			start_layer(layer);
		else if (!is_spike(matcher, layer))
			match_reach_layer(matcher, layer);

		if (layer->best < INFINITY)
		{
			close_layer(matcher, layer);
			matcher->next_fix = fix = layer->last_fix + 1;
			reason = PIECE_NO_ROUTE;
		}
		else if (matcher->layer_count == 0)
			matcher->next_fix = ++fix;
		else if (!match_may_skip(matcher, layer_back(matcher, 1), fix++))
			break;
	}
	if (matcher->next_fix < matcher->run_end)
		return reason;
	return matcher->run_end < matcher->fix_count ? PIECE_GAP : PIECE_END_OF_TRACK;
}

static bool
makes_progress(const ViterbiPath *viterbi)
{
	return viterbi->route.count > 1 ||
		   viterbi->anchors[viterbi->anchor_count - 1].offset > viterbi->anchors->offset;
}

static bool
is_stay(const Matcher *matcher, const ViterbiPath *viterbi)
{
	int first = viterbi->anchors->fix;
	int last = viterbi->anchors[viterbi->anchor_count - 1].last_fix;

	return last - first >= MAX_SKIPS && seconds_between(matcher, first, last) >= STAY_SECONDS;
}

static bool
follows_gap(const Matcher *matcher, int fix)
{
	const MatchOptions *options = &matcher->options;

	return matcher->fixes[fix].t - matcher->fixes[fix - 1].t > options->max_gap ||
		   (options->gaps_of != NULL && trajectory_gap_before(options->gaps_of, fix));
}

/* A brief path that makes no progress, and that no route joins to its neighbours, is dropped. */
const ViterbiPath *
match_next_path(Matcher *matcher)
{
	ViterbiPath *viterbi = &matcher->viterbi;

	while (matcher->next_fix < matcher->fix_count)
	{
		bool cut_off = viterbi->ended_by == PIECE_NO_ROUTE;

		if (matcher->next_fix == matcher->run_end)
			do
				matcher->run_end++;
			while (matcher->run_end < matcher->fix_count &&
				   !follows_gap(matcher, matcher->run_end));
		viterbi->ended_by = grow_viterbi_path(matcher);
		if (matcher->layer_count == 0)
			continue;
		trace_viterbi_path(matcher);
		if (makes_progress(viterbi) || is_stay(matcher, viterbi) ||
			(!cut_off && viterbi->ended_by != PIECE_NO_ROUTE))
			return viterbi;
		matcher->failure = PIECE_NO_ROUTE;
	}
	return NULL;
}

PieceEnd
match_failure(const Matcher *matcher)
{
	return matcher->failure;
}

Matcher *
match_begin(RoadNet *net, const Fix *fixes, int count, const MatchOptions *options)
{
	Matcher *matcher = palloc0(sizeof(Matcher));

	matcher->net = net;
	matcher->router = router_create(net);
	matcher->fixes = fixes;
	matcher->fix_count = count;
	matcher->options = *options;
	matcher->failure = PIECE_OFF_NETWORK;
	memset(matcher->by_tail, -1, sizeof(matcher->by_tail));
	for (int i = 0; i < TAIL_BUCKETS; i++)
		matcher->worth[i] = -INFINITY;
	matcher->state_capacity = FEW_STATES;
	matcher->states = palloc(matcher->state_capacity * sizeof(State));
	return matcher;
}
