/*
 * Dijkstra's algorithm on a roadnet, with a cache of the trees that it has grown.
 *
 * A short search runs in all directions, and its tree is kept for the next vehicle that passes the
 * node. A long one would cover a whole town, so it keeps to the ellipse in which a route to its
 * goal can lie, and is not kept.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "network/netpath.h"
#include "network/router.h"

#define LONGEST_CACHED_BOUND 400.0
#define CACHE_BYTES ((Size) 64 << 20)

/* A tree is grown this much farther than asked, since the next bound will be a little different. */
#define BOUND_HEADROOM 1.25

/* The best known way to a node. It is valid in the search whose number it has. */
typedef struct Label
{
	double distance;
	uint32 search;
	uint32 arc;
	uint32 parent;
} Label;

typedef struct Queued
{
	double distance;
	uint32 node;
} Queued;

typedef struct Router
{
	uint32 search;
	Label *labels;	 /* by node */
	Queued *queue;	 /* a binary heap, with room for every link */
	RouteTree *tree; /* of the last search, with room for every node */

	MemoryContext cache;
	RouteTree **cached; /* by root */
} Router;

typedef struct Search
{
	double bound;
	bool by_cost;
	uint32 last;	   /* the node to stop at, or ROADNET_NONE */
	const Ruler *goal; /* or NULL */
	double radius;
} Search;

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
	router->queue = MemoryContextAlloc(context, (net->header.link_count + 1) * sizeof(Queued));
	router->tree = MemoryContextAlloc(context, sizeof(RouteTree) + nodes * sizeof(Reach));
	router->cached = MemoryContextAllocZero(context, nodes * sizeof(RouteTree *));
	router->cache = GenerationContextCreate(context, "traj routes", ALLOCSET_DEFAULT_SIZES);
	return net->router = router;
}

static inline bool
comes_before(Queued a, Queued b)
{
	return a.distance < b.distance || (a.distance == b.distance && a.node < b.node);
}

static inline void
queue_push(Queued *queue, uint32 *count, Queued item)
{
	uint32 at = (*count)++;

	for (; at > 0 && comes_before(item, queue[(at - 1) / 2]); at = (at - 1) / 2)
		queue[at] = queue[(at - 1) / 2];
	queue[at] = item;
}

static inline Queued
queue_pop(Queued *queue, uint32 *count)
{
	Queued first = queue[0];
	Queued item = queue[--*count];
	uint32 at = 0;

	for (uint32 child = 1; child < *count; at = child, child = 2 * at + 1)
	{
		child += child + 1 < *count && comes_before(queue[child + 1], queue[child]);
		if (!comes_before(queue[child], item))
			break;
		queue[at] = queue[child];
	}
	queue[at] = item;
	return first;
}

static inline bool
is_within_bound(const RoadNet *net, const Search *search, uint32 node, double distance)
{
	double left = search->bound - distance;

	if (left < 0 || search->goal == NULL)
		return left >= 0;
	/* The margin covers the ruler's error far from its origin. */
	left = 1.02 * (left + search->radius);
	return ruler_squared(search->goal, net->node_points[node]) <= left * left;
}

static RouteTree *
grow_tree(RoadNet *net, uint32 root, const Search *search)
{
	Router *router = get_router(net);
	RouteTree *tree = router->tree;
	uint32 queued = 0;

	if (++router->search == 0)
	{
		memset(router->labels, 0, net->header.node_count * sizeof(Label));
		router->search = 1;
	}
	tree->bound = search->bound;
	tree->count = 0;
	router->labels[root] = (Label){0, router->search, ROADNET_NONE, 0};
	queue_push(router->queue, &queued, (Queued){0, root});
	while (queued > 0)
	{
		Queued next = queue_pop(router->queue, &queued);
		const Label *label = &router->labels[next.node];

		if (next.distance > label->distance)
			continue;
		CHECK_FOR_INTERRUPTS();
		tree->reaches[tree->count++] = (Reach){next.node, next.distance, label->arc, label->parent};
		if (next.node == search->last)
			break;
		for (uint32 i = net->first_links[next.node]; i < net->first_links[next.node + 1]; i++)
		{
			const RoadLink *link = &net->links[i];
			Label *head = &router->labels[link->head];
			double distance =
				next.distance + (search->by_cost ? arc_cost(net, link->arc) : link->length);

			if ((head->search == router->search && head->distance <= distance) ||
				!is_within_bound(net, search, link->head, distance))
				continue;
			*head = (Label){distance, router->search, link->arc, tree->count - 1};
			queue_push(router->queue, &queued, (Queued){distance, link->head});
		}
	}
	return tree;
}

const RouteTree *
router_tree(RoadNet *net, uint32 from, double bound, const Ruler *goal, double radius)
{
	Router *router = get_router(net);
	Search search = {.bound = bound * BOUND_HEADROOM, .last = ROADNET_NONE};
	Search directed = {bound, false, ROADNET_NONE, goal, radius};
	RouteTree *tree = router->cached[from];
	Size size;

	if (bound > LONGEST_CACHED_BOUND || !is_within_bound(net, &directed, from, 0))
		return grow_tree(net, from, &directed);
	if (tree != NULL && tree->bound >= bound * (1 + FLT_EPSILON))
		return tree;

	if (MemoryContextMemAllocated(router->cache, false) > CACHE_BYTES)
	{
		memset(router->cached, 0, net->header.node_count * sizeof(RouteTree *));
		MemoryContextReset(router->cache);
	}
	tree = grow_tree(net, from, &search);
	size = sizeof(RouteTree) + tree->count * sizeof(Reach);
	router->cached[from] = memcpy(MemoryContextAlloc(router->cache, size), tree, size);
	return tree;
}

const RouteTree *
router_cheapest(RoadNet *net, uint32 from, uint32 to)
{
	RouteTree *tree = grow_tree(net, from, &(Search){INFINITY, true, to, NULL, 0});

	return tree->reaches[tree->count - 1].node == to ? tree : NULL;
}

void
arclist_add(ArcList *list, uint32 arc)
{
	if (list->count == NETPATH_MAX_VISITS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("route has more than %d edges", NETPATH_MAX_VISITS));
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

	for (; place != 0; place = tree->reaches[place].parent)
		arclist_add(list, tree->reaches[place].arc);
	for (int last = list->count - 1; first < last; first++, last--)
	{
		uint32 arc = list->arcs[first];

		list->arcs[first] = list->arcs[last];
		list->arcs[last] = arc;
	}
}

void
arclist_add_shortest(ArcList *list, RoadNet *net, uint32 from, uint32 to, float length)
{
	Ruler goal;
	const RouteTree *tree;
	uint32 place = 0;

	if (from == to)
		return;
	goal = ruler_at(net->node_points[to], net->header.lonlat);
	tree = router_tree(net, from, length * (1 + FLT_EPSILON), &goal, 0);
	while (place < tree->count && tree->reaches[place].node != to)
		place++;
	/* Where edges stop short of their nodes, a route can leave the ellipse. */
	if (place == tree->count)
	{
		tree = grow_tree(net, from, &(Search){INFINITY, false, to, NULL, 0});
		place = tree->count - 1;
	}
	arclist_add_route(list, tree, place);
}
