/*
 * Counting the rows that must be looked up in the table.
 *
 * Under steady updates that is all of them, and the time goes in waiting for memory. So rows are
 * sorted by page, and a few pages are asked of memory together before any is locked.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "pgstat.h"

#include "store/count.h"

/* Rows are fetched when this many have gathered. */
#define MAX_FETCHES (1 << 18)

#define PAGES_AT_ONCE 8

typedef struct Fetch
{
	BlockNumber block;
	OffsetNumber offset;
	bool must_ask; /* the question, and not only whether the row is visible */
} Fetch;

struct Fetcher
{
	Door *door;
	Oid operator;
	Oid collation;
	int64 total;
	BlockNumber blocks; /* of the table, from the first row on. The snapshot sees none later. */

	/* The count under way. */
	Datum question;
	int64 found;
	Fetch *fetches; /* with as much room again, for sorting */
	int count;
	int capacity;
};

Fetcher *
fetcher_begin(Door *door, Oid operator, Oid collation)
{
	Fetcher *fetcher = palloc(sizeof(Fetcher));

	*fetcher = (Fetcher){.door = door,
						 .operator= operator,
						 .collation = collation,
						 .blocks = InvalidBlockNumber,
						 .capacity = 32};
	fetcher->fetches = palloc(2 * sizeof(Fetch) * fetcher->capacity);
	return fetcher;
}

int64
fetcher_total(const Fetcher *fetcher)
{
	return fetcher->total;
}

void
fetcher_restart(Fetcher *fetcher, Datum question)
{
	fetcher->question = question;
	fetcher->found = fetcher->count = 0;
}

/* A radix sort by block. Returns the half of the room in which the result lies. */
static const Fetch *
sort_fetches(Fetcher *fetcher)
{
	Fetch *from = fetcher->fetches;
	Fetch *to = from + fetcher->capacity;

	for (int shift = 0; shift < 32 && (fetcher->blocks - 1) >> shift != 0; shift += 8)
	{
		int places[256 + 1] = {0};
		Fetch *sorted = to;

		for (int i = 0; i < fetcher->count; i++)
			places[(uint8) (from[i].block >> shift) + 1]++;
		for (int digit = 1; digit < 256; digit++)
			places[digit] += places[digit - 1];
		for (int i = 0; i < fetcher->count; i++)
			sorted[places[(uint8) (from[i].block >> shift)]++] = from[i];
		to = from;
		from = sorted;
	}
	return from;
}

static ItemPointerData
tid_of(const Fetch *fetch)
{
	ItemPointerData tid;

	ItemPointerSet(&tid, fetch->block, fetch->offset);
	return tid;
}

/* Through the table's access method, whichever it is. */
static void
fetch_row(Fetcher *fetcher, const Fetch *fetch)
{
	TupleTableSlot *row = door_fetch(fetcher->door, tid_of(fetch));

	fetcher->found += row != NULL &&
					  (!fetch->must_ask || door_row_answers(fetcher->door, fetcher->operator,
															fetcher->collation, fetcher->question));
}

/* Some rows of a heap, from "first" to before "end", on a pinned page. */
typedef struct PageRows
{
	Buffer buffer;
	const Fetch *first;
	const Fetch *end;
} PageRows;

/*
 * Brings the rows into the processor's cache. Nothing depends on what it reads, so it needs no
 * lock, and the processor does not wait for one page before it goes on to the next.
 */
static void
touch_rows(PageRows rows)
{
	Page page = BufferGetPage(rows.buffer);
	const volatile char *bytes = page;

	(void) bytes[0];
	for (const Fetch *fetch = rows.first; fetch < rows.end; fetch++)
		(void) bytes[(ItemIdGetOffset(PageGetItemId(page, fetch->offset)) +
					  offsetof(HeapTupleHeaderData, t_infomask)) %
					 BLCKSZ];
}

/* As an index scan looks at a heap, but it leaves pruning to writers. It unpins the page. */
static void
count_visible(Fetcher *fetcher, PageRows rows)
{
	Door *door = fetcher->door;

	LockBuffer(rows.buffer, BUFFER_LOCK_SHARE);
	for (const Fetch *fetch = rows.first; fetch < rows.end; fetch++)
	{
		ItemPointerData tid = tid_of(fetch);
		HeapTupleData tuple;

		if (heap_hot_search_buffer(&tid, door->table, rows.buffer, door->snapshot, &tuple, NULL,
								   true))
		{
			fetcher->found++;
			pgstat_count_heap_fetch(door->index);
		}
	}
	UnlockReleaseBuffer(rows.buffer);
	pgstat_count_index_tuples(door->index, rows.end - rows.first);
}

/* Counts the rows of a few pages, up to one that must be asked. Returns where it stopped. */
static const Fetch *
fetch_pages(Fetcher *fetcher, const Fetch *next, const Fetch *end)
{
	PageRows pages[PAGES_AT_ONCE];
	int count = 0;

	for (; count < PAGES_AT_ONCE && next < end && !next->must_ask; count++)
	{
		const Fetch *first = next;

		while (next < end && next->block == first->block && !next->must_ask)
			next++;
		pages[count] = (PageRows){ReadBuffer(fetcher->door->table, first->block), first, next};
	}
	for (int i = 0; i < count; i++)
		touch_rows(pages[i]);
	for (int i = 0; i < count; i++)
		count_visible(fetcher, pages[i]);
	return next;
}

/* It reads nothing of the view, and what it pins or allocates does not go with the view. */
static void
fetch_all(Fetcher *fetcher)
{
	MemoryContext caller = MemoryContextSwitchTo(fetcher->door->context);
	ResourceOwner caller_owner = CurrentResourceOwner;
	bool is_heap = fetcher->door->table->rd_tableam == GetHeapamTableAmRoutine();
	const Fetch *next = sort_fetches(fetcher);
	const Fetch *end = next + fetcher->count;

	CurrentResourceOwner = fetcher->door->owner;
	while (next < end)
	{
		CHECK_FOR_INTERRUPTS();
		if (is_heap && !next->must_ask)
			next = fetch_pages(fetcher, next, end);
		else
			fetch_row(fetcher, next++);
	}
	fetcher->total += fetcher->count;
	fetcher->count = 0;
	CurrentResourceOwner = caller_owner;
	MemoryContextSwitchTo(caller);
}

void
fetcher_add(Fetcher *fetcher, ItemPointerData tid, StoreMatch match)
{
	Fetch fetch = {ItemPointerGetBlockNumber(&tid), tid.ip_posid, match == STORE_MAYBE};

	if (fetcher->blocks == InvalidBlockNumber)
		fetcher->blocks = RelationGetNumberOfBlocks(fetcher->door->table);
	if (fetch.block >= fetcher->blocks)
		return;
	if (fetcher->count == MAX_FETCHES)
		fetch_all(fetcher);
	if (fetcher->count == fetcher->capacity)
	{
		fetcher->capacity *= 2;
		fetcher->fetches = repalloc(fetcher->fetches, 2 * sizeof(Fetch) * fetcher->capacity);
	}
	fetcher->fetches[fetcher->count++] = fetch;
}

int64
fetcher_count(Fetcher *fetcher)
{
	if (fetcher->count > 0)
		fetch_all(fetcher);
	return fetcher->found;
}
