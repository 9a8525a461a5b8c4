/*
 * A step of the matcher: the search for the routes from one layer's states to those of a later one.
 *
 * A detour is the amount by which a route exceeds the straight line. Short routes come from the
 * router's cached trees, by length. Long ones come from a sweep: one A* search from all states of a
 * layer, in which turns and slow roads count as extra length.
 */
#include "postgres.h"

#include "match/transition.h"

/* Costs, in nats. */
#define USUAL_STEP 3.0	  /* if the best transition costs no more, ... */
#define USUAL_DETOUR 4.0  /* ... no costlier detour than this is searched */
#define WORST_DETOUR 30.0 /* in a drawn line, which has no breaks to bound it */
#define SWEEP_BEAM 4.0	  /* as BEAM, for the routes that a sweep still looks for */
#define ROLL_BACK 2.0	  /* for each standard deviation that a vehicle seems to roll back */

/*
 * A fix beyond the radius is taken to drift only if its vehicle gets on by this share of its move.
 */
#define LEAST_DRIFTING_PROGRESS 0.8

/*
 * In metres. Up to this length, the routes from a node are few, and are kept for the next vehicle.
 */
#define SHORT_ROUTE 500.0

static double
sweep_arc_cost(const RoadNet *net, uint32 arc, void *state)
{
	const Transition *step = state;

	return arc_length(net, arc) * (1 + slowness(net, arc) * step->slow_weight * step->scale);
}

/* Between two fixes, only a restriction would be a reason to turn round. */
static double
sweep_turn_cost(const RoadNet *net, uint32 from, uint32 to, void *state)
{
	const Transition *step = state;

	return turn_cost(step, from, to) * step->scale;
}

static double
forbid_u_turn(const RoadNet *net, uint32 from, uint32 to, void *unused)
{
	return arcs_are_opposite(net, from, to) ? INFINITY : 0;
}

/*
 * The cost of a transition as far as the length of its route tells it; or infinity if it is lost.
 */
static inline double
cost_by_length(const Transition *step, const MatchCandidate *from, const MatchCandidate *to,
			   double length)
{
	double limit =
		Min(Max(to->cost, Min(to->cost + to->state.margin, step->to->best + RIVAL_RANGE)),
			Min(step->ceiling, step->to->best + to->beam));
	double cost = from->cost + step->penalty + to->emission;
	GeoPoint straight = {step->vector.x + to->vector.x - from->vector.x,
						 step->vector.y + to->vector.y - from->vector.y};

	if (cost > limit || length > step->longest ||
		(to->state.is_far && length < LEAST_DRIFTING_PROGRESS * step->straight))
		return INFINITY;
	cost += fabs(length - norm(straight)) / step->scale;
	if (step->drift_variance > 0 && cost <= limit)
		cost += drift_cost(step, from, to);
	return cost <= limit ? cost : INFINITY;
}

static inline void
set_rival(MatchCandidate *to, int32 state, int32 place, uint32 route, double margin)
{
	to->state.rival = margin < RIVAL_RANGE ? state : NO_STATE;
	to->state.margin = margin < RIVAL_RANGE ? (float) margin : INFINITY;
	to->rival_place = margin < RIVAL_RANGE ? place : -1;
	to->rival_route = route;
}

/* Keeps a way if it is the cheapest to "to" so far, or the cheapest by another route. */
static inline void
offer(Transition *step, const MatchCandidate *from, MatchCandidate *to, double cost, const Way *way)
{
	uint32 route = from->route + way->route;

	cost += way->cost + haste_cost(step, way);
	if (!(cost <= step->ceiling))
		return;
	if (cost >= to->cost)
	{
		if (route != to->route && cost - to->cost < to->state.margin)
			set_rival(to, from->number, way->place, route, cost - to->cost);
		return;
	}
	if (route != to->route)
		set_rival(to, to->state.before, to->place, to->route, to->cost - cost);
	else
		set_rival(to, to->state.rival, to->rival_place, to->rival_route,
				  to->state.margin + to->cost - cost);
	to->cost = cost;
	to->route = route;
	to->place = way->place;
	to->state.before = from->number;
	to->state.enters = way->route != 0;
	to->farthest = to->state.enters ? to->state.offset : Max(from->farthest, to->state.offset);
	step->to->best = Min(step->to->best, cost);
	step->ceiling = Min(step->ceiling, cost + BEAM);
}

