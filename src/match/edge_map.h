/*
 * EdgeMap: which stretches of a new network the arcs of an old one became.
 *
 * Each arc is worked out when it is first asked for, from the roads around it alone, so the answer
 * does not depend on what was asked before. It is the first of these that exists:
 *
 *   1. an arc with the same points;
 *   2. an arc with nearly the same line, between the nodes that its own nodes became;
 *   3. the parts of arcs that run along it, and are not nearer to another old road.
 */
#ifndef TRAJ_MATCH_EDGE_MAP_H
#define TRAJ_MATCH_EDGE_MAP_H

#include "match/vector.h"
#include "netpath/arc_walk.h"

typedef struct EdgeMap
{
	const RoadNet *old;
	const RoadNet *new;
	double tolerance; /* the farthest that a road may have moved */
	double epsilon;	  /* places that are nearer than this are the same */
	uint32 serial;	  /* of these networks and this tolerance, in the cache */
} EdgeMap;

/* A part of an old arc, and the part of a new arc that it became. */
typedef struct Stretch
{
	uint32 arc; /* the new one */
	Fractions old_part;
	Fractions new_part;
} Stretch;

/* The stretches of an old arc, in the order of travel. What lies between them is gone. */
typedef struct Stretches
{
	int count;
	bool unchanged; /* there is one, with the same points */
	Stretch items[FLEXIBLE_ARRAY_MEMBER];
} Stretches;

/* From the arguments old_net, new_net and tolerance, the first of which has this number. */
extern EdgeMap edge_map_args(FunctionCallInfo fcinfo, int number);

/* The result is valid until the next call. It trims the cache of networks. */
extern const Stretches *edge_map_arc(const EdgeMap *map, uint32 arc);

/* A new copy, for the opposite arc. */
extern Stretches *stretches_reversed(const Stretches *stretches);

static inline Size
stretches_size(int count)
{
	return offsetof(Stretches, items) + count * sizeof(Stretch);
}

/* Edge 0 has no negative, so nothing can name its way back. */
static inline bool
arc_has_id(const RoadNet *net, uint32 arc)
{
	return arc % 2 == 0 || edge_id(net, arc / 2) != 0;
}

/* The rest is for the files that work out the map. Vectors are in the projection of a Ruler. */

/* The most edges that are considered around one place. */
#define EDGE_MAP_NEARBY 32

/* Roads whose directions have a smaller cosine are not the same road. */
#define EDGE_MAP_LEAST_COSINE 0.3

typedef struct NodeMatch
{
	uint32 node;	/* the new one, or ROADNET_NONE */
	GeoPoint shift; /* by which the roads around it have moved together */
} NodeMatch;

typedef struct WholeMatch
{
	uint32 arc; /* the new one, or ROADNET_NONE */
	bool unchanged;
} WholeMatch;

/* These two go through the cache, and the next two work the answer out. */
extern NodeMatch edge_map_node(const EdgeMap *map, uint32 node);
extern WholeMatch edge_map_whole(const EdgeMap *map, uint32 arc);
extern NodeMatch edge_map_find_node(const EdgeMap *map, uint32 node);
extern WholeMatch edge_map_find_whole(const EdgeMap *map, uint32 arc);

/* The stretches of the third kind, in new memory. */
extern Stretches *edge_map_trace(const EdgeMap *map, uint32 arc);

/* A ruler whose origin is that of another, moved by a vector. It keeps the scale. */
static inline Ruler
ruler_moved(Ruler ruler, GeoPoint vector)
{
	ruler.origin.x += vector.x / ruler.scale.x;
	ruler.origin.y += vector.y / ruler.scale.y;
	if (ruler.lonlat)
		ruler.origin.x = geo_wrap_longitude(ruler.origin.x);
	return ruler;
}

/* The unit vector from one offset of an arc to another, or zeros if they are at one place. */
static inline GeoPoint
arc_direction(const RoadNet *net, uint32 arc, double from, double to, const Ruler *ruler)
{
	GeoPoint chord = ruler_between(ruler, arc_point_at(net, arc, from), arc_point_at(net, arc, to));
	double length = norm(chord);

	return length > 0 ? (GeoPoint){chord.x / length, chord.y / length} : chord;
}

/* The arc of a spot's edge that agrees best with a direction, over "reach" on each side of it. */
static inline uint32
spot_arc(const RoadNet *net, const RoadSpot *spot, GeoPoint direction, double reach,
		 const Ruler *ruler, double *cosine)
{
	uint32 arc = 2 * spot->edge;
	double along =
		dot(direction, arc_direction(net, arc, spot->offset - reach, spot->offset + reach, ruler));

	*cosine = fabs(along);
	return arc + (along < 0);
}

#endif
