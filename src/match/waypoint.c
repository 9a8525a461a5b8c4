/*
 * The places on a network that a clicked point may stand for.
 */
#include "postgres.h"

#include "match/vector.h"
#include "match/waypoint.h"
#include "roadnet/island.h"

/*
 * A waypoint within MERGE_DISTANCE of another, or of a node, is snapped to it. The two shares cap
 * that distance for a small radius or a short edge, as when the SRID's unit is large.
 */
#define MERGE_DISTANCE 5.0
#define MERGE_SHARE_OF_RADIUS 0.1
#define MERGE_SHARE_OF_EDGE 0.25

/* In merge distances. A point so near to an edge was computed from it, not clicked. */
#define EXACT 1e-3

/*
 * In merge distances: how much farther than the nearest edge a carriageway may be, and a mainland.
 */
#define CARRIAGEWAY_REACH 6
#define MAINLAND_REACH 10

/*
 * Any road is a rival of the nearest if it is at most so many merge distances farther, and so many
 * times as far, as at a bridge or a ramp. A route must save RIVAL_PENALTY merge distances more by
 * it.
 */
#define RIVAL_REACH 2
#define RIVAL_FACTOR 5
#define RIVAL_PENALTY 20

/* The cosine of the greatest angle between the two sides of a road. */
#define PARALLEL 0.85

/* A route must save this many times the distance by which a place is farther than the nearest. */
#define PENALTY_FACTOR 2.0

/* A mainland is at least so many times as long as an island. */
#define MAINLAND_FACTOR 4

#define MAX_SPOTS 32

/* The nearest road is sought in so many circles, each four times as wide as the last. */
#define NEAREST_STEPS 3

/* Distances that differ by no more are equal but for rounding. */
#define JUST_AS_NEAR 1e-6

static double
merge_distance(double radius)
{
	return Min(MERGE_DISTANCE, MERGE_SHARE_OF_RADIUS * radius);
}

static uint32
open_arc_of(const RoadNet *net, uint32 edge)
{
	return arc_is_open(net, 2 * edge) ? 2 * edge : 2 * edge + 1;
}

/* The node that a spot snaps to, or ROADNET_NONE. A click on a junction is never exact. */
static uint32
node_at(const RoadNet *net, RoadSpot spot, double radius)
{
	double length = arc_length(net, 2 * spot.edge);

	if (Min(spot.offset, length - spot.offset) >
		Min(merge_distance(radius), MERGE_SHARE_OF_EDGE * length))
		return ROADNET_NONE;
	return arc_tail(net, 2 * spot.edge + (spot.offset > length / 2));
}

/* The place of one of the spots. An edge for the other direction of its road is just as near. */
static Place
place_of(const RoadNet *net, const RoadSpot *spots, int count, int at, double radius)
{
	Place place = {.node = node_at(net, spots[at], radius),
				   .road = open_arc_of(net, spots[at].edge),
				   .penalty = PENALTY_FACTOR * (spots[at].distance - spots->distance)};

	if (place.node != ROADNET_NONE)
		return place;
	for (int i = at; i < count && spots[i].distance <= spots[at].distance + JUST_AS_NEAR; i++)
		for (uint32 arc = 2 * spots[i].edge; arc <= 2 * spots[i].edge + 1; arc++)
			if (arc_is_open(net, arc) &&
				(place.count == 0 ||
				 (place.count == 1 && arcs_are_opposite(net, place.arcs[0], arc))))
			{
				place.arcs[place.count] = arc;
				place.fractions[place.count++] =
					arc_offset(net, arc, spots[i].offset) / arc_length(net, arc);
			}
	return place;
}

/* Only rounding snaps it to a node. */
bool
place_nearest(const RoadNet *net, GeoPoint point, double radius, Place *place)
{
	Ruler ruler = ruler_at(point, net->header.lonlat);
	RoadSpot spot;

	for (int shift = NEAREST_STEPS - 1; shift >= 0; shift--)
		if (roadnet_nearby(net, &ruler, ldexp(radius, -2 * shift), &spot, 1) > 0)
		{
			*place = place_of(net, &spot, 1, 0, EXACT * EXACT * radius);
			return true;
		}
	return false;
}

/* The spots that are at most so many merge distances farther than the nearest. */
static int
spots_near(const RoadNet *net, GeoPoint point, double radius, int reach, RoadSpot *spots)
{
	Ruler ruler = ruler_at(point, net->header.lonlat);

	if (roadnet_nearby(net, &ruler, radius, spots, 1) == 0)
		return 0;
	return roadnet_nearby(net, &ruler,
						  Min(radius, spots->distance + reach * merge_distance(radius)), spots,
						  MAX_SPOTS);
}

/* The direction of a one-way road at a spot, or (0, 0) if it is two-way. */
static GeoPoint
one_way_at(const RoadNet *net, RoadSpot spot)
{
	uint32 arc = open_arc_of(net, spot.edge);

	foreach_arc_from (back, net, arc_head(net, arc))
		if (arcs_are_opposite(net, arc, back))
			return (GeoPoint){0, 0};
	return arc_tangent(net, arc, arc_offset(net, arc, spot.offset));
}

