/*
 * Free pages. A page is free when the metapage and the directory no longer name its owner, so
 * freeing one writes nothing to it, and no crash can lose it. The FSM only says where to look.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"

#include "store/internal.h"
#include "succinct/bits.h"

/* The owners at one moment. One that is gone never returns, so an old copy is safe to use. */
typedef struct Owners
{
	MemoryContext context;
	OwnerId next;
	int count;
	OwnerId *ids;
} Owners;

/* The list stays in the current memory context as it grows. */
BlockList
block_list_new(void)
{
	return (BlockList){palloc(16 * sizeof(BlockNumber)), 0, 16};
}

void
block_list_add(BlockList *list, BlockNumber block)
{
	if (list->count == list->capacity)
	{
		list->capacity *= 2;
		list->blocks = repalloc_huge(list->blocks, list->capacity * sizeof(BlockNumber));
	}
	list->blocks[list->count++] = block;
}

static void
copy_owners(StoreView *view, void *arg)
{
	Owners *owners = arg;
	const Meta *meta = &view->meta;
	OwnerId *next = MemoryContextAlloc(owners->context, (3 + STORE_JOBS + 2 * view->segment_count) *
															sizeof(OwnerId));

	owners->next = meta->next_owner;
	owners->ids = next;
	*next++ = meta->open.owner;
	*next++ = meta->sealed.owner;
	*next++ = meta->directory.owner;
	for (int job = 0; job < STORE_JOBS; job++)
		*next++ = meta->writing[job];
	for (int i = 0; i < view->segment_count; i++)
	{
		*next++ = segment_id(&view->segments[i].ref);
		*next++ = view->segments[i].ref.dead.owner;
	}
	owners->count = (int) (next - owners->ids);
}

static Owners
current_owners(Relation index)
{
	Owners owners = {.context = CurrentMemoryContext};

	store_read(index, copy_owners, &owners);
	return owners;
}

static bool
page_is_free(Buffer buffer, const Owners *owners)
{
	OwnerId owner = store_page(buffer)->stamp.owner;

	if (PageIsNew(BufferGetPage(buffer)))
		return true;
	for (int i = 0; i < owners->count; i++)
		if (owners->ids[i] == owner)
			return false;
	return owner < owners->next;
}

/* The block, locked, if the FSM was right that it is free. */
static Buffer
take_if_free(Relation index, BlockNumber block)
{
	Owners owners = current_owners(index);
	Buffer buffer = page_pin(index, block);
	bool taken = ConditionalLockBuffer(buffer);

	if (taken && !page_is_free(buffer, &owners))
	{
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		taken = false;
	}
	if (!taken)
		ReleaseBuffer(buffer);
	pfree(owners.ids);
	return taken ? buffer : InvalidBuffer;
}

/* Whether a reader keeps free pages from reuse. One that begins just after this restarts again. */
bool
space_is_held(Relation index)
{
	if (!store_try_lock(index, LOCK_FREE_PAGES, RowExclusiveLock))
		return true;
	store_unlock(index, LOCK_FREE_PAGES, RowExclusiveLock);
	return false;
}

/*
 * A free page, locked exclusively. The caller stamps it before it unlocks it, and holds no other
 * buffer lock when it calls.
 */
Buffer
space_take(Relation index)
{
	BlockNumber block;
	Buffer buffer;

	while (!space_is_held(index) && (block = GetFreeIndexPage(index)) != InvalidBlockNumber)
	{
		CHECK_FOR_INTERRUPTS();
		if (block == META_BLOCK || block >= RelationGetNumberOfBlocks(index))
			continue;
		buffer = take_if_free(index, block);
		if (BufferIsValid(buffer))
			return buffer;
	}

	/* The page comes back locked, so nobody finds it empty and takes it for a free one. */
	LockRelationForExtension(index, ExclusiveLock);
	buffer = ReadBufferExtended(index, MAIN_FORKNUM, P_NEW, RBM_ZERO_AND_LOCK, NULL);
	UnlockRelationForExtension(index, ExclusiveLock);
	return buffer;
}

/* Tells the FSM of pages whose owner has just gone. */
void
space_release(Relation index, const BlockList *list)
{
	BlockNumber lowest = MaxBlockNumber;
	BlockNumber highest = 0;

	for (Size i = 0; i < list->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		RecordFreeIndexPage(index, list->blocks[i]);
		lowest = Min(lowest, list->blocks[i]);
		highest = Max(highest, list->blocks[i]);
	}
	if (list->count > 0)
		FreeSpaceMapVacuumRange(index, lowest, highest + 1);
}

/* A bit for each of the index's first blocks, set if a segment has it. */
typedef struct UsedBlocks
{
	BlockNumber count;
	uint8 *bits;
} UsedBlocks;

static void
mark_segments(StoreView *view, void *arg)
{
	const UsedBlocks *used = arg;
	BlockList list = block_list_new();

	memset(used->bits, 0, bits_to_bytes(used->count));
	for (int i = 0; i < view->segment_count; i++)
		segment_list_blocks(&view->segments[i], &list);
	for (Size i = 0; i < list.count; i++)
		if (list.blocks[i] < used->count)
			used->bits[list.blocks[i] / 8] |= 1 << list.blocks[i] % 8;
}

/*
 * Puts right the FSM after an error or a crash, and counts the free pages. It leaves the hints for
 * owners that came meanwhile, which may have gone again. Of a segment it reads only the links.
 */
void
space_sweep(Relation index, BufferAccessStrategy strategy, IndexBulkDeleteResult *stats)
{
	Owners owners = current_owners(index);
	UsedBlocks used;

	LockRelationForExtension(index, ExclusiveLock);
	stats->num_pages = RelationGetNumberOfBlocks(index);
	UnlockRelationForExtension(index, ExclusiveLock);

	used = (UsedBlocks){stats->num_pages, palloc(bits_to_bytes(stats->num_pages))};
	store_read(index, mark_segments, &used);
	stats->pages_free = 0;
	for (BlockNumber block = META_BLOCK + 1; block < stats->num_pages; block++)
	{
		Buffer buffer;
		bool is_free;
		bool is_new_owner;

		vacuum_delay_point();
		if (used.bits[block / 8] >> block % 8 & 1)
		{
			RecordUsedIndexPage(index, block);
			continue;
		}
		buffer = page_pin_with(index, block, strategy);
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		is_free = page_is_free(buffer, &owners);
		is_new_owner = store_page(buffer)->stamp.owner >= owners.next;
		UnlockReleaseBuffer(buffer);
		if (is_free)
		{
			RecordFreeIndexPage(index, block);
			stats->pages_free++;
		}
		else if (!is_new_owner)
			RecordUsedIndexPage(index, block);
	}
	stats->pages_deleted = stats->pages_free;
	IndexFreeSpaceMapVacuum(index);
	pfree(used.bits);
	pfree(owners.ids);
}
