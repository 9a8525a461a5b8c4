/*
 * Segments: an access method's bytes, the TID of each of its rows, and which rows are dead.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "store/parallel_build.h"
#include "store/internal.h"
#include "succinct/bits.h"

struct SegmentWriter
{
	BlobWriter *data;
	BlobWriter *rows;
	IncludedWriter *included; /* or NULL */
	bool report_progress;
	BlockNumber first_block;
	BlockNumber last_block;
};

void
segment_write(SegmentWriter *writer, const void *bytes, Size size)
{
	blob_write(writer->data, bytes, size);
}

uint64
segment_written(const SegmentWriter *writer)
{
	return writer->data->ref.size;
}

void
segment_put_row(SegmentWriter *writer, ItemPointerData tid)
{
	blob_write(writer->rows, &tid, sizeof(tid));
	writer->first_block = Min(writer->first_block, ItemPointerGetBlockNumber(&tid));
	writer->last_block = Max(writer->last_block, ItemPointerGetBlockNumber(&tid));
	if (writer->report_progress)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE,
									 (int64) (writer->rows->ref.size / sizeof(tid)));
}

void
segment_put_entry(SegmentWriter *writer, const StoreEntry *entry)
{
	segment_put_row(writer, entry->tid);
	if (writer->included != NULL)
		included_add(writer->included, entry);
}

Size
segment_included_width(const SegmentWriter *writer)
{
	return writer->included != NULL ? included_width(writer->data->index) : 0;
}

void
segment_report_progress(const SegmentWriter *writer, uint64 done, uint64 total)
{
	const int fields[] = {PROGRESS_CREATEIDX_TUPLES_DONE, PROGRESS_CREATEIDX_TUPLES_TOTAL};

	if (writer->report_progress)
		pgstat_progress_update_multi_param(2, fields, (int64[]){(int64) done, (int64) total});
}

int
segment_workers(const SegmentWriter *writer)
{
	return writer->report_progress ? parallel_build_workers(writer->data->index) : 0;
}

/* Writes a segment of sorted entries. It is not part of the index until it is published. */
SegmentRef
segment_create(Relation index, StoreJob job, Entries *entries, bool report_progress)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj segment build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	OwnerId id = meta_new_owner(index, job);
	SegmentWriter writer = {blob_begin(index, id, PAGE_DATA),
							blob_begin(index, id, PAGE_ROWS),
							included_count(index) > 0 ? included_begin(index) : NULL,
							report_progress,
							MaxBlockNumber,
							0};
	SegmentRef ref = {.weight = entries_weight(entries)};

	store_method(index)->build(index, entries, &writer, store_method_memory());
	ref.data = blob_finish(writer.data);
	ref.data.revision = store_revision(index);
	ref.rows = blob_finish(writer.rows);
	if (writer.included != NULL)
		ref.included = included_finish(writer.included, id);
	ref.first_block = writer.first_block;
	ref.last_block = writer.last_block;
	if (segment_row_count(&ref) != entries_count(entries))
		elog(ERROR, "a new segment of index \"%s\" has lost rows", RelationGetRelationName(index));

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return ref;
}

void
segment_open(Segment *segment, StoreView *view, const SegmentRef *ref)
{
	uint64 rows = segment_row_count(ref);

	if (rows == 0 || ref->dead_count > rows ||
		ref->dead.size != (ref->dead_count == 0 ? 0 : bits_to_bytes(rows)))
		store_damaged(view->index, view->directory.last_block, "A segment's sizes disagree.");
	segment->ref = *ref;
	if (segment_version(segment) > view->method->version)
		store_refuse_version(view->index, psprintf("segment " UINT64_FORMAT, segment_id(ref)),
							 segment_version(segment));
	blob_open(&segment->data, view, ref->data);
	blob_open(&segment->rows, view, ref->rows);
	blob_open(&segment->included, view, ref->included);
	blob_open(&segment->dead, view, ref->dead);
	segment->collecting = NULL;
}

void
segment_unpin(Segment *segment)
{
	blob_unpin(&segment->data);
	blob_unpin(&segment->rows);
	blob_unpin(&segment->included);
	blob_unpin(&segment->dead);
}

void
segment_list_blocks(Segment *segment, BlockList *list)
{
	blob_list_blocks(&segment->data, list);
	blob_list_blocks(&segment->rows, list);
	blob_list_blocks(&segment->included, list);
	blob_list_blocks(&segment->dead, list);
}

/* That of the access method which wrote it. It is no later than the current one. */
int
segment_version(const Segment *segment)
{
	return version_of(segment->ref.data.revision);
}

uint64
segment_size(const Segment *segment)
{
	return segment->ref.data.size;
}

/* The dead ones too. */
uint64
segment_rows(const Segment *segment)
{
	return segment_row_count(&segment->ref);
}

void
segment_read(Segment *segment, uint64 offset, void *bytes, Size size)
{
	blob_read(&segment->data, offset, bytes, size);
}

/* The last bytes, where an access method keeps what it knows only when it has written the rest. */
void
segment_read_footer(Segment *segment, void *bytes, Size size)
{
	segment_read(segment, segment_size(segment) - size, bytes, size);
}

/*
 * Of "count" sorted records at "offset", "stride" bytes apart and each led by a uint64 key: how
 * many have a key below the given one.
 */
uint64
segment_count_below(Segment *segment, uint64 offset, uint64 count, Size stride, uint64 key)
{
	return blob_count_below(&segment->data, offset, count, stride, key);
}

/* Whether VACUUM has removed it. Its TID may belong to another row by now. */
bool
segment_row_is_dead(Segment *segment, uint64 row)
{
	uint8 bits;

	if (segment->ref.dead_count == 0)
		return false;
	blob_read(&segment->dead, row / 8, &bits, 1);
	return (bits >> (row % 8)) & 1;
}

ItemPointerData
segment_row_tid(Segment *segment, uint64 row)
{
	ItemPointerData tid;

	if (row >= segment_rows(segment))
		segment_damaged(segment, "row number");
	blob_read(&segment->rows, row * sizeof(tid), &tid, sizeof(tid));
	if (!tid_is_sane(tid))
		store_damaged(segment->rows.view->index, segment->rows.last_block, "A TID is malformed.");
	return tid;
}

void
segment_give_entry(Segment *segment, uint64 row, const void *data, Size size, Entries *out)
{
	StoreEntry entry = {.tid = segment_row_tid(segment, row), .data = data, .size = size};
	IncludedRecord record;

	if (segment_row_is_dead(segment, row))
		return;
	if (segment->collecting != NULL)
	{
		included_read(segment->collecting, &row, 1, &record);
		included_set(&entry, &record);
	}
	entries_add(&entry, out);
}

/* Adds the live entries to "out". */
void
segment_collect(Segment *segment, Entries *out)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj segment entries", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	uint64 expected = entries_count(out) + segment_rows(segment) - segment->ref.dead_count;
	IncludedReader included;

	if (included_count(segment->data.view->index) > 0)
	{
		included_open(&included, segment);
		segment->collecting = &included;
	}
	segment->data.view->method->entries(segment, out, store_method_memory());
	segment->collecting = NULL;
	if (entries_count(out) != expected)
		segment_damaged(segment, "count of rows");
	segment_unpin(segment);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

/* For an access method whose bytes make no sense. It names the block that was read last. */
void
segment_damaged(const Segment *segment, const char *part)
{
	store_damaged(
		segment->data.view->index, segment->data.last_block,
		psprintf("Segment " UINT64_FORMAT " has a malformed %s.", segment_id(&segment->ref), part));
}
