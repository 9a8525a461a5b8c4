/*
 * Changing the directory. A new one is written beside the old, and one record on the metapage
 * switches to it, so that a crash leaves the one or the other.
 */
#include "postgres.h"

#include "store/internal.h"

static int
compare_weights(const void *left, const void *right)
{
	const SegmentRef *a = left;
	const SegmentRef *b = right;

	if (a->weight != b->weight)
		return a->weight < b->weight ? -1 : 1;
	return segment_id(a) > segment_id(b) ? -1 : 1;
}

static bool
change_removes(const DirectoryChange *change, OwnerId id)
{
	for (int i = 0; i < change->removed_count; i++)
		if (change->removed[i] == id)
			return true;
	return false;
}

/* Fills "refs" with the segments after the change, and "freed" with the pages of those that go. */
static int
apply_change(StoreView *view, const DirectoryChange *change, SegmentRef *refs, BlockList *freed)
{
	int count = 0;

	for (int i = 0; i < view->segment_count; i++)
	{
		Segment *segment = &view->segments[i];
		OwnerId id = segment_id(&segment->ref);

		if (change_removes(change, id))
			segment_list_blocks(segment, freed);
		else if (change->added != NULL && segment_id(change->added) == id)
			blob_list_blocks(&segment->dead, freed);
		else
			refs[count++] = segment->ref;
	}
	if (change->added != NULL)
		refs[count++] = *change->added;
	if (change->flushed)
		pending_visit(view, view->meta.sealed, NULL, NULL, freed);
	blob_list_blocks(&view->directory, freed);
	qsort(refs, count, sizeof(SegmentRef), compare_weights);
	return count;
}

static void
publish(StoreView *view, void *arg)
{
	const DirectoryChange *change = arg;
	SegmentRef *refs = palloc((view->segment_count + 1) * sizeof(SegmentRef));
	BlockList freed = block_list_new();
	int count = apply_change(view, change, refs, &freed);
	BlobWriter *writer =
		blob_begin(view->index, meta_new_owner(view->index, JOB_DIRECTORY), PAGE_DIRECTORY);
	BlobRef directory;
	Meta meta;
	Buffer buffer;

	blob_write(writer, refs, count * sizeof(SegmentRef));
	directory = blob_finish(writer);

	buffer = meta_lock(view->index, BUFFER_LOCK_EXCLUSIVE, &meta);
	meta.directory = directory;
	meta.generation++;
	meta.writing[JOB_DIRECTORY] = NO_OWNER;
	meta.writing[change->job] = NO_OWNER;
	if (change->flushed)
		meta.sealed = (PendingRef){0};
	meta_write_and_unlock(view->index, buffer, &meta);

	store_point("published");
	space_release(view->index, &freed);
}

/* The caller holds the lock of the change's lane. */
void
directory_publish(Relation index, const DirectoryChange *change)
{
	store_point("written");
	job_lock(index, JOB_MINOR);
	store_read(index, publish, unconstify(DirectoryChange *, change));
	job_unlock(index, JOB_MINOR);
}
