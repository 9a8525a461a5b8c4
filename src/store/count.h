/*
 * Counting inside an index: what its files share. README.md explains why a count is right.
 */
#ifndef TRAJ_STORE_COUNT_H
#define TRAJ_STORE_COUNT_H

#include "nodes/extensible.h"

#include "store/door.h"
#include "store/internal.h"

/* doubts.c. A row is in doubt if it is dead, or its page in the table is not all-visible. */
typedef struct DoubtWord
{
	uint64 bits;
	uint64 before; /* the rows in doubt in earlier words */
} DoubtWord;

typedef struct SegmentDoubts
{
	bool all_visible; /* so only the dead rows are in doubt */
	double worth;	  /* of each row that is wanted, in rows whose doubts could be found instead */
	uint64 wanted;	  /* the rows that were named for want of "words" */
	DoubtWord *words; /* a bit for each row, or NULL until they pay */
} SegmentDoubts;

/* They hold for one snapshot, and for any view of one generation. */
typedef struct Doubts
{
	MemoryContext context;
	uint64 generation;
	uint8 *map; /* the visibility map from block zero, or NULL before the first view */
	uint64 map_blocks;
	int late_copies; /* of the map, in a row */
	SegmentDoubts *segments;
} Doubts;

extern void doubts_update(Doubts *doubts, StoreView *view, Relation table);
extern bool doubts_page_is_visible(const Doubts *doubts, BlockNumber block);
extern bool doubts_are_known(Doubts *doubts, SegmentDoubts *known, Segment *segment, uint64 wanted);
extern uint64 doubts_between(const SegmentDoubts *known, uint64 first, uint64 end);

/* fetches.c. A fetcher counts the rows that its door's snapshot sees, and that answer if in doubt.
 */
typedef struct Fetcher Fetcher;

extern Fetcher *fetcher_begin(Door *door, Oid operator, Oid collation);
extern void fetcher_restart(Fetcher *fetcher, Datum question);
extern void fetcher_add(Fetcher *fetcher, ItemPointerData tid, StoreMatch match);
extern int64 fetcher_count(Fetcher *fetcher);
extern int64 fetcher_total(const Fetcher *fetcher); /* of the rows looked up in all its counts */

/* count.c. A counter lives in the memory context in which it begins. */
extern Counter *counter_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot);
extern int64 counter_count(Counter *counter, Datum question);
extern int64 counter_heap_fetches(const Counter *counter);
extern void counter_end(Counter *counter);
extern void counter_hit(Counter *counter, uint64 row, StoreMatch match);
extern void counter_hit_range(Counter *counter, uint64 first, uint64 end);

/* Counts the rows of store_hit_bits that it can at once, and returns the bits of the others. */
extern uint64 counter_take_bits(Counter *counter, uint64 first, uint64 bits);

/*
 * count_plan.c and count_node.c. The one custom expression is the question. The private list has
 * the operator, its collation and then the index of each table, all as OIDs.
 */
#define COUNT_NODE_NAME "Index Count"

extern const CustomScanMethods count_scan_methods;

#endif
