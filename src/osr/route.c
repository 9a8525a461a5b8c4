/*
 * Finding a route: a guess from the stored weights, which is mostly proven best at once, and
 * otherwise dynamic programming backwards over the sites that could beat it or tie with it.
 */
#include "postgres.h"

#include "osr/route.h"

/* With a finish, shorter detours are tried first: each this many times shorter than the next. */
#define DETOUR_STEP 8
#define DETOUR_STEPS 3

/*
 * Checking that a site is usable takes a heap fetch, which costs more than all else. So a search is
 * first optimistic, and checks only the winners. If one is not usable, or ties with another, the
 * search is repeated and checks every site.
 */
typedef enum Checking
{
	OPTIMISTIC,
	CHECK_ALL
} Checking;

typedef struct Choice
{
	RouteSearch *route;
	Checking checking;
	const SiteTree *tree;
	Least least;
	Stop stop;
} Choice;

/* One round of dynamic programming, at one of its stages. */
typedef struct Round
{
	RouteSearch *route;
	Checking checking;
	const SiteTree *tree; /* being searched */
	const SiteTree *tail; /* the candidates of the next stage, or the finish, or NULL */
	SiteList candidates;
	List *stops; /* of all stages; a candidate's row is its place here */
} Round;

static bool
is_usable(RouteSearch *route, Stop stop, Checking checking)
{
	for (uint64 i = 0; i < Min(route->unusable_count, MAX_REMEMBERED_UNUSABLE); i++)
		if (route->unusable[i].tree == stop.tree && route->unusable[i].site.row == stop.site.row)
			return false;
	if (checking == OPTIMISTIC || route->usable == NULL || route->usable(stop, route->arg))
		return true;
	if (route->unusable_count < MAX_REMEMBERED_UNUSABLE)
		route->unusable[route->unusable_count] = stop;
	route->unusable_count++;
	return false;
}

static void
choose_site(Probe *probe, const Site *site, uint32 position, double cost)
{
	Choice *choice = probe->arg;
	Stop stop = {.tree = choice->tree, .site = *site};

	if (is_usable(choice->route, stop, choice->checking) &&
		osr_least_meets(&choice->least, probe, cost))
		choice->stop = stop;
	choice->stop.tied = choice->least.tied;
}

/* The usable site that costs least, if it costs less than the limit. */
static Stop
cheapest(RouteSearch *route, const SiteTree *tree, Spot from, bool weighted, double limit)
{
	Choice choice = {.route = route, .checking = OPTIMISTIC, .tree = tree, .least = {INFINITY}};
	Probe probe = {route->metric, from, route->finish, weighted, limit, choose_site, &choice};

	osr_tree_probe(tree, &probe);
	if (choice.stop.tree == NULL || is_usable(route, choice.stop, CHECK_ALL))
		return choice.stop;
	choice = (Choice){.route = route, .checking = CHECK_ALL, .tree = tree, .least = {INFINITY}};
	probe.limit = limit;
	osr_tree_probe(tree, &probe);
	return choice.stop;
}

Stop
osr_within_reach(RouteSearch *route, const SiteTree *tree, double limit)
{
	return cheapest(route, tree, route->start, false, limit);
}

static double
to_finish(const RouteSearch *route, Spot from)
{
	return route->finish ? metric_distance(route->metric, from, *route->finish) : 0;
}

/* The base's best site, unless one of the delta is nearer. */
static Stop
guess_stop(RouteSearch *route, int number, Spot from)
{
	const Stage *stage = &route->stages[number];
	Stop stop = cheapest(route, stage->trees, from, number >= route->weighted_from, INFINITY);

	for (int i = 1; i < stage->count; i++)
	{
		double limit = stop.tree == NULL ? INFINITY
										 : metric_distance(route->metric, from, stop.site.at) +
											   to_finish(route, stop.site.at);
		Stop nearer = cheapest(route, &stage->trees[i], from, false, limit);

		if (nearer.tree != NULL)
			stop = nearer;
	}
	return stop;
}

