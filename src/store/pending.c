/*
 * The pending lists: entries that are not yet in a segment, on pages linked from the last to the
 * first. Only the last page of the open list grows.
 *
 * A page is the block number of the one before, and then records:
 *
 *   6 bytes   the TID
 *   uint16    the size of the data, and the RECORD_ flags
 *   uint8     the size of the INCLUDE columns
 *   Link      with RECORD_CONTINUES
 *             the data, and the INCLUDE columns
 *
 * An entry that is larger than a page is several records. All but the last are hidden, fill a page
 * each, and are found through the links. So the entry exists only once its last record does, and
 * other writers' pages may lie between its own.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "store/internal.h"
#include "succinct/varint.h"

#define RECORD_HIDDEN 0x8000 /* a fragment of an entry, or an entry that VACUUM has removed */
#define RECORD_CONTINUES 0x4000
#define RECORD_FLAGS (RECORD_HIDDEN | RECORD_CONTINUES)

StaticAssertDecl(BLCKSZ <= RECORD_CONTINUES, "a record's size must leave room for its flags");

/* To the fragment that has an entry's preceding bytes. */
typedef struct Link
{
	BlockNumber block;
	uint32 number; /* of its page in the list */
	uint32 size;   /* of that fragment and all before it */
} Link;

typedef struct Record
{
	StoreEntry part;
	uint16 flags;
	Link link;
} Record;

#define FRAGMENT_BYTES (PENDING_MAX_RECORD - sizeof(Link))

static PageStamp
pending_stamp(PendingRef list, uint32 number)
{
	return (PageStamp){.owner = list.owner, .number = number, .kind = PAGE_PENDING};
}

static Size
record_size(const Record *record)
{
	return PENDING_RECORD_HEADER + (record->flags & RECORD_CONTINUES ? sizeof(Link) : 0) +
		   record->part.size + record->part.included_size;
}

static void
put_record(Page page, BlockNumber block, const Record *record)
{
	uint16 size = record->part.size | record->flags;
	uint8 included_size = record->part.included_size;

	page_append(page, &record->part.tid, sizeof(record->part.tid));
	page_append(page, &size, sizeof(size));
	page_append(page, &included_size, sizeof(included_size));
	if (record->flags & RECORD_CONTINUES)
		page_append(page, &record->link, sizeof(Link));
	page_append(page, record->part.data, record->part.size);
	if (included_size > 0)
		page_append(page, record->part.included, included_size);
	if (record->flags != 0)
		((StorePage *) page)->version = PAGE_VERSION_RECORD_FLAGS;
	page_seal(page, block);
}

/* Locks a page of a list that cannot be freed meanwhile. */
static void
lock_for_change(Relation index, Buffer buffer, PageStamp stamp)
{
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	page_verify(index, buffer);
	if (!page_has_stamp(store_page(buffer), stamp))
		store_damaged(index, BufferGetBlockNumber(buffer),
					  "It is not the page that the pending list expects.");
}

/*
 * A list has entries of one format version. "last" is the open list after the writer's last record,
 * if it has written one: the records of an entry must all be in one list.
 */
static bool
list_accepts(Relation index, const Meta *meta, const PendingRef *last)
{
	if (last->owner != NO_OWNER)
		return last->owner == meta->open.owner;
	return meta->open.pages == 0 || meta->open_revision == store_revision(index);
}

/* The share lock on the metapage keeps the list from being sealed meanwhile. */
static bool
append_to_tail(Relation index, const Record *record, const PendingRef *last)
{
	Meta meta;
	Buffer meta_buffer = meta_lock(index, BUFFER_LOCK_SHARE, &meta);
	bool fits = false;

	meta_check_version(index, &meta);
	if (meta.open.pages > 0 && list_accepts(index, &meta, last))
	{
		Buffer tail = page_pin(index, meta.open.tail);

		/* We would wait for our own lock for ever. */
		if (tail == meta_buffer)
			store_damaged(index, META_BLOCK, "The pending list leads to the metapage.");
		lock_for_change(index, tail, pending_stamp(meta.open, meta.open.pages - 1));
		fits = page_payload_size(store_page(tail)) + record_size(record) <= PAGE_PAYLOAD;
		if (fits)
		{
			GenericXLogState *wal = GenericXLogStart(index);

			put_record(GenericXLogRegisterBuffer(wal, tail, 0), meta.open.tail, record);
			GenericXLogFinish(wal);
		}
		UnlockReleaseBuffer(tail);
	}
	UnlockReleaseBuffer(meta_buffer);
	return fits;
}

