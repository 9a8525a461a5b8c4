/*
 * The places on a network that a point may stand for, and the cheapest route through such points.
 */
#ifndef TRAJ_MATCH_WAYPOINT_H
#define TRAJ_MATCH_WAYPOINT_H

#include "roadnet/router.h"

#define MAX_PLACES 8

/* Where a route can pass a point: at a node, or on one of the two directions of a road. */
typedef struct Place
{
	uint32 node; /* or ROADNET_NONE */
	int count;
	uint32 arcs[2];
	double fractions[2];
	uint32 road;	/* an open arc there, whose cost for its length prices the penalty */
	double penalty; /* the length that a route must save by taking this place */
} Place;

typedef struct Waypoint
{
	GeoPoint point;
	int count;
	Place places[MAX_PLACES]; /* the nearest first */
} Waypoint;

/* waypoint.c */

/* The very nearest place, on one edge, or false if none is within the radius. */
extern bool place_nearest(const RoadNet *net, GeoPoint point, double radius, Place *place);

extern Waypoint waypoint_at_node(const RoadNet *net, uint32 node);

/* The nearest place within a radius, if there is one, and those that a click may mean as well. */
extern Waypoint waypoint_near(const RoadNet *net, GeoPoint point, double radius);

/* If few roads lead to its nearest place, or on from it, adds a place nearby that has more. */
extern void waypoint_add_mainland(const RoadNet *net, Waypoint *waypoint, double radius,
								  bool arrives, bool leaves);

extern bool waypoints_coincide(const RoadNet *net, const Waypoint *a, const Waypoint *b,
							   double radius);

/* Is it quick to see that no route leads to a place from any of these roots? */
extern bool place_is_cut_off(const RoadNet *net, const Place *place, const Reach *roots, int count);

/* itinerary.c */

typedef double (*ArcCost)(const RoadNet *net, uint32 arc, void *unused);
typedef struct Itinerary Itinerary;

extern Itinerary *itinerary_create(const RoadNet *net, ArcCost cost);

/* These return false, and change nothing, if no route leads there; the second, no single edge. */
extern bool itinerary_add(Itinerary *itinerary, const Waypoint *to, bool is_last);
extern bool itinerary_add_neighbour(Itinerary *itinerary, uint32 node);

extern ArcList itinerary_route(const Itinerary *itinerary);

#endif
