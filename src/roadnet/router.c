/*
 * Dijkstra's algorithm and A* over the arcs of a roadnet.
 *
 * A route is free if no restriction starts on any of its arcs. It can then go on in any way but
 * back, and going back leads only to nodes that it has passed more cheaply. So the cheapest free
 * route to a node beats all that cost more by turn_range, whatever arc they end on.
 *
 * A short search runs in all directions, and its tree is kept with a tile for the next vehicle that
 * passes. A long one would cover a whole town, so it heads for its goal, and is not kept.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "roadnet/router.h"

/* A tree is grown this much farther than asked, since the next bound will be a little different. */
#define BOUND_HEADROOM 1.25

/* Scales the A* heuristic, so that it stays a lower bound despite the error of the Ruler. */
#define HEURISTIC_SCALE 0.98

/* A length is summed in floats, and may be less than its exact cost by this factor. */
#define LENGTH_ROUNDING 1.001

#define SETTLED (-INFINITY)

#define FIRST_SLOT_BITS 10

#define TILE_ARCS (2 * TILE_EDGES)

/* The start of a tree is prefetched. */
#define CACHE_LINE 64
#define PREFETCHED_LINES 3

#define LINK_BLOCK 120

/* An open arc that leaves a node. A node's links lie together, unlike its edges. */
typedef struct Link
{
	GeoPoint end;
	uint32 arc : 30;
	uint32 is_restricted : 1;
	uint32 is_last : 1;
	uint32 head;
	uint32 head_id; /* its low half */
	float length;
} Link;

/* What is kept with a tile. Each entry is NULL until a search has needed it. */
typedef struct TileRoutes
{
	const Link *links[TILE_ARCS]; /* by node */
	Link *spare;
	uint32 spare_count;

	/* By node; and then by arc, where an arc's routes are not those of its head. */
	RouteTree *trees[2 * TILE_ARCS];
} TileRoutes;

/* The links of a node that has none. */
static const Link dead_end = {.is_last = true};

/* A route that was queued. */
typedef struct Label
{
	double cost;
	Reach reach;
	uint32 origin;
	bool is_free;
} Label;

typedef struct Queued
{
	uint64 key; /* from ordered_bits */
	uint64 tie; /* the low half of the node's id, above the number of the label */
} Queued;

/* The least cost so far of an arc in a state, or of a free route to a node. Key 0 is unused. */
typedef struct CostSlot
{
	uint64 key;
	double cost;
} CostSlot;

struct Router
{
	const RoadNet *net;
	RouteCosts costs;
	const Ruler *goal; /* or NULL */
	double radius;

	RouteTree tree;
	uint32 tree_room;
	uint32 *settled; /* the label of each reach */
	uint32 settled_room;
	double *bounds; /* of each origin */
	uint32 bound_room;

	Label *labels;
	uint32 label_count;
	uint32 label_room;

	Queued *queue; /* a binary heap */
	uint32 queued;
	uint32 queue_room;

	CostSlot *slots; /* a hash table with linear probing, at most a quarter full */
	uint32 *used;	 /* the indexes of its keys, for clearing it */
	uint32 slot_count;
	int slot_bits;
};

Router *
router_create(const RoadNet *net)
{
	Router *router = palloc(sizeof(Router));

	/* These grow in the context in which they start. */
	*router = (Router){.net = net,
					   .tree.reaches = palloc(0),
					   .settled = palloc(0),
					   .bounds = palloc(0),
					   .labels = palloc(0),
					   .queue = palloc(0),
					   .used = palloc(0),
					   .slots = palloc(0)};
	return router;
}

static inline uint64
node_key(uint32 node)
{
	return (uint64) TURN_FORBIDDEN << 32 | node;
}

static inline uint64
arc_key(const Reach *reach)
{
	return ((uint64) reach->state << 32 | reach->arc) + 1;
}

/* The slot of a key, or the unused one where it belongs. */
static inline CostSlot *
find_slot(const Router *router, uint64 key)
{
	uint64 mask = (UINT64CONST(1) << router->slot_bits) - 1;
	uint64 at = key * UINT64CONST(0x9E3779B97F4A7C15) >> (64 - router->slot_bits);

	while (router->slots[at].key != key && router->slots[at].key != 0)
		at = (at + 1) & mask;
	return &router->slots[at];
}

