/*
 * The hidden Markov model of Newson and Krumm (2009), solved by a beam search.
 *
 * A state is a place on an arc near a fix. Its cost is a negative log likelihood, which grows with
 * the distance from the fix and with the amount by which the route from the state before exceeds
 * the straight line. Beyond the paper, a vehicle may stand, turn round anywhere at a price, and
 * leave out a fix at a higher one.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "network/match.h"

/* Costs, in nats. */
#define BEAM 12.0		 /* above the best state, past which a state is dropped */
#define USUAL_STEP 4.0	 /* if the best transition costs no more, ... */
#define USUAL_DETOUR 6.0 /* ... no dearer detour than this is sought */
#define WORST_DETOUR 30.0
#define U_TURN 6.0
#define SKIP 12.0
#define FALL_BACK 2.0 /* for each noise that a vehicle seems to roll back */

/* The detour that costs 1 is the sum of these shares of the noise, the distance and the seconds. */
#define DETOUR_BY_NOISE 0.3
#define DETOUR_BY_DISTANCE 0.05
#define DETOUR_BY_SECOND 0.7

/* No route is longer than a winding road plus what a share of the top speed adds in the time. */
#define WINDING 1.3
#define BRISK 0.25

/* In noises. */
#define NORMAL_ERROR 2.0 /* beyond it, errors are likelier than a Gaussian has them */
#define SAME_PLACE 2.0

#define MAX_SPOTS 32
#define MAX_TARGETS (2 * MAX_SPOTS)

/* So many fixes in a row can be left out; more, up to a limit, if they are quickly over. */
#define MAX_SKIPS 2
#define MAX_QUICK_SKIPS 16
#define QUICK_SKIP_SECONDS 10

/* How many fixes may stray from a standing vehicle before one is near it again. */
#define MAX_STRAYS 8

#define NO_STATE (-1)
#define ON_ONE_ROAD (-1.0F)

typedef struct State
{
	int32 before; /* the state that leads here, or NO_STATE */
	int32 fix;
	int32 last_fix;
	uint32 arc;
	float offset;
	float between; /* the route between the two arcs, or ON_ONE_ROAD */
} State;

/* A state while the search can still go on from it. */
typedef struct Candidate
{
	State state;
	int32 number; /* among the matcher's states */
	double cost;
	GeoPoint vector; /* from its fix */
	float farthest;	 /* the greatest offset that the vehicle has had on this arc */

	double emission;
	uint32 tail;
	int next; /* with the same hash of the tail, or -1 */
} Candidate;

/* The candidates of a fix. Once it is closed, those within the beam, cheapest first. */
typedef struct Layer
{
	int fix;
	int last_fix;
	Ruler ruler;
	double best;
	double least_emission;
	double reach; /* the greatest distance to a candidate */
	int count;
	Candidate candidates[MAX_TARGETS];
} Layer;

#define LAYERS (MAX_SKIPS + 2)
#define TAIL_BUCKETS 1024

struct Matcher
{
	RoadNet *net;
	const Fix *fixes;
	int fix_count;
	MatchOptions options;

	int next_fix;
	int run_end; /* the fix after the next gap */

	int layer_count; /* in this trail; the last few are kept */
	Layer layers[LAYERS];
	int8 by_tail[TAIL_BUCKETS]; /* the first candidate of the open layer, or -1 */

	int state_count;
	int state_capacity;
	State *states;

	Trail trail;
	PieceEnd failure;
};

/* What holds for all transitions from one layer to another. */
typedef struct Step
{
	Layer *to;
	GeoPoint vector; /* between the fixes */
	double straight;
	double scale;	/* the detour that costs 1: the paper's beta */
	double longest; /* route that the time allows */
	double penalty;
	double ceiling; /* of the costs that are of interest */
} Step;

static inline double
norm(double x, double y)
{
	return sqrt(x * x + y * y);
}

static inline double
seconds_between(const Matcher *matcher, int from, int to)
{
	return (double) (matcher->fixes[to].t - matcher->fixes[from].t) / USECS_PER_SEC;
}

