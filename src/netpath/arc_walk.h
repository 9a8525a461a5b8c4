/*
 * ArcWalk: the points of the driven part of an arc, in the direction of travel.
 */
#ifndef TRAJ_NETPATH_ARC_WALK_H
#define TRAJ_NETPATH_ARC_WALK_H

#include "miscadmin.h"

#include "netpath/netpath.h"
#include "roadnet/roadnet.h"

typedef struct ArcWalk
{
	GeoPoint point;
	double offset; /* of the point, on the arc */

	const RoadNet *net;
	uint32 arc;
	RoadLine line;
	double from;
	double to;
	uint32 next; /* of the line's points, counted in the direction of travel */
} ArcWalk;

/* It trims the network's cache, which ends any other walk. */
static inline ArcWalk
arc_walk(const RoadNet *net, uint32 arc, Fractions part)
{
	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();
	return (ArcWalk){.net = net,
					 .arc = arc,
					 .line = edge_line(net, arc / 2),
					 .from = (double) part.start * arc_length(net, arc),
					 .to = (double) part.end * arc_length(net, arc)};
}

static inline GeoPoint
arc_point_at(const RoadNet *net, uint32 arc, double offset)
{
	return roadnet_point_at(net, arc / 2, arc_offset(net, arc, offset));
}

/* Whether a fraction of one arc is the same place as one of the next: a node, or inside a road. */
static inline bool
arcs_go_on(const RoadNet *net, uint32 before, float end, uint32 arc, float start)
{
	/* The two fractions of a U-turn are rounded apart. */
	return (end == 1 && start == 0 && arc_head(net, before) == arc_tail(net, arc)) ||
		   (before == arc && end == start) ||
		   (fabsf(1 - end - start) < 1e-4F && arcs_are_opposite(net, before, arc));
}

/* Whether a visit starts where the one before it ends. */
static inline bool
netpath_goes_on(const RoadNet *net, const NetPath *path, const uint32 *arcs, int visit)
{
	return arcs_go_on(net, arcs[visit - 1], netpath_fractions(path, visit - 1).end, arcs[visit],
					  netpath_fractions(path, visit).start);
}

/* Moves to the start of the part, to each vertex inside it, and to its end; then returns false. */
static inline bool
arc_walk_next(ArcWalk *walk)
{
	uint32 last = walk->line.count - 1;

	if (walk->next > last)
		return false;
	for (; walk->next > 0 && walk->next < last; walk->next++)
	{
		uint32 vertex = walk->arc % 2 == 0 ? walk->next : last - walk->next;

		walk->offset = arc_offset(walk->net, walk->arc, walk->line.offsets[vertex]);
		if (walk->from < walk->offset && walk->offset < walk->to)
		{
			walk->point = walk->line.points[vertex];
			walk->next++;
			return true;
		}
	}
	walk->offset = walk->next++ == 0 ? walk->from : walk->to;
	walk->point = arc_point_at(walk->net, walk->arc, walk->offset);
	return true;
}

#endif
