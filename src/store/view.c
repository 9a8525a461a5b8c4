/*
 * Views: the index as it was at one moment, read without keeping anyone waiting.
 *
 * Nothing protects a first view's pages from reuse. A reader that finds another owner's stamp on
 * one restarts on a newer view, which holds every entry that its snapshot can see. Later views are
 * protected, or a reader that is slower than the writers would never end.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "store/internal.h"

/* On a standby: a view copies all blobs up to this size, or this many times one that was lost. */
#define LEAST_COPY_LIMIT ((uint64) 1024 * 1024)
#define COPY_LIMIT_GROWTH 8

/* Enough for that limit to pass the size of any blob, with some to spare. */
#define MOST_STANDBY_LOSSES 12

/* SPI_connect clears SPI_processed, and SPI_finish restores it. A view sets it to this. */
#define SPI_NOT_CONNECTED PG_UINT64_MAX

/* A restart jumps out of the reader, and would leave any of these behind. */
static void
check_reader_rules(const StoreView *view)
{
	const char *broken = InterruptHoldoffCount != view->holdoff		  ? "under a lightweight lock"
						 : SPI_processed != SPI_NOT_CONNECTED		  ? "with SPI connected"
						 : PG_exception_stack != view->exception	  ? "within PG_TRY"
						 : error_context_stack != view->error_context ? "under an error callback"
																	  : NULL;

	if (unlikely(broken != NULL))
		elog(ERROR, "index \"%s\" is being read %s", RelationGetRelationName(view->index), broken);
}

/* Leaves the reader, which store_read then calls again. */
void
view_restart(StoreView *view)
{
	check_reader_rules(view);
	siglongjmp(view->restart, 1);
}

/*
 * Share-locks a pinned page, and returns only if it is the page that the view expects. "blob_size"
 * is that of the blob which has the page, if one has.
 */
void
view_lock_page(StoreView *view, Buffer buffer, PageStamp stamp, uint64 blob_size)
{
	check_reader_rules(view);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	page_verify(view->index, buffer);
	if (page_has_stamp(store_page(buffer), stamp))
		return;
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

	/* Only a new directory frees pages. */
	if (meta_read(view->index).generation == view->meta.generation)
		store_damaged(view->index, BufferGetBlockNumber(buffer),
					  "The page belongs to another part of the index.");
	view->losses->count++;
	view->losses->largest = Max(view->losses->largest, blob_size);
	view_restart(view);
}

static void
check_list_version(const StoreView *view, PendingRef list, uint16 revision)
{
	if (list.pages > 0 && version_of(revision) > view->method->version)
		store_refuse_version(view->index, "a pending list", version_of(revision));
}

static void
view_load(StoreView *view)
{
	uint64 count;

	view->meta = meta_read(view->index);
	blob_open(&view->directory, view, view->meta.directory);
	count = view->meta.directory.size / sizeof(SegmentRef);
	if (count > MaxAllocSize / sizeof(Segment) ||
		view->meta.directory.size % sizeof(SegmentRef) != 0)
		store_damaged(view->index, META_BLOCK, "The directory has an impossible size.");

	view->segments = palloc(count * sizeof(Segment));
	for (; (uint64) view->segment_count < count; view->segment_count++)
	{
		SegmentRef ref;

		blob_read(&view->directory, view->segment_count * sizeof(ref), &ref, sizeof(ref));
		segment_open(&view->segments[view->segment_count], view, &ref);
	}
	blob_unpin(&view->directory);
	check_list_version(view, view->meta.sealed, view->meta.sealed_revision);
	check_list_version(view, view->meta.open, view->meta.open_revision);
	meta_check_version(view->index, &view->meta);
}

static bool
try_view(StoreView *view, bool copy, StoreReader reader, void *arg)
{
	if (sigsetjmp(view->restart, 0) != 0)
		return false;
	view_load(view);
	if (copy)
		view_copy(view, Max(LEAST_COPY_LIMIT, COPY_LIMIT_GROWTH * view->losses->largest));
	store_point("view");
	reader(view, arg);
	return true;
}

/* Returns false if the view went stale. Either way, the reader's pins, files and memory go. */
static bool
read_once(Relation index, ViewLosses *losses, bool copy, StoreReader reader, void *arg)
{
	StoreView view = {.index = index,
					  .method = store_method(index),
					  .losses = losses,
					  .holdoff = InterruptHoldoffCount,
					  .exception = PG_exception_stack,
					  .error_context = error_context_stack};
	uint64 processed = SPI_processed;
	StoreScope scope = scope_begin();
	bool done;

	SPI_processed = SPI_NOT_CONNECTED;
	done = try_view(&view, copy, reader, arg);
	SPI_processed = processed;

	/* A stale reader's locks may include an inner view's, against the reuse of pages. */
	scope_end(&scope, done);
	return done;
}

static void
give_up(Relation index, int losses)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("canceling statement due to conflict with recovery"),
			errdetail("Replay reused the pages of index \"%s\" under this search %d times.",
					  RelationGetRelationName(index), losses),
			errhint("Try again, or raise the index's pending_limit on the primary."));
}

/*
 * After a restart, a reader on a primary keeps writers from reusing pages. One on a standby cannot,
 * so it copies the parts of the index that may not last.
 */
void
store_read(Relation index, StoreReader reader, void *arg)
{
	ViewLosses losses = {0};
	bool holds = false;
	bool copy = false;

	while (!read_once(index, &losses, copy, reader, arg))
	{
		elog(DEBUG1, "reading index \"%s\" again after a merge", RelationGetRelationName(index));
		store_point("stale");
		CHECK_FOR_INTERRUPTS();
		if (!RecoveryInProgress())
			holds = holds || store_try_lock(index, LOCK_FREE_PAGES, ShareLock);
		else if (losses.count >= MOST_STANDBY_LOSSES)
			give_up(index, losses.count);
		else
			copy = losses.count > 0;
	}
	if (holds)
		store_unlock(index, LOCK_FREE_PAGES, ShareLock);
}

int
view_segment_count(const StoreView *view)
{
	return view->segment_count;
}

/*
 * The lightest segments come first. They are the soonest to be merged, so a reader that goes in
 * this order, after the pending entries, seldom has to restart.
 */
Segment *
view_segment(StoreView *view, int number)
{
	return &view->segments[number];
}

/* Under old_snapshot_threshold, VACUUM may have removed entries that the query's snapshot sees. */
static void
refuse_old_snapshot(Relation index)
{
	if (old_snapshot_threshold >= 0 && ActiveSnapshotSet())
	{
		Meta meta;
		Buffer buffer = meta_lock(index, BUFFER_LOCK_SHARE, &meta);

		TestForOldSnapshot(GetActiveSnapshot(), index, BufferGetPage(buffer));
		UnlockReleaseBuffer(buffer);
	}
}

static void
visit_pending(StoreView *view, EntryVisitor visit, void *arg)
{
	if (view->copy != NULL)
		view_visit_copy(view, visit, arg);
	else
		pending_visit_all(view, visit, arg);
}

/* Every search calls this. VACUUM must not, since its snapshot may grow old. */
void
view_pending(StoreView *view, EntryVisitor visit, void *arg)
{
	refuse_old_snapshot(view->index);
	visit_pending(view, visit, arg);
}

static void
count_entry(const StoreEntry *entry, void *count)
{
	(*(uint64 *) count)++;
}

uint64
view_pending_count(StoreView *view)
{
	uint64 count = 0;

	visit_pending(view, count_entry, &count);
	return count;
}
