/*
 * The cheapest route through waypoints, by dynamic programming over the ways to arrive at each.
 *
 * A route may turn round at a waypoint. Between two it does not, as in pgRouting, unless
 * restrictions leave no other way. Restrictions hold across waypoints.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/waypoint.h"

/*
 * A costlier arrival may have a better way on. It is sought up to this length beyond the best, or
 * up to this many times the best leg, if that is more.
 */
#define MARGIN_LENGTH 5000.0
#define MARGIN_FACTOR 2.0

/* After so many routes, a search asks whether it can succeed at all. */
#define LONG_SEARCH 5000

#define NO_STEP (-1)

/* An arc of a route. Routes share their starts. */
typedef struct Step
{
	uint32 arc;
	int before;
} Step;

/* The cheapest way to be at a place on an arc and in a turn state. */
typedef struct Arrival
{
	int place;
	uint32 node; /* or ROADNET_NONE if it is part-way along the arc */
	uint32 arc;	 /* or ROADNET_NONE at the start */
	uint32 state;
	double fraction;
	double cost;
	int step;
} Arrival;

typedef struct Arrivals
{
	Arrival *items;
	int count;
	int capacity;
} Arrivals;

struct Itinerary
{
	const RoadNet *net;
	ArcCost cost;
	Router *router;
	Step *steps;
	int step_count;
	int step_capacity;
	Arrivals last; /* at the last waypoint; the cheapest costs 0 */
	Arrivals next;
	int best_step; /* of the cheapest arrival there that has not turned round */
};

/* The search for the arrivals at a waypoint. */
typedef struct Leg
{
	Itinerary *itinerary;
	const Waypoint *to;
	bool is_last;
	double best;			   /* with its penalty */
	double enough[MAX_PLACES]; /* the cost beyond which no arrival there is of use */
} Leg;

Itinerary *
itinerary_create(const RoadNet *net, ArcCost cost)
{
	Itinerary *itinerary = palloc(sizeof(Itinerary));

	*itinerary = (Itinerary){.net = net,
							 .cost = cost,
							 .router = router_create(net),
							 .last.items = palloc(0),
							 .next.items = palloc(0),
							 .best_step = NO_STEP};
	return itinerary;
}

static double
cost_of(const Itinerary *itinerary, uint32 arc)
{
	return itinerary->cost(itinerary->net, arc, NULL);
}

/* What a length costs on the road of a place. */
static double
price_at(const Itinerary *itinerary, const Place *place, double length)
{
	if (place->road == ROADNET_NONE || length == 0)
		return 0;
	return cost_of(itinerary, place->road) * length /
		   Max(arc_length(itinerary->net, place->road), 1e-3 * length);
}

static int
add_step(Itinerary *itinerary, int before, uint32 arc)
{
	if (itinerary->step_count == 8 * ROUTE_MAX_EDGES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("route has more than %d edges", ROUTE_MAX_EDGES));
	ROADNET_GROW(itinerary->steps, itinerary->step_count, itinerary->step_capacity);
	itinerary->steps[itinerary->step_count] = (Step){arc, before};
	return itinerary->step_count++;
}

/* Returns it as it is stored, for its step to be set; or NULL if one like it is as cheap. */
static Arrival *
offer_arrival(Arrivals *arrivals, Arrival arrival)
{
	if (arrival.state == TURN_FORBIDDEN)
		return NULL;
	for (Arrival *old = arrivals->items; old < arrivals->items + arrivals->count; old++)
		if (old->place == arrival.place && old->arc == arrival.arc && old->state == arrival.state)
			return arrival.cost < old->cost ? memcpy(old, &arrival, sizeof(arrival)) : NULL;
	ROADNET_GROW(arrivals->items, arrivals->count, arrivals->capacity);
	arrivals->items[arrivals->count] = arrival;
	return &arrivals->items[arrivals->count++];
}

/* Offers an arrival that is one arc after its step. */
static void
offer_after(Itinerary *itinerary, Arrival arrival)
{
	Arrival *kept = offer_arrival(&itinerary->next, arrival);

	if (kept != NULL)
		kept->step = add_step(itinerary, arrival.step, arrival.arc);
}

/*
 * Its cost is without the penalty. One that no restriction binds makes all costlier ones useless.
 */
