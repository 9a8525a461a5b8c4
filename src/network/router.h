/*
 * Shortest routes from a node of a roadnet.
 *
 * Ties are broken by node and arc, so a tree to a greater distance begins with the tree to a lesser
 * one. That is why an answer never depends on which trees are cached.
 */
#ifndef TRAJ_NETWORK_ROUTER_H
#define TRAJ_NETWORK_ROUTER_H

#include "network/roadnet.h"

/* A node that a search has reached, and the last step of the way there. */
typedef struct Reach
{
	uint32 node;
	float distance;
	uint32 arc;
	uint32 parent; /* its place in the tree */
} Reach;

/* The root comes first, with no arc, and then the other nodes by distance. */
typedef struct RouteTree
{
	double bound;
	uint32 count;
	Reach reaches[FLEXIBLE_ARRAY_MEMBER];
} RouteTree;

/*
 * The routes by length from a node. The tree has at least those that are no longer than "bound"
 * and end within "radius" of the ruler's origin. It lasts until the next search.
 */
extern const RouteTree *router_tree(RoadNet *net, uint32 from, double bound, const Ruler *goal,
									double radius);

/* The cheapest route by the network's costs, which ends at the tree's last node; or NULL. */
extern const RouteTree *router_cheapest(RoadNet *net, uint32 from, uint32 to);

/* A growing list of arcs. It starts as zeros. */
typedef struct ArcList
{
	int count;
	int capacity;
	uint32 *arcs;
} ArcList;

extern void arclist_add(ArcList *list, uint32 arc);

/* Adds the route from the root of the tree to the node at a place in it. */
extern void arclist_add_route(ArcList *list, const RouteTree *tree, uint32 place);

/* Adds the route, of this length, that router_tree has found between two nodes. */
extern void arclist_add_shortest(ArcList *list, RoadNet *net, uint32 from, uint32 to, float length);

#endif
