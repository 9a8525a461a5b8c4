/*
 * pratree: an index of motions that counts predictions without visiting most of them.
 *
 * A segment is one tree after another, each with the movers of one SRID that fitted in memory:
 *
 *   TreeHeader | a MovingBox for each node, level by level from the leaves up |
 *   a LeafSketch for each leaf | the Movers
 *
 * The movers are in the order of a k-d tree, and so are the segment's rows. The first cuts part
 * them into buckets by velocity. The others go by position or by velocity, whichever spreads them
 * more within the horizon. A node is a run of LEAF_MOVERS * FANOUT^level movers, so its place gives
 * its children and its count, and a node that must pass through the area is reported as a range of
 * rows. A leaf that must be opened is tested by its sketch, which is a fifth the size of its movers
 * and leaves few of them to be read.
 */
#ifndef TRAJ_MOTION_PRATREE_PRATREE_H
#define TRAJ_MOTION_PRATREE_PRATREE_H

#include "motion/pratree/moving_box.h"
#include "store/store.h"

#define FANOUT 8
#define MAX_LEVELS 10

typedef struct pg_attribute_packed() MoverEntry
{
	int32 frame; /* see geo_frame() */
	Mover mover;
}
MoverEntry;

typedef struct TreeHeader
{
	int32 frame;
	uint32 count;
	TimestampTz reference; /* of its boxes */
	double slack;		   /* the most by which any of them was widened */
} TreeHeader;

/* Where the parts of a tree lie in its segment. */
typedef struct PraTree
{
	TreeHeader header;
	uint64 first_row;
	int levels; /* the last has one node */
	uint32 nodes[MAX_LEVELS];
	uint64 boxes[MAX_LEVELS];
	uint64 sketches;
	uint64 movers;
	uint64 end;
} PraTree;

/* handler.c */
extern const StoreMethod pratree_method;

/* tree.c */
extern MoverEntry pratree_entry_read(const StoreEntry *entry);
extern PraTree pratree_lay_out(TreeHeader header, uint64 offset, uint64 first_row);

/* Steps to the next tree, from one that is all zeros to the first. False after the last. */
extern bool pratree_next_tree(Segment *segment, PraTree *tree);

/* The boxes of a level's nodes from "first" on that have one parent. Returns how many they are. */
extern uint32 pratree_read_siblings(Segment *segment, const PraTree *tree, int level, uint32 first,
									MovingBox *boxes);
extern void pratree_read_movers(Segment *segment, const PraTree *tree, uint32 first, int count,
								Mover *movers);
extern void pratree_segment_entries(Segment *segment, Entries *out, Size memory);

/* build.c. The horizon is in seconds. */
extern int64 pratree_order(const StoreEntry *entry);
extern void pratree_write_segment(Entries *entries, SegmentWriter *out, int horizon, Size memory);

/* search.c */
extern void *pratree_prepare(Relation index, Datum question, StrategyNumber strategy);
extern StoreMatch pratree_match(void *query, const StoreEntry *entry);
extern void pratree_search(void *query, Segment *segment, StoreHits *hits);

#endif