/* The stored successor of the stop before, if it has one that is of use. */
static Stop
follow(RouteSearch *route, int number, const Stop *stops)
{
	const Stage *stage = &route->stages[number];
	Stop next;

	if (number <= route->weighted_from || route->finish != NULL ||
		stops[number - 1].tree != stage[-1].trees)
		return (Stop){0};
	next = (Stop){stage->trees, osr_tree_site(stage->trees, stops[number - 1].site.next),
				  stops[number - 1].site.tied};
	return is_usable(route, next, CHECK_ALL) ? next : (Stop){0};
}

/*
 * Returns the length of some route, or infinity if a stage has no usable site. "proven" says that
 * all other routes within the bases are longer, and none ties.
 */
static double
guess_route(RouteSearch *route, Stop *stops, bool *proven)
{
	Spot at = route->start;
	double length = 0;

	*proven = route->weighted_from == 0 && route->finish == NULL;
	for (int i = 0; i < route->length; i++)
	{
		stops[i] = follow(route, i, stops);
		if (stops[i].tree == NULL)
		{
			stops[i] = guess_stop(route, i, at);
			*proven &= i == 0 && stops[i].tree == route->stages[i].trees;
		}
		*proven &= !stops[i].tied;
		if (stops[i].tree == NULL)
		{
			length = INFINITY;
			continue;
		}
		length += metric_distance(route->metric, at, stops[i].site.at);
		at = stops[i].site.at;
	}
	return length + to_finish(route, at);
}

static bool
delta_within_reach(RouteSearch *route, double limit)
{
	for (int i = 0; i < route->length; i++)
		for (int t = 1; t < route->stages[i].count; t++)
			if (osr_within_reach(route, &route->stages[i].trees[t], limit).tree != NULL)
				return true;
	return false;
}

/* Keeps a site if the way to it and the best route onward are within the limit. */
static void
consider_site(Probe *probe, const Site *site, uint32 position, double cost)
{
	Round *round = probe->arg;
	Site candidate = {.at = site->at, .row = list_length(round->stops)};
	double rest = probe->limit - metric_distance(probe->metric, probe->from, site->at);
	Stop stop = {.tree = round->tree, .site = *site};

	round->route->work++;
	if (round->tail != NULL && !osr_site_set_weight(&candidate, round->tail, probe->metric, rest))
		return;
	if (!is_usable(round->route, stop, round->checking))
		return;
	round->stops = lappend(round->stops, memcpy(palloc(sizeof(Stop)), &stop, sizeof(Stop)));
	osr_sites_add(&round->candidates, candidate);
}

/* Finds a stage's candidates. Returns whether all of them are in its base. */
static bool
gather(Round *round, const Stage *stage, bool weighted, double limit)
{
	const RouteSearch *route = round->route;
	Probe probe = {route->metric, route->start,	 route->finish, weighted,
				   limit,		  consider_site, round};
	uint32 in_base = 0;

	round->candidates = (SiteList){0};
	for (int i = 0; i < stage->count; i++)
	{
		round->tree = &stage->trees[i];
		osr_tree_probe(round->tree, &probe);
		if (i == 0)
			in_base = round->candidates.count;
		probe.weighted = false;
	}
	return in_base == round->candidates.count;
}

/* Fills in a tree of each stage's candidates for a route within the limit, if each has some. */
static bool
gather_all(Round *round, SiteTree *trees, double limit)
{
	const RouteSearch *route = round->route;
	bool only_bases = true;

	if (route->finish != NULL)
	{
		trees[route->length] = osr_tree_of_finish(*route->finish);
		round->tail = &trees[route->length];
	}
	for (int i = route->length - 1; i >= 0; i--)
	{
		bool weighted = only_bases && i >= route->weighted_from;

		if (!gather(round, &route->stages[i], weighted, limit))
			only_bases = false;
		if (round->candidates.count == 0)
			return false;
		osr_sites_sort(round->candidates);
		trees[i] = osr_tree_over(round->candidates, round->tail, route->metric);
		round->tail = &trees[i];
	}
	return true;
}

static Stop
stop_of(const Round *round, const Site *candidate)
{
	return *(Stop *) list_nth(round->stops, (int) candidate->row);
}

/* The candidates that tie as the next stop. */
typedef struct Tie
{
	const Round *round;
	double least;
	const Site *winner;
	NullableDatum id; /* the winner's */
} Tie;

