/*
 * The search behind a count or a listing. It tells the rows that the index alone vouches for from
 * those that need a heap fetch. README.md explains why that is right.
 */
#ifndef TRAJ_STORE_EXEC_INDEX_ONLY_H
#define TRAJ_STORE_EXEC_INDEX_ONLY_H

#include "executor/instrument.h"

#include "store/exec/direct.h"
#include "store/internal.h"

/* visibility.c. A row needs a check if it is dead, or its heap page is not all-visible. */
typedef struct FetchWord
{
	uint64 bits;
	uint64 before; /* the rows that need a check in earlier words */
} FetchWord;

typedef struct SegmentVisibility
{
	bool all_visible; /* so only the dead rows need a check */
	double worth;	  /* the cost of checking one row singly, in rows of "words" */
	uint64 wanted;	  /* the rows that were checked singly so far */
	FetchWord *words; /* a bit for each row, or NULL until they pay */
} SegmentVisibility;

/* They hold for one snapshot, and for any view of one generation. */
typedef struct Visibility
{
	MemoryContext context;
	uint64 generation;
	uint8 *map; /* the visibility map from block zero, or NULL before the first view */
	uint64 map_blocks;
	int late_copies; /* of the map, in a row */
	SegmentVisibility *segments;
} Visibility;

extern void visibility_update(Visibility *visibility, StoreView *view, Relation table);
extern bool visibility_of_page(const Visibility *visibility, BlockNumber block);
extern bool fetches_are_known(Visibility *visibility, SegmentVisibility *known, Segment *segment,
							  uint64 wanted);
extern uint64 fetches_between(const SegmentVisibility *known, uint64 first, uint64 end);

/* index_only.c. What becomes of the rows. A search is the first member of its user's struct. */
typedef struct IndexOnlySink
{
	void (*restart)(IndexOnlySearch *search); /* forgets all rows so far */
	void (*fetch)(IndexOnlySearch *search, ItemPointerData tid, StoreMatch match);

	/*
	 * Optional, as a pair. Without them the rows that need no fetch are only counted, many at a
	 * time.
	 */
	void (*take)(IndexOnlySearch *search, uint64 row);
	void (*end_segment)(IndexOnlySearch *search);

	/* Optional, in place of those. It takes rows as store_hit_bits gives them, and at least one. */
	void (*take_bits)(IndexOnlySearch *search, uint64 first, uint64 bits);
} IndexOnlySink;

struct IndexOnlySearch
{
	const IndexOnlySink *sink;
	DirectIndex *direct;
	Oid operator;
	Oid collation;
	StrategyNumber strategy;
	StoreSearch find; /* NULL for the access method's "count" */
	Visibility visibility;
	bool wants_key; /* so a row needs an excerpt or a fetch */
	bool detailed;

	/* The run under way. */
	List *questions;		/* of Datum: a row must answer all */
	bool wants_excerpts;	/* then there is one question */
	Instrumentation *usage; /* or NULL */
	MemoryContext view_context;
	int64 taken; /* the rows that needed no fetch */

	/* The segment under way. */
	Segment *segment;
	SegmentVisibility *known;
	bool may_repeat;
	uint8 *named;		 /* then a bit for each row, from the first that is named */
	const void *excerpt; /* of the row that is being reported, or NULL */
};

/* A search lives in the memory context in which it begins. */
extern void index_only_begin(IndexOnlySearch *search, const IndexOnlySink *sink, Oid index,
							 Oid operator, Oid collation, Snapshot snapshot);
extern void index_only_run(IndexOnlySearch *search, List *questions, Instrumentation *usage);

/* Whether the row that was fetched last answers the questions. */
extern bool index_only_recheck(IndexOnlySearch *search);
extern void index_only_count_fetches(IndexOnlySearch *search, int rows);
extern void index_only_end(IndexOnlySearch *search);
extern void index_only_hit(IndexOnlySearch *search, uint64 row, StoreMatch match);
extern void index_only_hit_range(IndexOnlySearch *search, uint64 first, uint64 end);

/* Takes the rows of store_hit_bits that it can at once, and returns the bits of the others. */
extern uint64 index_only_take_bits(IndexOnlySearch *search, uint64 first, uint64 bits);

#endif
