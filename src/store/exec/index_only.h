/*
 * A walk searches an index for a count or a listing. It sorts the rows into those that are beyond
 * doubt and those that must be fetched from the table. README.md explains why that is right.
 */
#ifndef TRAJ_STORE_EXEC_INDEX_ONLY_H
#define TRAJ_STORE_EXEC_INDEX_ONLY_H

#include "executor/instrument.h"

#include "store/exec/direct.h"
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

/* walk.c. What becomes of the rows. A walker is the first member of its user's own struct. */
typedef struct WalkSink
{
	void (*restart)(Walker *walker); /* forgets all rows so far */
	void (*fetch)(Walker *walker, ItemPointerData tid, StoreMatch match);

	/* Optional, as a pair. Without them the rows beyond doubt are only counted, many at a time. */
	void (*take)(Walker *walker, uint64 row);
	void (*end_segment)(Walker *walker);
} WalkSink;

struct Walker
{
	const WalkSink *sink;
	Door *door;
	Oid operator;
	Oid collation;
	StrategyNumber strategy;
	Doubts doubts;

	/* The walk under way. */
	Datum question;
	Instrumentation *usage; /* or NULL */
	MemoryContext view_context;
	int64 taken; /* the rows beyond doubt */

	/* The segment under way. */
	Segment *segment;
	SegmentDoubts *known;
	bool may_repeat;
	uint8 *named; /* then a bit for each row, from the first that is named */
};

/* A walker lives in the memory context in which it begins. */
extern void walker_begin(Walker *walker, const WalkSink *sink, Oid index, Oid operator,
						 Oid collation, Snapshot snapshot);
extern void walker_walk(Walker *walker, Datum question, Instrumentation *usage);
extern void walker_count_fetches(Walker *walker, int rows);
extern void walker_end(Walker *walker);
extern void walker_hit(Walker *walker, uint64 row, StoreMatch match);
extern void walker_hit_range(Walker *walker, uint64 first, uint64 end);

/* Takes the rows of store_hit_bits that it can at once, and returns the bits of the others. */
extern uint64 walker_take_bits(Walker *walker, uint64 first, uint64 bits);

#endif
