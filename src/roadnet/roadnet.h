/*
 * roadnet: a road network as one flat value, with its graph and its spatial index inside.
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

#include "common/sha2.h"
#include "fmgr.h"

#include "geo/ruler.h"

#define ROADNET_VERSION 1
#define ROADNET_MAX_BYTES 1000000000
#define ROADNET_NONE PG_UINT32_MAX
#define ROADNET_CLOSED (-1.0)

/* The spatial index is an R-tree over runs. A run is a few consecutive segments of one edge. */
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

/* An entry of a node's adjacency list: an open arc that leaves the node. */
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

/* The boxes of an R-tree node's children, with an array for each side so that tests vectorize. */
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
	void *value;	 /* the palloc'd bytes that the arrays point into */
	RoadEdge *edges; /* with a sentinel, whose first_point ends the last edge */
	int64 *node_ids;
	GeoPoint *node_points;
	uint32 *first_links; /* of each node, with a sentinel */
	RoadLink *links;
	GeoPoint *points;
	float *offsets; /* each point's distance along its edge */
	RoadRun *runs;
	RoadBoxes *boxes; /* level by level, from the one above the runs to the root */

	int level_count;
	uint32 level_starts[ROADNET_MAX_LEVELS];
	struct Router *router; /* made on first use, in the memory of this struct */
} RoadNet;

/* Fetches only the header of a value. */
extern RoadNetHeader roadnet_header(Datum value);

/*
 * A checked copy of a value as it is stored, in the current memory context. It reads no table, so
 * output and send functions can use it. It cannot be routed on.
 */
extern RoadNet roadnet_open(Datum value);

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

/*
 * Lets the cache drop parts of any network. It is cheap, and a loop that may read much of a network
 * calls it in each round. Numbers of edges, arcs and nodes stay valid, but a RoadLine does not.
 * roadnet_load, the router and the matcher call it too; no other function of this file does.
 */
static inline void
roadnet_trim_cache(void)
{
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

/* Its points lie in the network. */
extern EdgeRow roadnet_edge_row(const RoadNet *net, uint32 edge);

/* Collects the edges of a new value. Set srid and lonlat, and zero the rest. */
typedef struct RoadNetBuilder
{
	int32 srid;
	bool lonlat;
	int count;
	int capacity;
	EdgeRow *rows;
	uint64 point_count;
} RoadNetBuilder;

/* A bad edge gets an error that names it. The points are not copied. */
extern void roadnet_add(RoadNetBuilder *builder, EdgeRow row);
extern Datum roadnet_build(RoadNetBuilder *builder);
extern void roadnet_check_size(uint64 size);

/* Returns the size that net->header implies. Unless value is NULL, points the arrays into it. */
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

/* The edge of an id, or ROADNET_NONE. */
extern uint32 roadnet_lookup_edge(const RoadNet *net, int64 id);

/* Edges and nodes in the order of their ids, from 0. */
static inline uint32
roadnet_nth_edge(const RoadNet *net, uint32 n)
{
	return n;
}

static inline uint32
roadnet_nth_node(const RoadNet *net, uint32 n)
{
	return n;
}

static inline int64
edge_id(const RoadNet *net, uint32 edge)
{
	return net->edges[edge].id;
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
	uint32 first = net->edges[edge].first_point;

	return (RoadLine){net->edges[edge + 1].first_point - first, net->points + first,
					  net->offsets + first};
}

static inline int64
node_id(const RoadNet *net, uint32 node)
{
	return net->node_ids[node];
}

/* Edges may disagree on where a node is. The one with the lowest id decides. */
static inline GeoPoint
node_point(const RoadNet *net, uint32 node)
{
	return net->node_points[node];
}

/* The open arcs that leave a node, in the order of their edges' ids; then ROADNET_NONE. */
extern uint32 first_arc_from(const RoadNet *net, uint32 node);
extern uint32 next_arc_from(const RoadNet *net, uint32 arc);

#define foreach_arc_from(arc, net, node)                                                           \
	for (uint32 arc = first_arc_from(net, node); (arc) != ROADNET_NONE;                            \
		 (arc) = next_arc_from(net, arc))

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

/* For roadnet_build: the number of runs of an edge, and building the R-tree as the last step. */
extern uint32 roadnet_count_runs(const double *costs, uint32 point_count);
extern void roadnet_build_index(RoadNet *net);

#endif
