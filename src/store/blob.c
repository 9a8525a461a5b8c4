/*
 * Blobs: immutable strings of bytes of any length, on pages that may lie anywhere in the index.
 *
 * The bytes fill the pages of level 0. The block numbers of a level's pages fill the pages of the
 * next, up to a level of one page, the root. So a blob's size alone gives the tree's shape.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "store/internal.h"

#define LINKS_PER_PAGE (PAGE_PAYLOAD / sizeof(BlockNumber))

StaticAssertDecl(PAGE_PAYLOAD % sizeof(BlockNumber) == 0, "a link must not span pages");

static uint64
pages_for(uint64 size)
{
	return (size + PAGE_PAYLOAD - 1) / PAGE_PAYLOAD;
}

/* The bytes on one level of the tree. */
static uint64
level_size(BlobRef ref, int level)
{
	uint64 size = ref.size;

	while (level-- > 0)
		size = size > PAGE_PAYLOAD ? pages_for(size) * sizeof(BlockNumber) : 0;
	return size;
}

uint64
blob_page_count(BlobRef ref)
{
	uint64 pages = 0;

	for (int level = 0; level <= BLOB_MAX_LEVELS; level++)
		pages += pages_for(level_size(ref, level));
	return pages;
}

void
blob_open(Blob *blob, StoreView *view, BlobRef ref)
{
	*blob = (Blob){.view = view, .ref = ref, .last_block = ref.root};

	/* Readers allocate memory by a blob's size. */
	if (ref.size > 0 &&
		!store_has_block(view->index, Min((ref.size - 1) / PAGE_PAYLOAD, InvalidBlockNumber)))
		store_damaged(view->index, view->meta.directory.root, "A size is larger than the index.");
}

static void read_level(Blob *blob, int level, uint32 number, Size offset, void *bytes, Size size);

static BlockNumber
find_block(Blob *blob, int level, uint32 number)
{
	BlockNumber block = blob->ref.root;

	if (level_size(blob->ref, level) > PAGE_PAYLOAD)
		read_level(blob, level + 1, number / LINKS_PER_PAGE,
				   number % LINKS_PER_PAGE * sizeof(BlockNumber), &block, sizeof(block));
	return block;
}

/* Only an access method's bytes are read back and forth. Other blobs hold few pins. */
static BlobSlot *
slot_of(Blob *blob, int level, uint32 number)
{
	uint32 place = blob->ref.kind == PAGE_DATA ? number : number % 4;

	if (level == 0)
		return &blob->slots[place % BLOB_DATA_SLOTS];
	if (level == 1)
		return &blob->slots[BLOB_DATA_SLOTS + place % BLOB_LINK_SLOTS];
	return &blob->slots[BLOB_DATA_SLOTS + BLOB_LINK_SLOTS + level - 2];
}

static BlobSlot *
pin_slot(Blob *blob, int level, uint32 number)
{
	BlobSlot *slot = slot_of(blob, level, number);
	BlockNumber block;

	if (slot->buffer != InvalidBuffer && slot->number == number)
		return slot;

	vacuum_delay_point();
	block = find_block(blob, level, number);
	if (slot->buffer != InvalidBuffer)
		ReleaseBuffer(slot->buffer);
	*slot = (BlobSlot){page_pin(blob->view->index, block), number};
	blob->last_block = block;
	blob->has_pins = true;
	store_point("read");
	return slot;
}

/*
 * Locks a page whose payload has the bytes from "first" to before "end". A pin does not keep a page
 * from being reused, so it is checked each time.
 */
static Buffer
lock_level(Blob *blob, int level, uint32 number, Size first, Size end)
{
	Buffer buffer = pin_slot(blob, level, number)->buffer;

	/* The lock, the header and the bytes would else miss the cache one after the other. */
	__builtin_prefetch(store_page(buffer));
	__builtin_prefetch(store_page(buffer)->payload + first);
	view_lock_page(blob->view, buffer, (PageStamp){blob->ref.owner, number, blob->ref.kind, level},
				   blob->ref.size);
	if (end > page_payload_size(store_page(buffer)))
		store_damaged(blob->view->index, BufferGetBlockNumber(buffer), "The page is too short.");
	return buffer;
}

