/*
 * The node of a new network that an old node became.
 *
 * The nearest one is wrong where a district has moved by more than half the distance between two
 * roads. So the nodes around it first vote for a common shift, and shapes of junctions count too.
 */
#include "postgres.h"

#include "match/edge_map.h"

/* These are in tolerances. A node that is farther than the first from every new one has no vote. */
#define VOTING_DISTANCE 0.25
#define COST_OF_ANOTHER_ID 0.05

#define WEIGHT_OF_ARMS 0.25

typedef struct LocalNode
{
	uint32 node;
	GeoPoint at; /* from the ruler's origin */
} LocalNode;

/* The edges that pass near a place, and the nodes at both ends of each. */
typedef struct Surroundings
{
	const RoadNet *net;
	const Ruler *ruler;
	int edge_count;
	int node_count;
	uint32 edges[EDGE_MAP_NEARBY];
	LocalNode nodes[2 * EDGE_MAP_NEARBY];
} Surroundings;

/* The vectors from a node to where each of its edges is after one tolerance, or ends. */
typedef struct Arms
{
	int count;
	GeoPoint vectors[2 * EDGE_MAP_NEARBY];
} Arms;

static void
add_node(Surroundings *around, uint32 node)
{
	for (int i = 0; i < around->node_count; i++)
		if (around->nodes[i].node == node)
			return;
	around->nodes[around->node_count++] =
		(LocalNode){node, ruler_to(around->ruler, node_point(around->net, node))};
}

static void
look_around(Surroundings *around, const RoadNet *net, const Ruler *ruler, double radius)
{
	RoadSpot spots[EDGE_MAP_NEARBY];
	int count = roadnet_nearby(net, ruler, radius, spots, EDGE_MAP_NEARBY);

	around->net = net;
	around->ruler = ruler;
	around->edge_count = around->node_count = 0;
	for (int i = 0; i < count; i++)
	{
		int known = 0;

		while (known < around->edge_count && around->edges[known] != spots[i].edge)
			known++;
		if (known < around->edge_count)
			continue;
		around->edges[around->edge_count++] = spots[i].edge;
		add_node(around, arc_tail(net, 2 * spots[i].edge));
		add_node(around, arc_head(net, 2 * spots[i].edge));
	}
}

/* The one node at the ruler's origin, or ROADNET_NONE if there are several or none. */
static uint32
only_node_here(const EdgeMap *map, const Ruler *ruler)
{
	Surroundings around;
	uint32 found = ROADNET_NONE;
	int count = 0;

	look_around(&around, map->new, ruler, map->epsilon);
	for (int i = 0; i < around.node_count; i++)
		if (norm(around.nodes[i].at) <= map->epsilon)
		{
			found = around.nodes[i].node;
			count++;
		}
	return count == 1 ? found : ROADNET_NONE;
}

/* How far the shifted old nodes are from new ones, in all. It stops once that exceeds "enough". */
static double
misfit_of_shift(const Surroundings *old, const Surroundings *new, GeoPoint shift, double most,
				double enough)
{
	/* Any one node can be shifted on to another, so a shift must explain more than that. */
	double misfit = 1.01 * Min(norm(shift), most) + 0.01 * norm(shift);

	for (int i = 0; i < old->node_count && misfit < enough; i++)
	{
		GeoPoint shifted = vector_sum(old->nodes[i].at, shift, 1);
		double least = most * most;

		for (int j = 0; j < new->node_count; j++)
		{
			GeoPoint apart = vector_sum(new->nodes[j].at, shifted, -1);

			least = Min(least, dot(apart, apart));
		}
		misfit += sqrt(least);
	}
	return misfit;
}

static GeoPoint
common_shift(const Surroundings *old, const Surroundings *new, double tolerance)
{
	double most = VOTING_DISTANCE * tolerance;
	GeoPoint best = {0, 0};
	double least = misfit_of_shift(old, new, best, most, INFINITY);

	for (int i = 0; i < old->node_count; i++)
		for (int j = 0; j < new->node_count; j++)
		{
			GeoPoint shift = vector_sum(new->nodes[j].at, old->nodes[i].at, -1);
			double misfit = dot(shift, shift) <= tolerance * tolerance
								? misfit_of_shift(old, new, shift, most, least)
								: INFINITY;

			if (misfit < least)
			{
				least = misfit;
				best = shift;
			}
		}
	return best;
}

