/*
 * The transitions of the matcher's model: what it costs to get from a state to one of a later fix.
 *
 * A detour is the amount by which a route exceeds the straight line. Short routes come from the
 * router's cached trees. Long ones come from a sweep: one A* search from all states of a layer.
 */
#include "postgres.h"

#include "match/model.h"

/* Costs, in nats. */
#define USUAL_STEP 4.0	 /* if the best transition costs no more, ... */
#define USUAL_DETOUR 6.0 /* ... no costlier detour than this is searched */
#define WORST_DETOUR 30.0
#define SWEEP_BEAM 5.0 /* as BEAM, for the candidates that a sweep still looks for */
#define U_TURN 6.0
#define SKIP 12.0
#define ROLL_BACK 2.0 /* for each standard deviation that a vehicle seems to roll back */

/* The detour that costs 1 is the sum of these shares of the noise, the distance and the seconds. */
#define DETOUR_BY_NOISE 0.3
#define DETOUR_BY_DISTANCE 0.05
#define DETOUR_BY_SECOND 0.7

/* A road may be so much longer than the straight line at any speed. */
#define MAX_CIRCUITY 1.3

/* Up to this length, the routes from a node are few, and are kept for the next vehicle. */
#define SHORT_ROUTE 400.0

/* So many nodes of a tree are tested with no branch between them. */
#define TREE_BATCH 64

/* The trees of so many later states are prefetched. */
#define PREFETCH_AHEAD 4

/* In nats. A quick test that rejects a transition errs by so much on its side. */
#define ROUNDING_ALLOWANCE 1e-3

/* More than MAX_SKIPS fixes can be skipped if they span only a few seconds. */
#define MAX_QUICK_SKIPS 16
#define QUICK_SKIP_SECONDS 10

/* On a long route, a road counts as up to this much shorter or longer for its usual speed. */
#define MOST_PREFERENCE 0.25

/* In standard deviations: how far past a restricted junction a vehicle must be to turn round. */
#define U_TURN_CLEARANCE 3.0

/* What holds for all transitions from one layer to another. */
typedef struct Transition
{
	const ViterbiLayer *from;
	ViterbiLayer *to;
	GeoPoint vector; /* between the fixes */
	double straight;
	double scale;	/* the detour that costs 1: the paper's beta */
	double longest; /* the longest route that the time allows */
	double penalty;
	double detour;	/* the greatest cost of a detour that is searched */
	double ceiling; /* costs above it are pruned */
} Transition;

/* Drivers choose between the shortest route and the fastest. */
static double
preferred_length(const RoadNet *net, uint32 arc, void *unused)
{
	return arc_length(net, arc) * clamp(sqrtf(net->header.typical_speed / arc_speed(net, arc)),
										1 - MOST_PREFERENCE, 1 + MOST_PREFERENCE);
}

/* Between two fixes, only a restriction would be a reason to turn round. */
static double
forbid_u_turn(const RoadNet *net, uint32 from, uint32 to, void *unused)
{
	return arcs_are_opposite(net, from, to) ? INFINITY : 0;
}

static const RouteCosts *
costs_of_routes(const RoadNet *net, bool by_speed)
{
	static const RouteCosts costs[2][2] = {
		{{0}, {.turn = forbid_u_turn}},
		{{.arc = preferred_length, .least_rate = 1 - MOST_PREFERENCE},
		 {.arc = preferred_length, .least_rate = 1 - MOST_PREFERENCE, .turn = forbid_u_turn}}};

	return &costs[by_speed][net->header.restriction_count > 0];
}

/*
 * Of turning round so far along an arc. A step into a side street and back would get round any
 * restriction, and the noise would hide it.
 */
static inline double
u_turn_cost(const Matcher *matcher, uint32 arc, double offset)
{
	const RoadNet *net = matcher->net;

	if (net->header.restriction_count > 0 && offset < U_TURN_CLEARANCE * matcher->options.noise)
		foreach_arc_into (before, net, arc_tail(net, arc))
			if (arc_is_restricted(net, before))
				return INFINITY;
	return U_TURN;
}