/* Is it the nearest one-way road of its direction, with one of the opposite direction beside it? */
static bool
is_carriageway(const GeoPoint *ways, int count, int at)
{
	bool has_other_side = false;

	for (int i = 0; i < count; i++)
	{
		double cosine = dot(ways[i], ways[at]);

		if (i < at && cosine > PARALLEL)
			return false;
		has_other_side |= cosine < -PARALLEL;
	}
	return has_other_side;
}

/* One place is kept free for a mainland. */
static void
add_place(Waypoint *waypoint, Place place)
{
	for (const Place *old = waypoint->places; old < waypoint->places + waypoint->count; old++)
		if (place.node != ROADNET_NONE ? place.node == old->node
									   : old->count == 2 && place.arcs[0] == old->arcs[1])
			return;
	if (waypoint->count < MAX_PLACES - 1)
		waypoint->places[waypoint->count++] = place;
}

Waypoint
waypoint_at_node(const RoadNet *net, uint32 node)
{
	return (Waypoint){.count = 1, .places = {{.node = node, .road = first_arc_into(net, node)}}};
}

Waypoint
waypoint_near(const RoadNet *net, GeoPoint point, double radius)
{
	RoadSpot spots[MAX_SPOTS];
	GeoPoint ways[MAX_SPOTS];
	int count = spots_near(net, point, radius, CARRIAGEWAY_REACH, spots);
	Waypoint waypoint = {.point = point};

	if (count == 0)
		return waypoint;
	waypoint.places[waypoint.count++] = place_of(net, spots, count, 0, radius);
	if (spots->distance <= EXACT * merge_distance(radius))
		return waypoint;
	for (int i = 0; i < count; i++)
		ways[i] = one_way_at(net, spots[i]);
	for (int i = 1; i < count; i++)
		if (is_carriageway(ways, count, i))
			add_place(&waypoint, place_of(net, spots, count, i, radius));
	for (int i = 1; i < count && spots[i].distance <=
									 Min(RIVAL_FACTOR * spots->distance,
										 spots->distance + RIVAL_REACH * merge_distance(radius));
		 i++)
		if (!is_carriageway(ways, count, i))
		{
			Place place = place_of(net, spots, count, i, radius);

			place.penalty += RIVAL_PENALTY * merge_distance(radius);
			add_place(&waypoint, place);
		}
	return waypoint;
}

/* The two directions of a road lead to each other's ends, so one arc will do. */
static bool
find_island(const RoadNet *net, const Place *place, IslandSide side, Island *island)
{
	uint32 node = place->node != ROADNET_NONE
					  ? place->node
					  : arc_head(net, place->arcs[0] ^ (side == ISLAND_BEHIND));

	return roadnet_find_island(net, node, side, island);
}

bool
place_is_cut_off(const RoadNet *net, const Place *place, const Reach *roots, int count)
{
	Island island;

	if (!find_island(net, place, ISLAND_BEHIND, &island))
		return false;
	for (int i = 0; i < count; i++)
		if (island_has(&island, roots[i].node))
			return false;
	return true;
}

static double
side_length(const RoadNet *net, const Place *place, IslandSide side)
{
	Island island;

	if (!find_island(net, place, side, &island))
		return INFINITY;
	for (int i = 0; i < place->count; i++)
		island.length += arc_length(net, place->arcs[i]);
	return island.length;
}

static double
island_length(const RoadNet *net, const Place *place, bool arrives, bool leaves)
{
	return fmin(arrives ? side_length(net, place, ISLAND_BEHIND) : INFINITY,
				leaves ? side_length(net, place, ISLAND_AHEAD) : INFINITY);
}

/* Moving back along a one-way street, to the junction where it starts, would turn a route round. */
static bool
is_at_end_of(const RoadNet *net, RoadSpot spot, uint32 edge)
{
	uint32 node = arc_tail(net, 2 * spot.edge + (spot.offset > 0));

	return (spot.offset <= 0 || spot.offset >= arc_length(net, 2 * spot.edge)) &&
		   (node == arc_tail(net, 2 * edge) || node == arc_head(net, 2 * edge));
}

void
waypoint_add_mainland(const RoadNet *net, Waypoint *waypoint, double radius, bool arrives,
					  bool leaves)
{
	RoadSpot spots[MAX_SPOTS];
	int count = spots_near(net, waypoint->point, radius, MAINLAND_REACH, spots);
	double length = island_length(net, waypoint->places, arrives, leaves);

	for (int i = 1; i < count && waypoint->count < MAX_PLACES && !isinf(length); i++)
	{
		Place place = place_of(net, spots, count, i, radius);
		double other = island_length(net, &place, arrives, leaves);

		if (other > MAINLAND_FACTOR * length && !is_at_end_of(net, spots[i], spots->edge))
		{
			waypoint->places[waypoint->count++] = place;
			length = other;
		}
	}
}

bool
waypoints_coincide(const RoadNet *net, const Waypoint *a, const Waypoint *b, double radius)
{
	const Place *first = a->places;
	const Place *second = b->places;

	for (int i = 0; i < first->count; i++)
		for (int j = 0; j < second->count; j++)
			if (first->arcs[i] == second->arcs[j] &&
				fabs(first->fractions[i] - second->fractions[j]) *
						arc_length(net, first->arcs[i]) <=
					merge_distance(radius))
				return true;
	return false;
}
