/*
 * Dijkstra's algorithm and A* on a roadnet.
 *
 * A short search runs in all directions, and its tree is kept for the next vehicle that passes the
 * node. A long one would cover a whole town, so it heads for its goal, and is not kept.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "roadnet/router.h"

#define CACHE_BYTES ((Size) 64 << 20)

/* A tree is grown this much farther than asked, since the next bound will be a little different. */
#define BOUND_HEADROOM 1.25

/* Scales the A* heuristic, so that it stays a lower bound despite the error of the Ruler. */
#define HEURISTIC_SCALE 0.98

/* A length is summed in floats, and may be less than its exact cost by this factor. */
#define LENGTH_ROUNDING 1.001

#define SETTLED (-INFINITY)

/* The best known way to a node. It is valid only if "search" is the current search. */
typedef struct Label
{
	double cost; /* or SETTLED */
	float length;
	float bound; /* of the length */
	uint32 search;
	uint32 arc;
	uint32 parent;
} Label;

typedef struct Queued
{
	double key;
	uint32 node;
} Queued;

typedef struct Router
{
	uint32 search;
	bool by_cost;
	const RouterSweep *sweep; /* or NULL */
	Label *labels;			  /* by node */
	Queued *queue;			  /* a binary heap */
	uint32 queued;
	uint32 queue_room;
	RouteTree *tree; /* of the last search, with room for every node and root */

	MemoryContext cache;
	RouteTree **cached; /* by root */
} Router;

static Router *
get_router(RoadNet *net)
{
	MemoryContext context = GetMemoryChunkContext(net);
	size_t nodes = net->header.node_count;
	Router *router;

	if (net->router != NULL)
		return net->router;
	router = MemoryContextAllocZero(context, sizeof(Router));
	router->labels = MemoryContextAllocZero(context, nodes * sizeof(Label));
	router->queue_room = 64;
	router->queue = MemoryContextAlloc(context, router->queue_room * sizeof(Queued));
	router->tree = MemoryContextAlloc(context, sizeof(RouteTree) +
												   (nodes + ROUTER_MAX_ORIGINS) * sizeof(Reach));
	router->cached = MemoryContextAllocZero(context, nodes * sizeof(RouteTree *));
	router->cache = GenerationContextCreate(context, "traj routes", ALLOCSET_DEFAULT_SIZES);
	return net->router = router;
}

static inline bool
comes_before(Queued a, Queued b)
{
	return (a.key < b.key) | ((a.key == b.key) & (a.node < b.node));
}

static inline void
queue_push(Router *router, Queued item)
{
	uint32 at = router->queued;
	Queued *queue;

	if (unlikely(at == router->queue_room))
	{
		router->queue = repalloc_huge(router->queue, 2 * sizeof(Queued) * at);
		router->queue_room *= 2;
	}
	queue = router->queue;
	router->queued++;
	for (; at > 0 && comes_before(item, queue[(at - 1) / 2]); at = (at - 1) / 2)
		queue[at] = queue[(at - 1) / 2];
	queue[at] = item;
}

static inline Queued
queue_pop(Router *router)
{
	Queued *queue = router->queue;
	uint32 count = --router->queued;
	Queued first = queue[0];
	Queued item = queue[count];
	uint32 at = 0;

	for (uint32 child = 1; child < count; at = child, child = 2 * at + 1)
	{
		child += child + 1 < count && comes_before(queue[child + 1], queue[child]);
		if (!comes_before(queue[child], item))
			break;
		queue[at] = queue[child];
	}
	queue[at] = item;
	return first;
}

static Router *
begin_search(RoadNet *net, bool by_cost, const RouterSweep *sweep)
{
	Router *router = get_router(net);

	if (++router->search == 0)
	{
		memset(router->labels, 0, net->header.node_count * sizeof(Label));
		router->search = 1;
	}
	router->by_cost = by_cost;
	router->sweep = sweep;
	router->queued = router->tree->count = 0;
	return router;
}

/* Relaxes a node: labels and queues it, unless it has a better way or this one is too long. */
static pg_attribute_always_inline void
offer_way(const RoadNet *net, Router *router, uint32 node, Label way)
{
	Label *label = &router->labels[node];
	const RouterSweep *sweep = router->sweep;
	double ahead = 0;

	if (label->search == router->search && label->cost <= way.cost)
		return;
	if (sweep != NULL)
	{
		ahead = HEURISTIC_SCALE * sqrt(ruler_squared(sweep->goal, net->node_points[node]));
		if (!(way.length + ahead - sweep->radius <= way.bound))
			return;
	}
	if (way.length > way.bound)
		return;
	*label = way;
	queue_push(router, (Queued){way.cost + ahead, node});
}

