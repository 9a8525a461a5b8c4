/*
 * roadnet: a road network as one flat value, with its graph and its spatial index inside.
 *
 * Edges and nodes are numbered in the order of their ids. An arc is an edge in one direction:
 * 2 * edge from source to target, and 2 * edge + 1 back. Lengths and offsets are metres on lon/lat,
 * and an offset on an arc runs in the direction of travel.
 */
#ifndef TRAJ_ROADNET_ROADNET_H
#define TRAJ_ROADNET_ROADNET_H

#include "common/sha2.h"
#include "fmgr.h"

#include "geo/ruler.h"

#define ROADNET_VERSION 1
#define ROADNET_MAX_BYTES 1000000000
#define ROADNET_NONE PG_UINT32_MAX
#define ROADNET_CLOSED (-1.0)

/* The spatial index is an R-tree over runs: a few segments in a row of one edge. */
#define ROADNET_RUN_SEGMENTS 4
#define ROADNET_FANOUT 8
#define ROADNET_MAX_LEVELS 12

/* The arrays of RoadNet follow the header in their order, each aligned to eight bytes. */
typedef struct RoadNetHeader
{
	int32 vl_len_;
	uint32 version;
	uint8 digest[PG_SHA256_DIGEST_LENGTH]; /* of all that follows it */
	int32 srid;
	uint32 lonlat;
	uint32 edge_count;
	uint32 node_count;
	uint32 link_count;
	uint32 point_count;
	uint32 run_count;
	uint32 reserved;
} RoadNetHeader;

typedef struct RoadEdge
{
	int64 id;
	double costs[2]; /* forward and back, or ROADNET_CLOSED */
	uint32 nodes[2]; /* source and target */
	uint32 first_point;
	float length;
} RoadEdge;

/* An open arc, as its tail sees it. */
typedef struct RoadLink
{
	uint32 arc;
	uint32 head;
	float length;
} RoadLink;

typedef struct RoadRun
{
	uint32 edge;
	uint32 first_point;
} RoadRun;

/* The boxes of the children of a node of the R-tree, side by side to be tested at once. */
typedef struct RoadBoxes
{
	float xmin[ROADNET_FANOUT];
	float ymin[ROADNET_FANOUT];
	float xmax[ROADNET_FANOUT];
	float ymax[ROADNET_FANOUT];
} RoadBoxes;

typedef struct RoadNet
{
	RoadNetHeader header;
	RoadEdge *edges; /* and one more, whose first_point ends the last */
	int64 *node_ids;
	GeoPoint *node_points;
	uint32 *first_links; /* of each node, and one more */
	RoadLink *links;
	GeoPoint *points;
	float *offsets; /* of each point on its edge */
	RoadRun *runs;
	RoadBoxes *boxes; /* level by level, from the one above the runs to the root */

	int level_count;
	uint32 level_starts[ROADNET_MAX_LEVELS];
	struct Router *router; /* made on first use, in the memory of this struct */
} RoadNet;

/*
 * The network of a value, from this connection's cache; only the header is read if it is there.
 * It is read-only, and lasts until two other networks have been asked for.
 */
extern RoadNet *roadnet_load(Datum value);

static inline RoadNet *
roadnet_arg(FunctionCallInfo fcinfo, int number)
{
	return roadnet_load(PG_GETARG_DATUM(number));
}

/* An edge as the user gives it. */
typedef struct EdgeRow
{
	int64 id;
	int64 nodes[2];
	double costs[2];
	int point_count;
	GeoPoint *points;
} EdgeRow;

/* Edges on their way into a value. It starts as zeros with an SRID. */
typedef struct RoadNetBuilder
{
	int32 srid;
	bool lonlat;
	int count;
	int capacity;
	EdgeRow *rows;
	uint64 point_count;
} RoadNetBuilder;

/* It refuses a bad edge by name, and keeps the pointer to the points. */
extern void roadnet_add(RoadNetBuilder *builder, EdgeRow row);
extern Datum roadnet_build(RoadNetBuilder *builder);
extern void roadnet_check_size(uint64 size);

/* The size of the value that net->header describes. Given one, it points the arrays into it. */
extern uint64 roadnet_lay_out(RoadNet *net, char *value);
extern void roadnet_digest(const RoadNetHeader *value, uint8 *digest);

/* The arc of a signed edge id, open or not, and the node of an id. An unknown id is an error. */
extern uint32 roadnet_find_arc(const RoadNet *net, int64 id);
extern uint32 roadnet_find_node(const RoadNet *net, int64 id);

/* A node's links end where those of the next begin. */
static inline const RoadLink *
links_of(const RoadNet *net, uint32 node)
{
	return &net->links[net->first_links[node]];
}

static inline int64
arc_id(const RoadNet *net, uint32 arc)
{
	return arc % 2 == 0 ? net->edges[arc / 2].id : -net->edges[arc / 2].id;
}

static inline uint32
arc_tail(const RoadNet *net, uint32 arc)
{
	return net->edges[arc / 2].nodes[arc % 2];
}

static inline uint32
arc_head(const RoadNet *net, uint32 arc)
{
	return arc_tail(net, arc ^ 1);
}

static inline float
arc_length(const RoadNet *net, uint32 arc)
{
	return net->edges[arc / 2].length;
}

static inline double
arc_cost(const RoadNet *net, uint32 arc)
{
	return net->edges[arc / 2].costs[arc % 2];
}

static inline bool
arc_is_open(const RoadNet *net, uint32 arc)
{
	return arc_cost(net, arc) >= 0;
}

/* Turns an offset on an arc into one from the source of its edge, or the other way. */
static inline double
arc_offset(const RoadNet *net, uint32 arc, double offset)
{
	return arc % 2 == 0 ? offset : arc_length(net, arc) - offset;
}

/* For arcs_are_opposite, of two arcs with the same ends and length. */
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

/* A place on an edge, as seen from a point. */
typedef struct RoadSpot
{
	uint32 edge;
	float offset; /* from the source */
	double distance;
	GeoPoint vector; /* from that point, by the ruler */
} RoadSpot;

/* The first point of the segment of an edge that holds an offset from its source. */
extern uint32 roadnet_segment_at(const RoadNet *net, uint32 edge, double offset);

/* The point at an offset from the source of an edge. */
extern GeoPoint roadnet_point_at(const RoadNet *net, uint32 edge, double offset);

/* The place between two offsets of an edge that is nearest to the ruler's origin. */
extern RoadSpot roadnet_project(const RoadNet *net, uint32 edge, double from, double to,
								const Ruler *ruler);

/*
 * The places within a radius of the ruler's origin at which an open edge comes nearest to it: one
 * for each time that the edge passes. Returns their number. They are the nearest that fit, in
 * order.
 */
extern int roadnet_nearby(const RoadNet *net, const Ruler *ruler, double radius, RoadSpot *spots,
						  int room);

/* For roadnet_build: how many runs an edge has, and the index of an otherwise whole network. */
extern uint32 roadnet_count_runs(const double *costs, uint32 point_count);
extern void roadnet_build_index(RoadNet *net);

#endif
