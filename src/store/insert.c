/*
 * INSERT: an entry joins the pending list, and whoever fills the list flushes it.
 */
#include "postgres.h"

#include "nodes/execnodes.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "store/internal.h"

/*
 * A writer that finds a flush under way goes on, until the pending list is this many times its
 * limit. Then it waits, so that writers cannot leave queries an endless list.
 */
#define PENDING_PATIENCE 16

static void
insert_entry(Relation index, const StoreEntry *entry)
{
	uint32 limit = store_options(index).pending_limit / (BLCKSZ / 1024);
	uint32 pages;

	while (!pending_append(index, entry, &pages))
	{
		store_lock(index, LOCK_MINOR, ExclusiveLock);
		flush_pending(index);
		store_unlock(index, LOCK_MINOR, ExclusiveLock);
	}

	if (pages <= limit)
		return;
	if (pages > PENDING_PATIENCE * (limit + 1))
		store_lock(index, LOCK_MINOR, ExclusiveLock);
	else if (!store_try_lock(index, LOCK_MINOR, ExclusiveLock))
		return;

	/* Whoever had the lock may have flushed the list. */
	if (meta_read(index).open.pages > limit)
	{
		flush_pending(index);
		merge_minor(index);
	}
	store_unlock(index, LOCK_MINOR, ExclusiveLock);
}

bool
store_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation table,
			 IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj insert", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	StoreEntry entry;

	if (entry_of_row(index, tid, values, isnull, &entry))
	{
		store_point("insert");
		insert_entry(index, &entry);

		/* The server looked for SERIALIZABLE readers before the entry was there to be found. */
		CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return false;
}
