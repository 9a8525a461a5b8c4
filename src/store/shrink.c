/*
 * Giving free pages back to the file system: segments move to the front of the file, and the file
 * is truncated after them.
 *
 * Truncation takes an ACCESS EXCLUSIVE lock on the index, as VACUUM's truncation of a table does on
 * that. A standby holds such a lock until the transaction commits, and a parallel VACUUM cannot
 * take one. So the file is truncated just before the commit.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/transam.h"
#include "access/xact.h"
#include "catalog/storage.h"
#include "commands/defrem.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/latch.h"
#include "storage/lmgr.h"
#include "tcop/pquery.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "store/internal.h"

#if PG_VERSION_NUM < 170000
#define TransamVariables ShmemVariableCache
#endif

/*
 * A file shrinks when it is this many times its live pages. A merge of all segments needs twice
 * their room, so a lower bound would only have the file grow again.
 */
#define SHRINK_AT 2.5
#define LEAST_GAIN_PAGES (1024.0 * 1024 / BLCKSZ)

/* The lock is only tried, so that no query queues behind a wait for it. */
#define LOCK_TRIES 50
#define LOCK_RETRY_MILLISECONDS 20

/* The indexes to truncate at commit, in TopTransactionContext. */
static List *due = NIL;

typedef struct FileUse
{
	BlockNumber end; /* after the last page that is in use */
	double used_pages;
	double live_pages; /* not counting a share for dead rows */
} FileUse;

static BlockNumber
end_of(const BlockList *list)
{
	BlockNumber end = META_BLOCK + 1;

	for (Size i = 0; i < list->count; i++)
		end = Max(end, list->blocks[i] + 1);
	return end;
}

static void
measure_use(StoreView *view, void *arg)
{
	FileUse *use = arg;
	BlockList list = block_list_new();
	double dead_pages = 0;

	pending_list_blocks(view, view->meta.open, &list);
	pending_list_blocks(view, view->meta.sealed, &list);
	blob_list_blocks(&view->directory, &list);
	for (int i = 0; i < view->segment_count; i++)
	{
		Size before = list.count;

		segment_list_blocks(&view->segments[i], &list);
		dead_pages += (double) (list.count - before) * segment_dead_share(&view->segments[i]);
	}
	*use = (FileUse){end_of(&list), (double) list.count, (double) list.count - dead_pages};
}

static BlobRef
copy_blob(Blob *blob, OwnerId owner)
{
	BlobWriter *writer;
	char page[PAGE_PAYLOAD];
	BlobRef ref;

	if (blob->ref.size == 0)
		return (BlobRef){.owner = owner, .kind = blob->ref.kind, .revision = blob->ref.revision};
	writer = blob_begin(blob->view->index, owner, blob->ref.kind);
	for (uint64 offset = 0; offset < blob->ref.size; offset += sizeof(page))
	{
		Size size = Min(sizeof(page), blob->ref.size - offset);

		blob_read(blob, offset, page, size);
		blob_write(writer, page, size);
	}
	blob_unpin(blob);
	ref = blob_finish(writer);
	ref.revision = blob->ref.revision;
	return ref;
}

/*
 * The bitmap of dead rows has an owner of its own, and so takes a step of its own. It goes first,
 * since the segment's new id is outside the reservation.
 */
static void
move_segment(Relation index, Segment *segment)
{
	SegmentRef ref = segment->ref;
	OwnerId old_id = segment_id(&ref);
	OwnerId id;

	store_point("move");
	if (ref.dead_count > 0)
	{
		ref.dead = copy_blob(&segment->dead, meta_new_owner(index, JOB_MAJOR));
		directory_publish(index, &(DirectoryChange){.job = JOB_MAJOR, .added = &ref});
	}
	id = meta_new_owner(index, JOB_MAJOR);
	ref.data = copy_blob(&segment->data, id);
	ref.rows = copy_blob(&segment->rows, id);
	ref.included = copy_blob(&segment->included, id);
	directory_publish(index,
					  &(DirectoryChange){
						  .job = JOB_MAJOR, .added = &ref, .removed = &old_id, .removed_count = 1});
}

/*
 * After VACUUM's sweep, the FSM gives the lowest free pages first. So a copy lies within twice the
 * used pages, and the segments that lie there already stay. The heaviest moves first, while the
 * front has most room. As with merges, VACUUM rewrites no more than vacuum_merge_limit. While a
 * reader holds the free pages, a copy would only extend the file.
 */