static void
find_arms(Arms *arms, const Surroundings *around, uint32 node, double reach)
{
	arms->count = 0;
	for (int i = 0; i < 2 * around->edge_count; i++)
	{
		uint32 arc = 2 * around->edges[i / 2] + i % 2;

		if (arc_tail(around->net, arc) == node)
			arms->vectors[arms->count++] =
				ruler_between(around->ruler, arc_first_point(around->net, arc),
							  arc_point_at(around->net, arc, reach));
	}
}

/* How far each arm is from the nearest of the other junction, up to one tolerance, in all. */
static double
arms_missing(const Arms *arms, const Arms *other, double tolerance)
{
	double missing = 0;

	for (int i = 0; i < arms->count; i++)
	{
		double least = tolerance;

		for (int j = 0; j < other->count; j++)
			least = fmin(least, norm(vector_sum(arms->vectors[i], other->vectors[j], -1)));
		missing += least;
	}
	return missing;
}

typedef struct NodeSearch
{
	const EdgeMap *map;
	Surroundings old;
	Surroundings new;
	GeoPoint shift;
} NodeSearch;

static double
cost_of_pair(const NodeSearch *search, LocalNode old, LocalNode new)
{
	const EdgeMap *map = search->map;
	GeoPoint move = vector_sum(new.at, old.at, -1);
	Arms old_arms;
	Arms new_arms;

	if (dot(move, move) > map->tolerance * map->tolerance)
		return INFINITY;
	find_arms(&old_arms, &search->old, old.node, map->tolerance);
	find_arms(&new_arms, &search->new, new.node, map->tolerance);
	return norm(vector_sum(move, search->shift, -1)) +
		   WEIGHT_OF_ARMS * (arms_missing(&old_arms, &new_arms, map->tolerance) +
							 arms_missing(&new_arms, &old_arms, map->tolerance)) +
		   (node_id(map->old, old.node) != node_id(map->new, new.node)) * COST_OF_ANOTHER_ID *
			   map->tolerance;
}

static bool
lies_on_a_road(const RoadNet *net, Ruler ruler, double epsilon)
{
	RoadSpot spot;

	return roadnet_nearby(net, &ruler, epsilon, &spot, 1) > 0;
}

/*
 * A road that has stayed where it was may be divided at another place: then each node lies on the
 * other network's road. At a dead end that is longer or shorter, only one does.
 */
static bool
is_another_place_on_the_road(const NodeSearch *search, LocalNode old, LocalNode new)
{
	const EdgeMap *map = search->map;
	const Ruler *ruler = search->old.ruler;
	GeoPoint before = vector_sum(new.at, search->shift, -1);
	Arms old_arms;
	Arms new_arms;

	find_arms(&old_arms, &search->old, old.node, map->tolerance);
	find_arms(&new_arms, &search->new, new.node, map->tolerance);
	if (norm(before) <= 2 * map->epsilon ||
		(old_arms.count > 2 && old_arms.count == new_arms.count))
		return false;
	return lies_on_a_road(map->new, ruler_moved(*ruler, search->shift), map->epsilon) +
			   lies_on_a_road(map->old, ruler_moved(*ruler, before), map->epsilon) >=
		   Min(Min(old_arms.count, new_arms.count), 2);
}

/* The new node that suits an old one best, unless another old one suits it better. */
static uint32
mutual_best(const NodeSearch *search, LocalNode old)
{
	LocalNode best = {.node = ROADNET_NONE};
	double least = INFINITY;

	for (int i = 0; i < search->new.node_count; i++)
	{
		double cost = cost_of_pair(search, old, search->new.nodes[i]);

		if (cost < least)
		{
			least = cost;
			best = search->new.nodes[i];
		}
	}
	if (best.node == ROADNET_NONE)
		return ROADNET_NONE;
	for (int i = 0; i < search->old.node_count; i++)
		if (search->old.nodes[i].node != old.node &&
			cost_of_pair(search, search->old.nodes[i], best) < least)
			return ROADNET_NONE;
	return is_another_place_on_the_road(search, old, best) ? ROADNET_NONE : best.node;
}

NodeMatch
edge_map_find_node(const EdgeMap *map, uint32 node)
{
	Ruler ruler = ruler_at(node_point(map->old, node), map->old->header.lonlat);
	uint32 same_place = only_node_here(map, &ruler);
	NodeSearch search;

	if (same_place != ROADNET_NONE)
		return (NodeMatch){.node = same_place};
	search.map = map;
	look_around(&search.old, map->old, &ruler, 2 * map->tolerance);
	look_around(&search.new, map->new, &ruler, 3 * map->tolerance);
	search.shift = common_shift(&search.old, &search.new, map->tolerance);
	return (NodeMatch){mutual_best(&search, (LocalNode){.node = node}), search.shift};
}
