/*
 * Counting the rows of one table that answer a question: those that the index vouches for, and
 * those that need a heap fetch.
 *
 * Under steady updates all rows must be, and the time goes in waiting for memory. So rows are
 * sorted by page, and a few pages are asked of memory together before any is locked.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"

#include "store/exec/count.h"
#include "store/exec/index_only.h"
#include "store/exec/summary.h"

/* Rows are fetched when this many have gathered. */
#define MAX_FETCHES (1 << 18)
#define FIRST_FETCHES 32

#define PAGES_AT_ONCE 8

typedef struct Fetch
{
	BlockNumber block;
	OffsetNumber offset;
	bool recheck; /* the question, besides whether the row is visible */
} Fetch;

struct Counter
{
	IndexOnlySearch search;
	RowWeight weigh; /* or NULL */
	List *columns;	 /* of SummaryColumn */

	/* The count under way. */
	int64 found;
	Fetch *fetches; /* with as much room again, for sorting */
	int count;
	int capacity;
	const Segment *opened; /* the one that "included" reads, or NULL */
	IncludedReader included;
};

/* A radix sort by block. Returns the half of the room in which the result lies. */
static const Fetch *
sort_fetches(Counter *counter)
{
	Fetch *from = counter->fetches;
	Fetch *to = from + counter->capacity;
	BlockNumber last = counter->search.direct->blocks - 1;

	for (int shift = 0; shift < 32 && last >> shift != 0; shift += 8)
	{
		int places[256 + 1] = {0};
		Fetch *sorted = to;

		for (int i = 0; i < counter->count; i++)
			places[(uint8) (from[i].block >> shift) + 1]++;
		for (int digit = 1; digit < 256; digit++)
			places[digit] += places[digit - 1];
		for (int i = 0; i < counter->count; i++)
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
fetch_row(Counter *counter, const Fetch *fetch)
{
	TupleTableSlot *row = direct_fetch(counter->search.direct, tid_of(fetch));

	if (row != NULL && counter->weigh != NULL)
		counter->found += counter->weigh(counter->search.direct, counter->search.questions);
	else if (row != NULL && (!fetch->recheck || index_only_recheck(&counter->search)))
	{
		counter->found++;
		for (int i = 0; i < list_length(counter->columns); i++)
			summary_add_row(list_nth(counter->columns, i), row);
	}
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
count_visible(Counter *counter, PageRows rows)
{
	DirectIndex *direct = counter->search.direct;

	LockBuffer(rows.buffer, BUFFER_LOCK_SHARE);
	for (const Fetch *fetch = rows.first; fetch < rows.end; fetch++)
	{
		ItemPointerData tid = tid_of(fetch);
		HeapTupleData tuple;

		if (heap_hot_search_buffer(&tid, direct->table, rows.buffer, direct->snapshot, &tuple, NULL,
								   true))
		{
			counter->found++;
			pgstat_count_heap_fetch(direct->index);
		}
	}
	UnlockReleaseBuffer(rows.buffer);
	pgstat_count_index_tuples(direct->index, rows.end - rows.first);
}

/* Counts the rows of a few pages, up to one that needs a recheck. Returns where it stopped. */
static const Fetch *
fetch_pages(Counter *counter, const Fetch *next, const Fetch *end)
{
	PageRows pages[PAGES_AT_ONCE];
	int count = 0;

	for (; count < PAGES_AT_ONCE && next < end && !next->recheck; count++)
	{
		const Fetch *first = next;

		while (next < end && next->block == first->block && !next->recheck)
			next++;
		pages[count] =
			(PageRows){ReadBuffer(counter->search.direct->table, first->block), first, next};
	}
	for (int i = 0; i < count; i++)
		touch_rows(pages[i]);
	for (int i = 0; i < count; i++)
		count_visible(counter, pages[i]);
	return next;
}

/* It reads nothing of the view, and what it pins or allocates does not go with the view. */
static void
fetch_all(Counter *counter)
{
	MemoryContext caller = MemoryContextSwitchTo(counter->search.direct->context);
	ResourceOwner caller_owner = CurrentResourceOwner;
	bool is_heap = counter->search.direct->table->rd_tableam == GetHeapamTableAmRoutine();
	const Fetch *next = sort_fetches(counter);
	const Fetch *end = next + counter->count;

	CurrentResourceOwner = counter->search.direct->owner;
	while (next < end)
	{
		CHECK_FOR_INTERRUPTS();
		if (is_heap && !next->recheck && counter->columns == NIL)
			next = fetch_pages(counter, next, end);
		else
			fetch_row(counter, next++);
	}
	index_only_count_fetches(&counter->search, counter->count);
	counter->count = 0;
	CurrentResourceOwner = caller_owner;
	MemoryContextSwitchTo(caller);
}

static void
add_fetch(IndexOnlySearch *search, ItemPointerData tid, StoreMatch match)
{
	Counter *counter = (Counter *) search;
	Fetch fetch = {ItemPointerGetBlockNumber(&tid), tid.ip_posid,
				   match == STORE_MAYBE || counter->weigh != NULL};

	if (!direct_has_block(search->direct, fetch.block))
		return;
	if (counter->count == MAX_FETCHES)
		fetch_all(counter);
	if (counter->count == counter->capacity)
	{
		counter->capacity *= 2;
		counter->fetches = repalloc(counter->fetches, 2 * sizeof(Fetch) * counter->capacity);
	}
	counter->fetches[counter->count++] = fetch;
}

static void
restart(IndexOnlySearch *search)
{
	Counter *counter = (Counter *) search;

	counter->found = counter->count = 0;
	counter->opened = NULL;
	for (int i = 0; i < list_length(counter->columns); i++)
		((SummaryColumn *) list_nth(counter->columns, i))->summary = (Summary){0};
}

static void
summarize_rows(IndexOnlySearch *search, uint64 first, uint64 bits)
{
	Counter *counter = (Counter *) search;
	IncludedRecord records[64];
	int count;

	if (counter->opened != search->segment)
		included_open(&counter->included, search->segment);
	counter->opened = search->segment;
	count = included_read_bits(&counter->included, first, bits, records);
	for (int i = 0; i < list_length(counter->columns); i++)
		summary_add_records(list_nth(counter->columns, i), search->direct->index, records, count);
	for (int i = 0; i < count; i++, bits &= bits - 1)
		if (records[i].missing == INCLUDED_TOO_WIDE)
		{
			search->taken--;
			add_fetch(search,
					  segment_row_tid(search->segment, first + pg_rightmost_one_pos64(bits)),
					  STORE_YES);
		}
}

static const IndexOnlySink sink = {.restart = restart, .fetch = add_fetch};
static const IndexOnlySink summarizing_sink = {
	.restart = restart, .fetch = add_fetch, .take_bits = summarize_rows};

static void
allocate_fetches(Counter *counter)
{
	counter->capacity = FIRST_FETCHES;
	counter->fetches =
		MemoryContextAlloc(counter->search.direct->context, 2 * sizeof(Fetch) * counter->capacity);
}

Counter *
counter_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot)
{
	Counter *counter = palloc0(sizeof(Counter));

	index_only_begin(&counter->search, &sink, index, operator, collation, snapshot);
	allocate_fetches(counter);
	return counter;
}

void
counter_weigh_rows(Counter *counter, StoreSearch find, RowWeight weigh)
{
	counter->search.find = find;
	counter->weigh = weigh;
}

void
counter_summarize(Counter *counter, Oid table, const Var *column)
{
	SummaryColumn *found = palloc(sizeof(SummaryColumn));

	if (!summary_find_column(counter->search.direct->index, table, column, found))
		elog(ERROR, "the index of a count lacks a column");
	counter->columns = lappend(counter->columns, found);
	counter->search.sink = &summarizing_sink;
}

const Summary *
counter_summary(const Counter *counter, int number)
{
	return &((const SummaryColumn *) list_nth(counter->columns, number))->summary;
}

int64
counter_count(Counter *counter, List *questions, Instrumentation *usage)
{
	index_only_run(&counter->search, questions, usage);
	if (counter->count > 0)
		fetch_all(counter);

	/* A query may have a counter for each of many partitions. */
	if (counter->capacity > FIRST_FETCHES)
	{
		pfree(counter->fetches);
		allocate_fetches(counter);
	}
	return counter->search.taken + counter->found;
}

void
counter_end(Counter *counter)
{
	index_only_end(&counter->search);
}