static inline double
route_cost(const Transition *step, const MatchCandidate *from, const MatchCandidate *to,
		   double route)
{
	double least = from->cost + step->penalty + to->emission;
	double straight;

	if (least >= to->cost || least > step->ceiling || route > step->longest)
		return INFINITY;
	straight = norm(step->vector.x + to->vector.x - from->vector.x,
					step->vector.y + to->vector.y - from->vector.y);
	return least + fabs(route - straight) / step->scale;
}

/* Returns whether this is the cheapest way to "to" so far. */
static inline bool
offer(Transition *step, const MatchCandidate *from, MatchCandidate *to, double cost, bool enters)
{
	if (!(cost < to->cost && cost <= step->ceiling))
		return false;
	to->cost = cost;
	to->state.before = from->number;
	to->state.enters = enters;
	to->farthest = enters ? to->state.offset : Max(from->farthest, to->state.offset);
	step->to->best = Min(step->to->best, cost);
	step->ceiling = Min(step->ceiling, cost + BEAM);
	return true;
}

/* The transitions that pass no node: driving on, seeming to fall back, and turning round. */
static void
step_along_road(const Matcher *matcher, Transition *step, const MatchCandidate *from)
{
	const RoadNet *net = matcher->net;
	uint32 arc = from->state.arc;
	MatchCandidate *targets = step->to->candidates;

	for (int i = matcher->by_tail[from->tail % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
		if (targets[i].state.arc == arc && targets[i].turn_state == from->turn_state)
		{
			double ahead = targets[i].state.offset - from->state.offset;

			if (targets[i].state.offset >= from->farthest - matcher->options.radius)
				offer(step, from, &targets[i],
					  route_cost(step, from, &targets[i], fabs(ahead)) +
						  ROLL_BACK * Max(-ahead, 0) / matcher->options.noise,
					  false);
		}
	for (int i = matcher->by_tail[from->head % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
		if (targets[i].head == from->tail && arcs_are_opposite(net, arc, targets[i].state.arc) &&
			roadnet_turn(net, arc, from->turn_state, targets[i].state.arc) == targets[i].turn_state)
		{
			double apart = from->length - targets[i].state.offset - from->state.offset;
			double farthest = Max(from->farthest, from->state.offset + apart);

			offer(step, from, &targets[i],
				  route_cost(step, from, &targets[i], fabs(apart)) +
					  u_turn_cost(matcher, arc, farthest),
				  true);
		}
}

/* The most that the route of a transition from this state can cost without being pruned. */
static inline double
spare_cost(const Transition *step, const MatchCandidate *from)
{
	return step->ceiling - from->cost - step->penalty - step->to->least_emission;
}

/* A state as the origin of routes. Its handicap is its cost as a detour, less the straight line. */
static inline Origin
origin_of(const Matcher *matcher, const Transition *step, const MatchCandidate *from)
{
	double rest = from->length - from->state.offset;
	double straight = norm(step->vector.x - from->vector.x, step->vector.y - from->vector.y);
	double spare = spare_cost(step, from);
	double longest = straight + SAME_PLACE_SIGMAS * matcher->options.noise +
					 Min(spare, step->detour) * step->scale;

	return (Origin){.arc = from->state.arc,
					.state = from->turn_state,
					.handicap = (from->cost - step->from->best) * step->scale + rest - straight,
					.bound = Min(longest, step->longest) - rest,
					.u_turn = U_TURN * step->scale};
}

/* A route from a state to a node of a shortest-path tree. */
typedef struct TransitionRoute
{
	const MatchCandidate *from;
	double bound;
	const RouteTree *tree;
	uint32 place;
	int32 state; /* of its last arc, or NO_STATE until a candidate takes it */
} TransitionRoute;

static inline double
turn_cost(const Matcher *matcher, uint32 from, uint32 to)
{
	if (!arcs_are_opposite(matcher->net, from, to))
		return 0;
	return u_turn_cost(matcher, from, arc_length(matcher->net, from));
}

static double
turn_costs(const Matcher *matcher, const TransitionRoute *way, uint32 to)
{
	const Reach *reaches = way->tree->reaches;
	const Reach *first = &reaches[way->place];

	if (first->arc == ROADNET_NONE)
		return turn_cost(matcher, way->from->state.arc, to);
	while (reaches[first->parent].arc != ROADNET_NONE)
		first = &reaches[first->parent];
	return turn_cost(matcher, way->from->state.arc, first->arc) +
		   turn_cost(matcher, reaches[way->place].arc, to);
}

/* Does a route go on to a candidate, in that candidate's turn state? */
static inline bool
leads_to(const RoadNet *net, const MatchCandidate *from, const Reach *reach,
		 const MatchCandidate *to)
{
	uint32 last = reach->arc != ROADNET_NONE ? reach->arc : from->state.arc;

	return to->tail == reach->node &&
		   roadnet_turn(net, last, reach->state, to->state.arc) == to->turn_state;
}

/* Makes a state of each arc of the route, and returns the last. */
static int32
add_route_states(Matcher *matcher, const TransitionRoute *way)
{
	const Reach *reaches = way->tree->reaches;
	int count = 0;
	int32 first;
	int32 number;

	for (const Reach *at = &reaches[way->place]; at->arc != ROADNET_NONE; at = &reaches[at->parent])
		count++;
	if (count == 0)
		return way->from->number;
	first = match_add_states(matcher, count);
	number = first + count - 1;
	for (const Reach *at = &reaches[way->place]; number >= first;
		 at = &reaches[at->parent], number--)
		matcher->states[number] = (State){.before = number > first ? number - 1 : way->from->number,
										  .fix = NO_FIX,
										  .arc = at->arc,
										  .enters = true};
	return first + count - 1;
}

/* It is rounded up. The start of an arc adds nothing to the end of the arc before. */
static inline float
worth_of(const Transition *step, const MatchCandidate *to)
{
	double worth = Min(to->cost, step->ceiling) - to->emission - step->from->best;

	return to->state.offset > 0 ? (float) (worth + ROUNDING_ALLOWANCE) : -INFINITY;
}

/* The transitions along a route and on to the arcs that start at its end. */
static pg_attribute_always_inline void
step_along_route(Matcher *matcher, Transition *step, TransitionRoute way)
{
	const Reach *reach = &way.tree->reaches[way.place];
	double route = way.from->length - way.from->state.offset + reach->distance;
	float worth = -INFINITY;
	MatchCandidate *targets = step->to->candidates;

	for (int i = matcher->by_tail[reach->node % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
	{
		MatchCandidate *to = &targets[i];
		double cost = to->tail == reach->node && to->state.offset > 0 &&
							  reach->distance + to->state.offset <= way.bound
						  ? route_cost(step, way.from, to, route + to->state.offset)
						  : INFINITY;

		if (cost < to->cost && cost <= step->ceiling &&
			leads_to(matcher->net, way.from, reach, to) &&
			offer(step, way.from, to, cost + turn_costs(matcher, &way, to->state.arc), true))
		{
			if (way.state == NO_STATE)
				way.state = add_route_states(matcher, &way);
			to->state.before = way.state;
		}
		worth = Max(worth, worth_of(step, to));
	}
	matcher->worth[reach->node % TAIL_BUCKETS] = worth;
}

static inline bool
may_be_tail(const Matcher *matcher, uint32 node)
{
	return matcher->by_tail[node % TAIL_BUCKETS] >= 0;
}

/* The short routes from one state. */
static void
step_through_tree(Matcher *matcher, Transition *step, const MatchCandidate *from)
{
	double bound = origin_of(matcher, step, from).bound;
	float least = (float) (from->cost + step->penalty - step->from->best);
	const RouteTree *tree;

	if (!(bound >= 0))
		return;
	tree = router_tree(matcher->router, costs_of_routes(matcher->net, false), from->state.arc,
					   from->turn_state, bound);
	for (uint32 place = 0; place < tree->count && tree->reaches[place].distance <= bound;)
	{
		uint32 hits[TREE_BATCH];
		uint32 end = Min(place + TREE_BATCH, tree->count);
		int count = 0;

		for (; place < end && tree->reaches[place].distance <= bound; place++)
		{
			hits[count] = place;
			count += least <= matcher->worth[tree->reaches[place].node % TAIL_BUCKETS];
		}
		for (int i = 0; i < count; i++)
			step_along_route(matcher, step,
							 (TransitionRoute){from, bound, tree, hits[i], NO_STATE});
	}
}

/* Notes what a route of a sweep leads to. Returns how far it must go for the other candidates. */
static double
sweep_limit(const Matcher *matcher, const Transition *step, const MatchCandidate *from,
			const Reach *reach)
{
	double worst = Min(step->ceiling, step->to->best + SWEEP_BEAM);
	double spare = -INFINITY;

	for (MatchCandidate *to = step->to->candidates; to < step->to->candidates + step->to->count;
		 to++)
	{
		to->unreached &= reach == NULL || !leads_to(matcher->net, from, reach, to);
		if (to->unreached)
			spare = Max(spare, Min(to->cost, worst) - to->emission);
	}
	return (spare - step->from->best - step->penalty) * step->scale +
		   SAME_PLACE_SIGMAS * matcher->options.noise;
}

/*
 * The long routes from the first "count" states. Over such a distance, the state from which a node
 * is best reached hardly depends on where the way goes on to. So one search serves them all.
 */
static void
step_by_sweep(Matcher *matcher, Transition *step, int count)
{
	const MatchCandidate *sources = step->from->candidates;
	ViterbiLayer *layer = step->to;
	Router *router = matcher->router;
	bool by_speed = matcher->net->header.typical_speed > 0;
	const RouteTree *tree =
		router_begin(router, costs_of_routes(matcher->net, by_speed), &layer->ruler, layer->reach);
	double bounds[MAX_TARGETS];
	double slack = 0; /* by how much a route may cost more than its length */
	double limit;

	for (int i = 0; i < count; i++)
	{
		Origin origin = origin_of(matcher, step, &sources[i]);

		router_add_origin(router, &origin);
		bounds[i] = origin.bound;
		slack = Max(slack, by_speed ? MOST_PREFERENCE * origin.bound : 0);
	}
	for (int i = 0; i < count; i++)
		step_along_route(matcher, step,
						 (TransitionRoute){&sources[i], bounds[i], tree, i, NO_STATE});

	for (int i = 0; i < layer->count; i++)
		layer->candidates[i].unreached = layer->candidates[i].state.offset > 0;
	for (limit = sweep_limit(matcher, step, NULL, NULL); router_next(router, limit + slack);)
	{
		uint32 place = tree->count - 1;
		uint32 root;

		if (!may_be_tail(matcher, tree->reaches[place].node))
			continue;
		root = router_origin(router, place);
		step_along_route(matcher, step,
						 (TransitionRoute){&sources[root], bounds[root], tree, place, NO_STATE});
		limit = sweep_limit(matcher, step, &sources[root], &tree->reaches[place]);
	}
}

static Transition
plan_step(const Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *to)
{
	const MatchOptions *options = &matcher->options;
	double seconds = seconds_between(matcher, from->last_fix, to->fix);
	double at_most = options->max_speed * seconds;
	Transition step = {.from = from,
					   .to = to,
					   .vector = ruler_between(&to->ruler, from->ruler.origin, to->ruler.origin)};

	step.straight = norm(step.vector.x, step.vector.y);
	step.scale = DETOUR_BY_NOISE * options->noise +
				 (DETOUR_BY_DISTANCE * step.straight + DETOUR_BY_SECOND * seconds) /
					 (to->fix - from->last_fix);
	/*
	 * Allow for the distance from a layer's first fix to its last, whose time is not counted here.
	 */
	step.longest = 2 * Max(options->radius, SAME_PLACE_SIGMAS * options->noise) +
				   Min(at_most, MAX_CIRCUITY * step.straight + DETOUR_SPEED_SHARE * at_most);
	return step;
}

/* Offers all transitions whose detour costs no more than given. */
static void
step_between(Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *to, double penalty,
			 double detour)
{
	Transition step = plan_step(matcher, from, to);
	bool is_short;
	int count = 0;

	if (step.straight > step.longest)
		return;
	/*
	 * Outliers together with a detour suggest a wrong map: better to end the piece than to guess.
	 */
	if (to->fix > from->last_fix + 1)
		detour = Min(detour, BEAM + 2 * matcher->options.radius / step.scale);
	step.penalty = penalty;
	step.detour = detour;
	step.ceiling = from->best + penalty + to->least_emission + Max(detour, BEAM + USUAL_STEP);
	step.ceiling = Min(step.ceiling, to->best + BEAM);
	is_short = Min(step.straight + detour * step.scale, step.longest) <= SHORT_ROUTE;
	for (const MatchCandidate *each = to->candidates; each < to->candidates + to->count; each++)
	{
		float *worth = &matcher->worth[each->tail % TAIL_BUCKETS];

		*worth = Max(*worth, worth_of(&step, each));
	}
	for (int i = 0; is_short && i < Min(PREFETCH_AHEAD, from->count); i++)
		router_prefetch_tree(matcher->net, from->candidates[i].head);
	for (; count < from->count && spare_cost(&step, &from->candidates[count]) >= 0; count++)
	{
		if (is_short && count + PREFETCH_AHEAD < from->count)
			router_prefetch_tree(matcher->net, from->candidates[count + PREFETCH_AHEAD].head);
		step_along_road(matcher, &step, &from->candidates[count]);
		if (is_short)
			step_through_tree(matcher, &step, &from->candidates[count]);
	}
	if (!is_short)
		step_by_sweep(matcher, &step, count);
}

bool
match_may_skip(const Matcher *matcher, const ViterbiLayer *from, int fix)
{
	int count = fix - from->last_fix;

	if (matcher->options.no_outliers)
		return false;
	return count <= MAX_SKIPS ||
		   (count <= MAX_QUICK_SKIPS &&
			seconds_between(matcher, from->last_fix, fix) <= QUICK_SKIP_SECONDS);
}

/* Most steps are cheap, so a narrow search comes first. Skips are tried only where they can win. */
void
match_reach_layer(Matcher *matcher, ViterbiLayer *layer)
{
	const ViterbiLayer *last = layer_back(matcher, 1);
	double least = last->best + layer->least_emission;

	for (int i = layer->count - 1; i >= 0; i--)
	{
		int16 *first = &matcher->by_tail[layer->candidates[i].tail % TAIL_BUCKETS];

		layer->candidates[i].next = *first;
		*first = i;
	}
	step_between(matcher, last, layer, 0, USUAL_DETOUR);
	if (layer->best > least + USUAL_STEP)
		step_between(matcher, last, layer, 0, WORST_DETOUR);
	for (int skips = 1; skips <= MAX_SKIPS && skips < matcher->layer_count; skips++)
	{
		const ViterbiLayer *from = layer_back(matcher, 1 + skips);

		least = from->best + skips * SKIP + layer->least_emission;
		if (least < layer->best && match_may_skip(matcher, from, layer->fix - 1))
			step_between(matcher, from, layer, skips * SKIP, WORST_DETOUR);
	}
	for (int i = 0; i < layer->count; i++)
	{
		matcher->by_tail[layer->candidates[i].tail % TAIL_BUCKETS] = -1;
		matcher->worth[layer->candidates[i].tail % TAIL_BUCKETS] = -INFINITY;
	}
}
