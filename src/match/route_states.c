/*
 * The matcher's states: making them from the routes of a tree, and forgetting them.
 *
 * Where an arc from elsewhere in the tree joins a route, the way along it is a rival of the route
 * up to there. The cheapest such way becomes the "rival" of the next arc's state.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "match/model.h"

#define FEW_STATES 4096

/* Those of the longest track on the longest path, and of its rivals. */
#define MAX_STATES (6 * NETPATH_MAX_VISITS)

/* Rivals are sought for the routes of candidates that cost at most this more than the best. */
#define LIKELY 4.0

typedef struct RouteKeeper
{
	Matcher *matcher;
	const RouteTree *tree;
	const MatchCandidate *roots;
	double scale;

	int32 *states;	   /* of each reach, or NO_STATE */
	int32 *is_weighed; /* of each reach: its rival has been sought */
	int32 *firsts;	   /* a hash table of the cheapest reach of each node, or NULL until needed */
	uint32 mask;
} RouteKeeper;

void
match_grow_states(Matcher *matcher)
{
	if (matcher->state_count >= MAX_STATES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the routes of the track have too many edges"),
				errhint("Split it into trips."));
	matcher->state_capacity = Min(2 * matcher->state_capacity, MAX_STATES);
	matcher->states = repalloc_huge(matcher->states, matcher->state_capacity * sizeof(State));
}

/* The state of the last arc of the route to a reach, which is made with those before it. */
static int32
state_of_reach(RouteKeeper *keeper, uint32 place)
{
	Matcher *matcher = keeper->matcher;
	const Reach *reaches = keeper->tree->reaches;
	uint32 known = place;
	int32 number;

	for (; keeper->states[known] == NO_STATE && reaches[known].arc != ROADNET_NONE;
		 known = reaches[known].parent)
		match_add_state(matcher, (State){0});
	if (keeper->states[known] == NO_STATE)
		keeper->states[known] = keeper->roots[known].number;
	number = matcher->state_count - 1;
	for (uint32 at = place; at != known; at = reaches[at].parent, number--)
	{
		keeper->states[at] = number;
		matcher->states[number] =
			(State){.before = reaches[at].parent == known ? keeper->states[known] : number - 1,
					.rival = NO_STATE,
					.fix = NO_FIX,
					.arc = reaches[at].arc,
					.enters = true};
	}
	return keeper->states[place];
}

static inline int32 *
slot_of_node(const RouteKeeper *keeper, uint32 node)
{
	uint32 at = arc_hash(node) >> 8 & keeper->mask;

	while (keeper->firsts[at] >= 0 && keeper->tree->reaches[keeper->firsts[at]].node != node)
		at = (at + 1) & keeper->mask;
	return &keeper->firsts[at];
}

static void
index_nodes(RouteKeeper *keeper)
{
	const RouteTree *tree = keeper->tree;

	keeper->firsts = keeper->is_weighed + tree->count;
	memset(keeper->is_weighed, 0, tree->count * sizeof(int32));
	memset(keeper->firsts, -1, (keeper->mask + 1) * sizeof(int32));
	for (uint32 place = 0; place < tree->count; place++)
	{
		int32 *slot = slot_of_node(keeper, tree->reaches[place].node);

		if (*slot < 0 || tree->reaches[place].cost < tree->reaches[*slot].cost)
			*slot = (int32) place;
	}
}

static inline uint32
last_arc(const RouteKeeper *keeper, uint32 place)
{
	uint32 arc = keeper->tree->reaches[place].arc;

	return arc != ROADNET_NONE ? arc : keeper->roots[place].state.arc;
}

static inline double
turn_cost(const RouteKeeper *keeper, uint32 from, uint32 to)
{
	const RouteCosts *costs = keeper->tree->costs;

	if (arcs_are_opposite(keeper->matcher->net, from, to))
		return INFINITY;
	return costs->turn != NULL ? costs->turn(keeper->matcher->net, from, to, costs->state) : 0;
}

/* Finds the cheapest other way to the node of a reach, for a state that goes on from there. */
static void
seek_rival(RouteKeeper *keeper, uint32 place, State *onward)
{
	const RoadNet *net = keeper->matcher->net;
	const RouteCosts *costs = keeper->tree->costs;
	const Reach *reaches = keeper->tree->reaches;
	uint32 own = last_arc(keeper, place);
	double own_cost = reaches[place].cost + turn_cost(keeper, own, onward->arc);
	double least = onward->rival != NO_STATE ? Min(onward->margin, RIVAL_RANGE) : RIVAL_RANGE;
	uint32 best_arc = ROADNET_NONE;
	int32 best_place = -1;
	State rival;

	foreach_arc_at (leaving, net, reaches[place].node)
	{
		uint32 arc = leaving ^ 1;
		int32 from;
		double margin;

		if (arc == own || leaving == onward->arc || !arc_is_open(net, arc) ||
			(from = *slot_of_node(keeper, arc_tail(net, arc))) < 0)
			continue;
		margin = reaches[from].cost - own_cost +
				 (costs->arc != NULL ? costs->arc(net, arc, costs->state) : arc_length(net, arc));
		if (!(margin < least * keeper->scale))
			continue;
		margin +=
			turn_cost(keeper, last_arc(keeper, from), arc) + turn_cost(keeper, arc, onward->arc);
		if (margin < least * keeper->scale &&
			roadnet_turn(net, arc, 0, onward->arc) != TURN_FORBIDDEN)
		{
			least = margin / keeper->scale;
			best_arc = arc;
			best_place = from;
		}
	}
	if (best_place < 0)
		return;
	rival = (State){.before = state_of_reach(keeper, best_place),
					.rival = NO_STATE,
					.fix = NO_FIX,
					.arc = best_arc,
					.enters = true};
	onward->rival = match_add_state(keeper->matcher, rival);
	onward->margin = (float) Max(least, 0);
}