static void
read_level(Blob *blob, int level, uint32 number, Size offset, void *bytes, Size size)
{
	Buffer buffer = lock_level(blob, level, number, offset, offset + size);

	/* GCC would inline a memcpy of at most a page as a string move, which is slow to start. */
	memmove(bytes, store_page(buffer)->payload + offset, size);
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
}

static void
require_inside(const Blob *blob, uint64 offset, uint64 size)
{
	if (offset > blob->ref.size || size > blob->ref.size - offset)
		store_damaged(blob->view->index, blob->last_block, "A position lies outside its segment.");
}

void
blob_read(Blob *blob, uint64 offset, void *bytes, Size size)
{
	require_inside(blob, offset, size);
	if (unlikely(blob->is_copied))
	{
		CHECK_FOR_INTERRUPTS();
		view_read_copy(blob->view, blob->copied_at + offset, bytes, size);
		return;
	}
	while (size > 0)
	{
		Size within = offset % PAGE_PAYLOAD;
		Size part = Min(size, PAGE_PAYLOAD - within);

		read_level(blob, 0, offset / PAGE_PAYLOAD, within, bytes, part);
		bytes = (char *) bytes + part;
		offset += part;
		size -= part;
	}
}

/* Copies some of the records that start at "offset". Neighbours on a page share its lock. */
void
blob_gather(Blob *blob, uint64 offset, Size size, const uint64 *numbers, int count, uint8 *out)
{
	for (int i = 0; i < count && size > 0;)
	{
		uint64 at = offset + numbers[i] * size;
		uint64 start = at - at % PAGE_PAYLOAD;
		uint64 filled = Min(PAGE_PAYLOAD, blob->ref.size - start);
		const char *payload;
		Buffer buffer;

		require_inside(blob, at, size);
		if (at + size > start + filled || blob->is_copied)
		{
			blob_read(blob, at, out + i++ * size, size);
			continue;
		}
		buffer = lock_level(blob, 0, start / PAGE_PAYLOAD, at - start, filled);
		payload = store_page(buffer)->payload;
		for (; i < count && (at = offset + numbers[i] * size - start) <= filled - size; i++)
			memmove(out + i * size, payload + at, size);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
}

/* As segment_count_below. Once the keys that are left lie on one page, that stays locked. */
uint64
blob_count_below(Blob *blob, uint64 offset, uint64 count, Size stride, uint64 key)
{
	Buffer buffer = InvalidBuffer;
	uint64 low = 0;

	if (count > blob->ref.size)
		require_inside(blob, offset, count);
	if (count > 0)
		require_inside(blob, offset, (count - 1) * stride + sizeof(key));
	while (low < count)
	{
		uint64 middle = low + (count - low) / 2;
		uint64 last_byte = offset + (count - 1) * stride + sizeof(key) - 1;
		uint64 found;

		if (buffer == InvalidBuffer && !blob->is_copied &&
			(offset + low * stride) / PAGE_PAYLOAD == last_byte / PAGE_PAYLOAD)
			buffer =
				lock_level(blob, 0, last_byte / PAGE_PAYLOAD,
						   (offset + middle * stride) % PAGE_PAYLOAD, last_byte % PAGE_PAYLOAD + 1);
		if (buffer == InvalidBuffer)
			blob_read(blob, offset + middle * stride, &found, sizeof(found));
		else
			memcpy(&found, store_page(buffer)->payload + (offset + middle * stride) % PAGE_PAYLOAD,
				   sizeof(found));
		if (found < key)
			low = middle + 1;
		else
			count = middle;
	}
	if (buffer != InvalidBuffer)
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	return low;
}

void
blob_list_blocks(Blob *blob, BlockList *list)
{
	for (int level = 0; level <= BLOB_MAX_LEVELS; level++)
		for (uint64 number = 0; number < pages_for(level_size(blob->ref, level)); number++)
		{
			BlockNumber block = find_block(blob, level, number);

			/* The FSM would grow to take a free page however far out. */
			if (!store_has_block(blob->view->index, block))
				store_damaged(blob->view->index, blob->last_block,
							  "A link leads past the end of the index.");
			block_list_add(list, block);
		}
	blob_unpin(blob);
}

/* Reads the last byte of every page, which takes it through all the checks. */
void
blob_verify(Blob *blob)
{
	char byte;

	for (uint64 offset = 0; offset < blob->ref.size; offset += PAGE_PAYLOAD)
		blob_read(blob, Min(offset + PAGE_PAYLOAD, blob->ref.size) - 1, &byte, 1);
	blob_unpin(blob);
}

void
blob_unpin(Blob *blob)
{
	for (Size i = 0; i < lengthof(blob->slots) && blob->has_pins; i++)
	{
		if (blob->slots[i].buffer != InvalidBuffer)
			ReleaseBuffer(blob->slots[i].buffer);
		blob->slots[i].buffer = InvalidBuffer;
	}
	blob->has_pins = false;
}

/* The owner must be reserved on the metapage. */
BlobWriter *
blob_begin(Relation index, OwnerId owner, PageKind kind)
{
	BlobWriter *writer = palloc(sizeof(BlobWriter));

	writer->index = index;
	writer->ref = (BlobRef){.owner = owner, .kind = kind};
	writer->written = block_list_new();
	return writer;
}

/* Writes the next page of a level, whose blocks so far are in "written". */
static void
write_page(BlobWriter *writer, int level, BlockList *written, const void *bytes, Size size)
{
	Buffer buffer;
	GenericXLogState *record;
	Page page;
	BlockNumber block;

	vacuum_delay_point();
	buffer = space_take(writer->index);
	block = BufferGetBlockNumber(buffer);
	record = GenericXLogStart(writer->index);
	page = GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE);
	page_init(page, (PageStamp){writer->ref.owner, written->count, writer->ref.kind, level});
	page_append(page, bytes, size);
	page_seal(page, block);
	GenericXLogFinish(record);
	UnlockReleaseBuffer(buffer);
	block_list_add(written, block);
	store_point("page");
}

