/*
 * The transitions of the matcher's model: what it costs to get from a state to one of a later fix.
 */
#include "postgres.h"

#include "network/match_model.h"

/* Costs, in nats. */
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

/* A road may be so much longer than the straight line at any speed. */
#define WINDING 1.3

/* More than MAX_SKIPS fixes can be left out if they are quickly over. */
#define MAX_QUICK_SKIPS 16
#define QUICK_SKIP_SECONDS 10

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
route_cost(const Step *step, const Candidate *from, const Candidate *to, double route)
{
	double least = from->cost + step->penalty + to->emission;
	double straight;

	if (least >= to->cost || route > step->longest)
		return INFINITY;
	straight = norm(step->vector.x + to->vector.x - from->vector.x,
					step->vector.y + to->vector.y - from->vector.y);
	return least + fabs(route - straight) / step->scale;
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

bool
match_may_skip(const Matcher *matcher, const Layer *from, int fix)
{
	int count = fix - from->last_fix;

	return count <= MAX_SKIPS ||
		   (count <= MAX_QUICK_SKIPS &&
			seconds_between(matcher, from->last_fix, fix) <= QUICK_SKIP_SECONDS);
}

/* Most steps are cheap, so a narrow search comes first. Skips are tried only where they can win. */
void
match_reach_layer(Matcher *matcher, Layer *layer)
{
	const Layer *last = layer_back(matcher, 1);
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
		const Layer *from = layer_back(matcher, 1 + skips);

		least = from->best + skips * SKIP + layer->least_emission;
		if (least < layer->best && match_may_skip(matcher, from, layer->fix - 1))
			step_between(matcher, from, layer, skips * SKIP, WORST_DETOUR);
	}
	for (int i = 0; i < layer->count; i++)
		matcher->by_tail[layer->candidates[i].tail % TAIL_BUCKETS] = -1;
}
