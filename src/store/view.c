/*
 * Views: the index as it was at one moment, read without keeping anyone waiting.
 *
 * Nothing protects a first view's pages from reuse. A reader that finds another owner's stamp on
 * one starts again on a newer view, which holds every entry that its snapshot can see.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"

#include "store/internal.h"

/* Leaves the reader, which store_read then calls again. */
void
view_restart(StoreView *view)
{
	siglongjmp(view->restart, 1);
}

/* Share-locks a pinned page, and returns only if it is the page that the view expects. */
void
view_lock_page(StoreView *view, Buffer buffer, PageStamp stamp)
{
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	page_verify(view->index, buffer);
	if (page_has_stamp(store_page(buffer), stamp))
		return;
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

	/* Only a new directory frees pages. */
	if (meta_read(view->index).generation == view->meta.generation)
		store_damaged(view->index, BufferGetBlockNumber(buffer),
					  "The page belongs to another part of the index.");
	view_restart(view);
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
}

static bool
try_view(StoreView *view, StoreReader reader, void *arg)
{
	if (sigsetjmp(view->restart, 0) != 0)
		return false;
	view_load(view);
	store_point("view");
	reader(view, arg);
	return true;
}

/* Returns false if the view went stale. Either way, the reader's pins, files and memory go. */
static bool
read_once(Relation index, StoreReader reader, void *arg)
{
	StoreView view = {.index = index, .method = store_method(index)};
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj index view", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	ResourceOwner caller_owner = CurrentResourceOwner;
	ResourceOwner owner = ResourceOwnerCreate(caller_owner, "traj index view");
	bool done;

	CurrentResourceOwner = owner;
	done = try_view(&view, reader, arg);
	CurrentResourceOwner = caller_owner;
	MemoryContextSwitchTo(caller);

	/*
	 * As on abort, which frees without a warning; but a finished reader's locks pass to the caller.
	 * A stale one's may include the hold of an inner view.
	 */
	ResourceOwnerRelease(owner, RESOURCE_RELEASE_BEFORE_LOCKS, false, false);
	ResourceOwnerRelease(owner, RESOURCE_RELEASE_LOCKS, done, false);
	ResourceOwnerRelease(owner, RESOURCE_RELEASE_AFTER_LOCKS, false, false);
	ResourceOwnerDelete(owner);
	MemoryContextDelete(context);
	return done;
}

/*
 * A reader that is slower than the writers would start again for ever, so on its later views it
 * holds the free pages.
 */
void
store_read(Relation index, StoreReader reader, void *arg)
{
	bool holds = false;

	while (!read_once(index, reader, arg))
	{
		elog(DEBUG1, "reading index \"%s\" again after a merge", RelationGetRelationName(index));
		store_point("stale");
		CHECK_FOR_INTERRUPTS();
		holds = holds || space_try_hold(index);
	}
	if (holds)
		space_end_hold(index);
}

int
view_segment_count(const StoreView *view)
{
	return view->segment_count;
}

/*
 * The lightest segments come first. They are the soonest to be merged, so a reader that goes in
 * this order, after the pending entries, seldom has to start again.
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

/* Every search calls this, and no merge does. */
void
view_pending(StoreView *view, EntryVisitor visit, void *arg)
{
	refuse_old_snapshot(view->index);
	pending_visit(view, view->meta.sealed, visit, arg, NULL);
	pending_visit(view, view->meta.open, visit, arg, NULL);
}