void
blob_write(BlobWriter *writer, const void *bytes, Size size)
{
	while (size > 0)
	{
		Size filled = writer->ref.size % PAGE_PAYLOAD;
		Size part = Min(size, PAGE_PAYLOAD - filled);

		memcpy(writer->page + filled, bytes, part);
		if (filled + part == PAGE_PAYLOAD)
			write_page(writer, 0, &writer->written, writer->page, PAGE_PAYLOAD);
		bytes = (const char *) bytes + part;
		writer->ref.size += part;
		size -= part;
	}
}

/* Writes the last bytes and the levels above them, and frees the writer. */
BlobRef
blob_finish(BlobWriter *writer)
{
	BlobRef ref = writer->ref;
	BlockList below;

	if (ref.size % PAGE_PAYLOAD != 0)
		write_page(writer, 0, &writer->written, writer->page, ref.size % PAGE_PAYLOAD);
	below = writer->written;
	for (int level = 1; below.count > 1; level++)
	{
		BlockList written = block_list_new();

		for (Size i = 0; i < below.count; i += LINKS_PER_PAGE)
			write_page(writer, level, &written, below.blocks + i,
					   Min(LINKS_PER_PAGE, below.count - i) * sizeof(BlockNumber));
		pfree(below.blocks);
		below = written;
	}
	if (below.count == 1)
		ref.root = below.blocks[0];
	pfree(below.blocks);
	pfree(writer);
	return ref;
}
