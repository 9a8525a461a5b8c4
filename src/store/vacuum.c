/*
 * VACUUM: marking the entries of dead rows, then merging, finding free pages and shrinking.
 *
 * A mark belongs to a row of a segment and not to a TID, which the table may use again.
 */
#include "postgres.h"

#include "store/internal.h"
#include "succinct/bits.h"

typedef struct Deletion
{
	IndexBulkDeleteCallback is_dead;
	void *arg;
	IndexBulkDeleteResult *stats;
} Deletion;

/* Gives the segment its new bitmap. One with no live row goes now, so its pages serve the merge. */
static void
publish_dead_rows(Relation index, SegmentRef ref, const uint8 *dead, Size size)
{
	DirectoryChange change = {.job = JOB_MAJOR};

	if (ref.dead_count == segment_row_count(&ref))
	{
		change.removed = &segment_id(&ref);
		change.removed_count = 1;
	}
	else
	{
		BlobWriter *writer = blob_begin(index, meta_new_owner(index, JOB_MAJOR), PAGE_DEAD);

		blob_write(writer, dead, size);
		ref.dead = blob_finish(writer);
		change.added = &ref;
	}
	directory_publish(index, &change);
}

static void
mark_dead_rows(Relation index, Segment *segment, const Deletion *deletion)
{
	SegmentRef ref = segment->ref;
	Size size = bits_to_bytes(segment_rows(segment));
	uint8 *dead = palloc_extended(size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);

	blob_read(&segment->dead, 0, dead, ref.dead.size);
	for (uint64 row = 0; row < segment_rows(segment); row++)
	{
		uint8 bit = 1 << (row % 8);
		ItemPointerData tid = segment_row_tid(segment, row);

		if (!(dead[row / 8] & bit) && deletion->is_dead(&tid, deletion->arg))
		{
			dead[row / 8] |= bit;
			ref.dead_count++;
		}
	}
	segment_unpin(segment);

	if (ref.dead_count > segment->ref.dead_count)
		publish_dead_rows(index, ref, dead, size);
	deletion->stats->tuples_removed += (double) (ref.dead_count - segment->ref.dead_count);
	pfree(dead);
}

static void
delete_from_reserved(StoreView *view, void *deletion)
{
	int count;
	Segment **segments = job_segments(view, JOB_MAJOR, &count);

	for (int i = 0; i < count; i++)
		mark_dead_rows(view->index, segments[i], deletion);
}

static void
delete_from_pending(StoreView *view, void *arg)
{
	const Deletion *deletion = arg;

	deletion->stats->tuples_removed +=
		(double) (pending_delete(view, view->meta.sealed, deletion->is_dead, deletion->arg) +
				  pending_delete(view, view->meta.open, deletion->is_dead, deletion->arg));
}

/* A flush is better than hidden entries, which a session with an older library cannot read. */
static void
run_delete_from_pending(Relation index, void *deletion)
{
	attempt_flush(index, DEBUG1);
	store_read(index, delete_from_pending, deletion);
}

/*
 * No flush comes between the pending lists and the reservation, so the callback sees every entry
 * made before the call. Later ones belong to rows that were alive when the caller listed the dead.
 * Marking sorts nothing, so no lack of memory or of temporary files can keep a table from freezing.
 */
IndexBulkDeleteResult *
store_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				  IndexBulkDeleteCallback is_dead, void *arg)
{
	Deletion deletion = {is_dead, arg, stats ? stats : palloc0(sizeof(IndexBulkDeleteResult))};

	reserve_segments(info->index, run_delete_from_pending, &deletion);
	store_read(info->index, delete_from_reserved, &deletion);
	release_segments(info->index);
	return deletion.stats;
}

static void
count_live_rows(StoreView *view, void *arg)
{
	IndexBulkDeleteResult *stats = arg;

	stats->num_index_tuples = (double) view_pending_count(view);
	for (int i = 0; i < view->segment_count; i++)
		stats->num_index_tuples +=
			(double) (segment_rows(&view->segments[i]) - view->segments[i].ref.dead_count);
}

IndexBulkDeleteResult *
store_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	if (info->analyze_only)
		return stats;
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));

	merge_major(info->index);
	space_sweep(info->index, info->strategy, stats);
	shrink_if_sparse(info->index);
	store_read(info->index, count_live_rows, stats);
	return stats;
}