static void
lower_least(Probe *probe, const Site *site, uint32 position, double cost)
{
	((Tie *) probe->arg)->least = probe->limit = cost;
}

/* Among equal ids, the least coordinates win. */
static bool
beats_winner(const Tie *tie, const Site *site, NullableDatum id)
{
	int order = osr_compare_ids(id, tie->id);
	int axis = 0;

	if (order != 0)
		return order < 0;
	while (axis < AXES - 1 && site->at.axis[axis] == tie->winner->at.axis[axis])
		axis++;
	return site->at.axis[axis] < tie->winner->at.axis[axis];
}

static void
meet_rival(Probe *probe, const Site *site, uint32 position, double cost)
{
	Tie *tie = probe->arg;
	const RouteSearch *route = tie->round->route;
	NullableDatum id;

	if (cost > tie->least + osr_tie(probe->metric, tie->least))
		return;
	id = route->id_of(stop_of(tie->round, site), route->arg);
	if (tie->winner == NULL || beats_winner(tie, site, id))
	{
		tie->winner = site;
		tie->id = id;
	}
}

/* The next stop from a site whose weight was computed over a tree of usable candidates. */
static const Site *
break_tie(const Round *round, const Site *from, const SiteTree *tree)
{
	Tie tie = {.round = round, .least = from->weight};
	Probe probe = {round->route->metric, from->at, NULL, true, from->weight, lower_least, &tie};

	osr_tree_probe(tree, &probe);
	probe.limit = osr_above_ties(probe.metric, tie.least);
	probe.visit = meet_rival;
	osr_tree_probe(tree, &probe);
	return tie.winner != NULL ? tie.winner : &tree->list.sites[from->next];
}

/* A limit for all routes that can tie with one of this length, stop by stop. */
static double
with_ties(const RouteSearch *route, double length)
{
	return length + 2 * (route->length + 1) * osr_tie(route->metric, length);
}

/* Finds the best route, if it is no longer than the limit. Only CHECK_ALL breaks ties. */
static bool
run_round(RouteSearch *route, Stop *stops, double limit, Checking checking)
{
	SiteTree *trees = palloc((route->length + 1) * sizeof(SiteTree));
	Round round = {.route = route, .checking = checking};
	Site at = {.at = route->start};

	if (!gather_all(&round, trees, with_ties(route, limit)) ||
		!osr_site_set_weight(&at, &trees[0], route->metric, INFINITY) ||
		at.weight >= osr_above_ties(route->metric, limit))
		return false;
	for (int i = 0; i < route->length; i++)
	{
		bool tied = at.tied;

		at = tied && checking == CHECK_ALL ? *break_tie(&round, &at, &trees[i])
										   : trees[i].list.sites[at.next];
		stops[i] = stop_of(&round, &at);
		stops[i].tied = tied;
	}
	return true;
}

/* Replaces the stops with those of the best route, if that is no longer than the limit. */
static bool
improve(RouteSearch *route, Stop *stops, double limit)
{
	Stop *unchecked = palloc(route->length * sizeof(Stop));
	bool optimistic = route->usable != NULL && route->unusable_count <= MAX_REMEMBERED_UNUSABLE;

	if (optimistic && !run_round(route, unchecked, limit, OPTIMISTIC))
		return false;
	for (int i = 0; i < route->length && optimistic; i++)
		optimistic = !unchecked[i].tied && is_usable(route, unchecked[i], CHECK_ALL);
	if (!optimistic)
		return run_round(route, stops, limit, CHECK_ALL);
	memcpy(stops, unchecked, route->length * sizeof(Stop));
	return true;
}

bool
osr_route(RouteSearch *route, Stop *stops)
{
	bool proven;
	double guess = guess_route(route, stops, &proven);
	double direct = to_finish(route, route->start);

	if (isinf(guess))
		return false;
	if (proven && !delta_within_reach(route, with_ties(route, guess)))
		return true;
	for (int step = route->finish ? DETOUR_STEPS : 0; step > 0; step--)
		if (improve(route, stops, direct + (guess - direct) / pow(DETOUR_STEP, step)))
			return true;
	improve(route, stops, guess);
	return true;
}