static inline Layer *
layer_back(Matcher *matcher, int back)
{
	return &matcher->layers[(matcher->layer_count - back) % LAYERS];
}

static inline double
emission_cost(const Matcher *matcher, double distance)
{
	double z = distance / matcher->options.noise;

	return z < NORMAL_ERROR ? z * z / 2 : NORMAL_ERROR * (z - NORMAL_ERROR / 2);
}

/*
 * Fixes within the noise of each other tell nothing of the direction, so the first stands for the
 * rest. The last before a gap always counts, since the path ends there.
 */
static int
last_fix_nearby(const Matcher *matcher, const Layer *layer)
{
	double near = SAME_PLACE * matcher->options.noise;
	double far = Max(near, matcher->options.radius);
	int last = layer->fix;

	for (int i = last + 1; i < matcher->run_end - 1 && i <= last + 1 + MAX_STRAYS; i++)
	{
		double squared = ruler_squared(&layer->ruler, matcher->fixes[i].point);

		if (squared > far * far)
			break;
		if (squared < near * near)
			last = i;
	}
	return last;
}

/* Does the track dart out to this fix and back, far faster than it moves before and after? */
static bool
is_spike(const Matcher *matcher, const Layer *layer)
{
	int at = layer->fix;
	const Fix *fixes = matcher->fixes;
	double in, out, speed, usual;
	GeoPoint across;

	if (at == 0 || at + 1 >= matcher->run_end)
		return false;
	in = sqrt(ruler_squared(&layer->ruler, fixes[at - 1].point));
	out = sqrt(ruler_squared(&layer->ruler, fixes[at + 1].point));
	across = ruler_between(&layer->ruler, fixes[at - 1].point, fixes[at + 1].point);
	usual = norm(across.x, across.y);
	if (Min(in, out) < matcher->options.radius || in + out < 3 * usual)
		return false;

	speed = (in + out) / seconds_between(matcher, at - 1, at + 1);
	usual /= seconds_between(matcher, at - 1, at + 1);
	for (int i = at - 2; i <= at + 1; i += 3)
		if (i >= 0 && i + 1 < matcher->run_end)
			usual =
				Max(usual, geo_distance(fixes[i].point, fixes[i + 1].point, layer->ruler.lonlat) /
							   seconds_between(matcher, i, i + 1));
	return speed > 2 * usual && speed > BRISK * matcher->options.max_speed;
}

static void
open_layer(Matcher *matcher, Layer *layer, int fix)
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
				layer->candidates[layer->count++] =
					(Candidate){.state = {NO_STATE, fix, layer->last_fix, arc,
										  arc_offset(net, arc, spot->offset), ON_ONE_ROAD},
								.cost = INFINITY,
								.vector = spot->vector,
								.emission = emission_cost(matcher, spot->distance),
								.tail = arc_tail(net, arc)};
}

static inline double
route_cost(const Step *step, const Candidate *from, const Candidate *to, double route)
{
	double straight = norm(step->vector.x + to->vector.x - from->vector.x,
						   step->vector.y + to->vector.y - from->vector.y);

	if (route > step->longest)
		return INFINITY;
	return from->cost + step->penalty + fabs(route - straight) / step->scale + to->emission;
}

static inline void
offer(const Step *step, const Candidate *from, Candidate *to, double cost, float between)
{
	if (cost < to->cost && cost <= step->ceiling)
	{
		to->cost = cost;
		to->state.before = from->number;
		to->state.between = between;
		to->farthest = between == ON_ONE_ROAD && to->state.arc == from->state.arc
						   ? Max(from->farthest, to->state.offset)
						   : to->state.offset;
		step->to->best = Min(step->to->best, cost);
	}
}

/* The transitions that pass no node: driving on, falling back as noise makes it seem, and turning.
 */