/* The transitions that pass no node: driving on, seeming to fall back, and turning round. */
static void
step_along_road(Transition *step, const MatchCandidate *from)
{
	const Matcher *matcher = step->matcher;
	const RoadNet *net = matcher->net;
	uint32 arc = from->state.arc;
	MatchCandidate *targets = step->to->candidates;

	for (int i = matcher->by_tail[from->tail % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
	{
		MatchCandidate *to = &targets[i];
		double ahead = to->state.offset - from->state.offset;
		Way way = {.cost = ROLL_BACK * Max(-ahead, 0) * SAME_PLACE_SIGMAS / matcher->near,
				   .place = -1};
		double cost;

		if (to->state.arc != arc || to->turn_state != from->turn_state ||
			to->state.offset < from->farthest - matcher->radius ||
			isinf(cost = cost_by_length(step, from, to, fabs(ahead))))
			continue;
		add_stretch(step, &way, arc, fabs(ahead));
		offer(step, from, to, cost, &way);
	}
	for (int i = matcher->by_tail[from->head % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
	{
		MatchCandidate *to = &targets[i];
		double apart = from->length - to->state.offset - from->state.offset;
		Way way = {.route = arc_hash(to->state.arc), .place = -1};
		double cost;

		if (to->head != from->tail ||
			from->cost + step->penalty + step->u_turn + to->emission >
				Min(step->ceiling, to->cost + RIVAL_RANGE) ||
			!arcs_are_opposite(net, arc, to->state.arc) ||
			roadnet_turn(net, arc, from->turn_state, to->state.arc) != to->turn_state ||
			isinf(cost = cost_by_length(step, from, to, fabs(apart))))
			continue;
		way.cost = u_turn_cost(step, arc, Max(from->farthest, from->state.offset + apart));
		add_stretch(step, &way, arc, fabs(apart));
		offer(step, from, to, cost, &way);
	}
}

/* From a candidate through a tree to the node of a reach. Returns the last arc. */
static inline uint32
way_through_tree(const Transition *step, const MatchCandidate *from, const RouteTree *tree,
				 uint32 place, Way *way)
{
	const RoadNet *net = step->matcher->net;
	const Reach *reach = &tree->reaches[place];
	uint32 first = from->state.arc;

	*way = (Way){.place = reach->arc != ROADNET_NONE ? (int32) place : -1};
	add_stretch(step, way, first, from->length - from->state.offset);
	for (const Reach *at = reach, *before; at->arc != ROADNET_NONE; at = before)
	{
		before = &tree->reaches[at->parent];
		add_stretch(step, way, at->arc, arc_length(net, at->arc));
		add_turn(step, way, before->arc != ROADNET_NONE ? before->arc : first, at->arc);
	}
	return reach->arc != ROADNET_NONE ? reach->arc : first;
}

/* The transitions along a route of a tree, and on to the arcs that start at its end. */
static pg_attribute_always_inline void
step_along_route(Transition *step, const MatchCandidate *from, const RouteTree *tree, uint32 place)
{
	const Matcher *matcher = step->matcher;
	const RoadNet *net = matcher->net;
	const Reach *reach = &tree->reaches[place];
	double length = from->length - from->state.offset + reach->distance;
	MatchCandidate *targets = step->to->candidates;
	uint32 last = ROADNET_NONE;
	Way shared;

	for (int i = matcher->by_tail[reach->node % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
	{
		MatchCandidate *to = &targets[i];
		double cost;
		Way way;

		/* The start of an arc adds nothing to the end of the arc before. */
		if (to->tail != reach->node || to->state.offset == 0 ||
			isinf(cost = cost_by_length(step, from, to, length + to->state.offset)))
			continue;
		if (last == ROADNET_NONE)
			last = way_through_tree(step, from, tree, place, &shared);
		if (roadnet_turn(net, last, reach->state, to->state.arc) != to->turn_state)
			continue;
		way = shared;
		add_turn(step, &way, last, to->state.arc);
		add_stretch(step, &way, to->state.arc, to->state.offset);
		offer(step, from, to, cost, &way);
	}
}

static inline bool
may_be_tail(const Matcher *matcher, uint32 node)
{
	return matcher->by_tail[node % TAIL_BUCKETS] >= 0;
}

/* The most that the route of a transition from this state can cost without being pruned. */
static inline double
spare_cost(const Transition *step, const MatchCandidate *from)
{
	return step->ceiling - from->cost - step->penalty - step->to->least_emission;
}

/* A state as the origin of routes. Its handicap is its cost as a detour, less the straight line. */
static inline Origin
origin_of(const Transition *step, const MatchCandidate *from)
{
	const Matcher *matcher = step->matcher;
	double rest = from->length - from->state.offset;
	double straight =
		norm((GeoPoint){step->vector.x - from->vector.x, step->vector.y - from->vector.y});
	double longest =
		straight + matcher->near + Min(spare_cost(step, from), step->detour) * step->scale;

	return (Origin){.arc = from->state.arc,
					.state = from->turn_state,
					.handicap = (from->cost - step->from->best) * step->scale + rest - straight,
					.bound = Min(longest, step->longest) - rest,
					.u_turn = step->u_turn * step->scale};
}

/* The short routes from one state. Only for the best state are their rivals sought. */
static void
step_through_tree(Transition *step, const MatchCandidate *from)
{
	static const RouteCosts costs[] = {{0}, {.turn = forbid_u_turn}};
	Matcher *matcher = step->matcher;
	double bound = origin_of(step, from).bound;
	bool has_rivals = from == step->from->candidates && step->to->fix == step->from->last_fix + 1;
	const RouteTree *tree;

	if (!(bound >= 0))
		return;
	tree = router_tree(matcher->router, &costs[matcher->net->header.restriction_count > 0],
					   from->state.arc, from->turn_state, bound);
	{
		RouteTree within = *tree;

		for (within.count = 0;
			 within.count < tree->count && tree->reaches[within.count].distance <= bound;
			 within.count++)
			if (may_be_tail(matcher, tree->reaches[within.count].node))
				step_along_route(step, from, tree, within.count);
		match_keep_routes(matcher, step->to, &within, from, has_rivals ? step->scale : 0);
	}
}

/*
 * The long routes from the first "count" states. Over such a distance, the state from which an arc
 * is best reached hardly depends on where the way goes on to. So one search serves them all.
 */
static void
step_by_sweep(Transition *step, int count)
{
	Matcher *matcher = step->matcher;
	const MatchCandidate *sources = step->from->candidates;
	ViterbiLayer *layer = step->to;
	RouteCosts costs = {.arc = step->slow_weight > 0 ? sweep_arc_cost : NULL,
						.turn = sweep_turn_cost,
						.turn_range = (step->right_angle + 2 * step->changes[0]) * step->scale,
						.least_rate = 1,
						.state = step};
	const RouteTree *tree = router_begin(matcher->router, &costs, &layer->ruler, layer->reach);
	double least = step->from->best + step->penalty + layer->least_emission;

	for (int i = 0; i < count; i++)
	{
		Origin origin = origin_of(step, &sources[i]);

		router_add_origin(matcher->router, &origin);
	}
	for (int i = 0; i < count; i++)
		step_along_route(step, &sources[i], tree, i);
	while (router_next(matcher->router,
					   (Min(step->ceiling, layer->best + SWEEP_BEAM) - least) * step->scale +
						   matcher->near))
		if (may_be_tail(matcher, tree->reaches[tree->count - 1].node))
			step_along_route(step, &sources[router_origin(matcher->router, tree->count - 1)], tree,
							 tree->count - 1);
	match_keep_routes(matcher, layer, tree, sources, matcher->options.is_drawn ? 0 : step->scale);
}

/* Offers all transitions whose detour costs no more than given. Returns whether they were short. */
static bool
search_routes(Transition *step, double detour)
{
	const ViterbiLayer *from = step->from;
	bool is_short = Min(step->straight + detour * step->scale, step->longest) <=
					SHORT_ROUTE * step->matcher->survey.metre;
	int count = 0;

	step->detour = is_short ? detour : WORST_DETOUR;
	for (; count < from->count && spare_cost(step, &from->candidates[count]) >= 0; count++)
	{
		step_along_road(step, &from->candidates[count]);
		if (is_short)
			step_through_tree(step, &from->candidates[count]);
	}
	if (!is_short)
		step_by_sweep(step, count);
	return is_short;
}

/*
 * Where the track turns back at a fix, the vehicle may have arrived the other way and turned there.
 */
static void
turn_round_at_fix(const Transition *step)
{
	Matcher *matcher = step->matcher;
	ViterbiLayer *layer = step->to;
	MatchCandidate *candidates = layer->candidates;
	GeoPoint onward;

	if (layer->last_fix + 1 == matcher->run_end)
		return;
	onward = ruler_to(&layer->ruler, matcher->survey.fixes[layer->last_fix + 1].point);
	for (const MatchCandidate *at = candidates; at < candidates + layer->count; at++)
	{
		if (at->cost + step->u_turn > layer->best + BEAM || dot(at->direction, onward) >= 0)
			continue;
		for (int i = matcher->by_tail[at->head % TAIL_BUCKETS]; i >= 0; i = candidates[i].next)
		{
			MatchCandidate *back = &candidates[i];
			double cost = at->cost + back->emission - at->emission +
						  u_turn_cost(step, at->state.arc, at->farthest);
			State arrival = at->state;

			if (!(cost < back->cost) ||
				!arcs_are_opposite(matcher->net, at->state.arc, back->state.arc) ||
				fabsf(at->length - at->state.offset - back->state.offset) > matcher->near ||
				roadnet_turn(matcher->net, at->state.arc, at->turn_state, back->state.arc) !=
					back->turn_state)
				continue;
			arrival.fix = NO_FIX;
			set_rival(back, back->state.before, -1, back->route, back->cost - cost);
			back->state.before = match_add_state(matcher, arrival);
			back->state.enters = true;
			back->cost = cost;
			back->route = at->route + arc_hash(back->state.arc);
			back->farthest = back->state.offset;
		}
	}
}

/* Most steps are cheap, so a narrow search comes first. */
void
match_step(Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *to, double penalty,
		   bool is_quick)
{
	Transition step = transition_plan(matcher, from, to, penalty);
	double least = from->best + penalty + to->least_emission;

	if (step.straight > step.longest)
		return;
	step.ceiling = Min(least + WORST_DETOUR, to->best + BEAM);
	for (int i = to->count - 1; i >= 0; i--)
	{
		int16 *first = &matcher->by_tail[to->candidates[i].tail % TAIL_BUCKETS];

		to->candidates[i].next = *first;
		*first = (int16) i;
	}
	if (search_routes(&step, USUAL_DETOUR) && !is_quick && to->best > least + USUAL_STEP)
		search_routes(&step, Min(to->best + 1 - least, WORST_DETOUR));
	if (!to->is_straight && !matcher->options.is_drawn)
		turn_round_at_fix(&step);
	for (int i = 0; i < to->count; i++)
		matcher->by_tail[to->candidates[i].tail % TAIL_BUCKETS] = -1;
}
