/*
 * Direct index access, for a function that takes a table and opens its index without the planner.
 *
 * It is granted only where the index and the heap alone give what "SELECT columns FROM table" would
 * give the caller. Where it is refused, the function runs that query, which applies policies and
 * raises the errors for missing rights, tables and columns.
 */
#ifndef TRAJ_STORE_EXEC_DIRECT_H
#define TRAJ_STORE_EXEC_DIRECT_H

#include "executor/tuptable.h"
#include "store/store.h"
#include "utils/resowner.h"
#include "utils/snapshot.h"

#define DIRECT_MAX_COLUMNS 4

typedef struct DirectRequest
{
	Oid table;
	const StoreMethod *method;

	/* All that the function reads, up to a NULL. The first "key_count" are the index's keys. */
	const char *columns[DIRECT_MAX_COLUMNS];
	int key_count;

	/* Optional. Of several indexes the highest is taken, and none below zero. */
	int (*rank)(Relation index, void *arg);
	void *arg;
} DirectRequest;

/* One table that holds rows: the one named, or a partition or child of it. */
typedef struct DirectIndex
{
	Relation table;
	Relation index;
	AttrNumber columns[DIRECT_MAX_COLUMNS]; /* the request's, as this table numbers them */
	Snapshot snapshot;
	MemoryContext context; /* these two outlast a view */
	ResourceOwner owner;
	BlockNumber blocks; /* of the table, once direct_has_block is called */

	/* From the first fetch on. */
	struct IndexFetchTableData *fetch;
	TupleTableSlot *slot;
	struct Recheck *recheck; /* for direct_recheck, once it is called */
} DirectIndex;

/* A list of DirectIndex, or NIL unless each table has an index. Locks last for the transaction. */
extern List *direct_open(const DirectRequest *request);
extern void direct_close(List *indexes);

/* For a node of a plan, whose index the planner has checked. It has no columns. */
extern DirectIndex *direct_of_plan(Oid index, Snapshot snapshot);

/* An entry may name a block that VACUUM has cut off, and reading that would be an error. */
extern bool direct_has_block(DirectIndex *direct, BlockNumber block);

/* Whether the snapshot sees the row of an entry that is not dead. It may be called in a view. */
extern bool direct_row_is_visible(DirectIndex *direct, ItemPointerData tid);

/* That row, or NULL. It lasts until the next fetch, and so must not be fetched in a view. */
extern TupleTableSlot *direct_fetch(DirectIndex *direct, ItemPointerData tid);

/* Whether "key operator question" holds for the row that was fetched last. */
extern bool direct_recheck(DirectIndex *direct, Oid operator, Oid collation, Datum question);

#endif