static Arrival *
arrive(Leg *leg, Arrival arrival)
{
	Itinerary *itinerary = leg->itinerary;
	const Place *place = &leg->to->places[arrival.place];

	if (arrival.state == TURN_FORBIDDEN)
		return NULL;
	if (arrival.arc == ROADNET_NONE || !arc_is_restricted(itinerary->net, arrival.arc))
		leg->enough[arrival.place] = Min(leg->enough[arrival.place], arrival.cost);
	arrival.cost += price_at(itinerary, place, place->penalty);
	leg->best = Min(leg->best, arrival.cost);
	return offer_arrival(&itinerary->next, arrival);
}

static double
search_limit(const Leg *leg)
{
	double limit = -INFINITY;

	for (int i = 0; i < leg->to->count; i++)
	{
		const Place *place = &leg->to->places[i];
		double margin = leg->is_last ? 0
									 : Max(price_at(leg->itinerary, place, MARGIN_LENGTH),
										   MARGIN_FACTOR * leg->best);

		limit = Max(limit, Min(leg->enough[i], leg->best + margin));
	}
	return limit;
}

/* At the first waypoint if "from" is NULL, and else without passing a node. */
static void
arrive_directly(Leg *leg, const Arrival *from)
{
	Itinerary *itinerary = leg->itinerary;

	for (int i = 0; i < leg->to->count; i++)
	{
		const Place *place = &leg->to->places[i];

		if (from == NULL && place->node != ROADNET_NONE)
			arrive(leg, (Arrival){i, place->node, ROADNET_NONE, .step = NO_STEP});
		for (int way = 0; way < place->count; way++)
		{
			uint32 arc = place->arcs[way];
			Arrival arrival = {i, ROADNET_NONE, arc, .fraction = place->fractions[way]};

			if (from == NULL)
				arrival.step = add_step(itinerary, NO_STEP, arc);
			else if (from->node == ROADNET_NONE && from->arc == arc &&
					 from->fraction <= arrival.fraction)
			{
				arrival.state = from->state;
				arrival.step = from->step;
				arrival.cost =
					from->cost + (arrival.fraction - from->fraction) * cost_of(itinerary, arc);
			}
			else
				continue;
			arrive(leg, arrival);
		}
	}
}

static int
add_route_steps(Itinerary *itinerary, int step, const RouteTree *tree, uint32 at)
{
	ArcList route = {0};

	arclist_add_route(&route, tree, at);
	for (int i = 0; i < route.count; i++)
		step = add_step(itinerary, step, route.arcs[i]);
	if (route.arcs != NULL)
		pfree(route.arcs);
	return step;
}

/* The arrivals by a route of the search. Returns whether it leads to a place. */
static bool
arrive_by(Leg *leg, const RouteTree *tree, uint32 at)
{
	Itinerary *itinerary = leg->itinerary;
	const RoadNet *net = itinerary->net;
	const Reach *reach = &tree->reaches[at];
	const Arrival *from = &itinerary->last.items[router_origin(itinerary->router, at)];
	uint32 last = reach->arc != ROADNET_NONE ? reach->arc : from->arc;
	double cost = router_cost(itinerary->router, at);
	bool leads = false;

	for (int i = 0; i < leg->to->count; i++)
	{
		const Place *place = &leg->to->places[i];
		Arrival *kept;

		if (place->node == reach->node &&
			(kept = arrive(leg, (Arrival){i, reach->node, last, reach->state, 1, cost, 0})) != NULL)
			kept->step = add_route_steps(itinerary, from->step, tree, at);
		leads |= place->node == reach->node;
		for (int way = 0; way < place->count; way++)
		{
			uint32 arc = place->arcs[way];

			if (arc_tail(net, arc) != reach->node ||
				(reach->arc != ROADNET_NONE && tree->costs->turn != NULL && arc == (last ^ 1)))
				continue;
			kept = arrive(
				leg, (Arrival){i, ROADNET_NONE, arc, roadnet_turn(net, last, reach->state, arc),
							   place->fractions[way],
							   cost + place->fractions[way] * cost_of(itinerary, arc), 0});
			if (kept != NULL)
				kept->step =
					add_step(itinerary, add_route_steps(itinerary, from->step, tree, at), arc);
			leads = true;
		}
	}
	return leads;
}

static double
forbid_u_turn(const RoadNet *net, uint32 from, uint32 to, void *unused)
{
	return to == (from ^ 1) ? INFINITY : 0;
}

