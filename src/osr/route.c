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
 * To ask whether a site is usable is to fetch a row, which costs more than all else. So a search
 * first hopes that each is, and asks only about the winners. If one is not, or has a rival, it asks
 * about all.
 */
typedef enum Care
{
	HOPEFUL,
	CAREFUL
} Care;

typedef struct Choice
{
	Journey *journey;
	Care care;
	const SiteTree *tree;
	Least least;
	Stop stop;
} Choice;

/* One round of dynamic programming, at one of its stages. */
typedef struct Round
{
	Journey *journey;
	Care care;
	const SiteTree *tree; /* being searched */
	const SiteTree *tail; /* the candidates of the next stage, or the finish, or NULL */
	SiteList candidates;
	List *stops; /* of all stages; a candidate's row is its place here */
} Round;

static bool
is_usable(Journey *journey, Stop stop, Care care)
{
	for (uint64 i = 0; i < Min(journey->refusals, FEW_REFUSALS); i++)
		if (journey->refused[i].tree == stop.tree && journey->refused[i].site.row == stop.site.row)
			return false;
	if (care == HOPEFUL || journey->usable == NULL || journey->usable(stop, journey->arg))
		return true;
	if (journey->refusals < FEW_REFUSALS)
		journey->refused[journey->refusals] = stop;
	journey->refusals++;
	return false;
}

static void
choose_site(Probe *probe, const Site *site, uint32 position, double cost)
{
	Choice *choice = probe->arg;
	Stop stop = {.tree = choice->tree, .site = *site};

	if (is_usable(choice->journey, stop, choice->care) &&
		osr_least_meets(&choice->least, probe, cost))
		choice->stop = stop;
	choice->stop.tied = choice->least.tied;
}

/* The usable site that costs least, if it costs less than the limit. */
static Stop
cheapest(Journey *journey, const SiteTree *tree, Spot from, bool weighted, double limit)
{
	Choice choice = {.journey = journey, .care = HOPEFUL, .tree = tree, .least = {INFINITY}};
	Probe probe = {journey->metric, from, journey->finish, weighted, limit, choose_site, &choice};

	osr_tree_probe(tree, &probe);
	if (choice.stop.tree == NULL || is_usable(journey, choice.stop, CAREFUL))
		return choice.stop;
	choice = (Choice){.journey = journey, .care = CAREFUL, .tree = tree, .least = {INFINITY}};
	probe.limit = limit;
	osr_tree_probe(tree, &probe);
	return choice.stop;
}

Stop
osr_within_reach(Journey *journey, const SiteTree *tree, double limit)
{
	return cheapest(journey, tree, journey->start, false, limit);
}

static double
to_finish(const Journey *journey, Spot from)
{
	return journey->finish ? metric_distance(journey->metric, from, *journey->finish) : 0;
}

/* The base's best site, unless a newcomer is nearer. */
static Stop
guess_stop(Journey *journey, int number, Spot from)
{
	const Stage *stage = &journey->stages[number];
	Stop stop = cheapest(journey, stage->trees, from, number >= journey->weighed_from, INFINITY);

	for (int i = 1; i < stage->count; i++)
	{
		double limit = stop.tree == NULL ? INFINITY
										 : metric_distance(journey->metric, from, stop.site.at) +
											   to_finish(journey, stop.site.at);
		Stop nearer = cheapest(journey, &stage->trees[i], from, false, limit);

		if (nearer.tree != NULL)
			stop = nearer;
	}
	return stop;
}

/* The stored successor of the stop before, if it has one that is of use. */
static Stop
follow(Journey *journey, int number, const Stop *stops)
{
	const Stage *stage = &journey->stages[number];
	Stop next;

	if (number <= journey->weighed_from || journey->finish != NULL ||
		stops[number - 1].tree != stage[-1].trees)
		return (Stop){0};
	next = (Stop){stage->trees, osr_tree_site(stage->trees, stops[number - 1].site.next),
				  stops[number - 1].site.tied};
	return is_usable(journey, next, CAREFUL) ? next : (Stop){0};
}

/*
 * Returns the length of some route, or infinity if a stage has no usable site. "proven" says that
 * all other routes within the bases are longer, and none ties.
 */
static double
guess_route(Journey *journey, Stop *stops, bool *proven)
{
	Spot at = journey->start;
	double length = 0;

	*proven = journey->weighed_from == 0 && journey->finish == NULL;
	for (int i = 0; i < journey->length; i++)
	{
		stops[i] = follow(journey, i, stops);
		if (stops[i].tree == NULL)
		{
			stops[i] = guess_stop(journey, i, at);
			*proven &= i == 0 && stops[i].tree == journey->stages[i].trees;
		}
		*proven &= !stops[i].tied;
		if (stops[i].tree == NULL)
		{
			length = INFINITY;
			continue;
		}
		length += metric_distance(journey->metric, at, stops[i].site.at);
		at = stops[i].site.at;
	}
	return length + to_finish(journey, at);
}

