/*
 * roadnet: a road network as one value, whose parts are fetched as they are needed.
 *
 * Edges are numbered from 0 to header.edge_count - 1, in no order that a reader may rely on; a loop
 * over those numbers is the quickest way to read them all. Nodes have numbers below twice that
 * count, with holes. An arc is an edge in one direction: 2 * edge from source to target, and
 * 2 * edge + 1 back. Lengths and offsets are metres on lon/lat, and an offset on an arc runs in the
 * direction of travel.
 *
 * Outside this folder, read only header.srid, lonlat, edge_count, node_count and digest of a
 * RoadNet, and all else through the functions below. Any of them may fetch a part of the value.
 */
#ifndef TRAJ_ROADNET_ROADNET_H
#define TRAJ_ROADNET_ROADNET_H

#include "fmgr.h"

#include "roadnet/layout.h"

#define ROADNET_CLOSED (-1.0)

/* Called once, by _PG_init. */
extern void roadnet_define_settings(void);

/* The setting traj.network_cache, in bytes. */
extern double roadnet_cache_limit(void);

/* Fetches only the header of a value. */
extern RoadNetHeader roadnet_header(Datum value);

/*
 * A value as it is stored, outside the cache and under the current memory context. It keeps every
 * part that is read. It reads no table, so output and send functions can use it.
 */
extern RoadNet *roadnet_open(Datum value);
extern void roadnet_close(RoadNet *net);

/*
 * The network of a value, from this connection's cache. It is valid while the value is, so for one
 * call of an SQL function, and until two other networks have been loaded. It is lon/lat or planar
 * as spatial_ref_sys says, whatever it was when it was stored.
 */
extern RoadNet *roadnet_load(Datum value);

static inline RoadNet *
roadnet_arg(FunctionCallInfo fcinfo, int number)
{
	return roadnet_load(PG_GETARG_DATUM(number));
}

/* For a function that runs the caller's SQL, which may load other networks. Set only "value". */
typedef struct HeldNet
{
	Datum value;
	RoadNet *net;
	uint64 loads; /* of any network in this connection, when this one was loaded */
} HeldNet;

/* As roadnet_load, but free unless a network has been loaded since the last call. */
extern RoadNet *roadnet_held(HeldNet *held);

/*
 * Lets the cache drop parts of any network. It is cheap, and a loop that may read much of a network
 * calls it in each round. Numbers of edges, arcs and nodes stay valid, but a RoadLine does not.
 * roadnet_load, the router and the matcher call it too; no other function of this file does.
 */
static inline void
roadnet_trim_cache(void)
{
	if (unlikely(roadnet_cache_is_over))
		roadnet_drop_parts();
}

/* Warns, once in a query, if a distance in metres is asked of what seem to be degrees. */
extern void roadnet_check_unit(FunctionCallInfo fcinfo, const RoadNet *net, double distance);

/* The arc of a signed edge id, open or not, and the node of an id. An unknown id is an error. */
extern uint32 roadnet_find_arc(const RoadNet *net, int64 id);
extern uint32 roadnet_find_node(const RoadNet *net, int64 id);

/* The edge of an id, or ROADNET_NONE. */
extern uint32 roadnet_lookup_edge(const RoadNet *net, int64 id);

/* Edges and nodes in the order of their ids, from 0. */
extern uint32 roadnet_nth_edge(const RoadNet *net, uint32 n);
extern uint32 roadnet_nth_node(const RoadNet *net, uint32 n);

static inline int64
edge_id(const RoadNet *net, uint32 edge)
{
	return edge_facts(net, edge)->id;
}

/* The usual speed on an edge, or 0 if it is not known. */
static inline double
edge_speed(const RoadNet *net, uint32 edge)
{
	return edge_facts(net, edge)->speed;
}

/* The same, but the network's typical speed if it is not known. It is 0 if no edge has one. */
static inline float
arc_speed(const RoadNet *net, uint32 arc)
{
	return road_edge(net, arc / 2)->speed;
}

