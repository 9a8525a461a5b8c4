/*
 * The route that a vehicle is likely to take: at each junction, the straightest way on.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "motion/unit/unit.h"

/* A route ends after this many arcs, however short they are. */
#define MAX_TURNS 10000

/* An arc's heading at an end is that of this share of it, which evens out the bend of a corner. */
#define HEADING_SHARE 0.5

UnitRoute
route_begin(const RoadNet *net, uint32 arc, double offset)
{
	return (UnitRoute){.net = net,
					   .ruler = ruler_at(arc_point(net, arc, offset), net->header.lonlat),
					   .arc = arc,
					   .offset = offset,
					   .driven = {arc}};
}

/* The unit vector between two fractions of an arc, or "otherwise" if they are at one place. */
static GeoPoint
heading_on(const UnitRoute *route, uint32 arc, double from, double to, GeoPoint otherwise)
{
	double length = arc_length(route->net, arc);
	GeoPoint way = ruler_between(&route->ruler, arc_point(route->net, arc, from * length),
								 arc_point(route->net, arc, to * length));
	double size = sqrt(way.x * way.x + way.y * way.y);

	return size > 0 ? (GeoPoint){way.x / size, way.y / size} : otherwise;
}

/* The straightest way round a roundabout would never leave it. */
static bool
was_just_driven(const UnitRoute *route, uint32 arc)
{
	for (int i = 0; i <= route->turns && i < ROUTE_MEMORY; i++)
		if (route->driven[i] == arc)
			return true;
	return false;
}

static bool
is_dead_end(const RoadNet *net, uint32 arc)
{
	uint32 node = arc_head(net, arc);

	foreach_arc_from (next, net, node)
		if (!arcs_are_opposite(net, arc, next))
			return false;
	return true;
}

/* The cosine of the turn. A dead end comes after any other way. */
static double
straightness_of(const UnitRoute *route, uint32 arc)
{
	GeoPoint next = heading_on(route, arc, 0, HEADING_SHARE, route->heading);

	return route->heading.x * next.x + route->heading.y * next.y -
		   (is_dead_end(route->net, arc) ? 3 : 0);
}

static void
turn(UnitRoute *route)
{
	const RoadNet *net = route->net;
	uint32 node = arc_head(net, route->arc);
	uint32 best = ROADNET_NONE;
	double most = -INFINITY;

	route->heading = heading_on(route, route->arc, 1 - HEADING_SHARE, 1, route->heading);
	foreach_arc_from (arc, net, node)
	{
		double straightness;

		CHECK_FOR_INTERRUPTS();
		if (arcs_are_opposite(net, route->arc, arc) || was_just_driven(route, arc))
			continue;
		straightness = straightness_of(route, arc);
		if (straightness > most)
		{
			most = straightness;
			best = arc;
		}
	}
	route->driven[++route->turns % ROUTE_MEMORY] = best;
	route->arc = route->turns < MAX_TURNS ? best : ROADNET_NONE;
	route->offset = 0;
}

static GeoBox
box_with(const UnitRoute *route, GeoBox box, GeoPoint point)
{
	double east = point.x - route->ruler.origin.x;

	if (route->ruler.lonlat && fabs(east) > 180)
		point.x -= copysign(360, east);
	return geo_box_with_point(box, point);
}

/* Drives as far as an offset of the present arc. */
static GeoBox
drive_to(UnitRoute *route, GeoBox box, double offset)
{
	const RoadNet *net = route->net;
	uint32 edge = route->arc / 2;
	double from = arc_offset(net, route->arc, route->offset);
	double to = arc_offset(net, route->arc, offset);
	uint32 last = roadnet_segment_at(net, edge, Max(from, to));

	for (uint32 i = roadnet_segment_at(net, edge, Min(from, to)) + 1; i <= last; i++)
		box = box_with(route, box, edge_line(net, edge).points[i]);
	box = box_with(route, box, roadnet_point_at(net, edge, from));
	route->offset = offset;
	return box_with(route, box, roadnet_point_at(net, edge, to));
}

GeoBox
route_advance(UnitRoute *route, double distance)
{
	GeoBox box = GEO_BOX_EMPTY;

	while (route->arc != ROADNET_NONE)
	{
		double length = arc_length(route->net, route->arc);

		if (route->offset + distance <= length)
			return drive_to(route, box, route->offset + distance);
		distance -= length - route->offset;
		box = drive_to(route, box, length);
		turn(route);
	}
	return box;
}
