/*
 * Shortest routes on a roadnet.
 *
 * Ties are broken by node and arc, so the shortest-path tree for a small bound is a prefix of the
 * tree for a larger one. An answer therefore never depends on which trees are cached.
 */
#ifndef TRAJ_ROADNET_ROUTER_H
#define TRAJ_ROADNET_ROUTER_H

#include "roadnet/roadnet.h"

#define ROUTER_MAX_ORIGINS 64
#define ROUTE_MAX_EDGES 8000000

/* A node that a search has reached, and the last step of the way there. */
typedef struct Reach
{
	uint32 node;
	float distance;
	uint32 arc;	   /* ROADNET_NONE at a root */
	uint32 parent; /* its index in the tree */
} Reach;

/* The roots, and then the nodes in the order of settling. It is valid until the next search. */
typedef struct RouteTree
{
	double bound;
	uint32 count;
	Reach reaches[FLEXIBLE_ARRAY_MEMBER];
} RouteTree;

/*
 * The shortest routes from a node, by rising length, up to at least "bound". The tree is cached, so
 * the bound should be small.
 */
extern const RouteTree *router_tree(RoadNet *net, uint32 from, double bound);

/* The cheapest route by the network's costs, which ends at the tree's last node; or NULL. */
extern const RouteTree *router_cheapest(RoadNet *net, uint32 from, uint32 to);

/* The end of an arc, from which routes may start. */
typedef struct Origin
{
	uint32 arc;
	double handicap; /* an initial cost, which ranks routes but is no part of their length */
	double bound;	 /* the greatest length of a route to the goal's circle */
} Origin;

/* An A* search from many origins at once, towards a circle around the goal's origin. */
typedef struct RouterSweep
{
	Origin origins[ROUTER_MAX_ORIGINS];
	int count;
	double u_turn; /* the extra cost of going back along the origin's road */
	const Ruler *goal;
	double radius;
} RouterSweep;

/* The tree starts with a root for each origin. */
extern const RouteTree *router_sweep(RoadNet *net, const RouterSweep *sweep);

/*
 * Settles the node with the least sum of initial cost, route length and straight-line distance to
 * the goal's centre. Returns false if no node has a sum within the limit.
 */
extern bool router_sweep_on(RoadNet *net, double limit);

/* A growing list of arcs. Zero it before use. */
typedef struct ArcList
{
	int count;
	int capacity;
	uint32 *arcs;
} ArcList;

extern void arclist_add(ArcList *list, uint32 arc);

/* Adds the route from a root of the tree to the node with this index in it. */
extern void arclist_add_route(ArcList *list, const RouteTree *tree, uint32 place);

#endif
