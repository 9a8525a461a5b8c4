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
	const SegmentRef *added = change->added;
	int count = 0;

	for (int i = 0; i < view->segment_count; i++)
	{
		Segment *segment = &view->segments[i];
		OwnerId id = segment_id(&segment->ref);

		if (change_removes(change, id))
		{
			blob_list_blocks(&segment->data, freed);
			blob_list_blocks(&segment->rows, freed);
			blob_list_blocks(&segment->included, freed);
		}
		else if (added == NULL || segment_id(added) != id)
		{
			refs[count++] = segment->ref;
			continue;
		}

		/* A segment that has only moved keeps its bitmap. */
		if (added == NULL || added->dead.owner != segment->ref.dead.owner)
			blob_list_blocks(&segment->dead, freed);
	}
	if (added != NULL)
		refs[count++] = *added;
	if (change->flushed)
		pending_list_blocks(view, view->meta.sealed, freed);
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

/* The caller holds the lock of the change's job. */
void
directory_publish(Relation index, const DirectoryChange *change)
{
	store_point("written");
	store_lock(index, LOCK_MINOR, ExclusiveLock);
	store_read(index, publish, unconstify(DirectoryChange *, change));
	store_unlock(index, LOCK_MINOR, ExclusiveLock);
}
