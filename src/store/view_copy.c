/*
 * A view's private copy of the pending entries and the smaller blobs, for a reader on a standby.
 *
 * Replay reuses pages whoever is reading them. But copying a part takes less time than writing it
 * did, however slow the search of it is, and the parts that are too large to copy are seldom
 * merged. The copy is in memory up to work_mem, and beyond that in a temporary file.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "spill/scratch.h"
#include "store/internal.h"

/* It leads an entry's data and INCLUDE columns. */
typedef struct CopiedEntry
{
	ItemPointerData tid;
	uint16 included_size;
	uint32 size;
} CopiedEntry;

static void
append(Scratch *copy, const void *bytes, Size size)
{
	if (size > 0)
		scratch_write(copy, scratch_extend(copy, size), bytes, size);
}

void
view_read_copy(StoreView *view, uint64 offset, void *bytes, Size size)
{
	if (size > 0)
		memmove(bytes, scratch_read(view->copy, offset, bytes, size), size);
}

static void
copy_entry(const StoreEntry *entry, void *copy)
{
	CopiedEntry head = {entry->tid, entry->included_size, entry->size};

	append(copy, &head, sizeof(head));
	append(copy, entry->data, entry->size);
	append(copy, entry->included, entry->included_size);
}

static void
copy_blob(Blob *blob, uint64 limit)
{
	Scratch *copy = blob->view->copy;
	char page[PAGE_PAYLOAD];

	if (blob->ref.size > limit)
		return;
	blob->copied_at = copy->size;
	for (uint64 offset = 0; offset < blob->ref.size; offset += sizeof(page))
	{
		Size size = Min(sizeof(page), blob->ref.size - offset);

		blob_read(blob, offset, page, size);
		append(copy, page, size);
	}
	blob_unpin(blob);
	blob->is_copied = true;
}

/* The parts that will be freed soonest come first. */
void
view_copy(StoreView *view, uint64 limit)
{
	view->copy = scratch_begin((Size) work_mem * 1024);
	pending_visit_all(view, copy_entry, view->copy);
	view->copied_pending = view->copy->size;
	for (int i = 0; i < view->segment_count; i++)
	{
		copy_blob(&view->segments[i].dead, limit);
		copy_blob(&view->segments[i].rows, limit);
		copy_blob(&view->segments[i].included, limit);
		copy_blob(&view->segments[i].data, limit);
	}
}

void
view_visit_copy(StoreView *view, EntryVisitor visit, void *arg)
{
	for (uint64 offset = 0; offset < view->copied_pending;)
	{
		CopiedEntry head;
		Size size;
		uint8 *bytes;

		CHECK_FOR_INTERRUPTS();
		view_read_copy(view, offset, &head, sizeof(head));
		size = (Size) head.size + head.included_size;
		bytes = palloc(size);
		view_read_copy(view, offset + sizeof(head), bytes, size);
		visit(&(StoreEntry){head.tid, bytes, head.size, bytes + head.size, head.included_size},
			  arg);
		pfree(bytes);
		offset += sizeof(head) + size;
	}
}