static void
grow_slots(Router *router)
{
	CostSlot *old = router->slots;

	router->slot_bits = Max(router->slot_bits + 1, FIRST_SLOT_BITS);
	router->slots = MemoryContextAllocExtended(GetMemoryChunkContext(old),
											   sizeof(CostSlot) << router->slot_bits,
											   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	router->used = repalloc_huge(router->used, sizeof(uint32) << (router->slot_bits - 2));
	for (uint32 i = 0; i < router->slot_count; i++)
	{
		CostSlot *slot = find_slot(router, old[router->used[i]].key);

		*slot = old[router->used[i]];
		router->used[i] = slot - router->slots;
	}
	pfree(old);
}

/* Other slots may move. */
static inline void
lower_slot(Router *router, CostSlot *slot, uint64 key, double cost)
{
	if (slot->key != 0)
	{
		slot->cost = Min(slot->cost, cost);
		return;
	}
	*slot = (CostSlot){key, cost};
	router->used[router->slot_count] = slot - router->slots;
	if (unlikely(++router->slot_count >> (router->slot_bits - 2) != 0))
		grow_slots(router);
}

/* An integer that sorts as the number does. */
static inline uint64
ordered_bits(double number)
{
	uint64 bits;

	memcpy(&bits, &number, sizeof(bits));
	return bits ^ ((0 - (bits >> 63)) | UINT64CONST(1) << 63);
}

static inline bool
comes_before(Queued a, Queued b)
{
	return a.key < b.key + (a.tie < b.tie);
}

static inline void
queue_push(Router *router, Queued item)
{
	uint32 at = router->queued;
	Queued *queue;

	ROADNET_GROW(router->queue, router->queued, router->queue_room);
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

static inline uint32
add_label(Router *router, const Label *label)
{
	ROADNET_GROW(router->labels, router->label_count, router->label_room);
	router->labels[router->label_count] = *label;
	return router->label_count++;
}

static inline void
add_to_tree(Router *router, uint32 label)
{
	RouteTree *tree = &router->tree;

	ROADNET_GROW(tree->reaches, tree->count, router->tree_room);
	ROADNET_GROW(router->settled, tree->count, router->settled_room);
	router->settled[tree->count] = label;
	tree->reaches[tree->count++] = router->labels[label].reach;
}

/* Such a route needs no slot for its arc. */
static inline bool
stands_for_node(const RouteCosts *costs, const Label *label)
{
	return label->is_free && costs->turn_range == 0;
}

/* It fetches nothing, and may return NULL. */
static inline const TileRoutes *
known_routes(const RoadNet *net, uint32 arc)
{
	const RoadTile *tile = (RoadTile *) net->parts[arc / TILE_ARCS];

	return tile != NULL ? tile->routes : NULL;
}

static inline const Link *
known_links(const RoadNet *net, uint32 node)
{
	const TileRoutes *routes = known_routes(net, node);

	return routes != NULL ? routes->links[node % TILE_ARCS] : NULL;
}

static TileRoutes *
routes_of(RoadTile *tile)
{
	if (tile->routes == NULL)
		tile->routes = roadnet_part_alloc(&tile->part, sizeof(TileRoutes));
	return tile->routes;
}

static const Link *
gather_links(const RoadNet *net, uint32 node)
{
	RoadTile *tile = tile_of(net, node / 2);
	TileRoutes *routes = routes_of(tile);
	uint32 count = 0;

	foreach_arc_from (arc, net, node)
		count++;
	if (count == 0)
		return routes->links[node % TILE_ARCS] = &dead_end;
	if (count > routes->spare_count)
	{
		routes->spare = roadnet_part_alloc(&tile->part, Max(count, LINK_BLOCK) * sizeof(Link));
		routes->spare_count = Max(count, LINK_BLOCK);
	}
	routes->spare_count -= count;
	foreach_arc_from (arc, net, node)
		*routes->spare++ = (Link){.end = arc_first_point(net, arc ^ 1),
								  .arc = arc,
								  .is_restricted = arc_is_restricted(net, arc),
								  .head = arc_head(net, arc),
								  .head_id = (uint32) node_id(net, arc_head(net, arc)),
								  .length = arc_length(net, arc)};
	routes->spare[-1].is_last = true;
	return routes->links[node % TILE_ARCS] = routes->spare - count;
}

/* Queues a route, unless it is too long or another beats it. */
static pg_attribute_always_inline void
offer_way(Router *router, const RouteCosts *costs, const Label *way, const Link *link)
{
	uint64 key = node_key(way->reach.node);
	CostSlot *slot = find_slot(router, key);
	double bound = router->bounds[way->origin];
	double ahead = 0;

	if (way->reach.distance > bound ||
		(slot->key != 0 && way->cost >= slot->cost + costs->turn_range))
		return;
	if (router->goal != NULL)
	{
		ahead = HEURISTIC_SCALE * sqrt(ruler_squared(router->goal, link->end));
		if (!(way->reach.distance + ahead - router->radius <= bound))
			return;
	}
	if (way->is_free)
		lower_slot(router, slot, key, way->cost);
	if (!stands_for_node(costs, way))
	{
		slot = find_slot(router, key = arc_key(&way->reach));
		if (slot->key != 0 && way->cost >= slot->cost)
			return;
		lower_slot(router, slot, key, way->cost);
	}
	__builtin_prefetch(known_links(router->net, way->reach.node));
	queue_push(
		router,
		(Queued){ordered_bits(way->cost + (costs->arc != NULL ? costs->least_rate * ahead : ahead)),
				 (uint64) link->head_id << 32 | add_label(router, way)});
}

static inline double
turn_cost(const Router *router, const RouteCosts *costs, const Origin *origin, uint32 from,
		  uint32 to)
{
	if (from == ROADNET_NONE)
		return 0;
	if (origin != NULL && arcs_are_opposite(router->net, from, to))
		return origin->u_turn;
	return costs->turn != NULL ? costs->turn(router->net, from, to, costs->state) : 0;
}

/* Offers each way on from the last reach of the tree. "origin" is NULL unless that is a root. */
static pg_attribute_always_inline void
extend_last(Router *router, const RouteCosts *costs, Label from, const Origin *origin)
{
	const RoadNet *net = router->net;
	uint32 last = origin != NULL ? origin->arc : from.reach.arc;
	uint32 passed = origin == NULL && stands_for_node(costs, &from)
						? router->tree.reaches[from.reach.parent].node
						: ROADNET_NONE;
	const Link *link = known_links(net, from.reach.node);

	if (unlikely(link == NULL))
		link = gather_links(net, from.reach.node);
	if (link == &dead_end)
		return;
	do
	{
		uint32 state;
		double cost;

		if (link->head == passed)
			continue;
		state = from.is_free ? 0 : roadnet_turn(net, last, from.reach.state, link->arc);
		cost = turn_cost(router, costs, origin, last, link->arc) +
			   (costs->arc != NULL ? costs->arc(net, link->arc, costs->state) : link->length);
		if (state == TURN_FORBIDDEN || cost == INFINITY)
			continue;
		cost += from.cost;
		offer_way(router, costs,
				  &(Label){cost,
						   {link->head, from.reach.distance + link->length, (float) cost, link->arc,
							state, router->tree.count - 1},
						   from.origin,
						   from.is_free && !link->is_restricted},
				  link);
	} while (!link++->is_last);
}

const RouteTree *
router_begin(Router *router, const RouteCosts *costs, const Ruler *goal, double radius)
{
	router->costs = *costs;
	router->goal = goal;
	router->radius = radius;
	router->tree.costs = costs;
	router->queued = router->label_count = router->tree.count = 0;
	if (router->slot_bits == 0)
		grow_slots(router);
	while (router->slot_count > 0)
		router->slots[router->used[--router->slot_count]].key = 0;
	return &router->tree;
}

/* A root on an arc has no slot, since origins may share a node and differ in which way is back. */
void
router_add_origin(Router *router, const Origin *origin)
{
	bool at_node = origin->arc == ROADNET_NONE;
	uint32 node = at_node ? origin->node : arc_head(router->net, origin->arc);
	Label root = {origin->handicap,
				  {node, 0, (float) origin->handicap, ROADNET_NONE, origin->state, 0},
				  router->tree.count,
				  at_node || !arc_is_restricted(router->net, origin->arc)};

	ROADNET_GROW(router->bounds, router->tree.count, router->bound_room);
	router->bounds[router->tree.count] = (float) origin->bound;
	if (at_node)
		lower_slot(router, find_slot(router, node_key(node)), node_key(node), root.cost);
	add_to_tree(router, add_label(router, &root));
	extend_last(router, &router->costs, root, origin);
}

/* Returns false if a better route has been queued since this one was. */
static inline bool
settle(Router *router, const RouteCosts *costs, const Label *way)
{
	CostSlot *slot = find_slot(router, node_key(way->reach.node));

	if (slot->key != 0 && way->cost > slot->cost + costs->turn_range)
		return false;
	if (!stands_for_node(costs, way))
		slot = find_slot(router, arc_key(&way->reach));
	if (way->cost > slot->cost)
		return false;
	slot->cost = SETTLED;
	return true;
}

static pg_attribute_always_inline bool
settle_next(Router *router, const RouteCosts *costs, double limit)
{
	while (router->queued > 0 && router->queue->key <= ordered_bits(limit))
	{
		uint32 label = (uint32) queue_pop(router).tie;

		if (!settle(router, costs, &router->labels[label]))
			continue;
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		add_to_tree(router, label);
		extend_last(router, costs, router->labels[label], NULL);
		return true;
	}
	return false;
}

/* A search by length gets a copy of the code in which the costs are constants. */
bool
router_next(Router *router, double limit)
{
	const RouteCosts *costs = &router->costs;

	if (costs->arc == NULL && costs->turn == NULL)
		return settle_next(router, &(const RouteCosts){0}, limit);
	return settle_next(router, costs, limit);
}

double
router_cost(const Router *router, uint32 place)
{
	return router->labels[router->settled[place]].cost;
}

uint32
router_origin(const Router *router, uint32 place)
{
	return router->labels[router->settled[place]].origin;
}

static void
keep_tree(RoadTile *tile, uint32 slot, const RouteTree *tree)
{
	Size size = tree->count * sizeof(Reach);
	RouteTree **trees = routes_of(tile)->trees;
	RouteTree *kept = roadnet_part_alloc(&tile->part, sizeof(RouteTree) + size);

	*kept = *tree;
	kept->reaches = memcpy(kept + 1, tree->reaches, size);
	if (trees[slot] != NULL)
		pfree(trees[slot]);
	trees[slot] = kept;
}

void
router_prefetch_tree(const RoadNet *net, uint32 node)
{
	const TileRoutes *routes = known_routes(net, node);
	const char *tree = routes != NULL ? (char *) routes->trees[node % TILE_ARCS] : NULL;

	for (int line = 0; tree != NULL && line < PREFETCHED_LINES; line++)
		__builtin_prefetch(tree + line * CACHE_LINE);
}

const RouteTree *
router_tree(Router *router, const RouteCosts *costs, uint32 arc, uint32 state, double bound)
{
	const RoadNet *net = router->net;
	bool by_arc = costs->turn_range > 0 || arc_is_restricted(net, arc);
	uint32 start = by_arc ? arc : arc_head(net, arc);
	uint32 slot = start % TILE_ARCS + by_arc * TILE_ARCS;
	const TileRoutes *routes = known_routes(net, start);
	const RouteTree *kept = state == 0 && routes != NULL ? routes->trees[slot] : NULL;

	if (kept != NULL && kept->costs == costs && kept->bound >= bound * LENGTH_ROUNDING)
		return kept;

	router_begin(router, costs, NULL, 0);
	router->tree.bound = bound * BOUND_HEADROOM;
	router_add_origin(router, &(Origin){.arc = by_arc ? arc : ROADNET_NONE,
										.state = state,
										.node = start,
										.bound = INFINITY});
	while (router_next(router, router->tree.bound))
		continue;
	if (state == 0)
		keep_tree(tile_of(net, start / 2), slot, &router->tree);
	return &router->tree;
}

void
arclist_add(ArcList *list, uint32 arc)
{
	if (list->count == ROUTE_MAX_EDGES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("route has more than %d edges", ROUTE_MAX_EDGES));
	ROADNET_GROW(list->arcs, list->count, list->capacity);
	list->arcs[list->count++] = arc;
}

void
arclist_reverse(ArcList *list, int first)
{
	for (int last = list->count - 1; first < last; first++, last--)
	{
		uint32 arc = list->arcs[first];

		list->arcs[first] = list->arcs[last];
		list->arcs[last] = arc;
	}
}

void
arclist_add_route(ArcList *list, const RouteTree *tree, uint32 place)
{
	int first = list->count;

	for (; tree->reaches[place].arc != ROADNET_NONE; place = tree->reaches[place].parent)
		arclist_add(list, tree->reaches[place].arc);
	arclist_reverse(list, first);
}
