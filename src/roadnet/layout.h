/*
 * A roadnet as it is stored, and as it is in memory.
 *
 * A value is a header, a directory, and the parts that the directory lists:
 *
 *   tiles        the edges in the order of a Hilbert curve, TILE_EDGES at a time
 *   edge ids     the ids in rising order with their edges' numbers, ID_BLOCK at a time
 *   node ids     the same for nodes
 *   restrictions one part, with the restrictions as they were given
 *
 * The header has a checksum of itself and one of the directory, which has one of each part.
 *
 * Nodes have no records. The arcs that leave a node are a linked list in the order of their ids,
 * and the node's number is that of the first. Lengths, headings and R-trees are computed on
 * reading.
 */
#ifndef TRAJ_ROADNET_LAYOUT_H
#define TRAJ_ROADNET_LAYOUT_H

#include "common/sha2.h"
#include "lib/ilist.h"

#include "geo/ruler.h"

#define ROADNET_VERSION 2
#define ROADNET_MAX_BYTES 1000000000
#define ROADNET_MAX_POINTS 50000000
#define ROADNET_NONE PG_UINT32_MAX

/* Keeps every length within the range of a float. */
#define ROADNET_MAX_COORDINATE 1e15

#define TILE_EDGES 256
#define ID_BLOCK 1024
#define HEADING_STEPS 65536

/* Format 1 has the same fields up to node_count. */
typedef struct RoadNetHeader
{
	int32 vl_len_;
	uint32 version;
	uint8 digest[PG_SHA256_DIGEST_LENGTH]; /* of all that follows it, with "check" as zero */
	int32 srid;
	uint32 lonlat;
	uint32 edge_count;
	uint32 node_count;

	uint32 point_count;
	uint32 restriction_count;
	float typical_speed; /* the geometric mean of the known speeds, or 0 */
	uint32 like_degrees; /* it has no SRID, and its coordinates seem to be degrees */
	uint64 hash;		 /* for the type's hash function */
	uint32 directory_check;
	uint32 check;
} RoadNetHeader;

typedef struct FloatBox
{
	float xmin, ymin, xmax, ymax;
} FloatBox;

/* A part starts where the one before it ends. */
typedef struct PartEntry
{
	uint32 end; /* from the start of the first part */
	uint32 check;
	union
	{
		FloatBox box; /* of a tile's open edges */
		int64 first_id;
	};
} PartEntry;

StaticAssertDecl(TILE_EDGES <= PG_UINT8_MAX + 1, "a run names its edge in a byte");
StaticAssertDecl(sizeof(RoadNetHeader) == 88 && sizeof(PartEntry) == 24, "the stored layout");

/* The number of the first part of each kind but tiles. */
typedef struct PartNumbers
{
	uint32 edge_ids;
	uint32 node_ids;
	uint32 restrictions;
	uint32 count;
} PartNumbers;

static inline PartNumbers
part_numbers(const RoadNetHeader *header)
{
	uint32 edge_ids = (header->edge_count + TILE_EDGES - 1) / TILE_EDGES;
	uint32 node_ids = edge_ids + (header->edge_count + ID_BLOCK - 1) / ID_BLOCK;
	uint32 restrictions = node_ids + (header->node_count + ID_BLOCK - 1) / ID_BLOCK;

	return (PartNumbers){edge_ids, node_ids, restrictions, restrictions + 1};
}

#define BOX_FANOUT 8
#define BOX_MAX_LEVELS 10

/* The boxes of an R-tree node's children, with an array for each side so that tests vectorize. */
typedef struct RoadBoxes
{
	float xmin[BOX_FANOUT];
	float ymin[BOX_FANOUT];
	float xmax[BOX_FANOUT];
	float ymax[BOX_FANOUT];
} RoadBoxes;

/* A packed R-tree over items that are numbered from 0. */
typedef struct BoxTree
{
	int level_count;
	uint32 level_starts[BOX_MAX_LEVELS];
	RoadBoxes *boxes; /* level by level, from the one above the items to the root */
} BoxTree;

/* What searches read of an edge. A pair, or two bits, is for its arcs forward and back. */
typedef struct RoadEdge
{
	uint32 nodes[2]; /* the tails */
	uint32 next[2];	 /* the next arc that leaves the tail, or ROADNET_NONE */
	uint32 first_point : 28;
	uint32 open : 2;
	uint32 restricted : 2;
	float length;
	float speed;
	uint16 headings[2];
} RoadEdge;

typedef struct EdgeFacts
{
	int64 id;
	int64 node_ids[2]; /* set only for the first arc of a node */
	double costs[2];
	double speed;
} EdgeFacts;

/* A few consecutive segments of an open edge, which are one item of a tile's R-tree. */
#define RUN_SEGMENTS 4

typedef struct RoadRun
{
	uint32 first_point;
	uint8 edge; /* within the tile */
	uint8 segments;
	bool starts_edge;
	bool ends_edge;
} RoadRun;