/* Sets "last" to the list with its new page. */
static bool
append_to_new_page(Relation index, const Record *record, PendingRef *last)
{
	Buffer buffer = space_take(index);
	Meta meta;
	Buffer meta_buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);
	bool accepted = list_accepts(index, &meta, last);

	if (accepted)
	{
		GenericXLogState *wal = GenericXLogStart(index);
		Page page = GenericXLogRegisterBuffer(wal, buffer, GENERIC_XLOG_FULL_IMAGE);

		page_init(page, pending_stamp(meta.open, meta.open.pages));
		page_append(page, &meta.open.tail, sizeof(BlockNumber));
		meta.open.tail = BufferGetBlockNumber(buffer);
		meta.open.pages++;
		meta.open_revision = store_revision(index);
		put_record(page, meta.open.tail, record);
		meta_register(index, wal, meta_buffer, &meta);
		GenericXLogFinish(wal);
		*last = meta.open;
	}
	UnlockReleaseBuffer(meta_buffer);
	UnlockReleaseBuffer(buffer);
	return accepted;
}

static bool
append_record(Relation index, const Record *record, PendingRef *last)
{
	return append_to_tail(index, record, last) || append_to_new_page(index, record, last);
}

static bool
append_fragments(Relation index, const StoreEntry *entry, PendingRef *last)
{
	Record rest = {.part = *entry, .flags = RECORD_CONTINUES};

	while (rest.part.size + rest.part.included_size > FRAGMENT_BYTES)
	{
		Size size = Min(rest.part.size, FRAGMENT_BYTES);
		Record fragment = {.part = {.tid = entry->tid, .data = rest.part.data, .size = size},
						   .flags = RECORD_HIDDEN | RECORD_CONTINUES,
						   .link = rest.link};

		CHECK_FOR_INTERRUPTS();
		if (!append_to_new_page(index, &fragment, last))
			return false;
		store_point("fragment");
		rest.link = (Link){last->tail, last->pages - 1, rest.link.size + size};
		rest.part.data += size;
		rest.part.size -= size;
	}
	return append_record(index, &rest, last);
}

/*
 * Adds an entry, and sets "pages" to the length of the open list if that grew, else to zero.
 * Returns false if the list must be flushed first, as when its entries are of an older format.
 */
bool
pending_append(Relation index, const StoreEntry *entry, uint32 *pages)
{
	PendingRef last = {0};
	bool appended;

	if (entry->size + entry->included_size <= PENDING_MAX_RECORD)
		appended = append_record(index, &(Record){.part = *entry}, &last);
	else
	{
		store_lock(index, LOCK_OPEN_LIST, ShareLock);
		appended = append_fragments(index, entry, &last);
		store_unlock(index, LOCK_OPEN_LIST, ShareLock);
	}
	*pages = last.pages;
	return appended;
}

/*
 * Sets the open list aside for a flush, once the entries that are partly in it are whole. The
 * caller holds the minor job's lock, and no list is sealed.
 */
void
pending_seal(Relation index)
{
	Meta meta;
	Buffer buffer;

	store_lock(index, LOCK_OPEN_LIST, ExclusiveLock);
	buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);
	Assert(meta.sealed.pages == 0);
	if (meta.open.pages == 0)
		UnlockReleaseBuffer(buffer);
	else
	{
		meta.sealed = meta.open;
		meta.sealed_revision = meta.open_revision;
		meta.open = (PendingRef){.owner = meta.next_owner++};
		meta_write_and_unlock(index, buffer, &meta);
	}
	store_unlock(index, LOCK_OPEN_LIST, ExclusiveLock);
}