static void
move_segments(StoreView *view, void *arg)
{
	const FileUse *use = arg;
	double budget = (double) store_options(view->index).vacuum_merge_limit * 1024;
	int count;
	Segment **segments = job_segments(view, JOB_MAJOR, &count);

	while (count-- > 0 && !space_is_held(view->index))
	{
		BlockList list = block_list_new();

		segment_list_blocks(segments[count], &list);
		if (end_of(&list) > 2 * use->used_pages && (double) segments[count]->ref.weight <= budget)
		{
			budget -= (double) segments[count]->ref.weight;
			move_segment(view->index, segments[count]);
		}
		pfree(list.blocks);
	}

	/* Any change moves the directory. */
	directory_publish(view->index, &(DirectoryChange){.job = JOB_MAJOR});
}

static void
run_move(Relation index, void *use)
{
	store_read(index, move_segments, use);
}

/* The server does not tell an access method the options of a VACUUM statement. */
static const DefElem *
statement_truncate_option(void)
{
	const PlannedStmt *plan = ActivePortal ? PortalGetPrimaryStmt(ActivePortal) : NULL;
	const DefElem *found = NULL;
	ListCell *cell;

	if (plan != NULL && plan->utilityStmt != NULL && IsA(plan->utilityStmt, VacuumStmt))
		foreach (cell, ((VacuumStmt *) plan->utilityStmt)->options)
			if (strcmp(lfirst_node(DefElem, cell)->defname, "truncate") == 0)
				found = lfirst(cell);
	return found;
}

static bool
table_option_truncates(const StdRdOptions *options)
{
#if PG_VERSION_NUM >= 180000
	return options != NULL && options->vacuum_truncate_set ? options->vacuum_truncate
														   : vacuum_truncate;
#else
	return options == NULL || options->vacuum_truncate;
#endif
}

/* Whoever keeps VACUUM from truncating a table does not want its lock on the indexes either. */
static bool
may_truncate(Relation index)
{
	const DefElem *option = statement_truncate_option();
	Relation table;
	bool allowed;

	if (option != NULL)
		return defGetBoolean(unconstify(DefElem *, option));
	table = relation_open(index->rd_index->indrelid, NoLock);
	allowed = table_option_truncates((const StdRdOptions *) table->rd_options);
	relation_close(table, NoLock);
	return allowed;
}

/* For VACUUM, after its sweep. */
void
shrink_if_sparse(Relation index)
{
	double pages = RelationGetNumberOfBlocks(index);
	FileUse use;
	MemoryContext caller;

	if (pages < LEAST_GAIN_PAGES || !may_truncate(index))
		return;
	store_read(index, measure_use, &use);
	if (pages < SHRINK_AT * use.live_pages || pages < use.used_pages + LEAST_GAIN_PAGES)
		return;

	if (use.end > 2 * use.used_pages)
	{
		reserve_segments(index, NULL, NULL);
		attempt_job(index, JOB_MAJOR, run_move, &use, WARNING, "move the segments");
		release_segments(index);
		store_read(index, measure_use, &use);
	}
	if (RelationGetNumberOfBlocks(index) < use.end + LEAST_GAIN_PAGES)
		return;
	caller = MemoryContextSwitchTo(TopTransactionContext);
	due = list_append_unique_oid(due, RelationGetRelid(index));
	MemoryContextSwitchTo(caller);
}

static bool
lock_exclusively(Oid index)
{
	for (int tries = 0; tries < LOCK_TRIES; tries++)
	{
		if (ConditionalLockRelationOid(index, AccessExclusiveLock))
			return true;
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 LOCK_RETRY_MILLISECONDS, WAIT_EVENT_VACUUM_TRUNCATE);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	return false;
}

/* Under the lock there is no view and no job, so every page that no part has is free. */
static void
truncate_index(Oid oid)
{
	Relation index = lock_exclusively(oid) ? try_relation_open(oid, NoLock) : NULL;
	FileUse use;

	if (index == NULL)
		return;
	store_read(index, measure_use, &use);
	if (use.end < RelationGetNumberOfBlocks(index))
	{
		RelationTruncate(index, use.end);
		store_forget_size(index);
		store_point("truncated");
	}

	/* The commit may wait long for a synchronous standby. */
	relation_close(index, AccessExclusiveLock);
}

/* The lock takes a transaction id, and close to wraparound there may be none to be had. */
static bool
near_wraparound(void)
{
	return TransactionIdFollowsOrEquals(ReadNextTransactionId(), TransamVariables->xidWarnLimit);
}

static void
end_transaction(XactEvent event, void *arg)
{
	List *indexes = due;
	ListCell *cell;

	due = NIL;
	if (indexes != NIL && event == XACT_EVENT_PRE_COMMIT && !near_wraparound())
		foreach (cell, indexes)
			truncate_index(lfirst_oid(cell));
}

void
store_install_truncation(void)
{
	RegisterXactCallback(end_transaction, NULL);
}