/* Extends "from", the label of the node that was settled last, by one link. */
static inline Label
way_along(const RoadNet *net, const Router *router, const Label *from, const RoadLink *link)
{
	double cost = router->by_cost ? arc_cost(net, link->arc) : link->length;

	return (Label){from->cost + cost, (float) (from->length + cost), from->bound, router->search,
				   link->arc,		  router->tree->count - 1};
}

/* Adds the first node of the queue to the tree, if its key is within the limit. */
static bool
settle_next(const RoadNet *net, Router *router, double limit)
{
	while (router->queued > 0 && router->queue->key <= limit)
	{
		uint32 node = queue_pop(router).node;
		Label way = router->labels[node];

		if (way.cost == SETTLED)
			continue;
		CHECK_FOR_INTERRUPTS();
		router->labels[node].cost = SETTLED;
		router->tree->reaches[router->tree->count++] =
			(Reach){node, way.length, way.arc, way.parent};
		/* Skip the link back to the parent: it may be a root, which has no label to reject it. */
		for (const RoadLink *link = links_of(net, node); link < links_of(net, node + 1); link++)
			if (link->head != router->tree->reaches[way.parent].node)
				offer_way(net, router, link->head, way_along(net, router, &way, link));
		return true;
	}
	return false;
}

/* It stops at the node "last", which may be ROADNET_NONE. */
static RouteTree *
grow_tree(RoadNet *net, uint32 root, bool by_cost, double bound, uint32 last)
{
	Router *router = begin_search(net, by_cost, NULL);
	RouteTree *tree = router->tree;

	tree->bound = bound;
	offer_way(net, router, root, (Label){0, 0, INFINITY, router->search, ROADNET_NONE, 0});
	while (settle_next(net, router, bound))
		if (tree->reaches[tree->count - 1].node == last)
			break;
	return tree;
}

const RouteTree *
router_tree(RoadNet *net, uint32 from, double bound)
{
	Router *router = get_router(net);
	RouteTree *tree = router->cached[from];
	Size size;

	if (tree != NULL && tree->bound >= bound * LENGTH_ROUNDING)
		return tree;

	if (MemoryContextMemAllocated(router->cache, false) > CACHE_BYTES)
	{
		memset(router->cached, 0, net->header.node_count * sizeof(RouteTree *));
		MemoryContextReset(router->cache);
	}
	tree = grow_tree(net, from, false, bound * BOUND_HEADROOM, ROADNET_NONE);
	size = sizeof(RouteTree) + tree->count * sizeof(Reach);
	router->cached[from] = memcpy(MemoryContextAlloc(router->cache, size), tree, size);
	return tree;
}

const RouteTree *
router_cheapest(RoadNet *net, uint32 from, uint32 to)
{
	RouteTree *tree = grow_tree(net, from, true, INFINITY, to);

	return tree->reaches[tree->count - 1].node == to ? tree : NULL;
}

/* A root has no label, since origins may share a node and differ in which way is back. */
const RouteTree *
router_sweep(RoadNet *net, const RouterSweep *sweep)
{
	Router *router = begin_search(net, false, sweep);

	for (const Origin *origin = sweep->origins; origin < sweep->origins + sweep->count; origin++)
	{
		uint32 node = arc_head(net, origin->arc);
		Label start = {.cost = origin->handicap, .length = 0, .bound = (float) origin->bound};

		router->tree->reaches[router->tree->count++] =
			(Reach){.node = node, .distance = 0, .arc = ROADNET_NONE};
		for (const RoadLink *link = links_of(net, node); link < links_of(net, node + 1); link++)
		{
			Label way = way_along(net, router, &start, link);

			if (arcs_are_opposite(net, origin->arc, way.arc))
				way.cost += sweep->u_turn;
			offer_way(net, router, link->head, way);
		}
	}
	return router->tree;
}

bool
router_sweep_on(RoadNet *net, double limit)
{
	return settle_next(net, net->router, limit);
}

void
arclist_add(ArcList *list, uint32 arc)
{
	if (list->count == ROUTE_MAX_EDGES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("route has more than %d edges", ROUTE_MAX_EDGES));
	if (list->count == list->capacity)
	{
		list->capacity = Max(128, 2 * list->capacity);
		list->arcs = list->arcs == NULL ? palloc(list->capacity * sizeof(uint32))
										: repalloc(list->arcs, list->capacity * sizeof(uint32));
	}
	list->arcs[list->count++] = arc;
}

void
arclist_add_route(ArcList *list, const RouteTree *tree, uint32 place)
{
	int first = list->count;

	for (; tree->reaches[place].arc != ROADNET_NONE; place = tree->reaches[place].parent)
		arclist_add(list, tree->reaches[place].arc);
	for (int last = list->count - 1; first < last; first++, last--)
	{
		uint32 arc = list->arcs[first];

		list->arcs[first] = list->arcs[last];
		list->arcs[last] = arc;
	}
}