/*
 * A transition of the Aho-Corasick automaton of the restrictions. If "to" is ROADNET_NONE, it is
 * the failure link, and "result" is a lower state of the same arc. Rules are sorted by their
 * fields.
 */
typedef struct TurnRule
{
	uint32 from;
	uint32 state;
	uint32 to;
	uint32 result;
} TurnRule;

/* The start of each part in memory. A part is one allocation. */
typedef struct RoadPart
{
	dlist_node place;
	struct RoadNet *net;
	uint32 number;
	MemoryContext extra; /* of roadnet_part_alloc, or NULL */
	Size bytes;			 /* as counted in the cache */
} RoadPart;

typedef struct RoadTile
{
	RoadPart part;
	EdgeFacts *facts;
	GeoPoint *points;
	float *offsets; /* each point's distance along its edge */
	RoadRun *runs;
	BoxTree tree;
	uint32 rule_count;
	TurnRule *rules;
	struct TileRoutes *routes;			  /* the router's, or NULL */
	uint8 mainland_sides[2 * TILE_EDGES]; /* island.c's: for each node, a bit for each IslandSide */

	/* With a sentinel, whose first_point ends the last edge. */
	RoadEdge edges[FLEXIBLE_ARRAY_MEMBER];
} RoadTile;

/* A block of ids followed by their numbers; or each restriction's length followed by its ids. */
typedef struct RoadList
{
	RoadPart part;
	uint32 count;
	int64 values[FLEXIBLE_ARRAY_MEMBER];
} RoadList;

typedef struct RoadNet
{
	RoadNetHeader header;
	RoadPart **parts; /* NULL until fetched */
	PartNumbers numbers;
	const PartEntry *directory;
	BoxTree tree; /* over the tiles */

	/* The rest belongs to cache.c. */
	Datum value;		  /* of the current call */
	struct varlena *copy; /* of a value that cannot be read in slices, or NULL */
	RoadNetHeader stored; /* differs from "header" if the network had to be rebuilt */
	MemoryContext context;
	bool is_cached;
	Size bytes; /* without the parts */
	dlist_node place;
} RoadNet;

/* Makes room for one more element in an array that may be NULL. */
#define ROADNET_GROW(array, count, capacity)                                                       \
	do                                                                                             \
	{                                                                                              \
		if (unlikely((count) == (capacity)))                                                       \
			(array) = roadnet_resize(array, (Size) ((capacity) = Max(64, 2 * (capacity))) *        \
												sizeof(*(array)));                                 \
	} while (0)

static inline void *
roadnet_resize(void *array, Size size)
{
	return array == NULL ? palloc_extended(size, MCXT_ALLOC_HUGE) : repalloc_huge(array, size);
}

/* cache.c */

extern bool roadnet_cache_is_over;
extern void roadnet_drop_parts(void);
extern RoadPart *roadnet_fetch_part(const RoadNet *net, uint32 number);

/* Zeroed memory that goes with the part, and counts towards the cache. pfree takes it too. */
extern void *roadnet_part_alloc(RoadPart *part, Size size);

extern void roadnet_report_corrupt(const char *detail) pg_attribute_noreturn();
extern uint32 roadnet_checksum(const void *bytes, Size size);

static inline uint32
header_checksum(const RoadNetHeader *header)
{
	return roadnet_checksum(&header->version, offsetof(RoadNetHeader, check) - VARHDRSZ);
}

static inline RoadPart *
road_part(const RoadNet *net, uint32 number)
{
	RoadPart *part = net->parts[number];

	return likely(part != NULL) ? part : roadnet_fetch_part(net, number);
}

static inline RoadTile *
tile_of(const RoadNet *net, uint32 edge)
{
	return (RoadTile *) road_part(net, edge / TILE_EDGES);
}

static inline const RoadEdge *
road_edge(const RoadNet *net, uint32 edge)
{
	return &tile_of(net, edge)->edges[edge % TILE_EDGES];
}

static inline const EdgeFacts *
edge_facts(const RoadNet *net, uint32 edge)
{
	return &tile_of(net, edge)->facts[edge % TILE_EDGES];
}

/* rtree.c */

/* Sets the levels, and returns how many RoadBoxes the tree needs. */
extern uint32 box_tree_plan(BoxTree *tree, uint32 count);
extern void box_tree_set(BoxTree *tree, uint32 item, FloatBox box);

/* Fills the rest, once every item has its box. */
extern void box_tree_finish(BoxTree *tree, uint32 count);

/* Of a line. It spans all longitudes if the line may cross the antimeridian. */
extern GeoBox line_box(const GeoPoint *points, uint32 count, bool lonlat);

/*
 * The place of a box's centre on a Hilbert curve through a box around it, of 2^bits cells a side.
 */
extern uint64 box_key(GeoBox box, GeoBox all, int bits);

/* Boxes and queries are both rounded to the nearest float, which keeps every overlap. */
static inline FloatBox
float_box(GeoBox box)
{
	return (FloatBox){(float) box.xmin, (float) box.ymin, (float) box.xmax, (float) box.ymax};
}

#endif
