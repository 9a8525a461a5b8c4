/*
 * The pending lists: entries that are not yet in a segment, on pages linked from the last to the
 * first. Only the last page of the open list ever changes, and only by growing.
 *
 * An entry is its TID, its size as a uint16, that of its INCLUDE columns as a uint8, and then both.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/internal.h"
#include "succinct/varint.h"

static PageStamp
pending_stamp(PendingRef list, uint32 number)
{
	return (PageStamp){.owner = list.owner, .number = number, .kind = PAGE_PENDING};
}

static void
put_entry(Page page, BlockNumber block, const StoreEntry *entry)
{
	uint16 size = entry->size;
	uint8 included_size = entry->included_size;

	page_append(page, &entry->tid, sizeof(entry->tid));
	page_append(page, &size, sizeof(size));
	page_append(page, &included_size, sizeof(included_size));
	page_append(page, entry->data, size);
	if (included_size > 0)
		page_append(page, entry->included, included_size);
	page_seal(page, block);
}

/* The share lock on the metapage keeps the list from being sealed meanwhile. */
static bool
append_to_tail(Relation index, const StoreEntry *entry)
{
	Meta meta;
	Buffer meta_buffer = meta_lock(index, BUFFER_LOCK_SHARE, &meta);
	bool fits = false;

	if (meta.open.pages > 0)
	{
		Buffer tail = page_pin(index, meta.open.tail);

		/* We would wait for our own lock for ever. */
		if (tail == meta_buffer)
			store_damaged(index, META_BLOCK, "The pending list leads to the metapage.");
		LockBuffer(tail, BUFFER_LOCK_EXCLUSIVE);
		page_verify(index, tail);
		if (!page_has_stamp(store_page(tail), pending_stamp(meta.open, meta.open.pages - 1)))
			store_damaged(index, meta.open.tail, "It is not the last page of the pending list.");

		fits = page_payload_size(store_page(tail)) + PENDING_ENTRY_HEADER + entry->size +
				   entry->included_size <=
			   PAGE_PAYLOAD;
		if (fits)
		{
			GenericXLogState *record = GenericXLogStart(index);

			put_entry(GenericXLogRegisterBuffer(record, tail, 0), meta.open.tail, entry);
			GenericXLogFinish(record);
		}
		UnlockReleaseBuffer(tail);
	}
	UnlockReleaseBuffer(meta_buffer);
	return fits;
}

static uint32
append_to_new_page(Relation index, const StoreEntry *entry)
{
	Buffer buffer = space_take(index);
	Meta meta;
	Buffer meta_buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);
	GenericXLogState *record = GenericXLogStart(index);
	Page page = GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE);

	page_init(page, pending_stamp(meta.open, meta.open.pages));
	page_append(page, &meta.open.tail, sizeof(BlockNumber));
	meta.open.tail = BufferGetBlockNumber(buffer);
	meta.open.pages++;
	put_entry(page, meta.open.tail, entry);
	meta_register(record, meta_buffer, &meta);
	GenericXLogFinish(record);
	UnlockReleaseBuffer(meta_buffer);
	UnlockReleaseBuffer(buffer);
	return meta.open.pages;
}

/*
 * Adds an entry of at most PENDING_MAX_ENTRY bytes. Returns the pages of the open list if it grew
 * by one, else zero.
 */
uint32
pending_append(Relation index, const StoreEntry *entry)
{
	return append_to_tail(index, entry) ? 0 : append_to_new_page(index, entry);
}

/* Sets the open list aside for a flush. The caller holds the small lane, and none is sealed. */
void
pending_seal(Relation index)
{
	Meta meta;
	Buffer buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	Assert(meta.sealed.pages == 0);
	if (meta.open.pages == 0)
	{
		UnlockReleaseBuffer(buffer);
		return;
	}
	meta.sealed = meta.open;
	meta.open = (PendingRef){.owner = meta.next_owner++};
	meta_write_and_unlock(index, buffer, &meta);
}

/* Returns the size of the payload. */
static Size
copy_page(StoreView *view, BlockNumber block, PageStamp stamp, char *payload)
{
	Buffer buffer = page_pin(view->index, block);
	Size size;

	view_lock_page(view, buffer, stamp);
	size = page_payload_size(store_page(buffer));
	memcpy(payload, store_page(buffer)->payload, size);
	UnlockReleaseBuffer(buffer);
	return size;
}

static bool
take_bytes(ByteReader *reader, void *out, Size size)
{
	const uint8 *bytes = bytes_take(reader, size);

	if (bytes != NULL)
		memcpy(out, bytes, size);
	return bytes != NULL;
}

static bool
take_entry(ByteReader *reader, StoreEntry *entry)
{
	uint16 size;
	uint8 included_size;

	if (!take_bytes(reader, &entry->tid, sizeof(entry->tid)) ||
		!take_bytes(reader, &size, sizeof(size)) ||
		!take_bytes(reader, &included_size, sizeof(included_size)))
		return false;
	entry->size = size;
	entry->data = bytes_take(reader, size);
	entry->included_size = included_size;
	entry->included = bytes_take(reader, included_size);
	return !reader->failed && included_size <= INCLUDED_BYTES && tid_is_sane(entry->tid);
}

/* Shows each entry to "visit" and adds each page to "blocks". Either may be NULL. */
void
pending_visit(StoreView *view, PendingRef list, EntryVisitor visit, void *arg, BlockList *blocks)
{
	BlockNumber block = list.tail;
	char payload[PAGE_PAYLOAD];

	for (uint32 number = list.pages; number-- > 0;)
	{
		ByteReader reader =
			byte_reader(payload, copy_page(view, block, pending_stamp(list, number), payload));
		BlockNumber previous;
		StoreEntry entry;

		CHECK_FOR_INTERRUPTS();
		if (!take_bytes(&reader, &previous, sizeof(previous)))
			store_damaged(view->index, block, "The page is too short.");
		while (visit != NULL && bytes_left(&reader) > 0)
		{
			if (!take_entry(&reader, &entry))
				store_damaged(view->index, block, "A pending entry is malformed.");
			visit(&entry, arg);
		}
		if (blocks != NULL)
			block_list_add(blocks, block);
		block = previous;
	}
}