static bool
newcomer_within_reach(Journey *journey, double limit)
{
	for (int i = 0; i < journey->length; i++)
		for (int t = 1; t < journey->stages[i].count; t++)
			if (osr_within_reach(journey, &journey->stages[i].trees[t], limit).tree != NULL)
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

	round->journey->work++;
	if (round->tail != NULL && !osr_site_weigh(&candidate, round->tail, probe->metric, rest))
		return;
	if (!is_usable(round->journey, stop, round->care))
		return;
	round->stops = lappend(round->stops, memcpy(palloc(sizeof(Stop)), &stop, sizeof(Stop)));
	osr_sites_add(&round->candidates, candidate);
}

/* Finds a stage's candidates. Returns whether all of them are in its base. */
static bool
gather(Round *round, const Stage *stage, bool weighted, double limit)
{
	const Journey *journey = round->journey;
	Probe probe = {journey->metric, journey->start, journey->finish, weighted, limit,
				   consider_site,	round};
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
	const Journey *journey = round->journey;
	bool only_bases = true;

	if (journey->finish != NULL)
	{
		trees[journey->length] = osr_tree_of_finish(*journey->finish);
		round->tail = &trees[journey->length];
	}
	for (int i = journey->length - 1; i >= 0; i--)
	{
		bool weighted = only_bases && i >= journey->weighed_from;

		if (!gather(round, &journey->stages[i], weighted, limit))
			only_bases = false;
		if (round->candidates.count == 0)
			return false;
		osr_sites_sort(round->candidates);
		trees[i] = osr_tree_over(round->candidates, round->tail, journey->metric);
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
	const Journey *journey = tie->round->journey;
	NullableDatum id;

	if (cost > tie->least + osr_tie(probe->metric, tie->least))
		return;
	id = journey->id_of(stop_of(tie->round, site), journey->arg);
	if (tie->winner == NULL || beats_winner(tie, site, id))
	{
		tie->winner = site;
		tie->id = id;
	}
}

/* The next stop from a site that has been weighed against a tree of usable candidates. */
static const Site *
break_tie(const Round *round, const Site *from, const SiteTree *tree)
{
	Tie tie = {.round = round, .least = from->weight};
	Probe probe = {round->journey->metric, from->at, NULL, true, from->weight, lower_least, &tie};

	osr_tree_probe(tree, &probe);
	probe.limit = osr_above_ties(probe.metric, tie.least);
	probe.visit = meet_rival;
	osr_tree_probe(tree, &probe);
	return tie.winner != NULL ? tie.winner : &tree->list.sites[from->next];
}

/* A limit for all routes that can tie with one of this length, stop by stop. */
static double
with_ties(const Journey *journey, double length)
{
	return length + 2 * (journey->length + 1) * osr_tie(journey->metric, length);
}

/* Finds the best route, if it is no longer than the limit. Only a careful round breaks ties. */
static bool
run_round(Journey *journey, Stop *stops, double limit, Care care)
{
	SiteTree *trees = palloc((journey->length + 1) * sizeof(SiteTree));
	Round round = {.journey = journey, .care = care};
	Site at = {.at = journey->start};

	if (!gather_all(&round, trees, with_ties(journey, limit)) ||
		!osr_site_weigh(&at, &trees[0], journey->metric, INFINITY) ||
		at.weight >= osr_above_ties(journey->metric, limit))
		return false;
	for (int i = 0; i < journey->length; i++)
	{
		bool tied = at.tied;

		at = tied && care == CAREFUL ? *break_tie(&round, &at, &trees[i])
									 : trees[i].list.sites[at.next];
		stops[i] = stop_of(&round, &at);
		stops[i].tied = tied;
	}
	return true;
}

/* Replaces the stops with those of the best route, if that is no longer than the limit. */
static bool
improve(Journey *journey, Stop *stops, double limit)
{
	Stop *hoped = palloc(journey->length * sizeof(Stop));
	bool hopeful = journey->usable != NULL && journey->refusals <= FEW_REFUSALS;

	if (hopeful && !run_round(journey, hoped, limit, HOPEFUL))
		return false;
	for (int i = 0; i < journey->length && hopeful; i++)
		hopeful = !hoped[i].tied && is_usable(journey, hoped[i], CAREFUL);
	if (!hopeful)
		return run_round(journey, stops, limit, CAREFUL);
	memcpy(stops, hoped, journey->length * sizeof(Stop));
	return true;
}

bool
osr_route(Journey *journey, Stop *stops)
{
	bool proven;
	double guess = guess_route(journey, stops, &proven);
	double direct = to_finish(journey, journey->start);

	if (isinf(guess))
		return false;
	if (proven && !newcomer_within_reach(journey, with_ties(journey, guess)))
		return true;
	for (int step = journey->finish ? DETOUR_STEPS : 0; step > 0; step--)
		if (improve(journey, stops, direct + (guess - direct) / pow(DETOUR_STEP, step)))
			return true;
	improve(journey, stops, guess);
	return true;
}
