/*
 * Shortest routes on a roadnet.
 *
 * Ties are broken by node and arc, so a tree to a greater distance begins with the tree to a lesser
 * one. That is why an answer never depends on which trees are cached.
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
	uint32 parent; /* its place in the tree */
} Reach;

/* The roots come first, and then the other nodes as they were reached. It lasts until the next
 * search. */
typedef struct RouteTree
{
	double bound;
	uint32 count;
	Reach reaches[FLEXIBLE_ARRAY_MEMBER];
} RouteTree;

/* The routes from a node by rising length, up to "bound" at least. It is kept, so keep that short.
 */
extern const RouteTree *router_tree(RoadNet *net, uint32 from, double bound);

/* The cheapest route by the network's costs, which ends at the tree's last node; or NULL. */
extern const RouteTree *router_cheapest(RoadNet *net, uint32 from, uint32 to);

/* The end of an arc, from which routes may start. */
typedef struct Origin
{
	uint32 arc;
	double handicap; /* is added to their lengths to compare them */
	double bound;	 /* of their lengths, up to the edge of the goal */
} Origin;

/* A search from many origins at once for the nodes on the way to a disc. */
typedef struct RouterSweep
{
	Origin origins[ROUTER_MAX_ORIGINS];
	int count;
	double u_turn; /* a further handicap for going back along the origin's road */
	const Ruler *goal;
	double radius;
} RouterSweep;

/* The tree starts with a root for each origin. */
extern const RouteTree *router_sweep(RoadNet *net, const RouterSweep *sweep);

/*
 * Adds the node with the least sum of its handicap, its route and the straight line on to the
 * goal's centre, if that is within the limit.
 */
extern bool router_sweep_on(RoadNet *net, double limit);

/* A growing list of arcs. It starts as zeros. */
typedef struct ArcList
{
	int count;
	int capacity;
	uint32 *arcs;
} ArcList;

extern void arclist_add(ArcList *list, uint32 arc);

/* Adds the route from a root of the tree to the node at a place in it. */
extern void arclist_add_route(ArcList *list, const RouteTree *tree, uint32 place);

#endif