/* The points of an edge from source to target. They are valid until roadnet_trim_cache. */
typedef struct RoadLine
{
	uint32 count; /* at least 2 */
	const GeoPoint *points;
	const float *offsets; /* each point's distance along the edge */
} RoadLine;

static inline RoadLine
edge_line(const RoadNet *net, uint32 edge)
{
	const RoadTile *tile = tile_of(net, edge);
	const RoadEdge *at = &tile->edges[edge % TILE_EDGES];

	return (RoadLine){at[1].first_point - at->first_point, tile->points + at->first_point,
					  tile->offsets + at->first_point};
}

static inline int64
node_id(const RoadNet *net, uint32 node)
{
	return edge_facts(net, node / 2)->node_ids[node % 2];
}

/* The first point of an arc's line. */
static inline GeoPoint
arc_first_point(const RoadNet *net, uint32 arc)
{
	RoadLine line = edge_line(net, arc / 2);

	return line.points[arc % 2 == 0 ? 0 : line.count - 1];
}

/* Edges may disagree on where a node is. The one with the lowest id decides. */
static inline GeoPoint
node_point(const RoadNet *net, uint32 node)
{
	return arc_first_point(net, node);
}

static inline int64
arc_id(const RoadNet *net, uint32 arc)
{
	return arc % 2 == 0 ? edge_id(net, arc / 2) : -edge_id(net, arc / 2);
}

static inline uint32
arc_tail(const RoadNet *net, uint32 arc)
{
	return road_edge(net, arc / 2)->nodes[arc % 2];
}

static inline uint32
arc_head(const RoadNet *net, uint32 arc)
{
	return arc_tail(net, arc ^ 1);
}

static inline float
arc_length(const RoadNet *net, uint32 arc)
{
	return road_edge(net, arc / 2)->length;
}

static inline double
arc_cost(const RoadNet *net, uint32 arc)
{
	return edge_facts(net, arc / 2)->costs[arc % 2];
}

static inline bool
arc_is_open(const RoadNet *net, uint32 arc)
{
	return road_edge(net, arc / 2)->open >> arc % 2 & 1;
}

/* All arcs that leave a node, open or not, in the order of their edges' ids. */
#define foreach_arc_at(arc, net, node)                                                             \
	for (uint32 arc = (node); (arc) != ROADNET_NONE;                                               \
		 (arc) = road_edge(net, (arc) / 2)->next[(arc) % 2])

/* The open arcs that leave a node, in the order of their edges' ids; then ROADNET_NONE. */
extern uint32 first_arc_from(const RoadNet *net, uint32 node);
extern uint32 next_arc_from(const RoadNet *net, uint32 arc);

#define foreach_arc_from(arc, net, node)                                                           \
	for (uint32 arc = first_arc_from(net, node); (arc) != ROADNET_NONE;                            \
		 (arc) = next_arc_from(net, arc))

/* The same for those that lead to it. */
extern uint32 first_arc_into(const RoadNet *net, uint32 node);
extern uint32 next_arc_into(const RoadNet *net, uint32 arc);

#define foreach_arc_into(arc, net, node)                                                           \
	for (uint32 arc = first_arc_into(net, node); (arc) != ROADNET_NONE;                            \
		 (arc) = next_arc_into(net, arc))

/* The direction of travel at an offset of an arc, as a unit vector; (0, 0) if there is none. */
extern GeoPoint arc_tangent(const RoadNet *net, uint32 arc, double offset);

/* The heading in which an arc starts, in degrees. It ends in the reverse of that of arc ^ 1. */
static inline double
arc_heading(const RoadNet *net, uint32 arc)
{
	uint16 steps = road_edge(net, arc / 2)->headings[arc % 2];

	return steps * (360.0 / HEADING_STEPS);
}

