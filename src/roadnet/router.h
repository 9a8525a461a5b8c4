/*
 * Cheapest routes on a roadnet. A search labels arcs with their turn states, so its routes keep to
 * the network's restrictions, and a turn can have a cost.
 *
 * Ties are broken by ids, so the tree for a small bound is a prefix of the tree for a larger one.
 * An answer therefore never depends on which trees are cached.
 */
#ifndef TRAJ_ROADNET_ROUTER_H
#define TRAJ_ROADNET_ROUTER_H

#include "roadnet/roadnet.h"

#define ROUTE_MAX_EDGES 8000000

/*
 * What a route costs. No cost is negative, and an infinite one forbids. Zeroed, it is the length.
 */
typedef struct RouteCosts
{
	double (*arc)(const RoadNet *net, uint32 arc, void *state);

	/* Of going on from one arc to the next. An origin has its own cost of turning round. */
	double (*turn)(const RoadNet *net, uint32 from, uint32 to, void *state);

	/*
	 * The most that a turn costs, leaving aside turning round. An arc that reaches a node later
	 * than the first by so much is not followed. So at 0, and away from restrictions, a search has
	 * one label for each node.
	 */
	double turn_range;

	/* With "arc" and a goal: no arc costs less than this times its length. */
	double least_rate;

	void *state;
} RouteCosts;

/* Where routes may start: at the end of an arc, or at a node. */
typedef struct Origin
{
	uint32 arc; /* or ROADNET_NONE */
	uint32 state;
	uint32 node;
	double handicap; /* an initial cost */
	double bound;	 /* the greatest length of a route, to the goal's circle if there is one */
	double u_turn;	 /* the cost of going back along the arc's road */
} Origin;

/* The end of a route that a search has found. A node can have several. */
typedef struct Reach
{
	uint32 node;
	float distance;
	float cost;
	uint32 arc;	   /* its last; ROADNET_NONE at a root */
	uint32 state;  /* on that arc, or of the origin */
	uint32 parent; /* its index in the tree */
} Reach;

/* A root for each origin, and then the routes in the order of settling. */
typedef struct RouteTree
{
	const RouteCosts *costs;
	double bound;
	uint32 count;
	Reach *reaches;
} RouteTree;

/* It runs one search at a time. Its memory is the current context's. */
typedef struct Router Router;

extern Router *router_create(const RoadNet *net);

/*
 * Starts a search, which heads for a circle around the goal's origin unless "goal" is NULL. The
 * tree grows with the search, and its reaches may move.
 */
extern const RouteTree *router_begin(Router *router, const RouteCosts *costs, const Ruler *goal,
									 double radius);

/* Before the first router_next. */
extern void router_add_origin(Router *router, const Origin *origin);

/*
 * Settles the route with the least sum of its cost and of the least cost of the straight line to
 * the goal's centre. Returns false if none has a sum within the limit.
 */
extern bool router_next(Router *router, double limit);

/* Of a route in the tree of the current search: its exact cost, and the index of its root. */
extern double router_cost(const Router *router, uint32 place);
extern uint32 router_origin(const Router *router, uint32 place);

/*
 * The routes from the end of an arc, by rising cost, up to at least "bound". Turning round at the
 * start costs nothing. The tree is valid until the next search or roadnet_trim_cache.
 *
 * It is cached, so the bound should be small, and "costs" must be a static constant whose functions
 * depend only on the network.
 */
extern const RouteTree *router_tree(Router *router, const RouteCosts *costs, uint32 arc,
									uint32 state, double bound);

/* Hints that the tree of an arc with this head will soon be asked for. */
extern void router_prefetch_tree(const RoadNet *net, uint32 node);

/* A growing list of arcs. Zero it before use. */
typedef struct ArcList
{
	int count;
	int capacity;
	uint32 *arcs;
} ArcList;

extern void arclist_add(ArcList *list, uint32 arc);

/* Reverses the order of the arcs from an index on. */
extern void arclist_reverse(ArcList *list, int first);

/* Adds the route from a root of the tree to the reach with this index in it. */
extern void arclist_add_route(ArcList *list, const RouteTree *tree, uint32 place);

#endif