static void
step_along_road(const Matcher *matcher, const Step *step, const Candidate *from)
{
	const RoadNet *net = matcher->net;
	uint32 arc = from->state.arc;
	Candidate *targets = step->to->candidates;

	for (int i = matcher->by_tail[from->tail % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
		if (targets[i].state.arc == arc)
		{
			double ahead = targets[i].state.offset - from->state.offset;

			if (targets[i].state.offset >= from->farthest - matcher->options.radius)
				offer(step, from, &targets[i],
					  route_cost(step, from, &targets[i], fabs(ahead)) +
						  FALL_BACK * Max(-ahead, 0) / matcher->options.noise,
					  ON_ONE_ROAD);
		}
	for (int i = matcher->by_tail[arc_head(net, arc) % TAIL_BUCKETS]; i >= 0; i = targets[i].next)
		if (arcs_are_opposite(net, arc, targets[i].state.arc))
		{
			double apart = arc_length(net, arc) - targets[i].state.offset - from->state.offset;

			offer(step, from, &targets[i],
				  route_cost(step, from, &targets[i], fabs(apart)) + U_TURN, ON_ONE_ROAD);
		}
}

static double
turn_costs(const RoadNet *net, const RouteTree *tree, uint32 place, uint32 from, uint32 to)
{
	uint32 last = tree->reaches[place].arc;

	if (place == 0)
		return U_TURN * arcs_are_opposite(net, from, to);
	while (tree->reaches[place].parent != 0)
		place = tree->reaches[place].parent;
	return U_TURN * (arcs_are_opposite(net, from, tree->reaches[place].arc) +
					 arcs_are_opposite(net, last, to));
}

static void
step_through_network(const Matcher *matcher, const Step *step, const Candidate *from, double spare)
{
	RoadNet *net = matcher->net;
	Layer *layer = step->to;
	double rest = arc_length(net, from->state.arc) - from->state.offset;
	double straight = norm(step->vector.x - from->vector.x, step->vector.y - from->vector.y);
	double bound =
		Min(straight + SAME_PLACE * matcher->options.noise + spare * step->scale, step->longest) -
		rest;
	const RouteTree *tree;

	if (!(bound >= 0))
		return;
	tree = router_tree(net, arc_head(net, from->state.arc), bound, &layer->ruler, layer->reach);
	for (uint32 place = 0; place < tree->count && tree->reaches[place].distance <= bound; place++)
	{
		const Reach *reach = &tree->reaches[place];

		for (int i = matcher->by_tail[reach->node % TAIL_BUCKETS]; i >= 0;
			 i = layer->candidates[i].next)
		{
			Candidate *to = &layer->candidates[i];
			double cost;

			/* The start of an arc adds nothing to the end of the arc before. */
			if (to->tail != reach->node || to->state.offset == 0 ||
				reach->distance + to->state.offset > bound)
				continue;
			cost = route_cost(step, from, to, rest + reach->distance + to->state.offset);
			if (cost < to->cost)
				offer(step, from, to,
					  cost + turn_costs(net, tree, place, from->state.arc, to->state.arc),
					  reach->distance);
		}
	}
}

static Step
plan_step(const Matcher *matcher, const Layer *from, Layer *to)
{
	const MatchOptions *options = &matcher->options;
	double seconds = seconds_between(matcher, from->last_fix, to->fix);
	double at_most = options->max_speed * seconds;
	Step step = {.to = to,
				 .vector = ruler_between(&to->ruler, from->ruler.origin, to->ruler.origin)};

	step.straight = norm(step.vector.x, step.vector.y);
	step.scale = DETOUR_BY_NOISE * options->noise +
				 (DETOUR_BY_DISTANCE * step.straight + DETOUR_BY_SECOND * seconds) /
					 (to->fix - from->last_fix);
	step.longest = 2 * options->radius + Min(at_most, WINDING * step.straight + BRISK * at_most);
	return step;
}

/* Offers all transitions whose detour costs no more than given. */
static void
step_between(const Matcher *matcher, const Layer *from, Layer *to, double penalty, double detour)
{
	Step step = plan_step(matcher, from, to);

	if (step.straight > step.longest)
		return;
	/* Wild fixes and a detour at once mean that the map is wrong. A break is better than a guess.
	 */
	if (to->fix > from->last_fix + 1)
		detour = Min(detour, BEAM + 2 * matcher->options.radius / step.scale);
	step.penalty = penalty;
	step.ceiling = from->best + penalty + to->least_emission + Max(detour, BEAM + USUAL_STEP);
	for (const Candidate *source = from->candidates; source < from->candidates + from->count;
		 source++)
	{
		double spare =
			Min(step.ceiling, to->best + BEAM) - source->cost - penalty - to->least_emission;

		if (spare < 0)
			break;
		step_along_road(matcher, &step, source);
		step_through_network(matcher, &step, source, Min(spare, detour));
	}
}

/* May the fixes after a layer, up to this one, all be left out? */
static bool
may_skip(const Matcher *matcher, const Layer *from, int fix)
{
	int count = fix - from->last_fix;

	return count <= MAX_SKIPS ||
		   (count <= MAX_QUICK_SKIPS &&
			seconds_between(matcher, from->last_fix, fix) <= QUICK_SKIP_SECONDS);
}

/* Most steps are cheap, so a narrow search comes first. Skips are tried only where they can win. */
static void
reach_layer(Matcher *matcher, Layer *layer)
{
	const Layer *last = layer_back(matcher, 1);
	double least = last->best + layer->least_emission;

	for (int i = layer->count - 1; i >= 0; i--)
	{
		int8 *first = &matcher->by_tail[layer->candidates[i].tail % TAIL_BUCKETS];

		layer->candidates[i].next = *first;
		*first = i;
	}
	step_between(matcher, last, layer, 0, USUAL_DETOUR);
	if (layer->best > least + USUAL_STEP)
		step_between(matcher, last, layer, 0, WORST_DETOUR);
	for (int skips = 1; skips <= MAX_SKIPS && skips < matcher->layer_count; skips++)
	{
		const Layer *from = layer_back(matcher, 1 + skips);

		least = from->best + skips * SKIP + layer->least_emission;
		if (least < layer->best && may_skip(matcher, from, layer->fix - 1))
			step_between(matcher, from, layer, skips * SKIP, WORST_DETOUR);
	}
	for (int i = 0; i < layer->count; i++)
		matcher->by_tail[layer->candidates[i].tail % TAIL_BUCKETS] = -1;
}

/* Forgets the states that lead to no candidate of the last layers, which leaves about one a layer.
 */
static void
collect_states(Matcher *matcher)
{
	int32 *numbers = palloc0(matcher->state_count * sizeof(int32));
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
			Candidate *candidate = &layer_back(matcher, back)->candidates[i];

			candidate->number = numbers[candidate->number];
		}
	matcher->state_count = kept;
	pfree(numbers);
}

static void
reserve_states(Matcher *matcher)
{
	if (matcher->state_count + MAX_TARGETS <= matcher->state_capacity)
		return;
	collect_states(matcher);
	if (matcher->state_count > matcher->state_capacity / 2)
	{
		matcher->state_capacity *= 2;
		matcher->states = repalloc_huge(matcher->states, matcher->state_capacity * sizeof(State));
	}
}

static void
close_layer(Matcher *matcher, Layer *layer)
{
	Candidate *candidates = layer->candidates;
	int kept = 0;

	for (int i = 0; i < layer->count; i++)
		if (candidates[i].cost <= layer->best + BEAM)
		{
			Candidate candidate = candidates[i];
			int at = kept++;

			candidate.number = matcher->state_count++;
			matcher->states[candidate.number] = candidate.state;
			for (; at > 0 && candidates[at - 1].cost > candidate.cost; at--)
				candidates[at] = candidates[at - 1];
			candidates[at] = candidate;
		}
	layer->count = kept;
	matcher->layer_count++;
}

static void
start_layer(Layer *layer)
{
	for (int i = 0; i < layer->count; i++)
	{
		layer->candidates[i].cost = layer->candidates[i].emission;
		layer->candidates[i].farthest = layer->candidates[i].state.offset;
	}
	layer->best = layer->least_emission;
}

static void
add_route(Matcher *matcher, const State *from, const State *to)
{
	RoadNet *net = matcher->net;

	if (to->between != ON_ONE_ROAD)
		arclist_add_shortest(&matcher->trail.route, net, arc_head(net, from->arc),
							 arc_tail(net, to->arc), to->between);
	if (to->between != ON_ONE_ROAD || to->arc != from->arc)
		arclist_add(&matcher->trail.route, to->arc);
}

/* Follows the cheapest state of the last layer back to the first, and then routes forwards. */
static void
trace_trail(Matcher *matcher)
{
	Trail *trail = &matcher->trail;
	State *states = matcher->states;
	int32 first = NO_STATE;
	int count = 0;

	/* From here on, "before" names the state after. */
	for (int32 at = layer_back(matcher, 1)->candidates[0].number; at != NO_STATE; count++)
	{
		int32 before = states[at].before;

		states[at].before = first;
		first = at;
		at = before;
	}
	if (trail->anchors != NULL)
		pfree(trail->anchors);
	trail->anchors = palloc(count * sizeof(Anchor));
	trail->anchor_count = trail->route.count = 0;
	arclist_add(&trail->route, states[first].arc);
	for (const State *state = &states[first];; state = &states[state->before])
	{
		CHECK_FOR_INTERRUPTS();
		trail->anchors[trail->anchor_count++] =
			(Anchor){state->fix, state->last_fix, trail->route.count - 1, state->offset};
		if (state->before == NO_STATE)
			break;
		add_route(matcher, state, &states[state->before]);
	}
}

/* Adds layers from the next fix on while it can, and says why it could not go on. */
static PieceEnd
grow_trail(Matcher *matcher)
{
	PieceEnd reason = PIECE_NO_ROUTE;
	int fix = matcher->next_fix;

	matcher->layer_count = matcher->state_count = 0;
	while (fix < matcher->run_end)
	{
		Layer *layer = layer_back(matcher, 0);

		CHECK_FOR_INTERRUPTS();
		reserve_states(matcher);
		open_layer(matcher, layer, fix);
		if (layer->count == 0)
			reason = PIECE_OFF_NETWORK;
		else if (matcher->layer_count == 0)
			start_layer(layer);
		else if (!is_spike(matcher, layer))
			reach_layer(matcher, layer);

		if (layer->best < INFINITY)
		{
			close_layer(matcher, layer);
			matcher->next_fix = fix = layer->last_fix + 1;
			reason = PIECE_NO_ROUTE;
		}
		else if (matcher->layer_count == 0)
			matcher->next_fix = ++fix;
		else if (!may_skip(matcher, layer_back(matcher, 1), fix++))
			break;
	}
	if (matcher->next_fix < matcher->run_end)
		return reason;
	return matcher->run_end < matcher->fix_count ? PIECE_GAP : PIECE_END_OF_TRACK;
}

static bool
makes_headway(const Trail *trail)
{
	return trail->route.count > 1 ||
		   trail->anchors[trail->anchor_count - 1].offset > trail->anchors->offset;
}

/* A trail that goes nowhere, and that no route joins to the fixes beside it, is taken for wild. */
const Trail *
match_next_trail(Matcher *matcher)
{
	const Fix *fixes = matcher->fixes;
	Trail *trail = &matcher->trail;

	while (matcher->next_fix < matcher->fix_count)
	{
		bool cut_off = trail->ended_by == PIECE_NO_ROUTE;

		if (matcher->next_fix == matcher->run_end)
			do
				matcher->run_end++;
			while (matcher->run_end < matcher->fix_count &&
				   fixes[matcher->run_end].t - fixes[matcher->run_end - 1].t <=
					   matcher->options.max_gap);
		trail->ended_by = grow_trail(matcher);
		if (matcher->layer_count == 0)
			continue;
		trace_trail(matcher);
		if (makes_headway(trail) || (!cut_off && trail->ended_by != PIECE_NO_ROUTE))
			return trail;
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
	matcher->fixes = fixes;
	matcher->fix_count = count;
	matcher->options = *options;
	matcher->failure = PIECE_OFF_NETWORK;
	memset(matcher->by_tail, -1, sizeof(matcher->by_tail));
	matcher->state_capacity = 16 * MAX_TARGETS;
	matcher->states = palloc(matcher->state_capacity * sizeof(State));
	return matcher;
}