static void
seek_rivals(RouteKeeper *keeper, MatchCandidate *candidate)
{
	const Reach *reaches = keeper->tree->reaches;

	if (keeper->firsts == NULL)
		index_nodes(keeper);
	seek_rival(keeper, candidate->place, &candidate->state);
	for (uint32 at = candidate->place; reaches[at].arc != ROADNET_NONE && !keeper->is_weighed[at];
		 at = reaches[at].parent)
	{
		State state = keeper->matcher->states[keeper->states[at]];

		seek_rival(keeper, reaches[at].parent, &state);
		keeper->matcher->states[keeper->states[at]] = state;
		keeper->is_weighed[at] = true;
	}
}

static void
begin_keeping(RouteKeeper *keeper)
{
	Matcher *matcher = keeper->matcher;
	uint32 count = keeper->tree->count;

	keeper->mask = pg_nextpower2_32(2 * count) - 1;
	if (matcher->route_state_room < 2 * count + keeper->mask + 1)
	{
		matcher->route_state_room = 2 * (keeper->mask + 1);
		matcher->route_states =
			repalloc_huge(matcher->route_states, matcher->route_state_room * sizeof(int32));
	}
	keeper->states = memset(matcher->route_states, NO_STATE, count * sizeof(int32));
	keeper->is_weighed = keeper->states + count;
}

void
match_keep_routes(Matcher *matcher, ViterbiLayer *layer, const RouteTree *tree,
				  const MatchCandidate *roots, double scale)
{
	RouteKeeper keeper = {matcher, tree, roots, .scale = scale};

	for (MatchCandidate *at = layer->candidates; at < layer->candidates + layer->count; at++)
	{
		if (at->place < 0 && at->rival_place < 0)
			continue;
		if (keeper.states == NULL)
			begin_keeping(&keeper);
		if (at->rival_place >= 0)
			at->state.rival = state_of_reach(&keeper, at->rival_place);
		if (at->place >= 0)
			at->state.before = state_of_reach(&keeper, at->place);
		if (at->place >= 0 && scale > 0 && at->cost <= layer->best + LIKELY)
			seek_rivals(&keeper, at);
		at->place = at->rival_place = -1;
	}
}

/* Marks a state and those before it, up to one that is marked. */
static void
mark_route(const Matcher *matcher, int32 *marks, int32 end, int32 mark)
{
	for (int32 at = end; at != NO_STATE && marks[at] == 0; at = matcher->states[at].before)
		marks[at] = mark;
}

/* Lists the places at which the kept layers hold the number of a state. */
static int
list_ends(const Matcher *matcher, int32 **ends)
{
	int count = 0;

	for (int back = 0; back <= Min(matcher->layer_count, LAYERS - 1); back++)
	{
		ViterbiLayer *layer = back == 0 ? matcher->before_silence : layer_back(matcher, back);

		for (int i = 0; i < layer->count; i++)
			ends[count++] = &layer->candidates[i].number;
		if (back > 0)
			ends[count++] = &layer->off_state;
	}
	return count;
}

/* A state that lies only on a rival's route never joins the best path, so its own rival goes. */
void
match_collect_states(Matcher *matcher)
{
	enum
	{
		MAY_WIN = 1,
		ON_A_RIVAL
	};
	int32 *numbers =
		palloc_extended(matcher->state_count * sizeof(int32), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	int32 *ends[LAYERS * (MAX_TARGETS + 1)];
	int end_count = list_ends(matcher, ends);
	State *states = matcher->states;
	int kept = 0;

	for (int i = 0; i < end_count; i++)
		mark_route(matcher, numbers, *ends[i], MAY_WIN);
	for (int at = 0; at < matcher->state_count; at++)
		if (numbers[at] == MAY_WIN)
			mark_route(matcher, numbers, states[at].rival, ON_A_RIVAL);
	for (int at = 0; at < matcher->state_count; at++)
		if (numbers[at] != 0)
		{
			states[kept] = states[at];
			states[kept].rival = numbers[at] == MAY_WIN ? states[at].rival : NO_STATE;
			numbers[at] = kept++;
		}
	for (State *state = states; state < states + kept; state++)
	{
		state->before = state->before != NO_STATE ? numbers[state->before] : NO_STATE;
		state->rival = state->rival != NO_STATE ? numbers[state->rival] : NO_STATE;
	}
	for (int i = 0; i < end_count; i++)
		*ends[i] = *ends[i] != NO_STATE ? numbers[*ends[i]] : NO_STATE;
	matcher->state_count = kept;
	matcher->collect_at = Max(3 * kept, FEW_STATES);
	pfree(numbers);
}
