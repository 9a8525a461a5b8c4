/*
 * INSERT: an entry joins the pending list, and whoever fills the list flushes it.
 */
#include "postgres.h"

#include "nodes/execnodes.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "store/internal.h"

/*
 * A writer that finds the small lane busy goes on without it, until the pending list is this many
 * times its limit. Then it waits, so that writers cannot leave queries an endless list.
 */
#define PENDING_PATIENCE 16

static uint64
merge_limit(Relation index)
{
	return (uint64) store_options(index).merge_limit * 1024;
}

static void
insert_pending(Relation index, const StoreEntry *entry)
{
	uint32 limit = store_options(index).pending_limit / (BLCKSZ / 1024);
	uint32 pages = pending_append(index, entry);

	if (pages <= limit)
		return;
	if (pages > PENDING_PATIENCE * (limit + 1))
		job_lock(index, JOB_MINOR);
	else if (!job_try_lock(index, JOB_MINOR))
		return;

	/* Whoever had the lane may have flushed the list. */
	if (meta_read(index).open.pages > limit)
	{
		flush_pending(index);
		merge_minor(index, merge_limit(index));
	}
	job_unlock(index, JOB_MINOR);
}

/* An entry that is larger than a page is worth a segment of its own. */
static void
insert_segment(Relation index, const StoreEntry *entry)
{
	Entries *entries = entries_begin(NULL, store_entries_memory());

	entries_add(entry, entries);
	job_lock(index, JOB_MINOR);
	add_segment(index, entries, false);
	merge_minor(index, merge_limit(index));
	job_unlock(index, JOB_MINOR);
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
		if (entry.size + entry.included_size <= PENDING_MAX_ENTRY)
			insert_pending(index, &entry);
		else
			insert_segment(index, &entry);

		/* The server looked for SERIALIZABLE readers before the entry was there to be found. */
		CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return false;
}