/* How far right a vehicle turns from one arc to the next, in HEADING_STEPS of a circle. */
static inline int
arc_turn(const RoadNet *net, uint32 from, uint32 to)
{
	return (int16) (road_edge(net, to / 2)->headings[to % 2] -
					road_edge(net, from / 2)->headings[1 - from % 2] + HEADING_STEPS / 2);
}

/*
 * Turn restrictions. A vehicle on an arc is in one of that arc's turn states, which tells how much
 * of a forbidden sequence it has just driven. A route starts in state 0, which forbids least.
 */
#define TURN_FORBIDDEN PG_UINT32_MAX

/* If not, the arc has only state 0, from which every turn is allowed and leads to state 0. */
static inline bool
arc_is_restricted(const RoadNet *net, uint32 arc)
{
	return road_edge(net, arc / 2)->restricted >> arc % 2 & 1;
}

extern uint32 roadnet_count_states(const RoadNet *net, uint32 arc);
extern uint32 roadnet_follow_rules(const RoadNet *net, uint32 from, uint32 state, uint32 to);

/* The state on "to" after a turn, or TURN_FORBIDDEN. "from" is ROADNET_NONE at a route's start. */
static inline uint32
roadnet_turn(const RoadNet *net, uint32 from, uint32 state, uint32 to)
{
	if (likely(net->header.restriction_count == 0) || from == ROADNET_NONE ||
		!arc_is_restricted(net, from))
		return 0;
	return roadnet_follow_rules(net, from, state, to);
}

/* Turns an offset on an arc into one from the source of its edge, or the other way. */
static inline double
arc_offset(const RoadNet *net, uint32 arc, double offset)
{
	return arc % 2 == 0 ? offset : arc_length(net, arc) - offset;
}

/* Do two arcs with the same ends and length also have the same midpoint? */
extern bool roadnet_same_middle(const RoadNet *net, uint32 a, uint32 b);

/* Are the arcs the two directions of one road? Some networks give each an edge of its own. */
static inline bool
arcs_are_opposite(const RoadNet *net, uint32 a, uint32 b)
{
	return a == (b ^ 1) ||
		   (arc_tail(net, a) == arc_head(net, b) && arc_head(net, a) == arc_tail(net, b) &&
			arc_tail(net, a) != arc_head(net, a) &&
			fabsf(arc_length(net, a) - arc_length(net, b)) <= 1e-5F * arc_length(net, a) &&
			roadnet_same_middle(net, a, b ^ 1));
}

static inline double
clamp(double value, double low, double high)
{
	return value > low ? Min(value, high) : low;
}

/* A position on an edge, with its distance from the origin of a Ruler. */
typedef struct RoadSpot
{
	uint32 edge;
	float offset; /* from the source */
	double distance;
	GeoPoint vector; /* from the origin, in the ruler's projection */
	GeoPoint step;	 /* along its segment towards the target, in the same projection */
} RoadSpot;

/* The segment of an edge that holds an offset from its source, as an index into its RoadLine. */
extern uint32 roadnet_segment_at(const RoadNet *net, uint32 edge, double offset);

/* The point at an offset from the source of an edge. */
extern GeoPoint roadnet_point_at(const RoadNet *net, uint32 edge, double offset);

/* The place between two offsets of an edge that is nearest to the ruler's origin. */
extern RoadSpot roadnet_project(const RoadNet *net, uint32 edge, double from, double to,
								const Ruler *ruler);

/*
 * Finds the local minima, within a radius, of the distance from the ruler's origin to each open
 * edge. An edge that passes twice has two. Stores the nearest "room" of them, nearest first, and
 * returns how many it stored.
 */
extern int roadnet_nearby(const RoadNet *net, const Ruler *ruler, double radius, RoadSpot *spots,
						  int room);

/*
 * The open edges that may pass through a box, each once and in the order of their numbers, in a
 * palloc'd array. None that does is missing. A box does not wrap round at longitude 180.
 */
extern uint32 *roadnet_edges_in_box(const RoadNet *net, GeoBox box, int *count);

#endif