/* A private copy of one page of a list. */
typedef struct ListPage
{
	StoreView *view;
	PendingRef list;
	BlockNumber block;
	uint32 number;
	BlockNumber previous;
	ByteReader records;
	char payload[PAGE_PAYLOAD];
} ListPage;

static bool
take_bytes(ByteReader *reader, void *out, Size size)
{
	const uint8 *bytes = bytes_take(reader, size);

	if (bytes != NULL)
		memcpy(out, bytes, size);
	return bytes != NULL;
}

static void
read_page(ListPage *page, StoreView *view, PendingRef list, BlockNumber block, uint32 number)
{
	Buffer buffer;
	Size size;

	CHECK_FOR_INTERRUPTS();
	buffer = page_pin(view->index, block);
	view_lock_page(view, buffer, pending_stamp(list, number), 0);
	size = page_payload_size(store_page(buffer));
	memcpy(page->payload, store_page(buffer)->payload, size);
	UnlockReleaseBuffer(buffer);

	page->view = view;
	page->list = list;
	page->block = block;
	page->number = number;
	page->records = byte_reader(page->payload, size);
	if (!take_bytes(&page->records, &page->previous, sizeof(page->previous)))
		store_damaged(view->index, block, "The page is too short.");
}

/* Reads a list's last page if "page" has no view yet, and else the page before. */
static bool
read_next_page(ListPage *page, StoreView *view, PendingRef list)
{
	bool first = page->view == NULL;
	uint32 left = first ? list.pages : page->number;

	if (left > 0)
		read_page(page, view, list, first ? list.tail : page->previous, left - 1);
	return left > 0;
}

static void report_malformed(const ListPage *page) pg_attribute_noreturn();

static void
report_malformed(const ListPage *page)
{
	store_damaged(page->view->index, page->block, "A pending entry is malformed.");
}

static inline bool
next_record(ListPage *page, Record *record)
{
	ByteReader *reader = &page->records;
	uint16 size;
	uint8 included_size;

	if (bytes_left(reader) == 0)
		return false;
	if (!take_bytes(reader, &record->part.tid, sizeof(record->part.tid)) ||
		!take_bytes(reader, &size, sizeof(size)) ||
		!take_bytes(reader, &included_size, sizeof(included_size)) ||
		((size & RECORD_CONTINUES) && !take_bytes(reader, &record->link, sizeof(Link))))
		report_malformed(page);
	record->flags = size & RECORD_FLAGS;
	record->part.size = size & ~RECORD_FLAGS;
	record->part.data = bytes_take(reader, record->part.size);
	record->part.included_size = included_size;
	record->part.included = bytes_take(reader, included_size);
	if (reader->failed || included_size > INCLUDED_BYTES || !tid_is_sane(record->part.tid))
		report_malformed(page);
	return true;
}

/* Gives the entry whose last record this is all its data, in a new array that it returns. */
static uint8 *
join_fragments(const ListPage *last_page, Record *last)
{
	Link link = last->link;
	Size size = link.size + last->part.size;
	uint8 *data;
	ListPage page;

	if (size > MaxAllocSize || !store_has_block(last_page->view->index, size / BLCKSZ))
		report_malformed(last_page);
	data = palloc(size);
	memcpy(data + link.size, last->part.data, last->part.size);
	while (link.size > 0)
	{
		Record fragment;

		read_page(&page, last_page->view, last_page->list, link.block, link.number);
		if (!next_record(&page, &fragment) || fragment.flags != RECORD_FLAGS ||
			!ItemPointerEquals(&fragment.part.tid, &last->part.tid) || fragment.part.size == 0 ||
			fragment.link.size + fragment.part.size != link.size)
			report_malformed(&page);
		link = fragment.link;
		memcpy(data + link.size, fragment.part.data, fragment.part.size);
	}
	last->part.data = data;
	last->part.size = size;
	return data;
}

