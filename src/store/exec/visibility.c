/*
 * Which rows of a view are dead or need a heap fetch, by a copy of the visibility map.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/exec/index_only.h"

/* The layout of the visibility map, which the server keeps to itself. */
#define MAP_PAGE_BYTES (BLCKSZ - MAXALIGN(SizeOfPageHeaderData))
#define BLOCKS_PER_BYTE (BITS_PER_BYTE / BITS_PER_HEAPBLOCK)
#define BYTE_VISIBLE 0x55

StaticAssertDecl(BITS_PER_HEAPBLOCK == 2 && VISIBILITYMAP_ALL_VISIBLE == 1, "BYTE_VISIBLE");

/* After this many copies that came too late, no page is taken for all-visible. */
#define MAX_COPIES 3

/* Checking one row singly costs about as much as reading this many dead bits, or TIDs. */
#define DEAD_BITS_PER_CHECK 2048
#define TIDS_PER_CHECK 128

#define SAMPLED_BLOCKS 64
#define TIDS_PER_READ 1024

/* A map for more blocks than this is worth a system call, to see that the table has them. */
#define TRUSTED_BLOCKS (1 << 20)

static void
copy_map(Visibility *visibility, Relation table)
{
	uint64 size = (visibility->map_blocks + BLOCKS_PER_BYTE - 1) / BLOCKS_PER_BYTE;
	uint8 *map =
		MemoryContextAllocExtended(visibility->context, size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	Buffer buffer = InvalidBuffer;

	for (uint64 at = 0; at < size; at += MAP_PAGE_BYTES)
	{
		visibilitymap_get_status(table, at * BLOCKS_PER_BYTE, &buffer);
		if (buffer == InvalidBuffer)
			break;
		memcpy(map + at, PageGetContents(BufferGetPage(buffer)), Min(size - at, MAP_PAGE_BYTES));
	}
	if (buffer != InvalidBuffer)
		ReleaseBuffer(buffer);
	visibility->map = map;
}

bool
visibility_of_page(const Visibility *visibility, BlockNumber block)
{
	return block < visibility->map_blocks && (visibility->map[block / BLOCKS_PER_BYTE] >>
												  (block % BLOCKS_PER_BYTE * BITS_PER_HEAPBLOCK) &
											  VISIBILITYMAP_ALL_VISIBLE);
}

static bool
pages_are_visible(const Visibility *visibility, uint64 block, uint64 last)
{
	const uint64 all = BYTE_VISIBLE * (PG_UINT64_MAX / 0xFF);
	const uint64 word_blocks = sizeof(all) * BLOCKS_PER_BYTE;

	while (block <= last && visibility_of_page(visibility, block))
	{
		bool whole_word = block % word_blocks == 0 &&
						  block + word_blocks <= visibility->map_blocks &&
						  (((const uint64 *) visibility->map)[block / word_blocks] & all) == all;

		block += whole_word ? word_blocks : 1;
	}
	return block > last;
}

/* The bitmap spares a check only for rows on all-visible pages, whose share a sample gives. */
static SegmentVisibility
segment_visibility(const Visibility *visibility, const SegmentRef *ref)
{
	uint64 blocks = (uint64) ref->last_block - ref->first_block + 1;
	int visible = 0;

	if (pages_are_visible(visibility, ref->first_block, ref->last_block))
		return (SegmentVisibility){.all_visible = true, .worth = DEAD_BITS_PER_CHECK};
	for (uint64 i = 0; i < SAMPLED_BLOCKS; i++)
		visible += visibility_of_page(visibility, ref->first_block + i * blocks / SAMPLED_BLOCKS);
	return (SegmentVisibility){.worth = (double) TIDS_PER_CHECK * visible / SAMPLED_BLOCKS};
}

/* The map must be copied after the view is taken, and before VACUUM marks another of its rows. */
void
visibility_update(Visibility *visibility, StoreView *view, Relation table)
{
	if (visibility->map != NULL && visibility->generation == view->meta.generation)
	{
		visibility->late_copies = 0;
		return;
	}
	MemoryContextReset(visibility->context);
	visibility->generation = view->meta.generation;
	visibility->map_blocks = 0;
	for (int i = 0; i < view->segment_count && visibility->late_copies < MAX_COPIES; i++)
		visibility->map_blocks =
			Max(visibility->map_blocks, (uint64) view->segments[i].ref.last_block + 1);
	if (visibility->map_blocks > TRUSTED_BLOCKS)
		visibility->map_blocks = Min(visibility->map_blocks, RelationGetNumberOfBlocks(table));
	store_point("visibility");
	copy_map(visibility, table);
	if (visibility->map_blocks > 0 && meta_read(view->index).generation != view->meta.generation)
	{
		visibility->late_copies++;
		view_restart(view);
	}

	visibility->late_copies = 0;
	visibility->segments =
		MemoryContextAlloc(visibility->context, view->segment_count * sizeof(SegmentVisibility));
	for (int i = 0; i < view->segment_count; i++)
		visibility->segments[i] = segment_visibility(visibility, &view->segments[i].ref);
}

static void
mark_unseen_rows(const Visibility *visibility, Segment *segment, FetchWord *words)
{
	ItemPointerData tids[TIDS_PER_READ];

	for (uint64 first = 0; first < segment_rows(segment); first += TIDS_PER_READ)
	{
		uint64 count = Min(segment_rows(segment) - first, TIDS_PER_READ);

		blob_read(&segment->rows, first * sizeof(tids[0]), tids, count * sizeof(tids[0]));
		for (uint64 i = 0; i < count; i++)
			words[(first + i) / 64].bits |=
				(uint64) !visibility_of_page(visibility, ItemPointerGetBlockNumberNoCheck(&tids[i]))
				<< (i % 64);
	}
}

static FetchWord *
find_fetches(const Visibility *visibility, Segment *segment, bool all_visible)
{
	uint64 count = segment_rows(segment) / 64 + 1;
	int flags = MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO;
	FetchWord *words =
		MemoryContextAllocExtended(visibility->context, count * sizeof(*words), flags);
	uint64 *dead = palloc_extended(count * sizeof(uint64), flags);
	uint64 before = 0;

	blob_read(&segment->dead, 0, dead, segment->ref.dead.size);
	if (!all_visible)
		mark_unseen_rows(visibility, segment, words);
	for (uint64 i = 0; i < count; i++)
	{
		words[i] = (FetchWord){words[i].bits | dead[i], before};
		before += pg_popcount64(words[i].bits);
	}
	pfree(dead);
	return words;
}

/*
 * Whether fetches_between can be asked, by a caller who would otherwise check "wanted" rows. A few
 * rows of a large segment are cheaper singly, so the bitmap is made once it would have paid.
 */
bool
fetches_are_known(Visibility *visibility, SegmentVisibility *known, Segment *segment, uint64 wanted)
{
	if (known->words != NULL || (known->all_visible && segment->ref.dead_count == 0))
		return true;
	known->wanted += wanted;
	if ((double) known->wanted * known->worth < (double) segment_rows(segment))
		return false;
	known->words = find_fetches(visibility, segment, known->all_visible);
	return true;
}

static uint64
fetches_before(const FetchWord *words, uint64 row)
{
	const FetchWord *word = &words[row / 64];

	return word->before + pg_popcount64(word->bits & ((UINT64CONST(1) << (row % 64)) - 1));
}

uint64
fetches_between(const SegmentVisibility *known, uint64 first, uint64 end)
{
	return known->words ? fetches_before(known->words, end) - fetches_before(known->words, first)
						: 0;
}