static void
search_leg(Leg *leg, const RouteCosts *costs)
{
	Itinerary *itinerary = leg->itinerary;
	const Arrivals *last = &itinerary->last;
	const RouteTree *tree = router_begin(itinerary->router, costs, NULL, 0);
	double limit;

	for (const Arrival *from = last->items; from < last->items + last->count; from++)
	{
		double rest =
			from->node != ROADNET_NONE ? 0 : (1 - from->fraction) * cost_of(itinerary, from->arc);

		arrive_directly(leg, from);
		router_add_origin(itinerary->router, &(Origin){from->arc, from->state, from->node,
													   from->cost + rest, INFINITY, 0});
	}
	limit = search_limit(leg);
	for (uint32 at = 0; at < tree->count || router_next(itinerary->router, limit); at++)
	{
		for (int i = 0; at == LONG_SEARCH && i < leg->to->count; i++)
			if (place_is_cut_off(itinerary->net, &leg->to->places[i], tree->reaches, last->count))
				leg->enough[i] = -INFINITY;
		if (arrive_by(leg, tree, at) || at == LONG_SEARCH)
			limit = search_limit(leg);
	}
}

static void
turn_round(Itinerary *itinerary, const Waypoint *at)
{
	int count = itinerary->next.count;

	for (int i = 0; i < count; i++)
	{
		Arrival arrival = itinerary->next.items[i];
		const Place *place = &at->places[arrival.place];
		int other = place->arcs[0] == arrival.arc;

		if (place->count < 2)
			continue;
		arrival.state =
			roadnet_turn(itinerary->net, arrival.arc, arrival.state, place->arcs[other]);
		arrival.arc = place->arcs[other];
		arrival.fraction = place->fractions[other];
		offer_after(itinerary, arrival);
	}
}

static const Arrival *
cheapest_of(const Arrivals *arrivals)
{
	const Arrival *best = arrivals->items;

	for (int i = 1; i < arrivals->count; i++)
		if (arrivals->items[i].cost < best->cost)
			best = &arrivals->items[i];
	return best;
}

/* Makes the next arrivals the last, if there are any. "at" may be NULL for a node. */
static bool
advance(Itinerary *itinerary, const Waypoint *at)
{
	Arrivals reached;
	double least;

	if (itinerary->next.count == 0)
		return false;
	least = cheapest_of(&itinerary->next)->cost;
	itinerary->best_step = cheapest_of(&itinerary->next)->step;
	if (at != NULL)
		turn_round(itinerary, at);
	reached = itinerary->next;
	for (int i = 0; i < reached.count; i++)
		reached.items[i].cost -= least;
	itinerary->next = itinerary->last;
	itinerary->next.count = 0;
	itinerary->last = reached;
	return true;
}

bool
itinerary_add(Itinerary *itinerary, const Waypoint *to, bool is_last)
{
	bool is_restricted = itinerary->net->header.restriction_count > 0;
	Leg leg = {.itinerary = itinerary, .to = to, .is_last = is_last, .best = INFINITY};

	for (int i = 0; i < to->count; i++)
		leg.enough[i] = INFINITY;
	if (itinerary->last.count == 0)
		arrive_directly(&leg, NULL);
	else if (is_restricted)
		search_leg(&leg, &(RouteCosts){.arc = itinerary->cost, .turn = forbid_u_turn});
	if (itinerary->next.count == 0)
		search_leg(&leg, &(RouteCosts){.arc = itinerary->cost});
	return advance(itinerary, to);
}

bool
itinerary_add_neighbour(Itinerary *itinerary, uint32 node)
{
	const RoadNet *net = itinerary->net;
	const Arrivals *last = &itinerary->last;

	for (const Arrival *from = last->items; from < last->items + last->count; from++)
		foreach_arc_from (arc, net, from->node)
			if (arc_head(net, arc) == node)
				offer_after(itinerary,
							(Arrival){0, node, arc, roadnet_turn(net, from->arc, from->state, arc),
									  1, from->cost + cost_of(itinerary, arc), from->step});
	return advance(itinerary, NULL);
}

ArcList
itinerary_route(const Itinerary *itinerary)
{
	ArcList route = {0};

	for (int step = itinerary->best_step; step != NO_STEP; step = itinerary->steps[step].before)
		arclist_add(&route, itinerary->steps[step].arc);
	arclist_reverse(&route, 0);
	return route;
}