static void
visit_upgraded(const StoreMethod *method, uint16 version, StoreEntry entry, EntryVisitor visit,
			   void *arg)
{
	StringInfoData upgraded;

	initStringInfo(&upgraded);
	method->upgrade_entry(version, &entry, &upgraded);
	entry.data = (const uint8 *) upgraded.data;
	entry.size = upgraded.len;
	visit(&entry, arg);
	pfree(upgraded.data);
}

static void
visit_list(StoreView *view, PendingRef list, uint16 revision, EntryVisitor visit, void *arg)
{
	const StoreMethod *method = view->method;
	bool upgrade = version_of(revision) < method->version && method->upgrade_entry != NULL;
	ListPage page;
	Record record;

	for (page.view = NULL; read_next_page(&page, view, list);)
		while (next_record(&page, &record))
		{
			uint8 *joined = NULL;

			if (record.flags & RECORD_HIDDEN)
				continue;
			if (record.flags & RECORD_CONTINUES)
				joined = join_fragments(&page, &record);
			if (upgrade)
				visit_upgraded(method, version_of(revision), record.part, visit, arg);
			else
				visit(&record.part, arg);
			if (joined != NULL)
				pfree(joined);
		}
}

/* Both show each entry in the access method's current format. */
void
pending_visit_sealed(StoreView *view, EntryVisitor visit, void *arg)
{
	visit_list(view, view->meta.sealed, view->meta.sealed_revision, visit, arg);
}

void
pending_visit_all(StoreView *view, EntryVisitor visit, void *arg)
{
	pending_visit_sealed(view, visit, arg);
	visit_list(view, view->meta.open, view->meta.open_revision, visit, arg);
}

void
pending_list_blocks(StoreView *view, PendingRef list, BlockList *blocks)
{
	ListPage page;

	for (page.view = NULL; read_next_page(&page, view, list);)
		block_list_add(blocks, page.block);
}

/* "places" are those of the records in the payload, where they stay as the page grows. */
static void
hide_records(const ListPage *copy, const uint16 *places, int count)
{
	Relation index = copy->view->index;
	Buffer buffer = page_pin(index, copy->block);
	GenericXLogState *wal;
	StorePage *page;

	lock_for_change(index, buffer, pending_stamp(copy->list, copy->number));
	wal = GenericXLogStart(index);
	page = (StorePage *) GenericXLogRegisterBuffer(wal, buffer, 0);
	for (int i = 0; i < count; i++)
	{
		char *field = page->payload + places[i] + sizeof(ItemPointerData);
		uint16 size;

		memcpy(&size, field, sizeof(size));
		size |= RECORD_HIDDEN;
		memcpy(field, &size, sizeof(size));
	}
	page->version = PAGE_VERSION_RECORD_FLAGS;
	page_seal((Page) page, copy->block);
	GenericXLogFinish(wal);
	UnlockReleaseBuffer(buffer);
}

/*
 * Hides the entries of dead rows, which takes no new page and no temporary file, and counts them.
 * The caller holds the minor job's lock, so that no flush has read them already.
 */
uint64
pending_delete(StoreView *view, PendingRef list, IndexBulkDeleteCallback is_dead, void *arg)
{
	uint64 deleted = 0;
	ListPage page;

	for (page.view = NULL; read_next_page(&page, view, list);)
	{
		uint16 places[PAGE_PAYLOAD / PENDING_RECORD_HEADER];
		int count = 0;
		Record record;

		for (const uint8 *at = page.records.at; next_record(&page, &record); at = page.records.at)
			if (!(record.flags & RECORD_HIDDEN) && is_dead(&record.part.tid, arg))
				places[count++] = (const char *) at - page.payload;
		if (count > 0)
			hide_records(&page, places, count);
		deleted += count;
	}
	return deleted;
}
