/*
 * Counting the rows of one table that answer a question. Rows that are beyond doubt are counted as
 * the access method finds them, and the others are fetched from the table.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/resowner.h"

#include "store/count.h"
#include "succinct/bits.h"

/* Rows are fetched this many at a time, in the table's order. */
#define MAX_FETCHES (1 << 18)

/* An encoded TID, above a bit that says whether the question must be asked of the row. */
typedef int64 Fetch;

#define ST_SORT sort_fetches
#define ST_ELEMENT_TYPE Fetch
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

struct Counter
{
	MemoryContext context;
	Door *door;
	Oid operator;
	Oid collation;
	StrategyNumber strategy;
	Doubts doubts;
	int64 heap_fetches;

	/* For asking a row. They are set up when the first one is asked. */
	EState *executor;
	IndexInfo *info;
	FmgrInfo function;

	/* The count under way. */
	ResourceOwner owner; /* outlasts the view */
	Datum question;
	int64 count;
	Fetch *fetches;
	int fetch_count;
	int fetch_capacity;

	/* The segment under way. */
	Segment *segment;
	SegmentDoubts *known;
	uint8 *named; /* a bit for each row, if rows may be named twice */
};

Counter *
counter_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot)
{
	Counter *counter = palloc0(sizeof(Counter));

	counter->context = CurrentMemoryContext;
	counter->door = door_of_plan(index, snapshot);
	counter->operator= operator;
	counter->collation = collation;
	counter->strategy = get_op_opfamily_strategy(operator, counter->door->index->rd_opfamily[0]);
	counter->doubts.context =
		AllocSetContextCreate(CurrentMemoryContext, "traj doubts", ALLOCSET_DEFAULT_SIZES);
	counter->fetch_capacity = 64;
	counter->fetches = palloc(counter->fetch_capacity * sizeof(Fetch));
	return counter;
}

void
counter_end(Counter *counter)
{
	if (counter->executor != NULL)
		FreeExecutorState(counter->executor);
	doors_close(list_make1(counter->door));
}

int64
counter_heap_fetches(const Counter *counter)
{
	return counter->heap_fetches;
}

static bool
row_answers(Counter *counter, TupleTableSlot *row)
{
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	bool answers;

	if (counter->executor == NULL)
	{
		counter->executor = CreateExecutorState();
		counter->info = BuildIndexInfo(counter->door->index);
		fmgr_info(get_opcode(counter->operator), &counter->function);
	}
	MemoryContextSwitchTo(GetPerTupleMemoryContext(counter->executor));
	GetPerTupleExprContext(counter->executor)->ecxt_scantuple = row;
	FormIndexDatum(counter->info, row, counter->executor, values, isnull);
	answers = !isnull[0] && DatumGetBool(FunctionCall2Coll(&counter->function, counter->collation,
														   values[0], counter->question));
	MemoryContextSwitchTo(counter->context);
	ResetPerTupleExprContext(counter->executor);
	return answers;
}

/* It reads nothing of the view, and what it pins or allocates does not go with the view. */
static void
count_fetches(Counter *counter)
{
	MemoryContext caller = MemoryContextSwitchTo(counter->context);
	ResourceOwner caller_owner = CurrentResourceOwner;

	CurrentResourceOwner = counter->owner;
	sort_fetches(counter->fetches, counter->fetch_count);
	for (int i = 0; i < counter->fetch_count; i++)
	{
		ItemPointerData tid;
		TupleTableSlot *row;

		CHECK_FOR_INTERRUPTS();
		itemptr_decode(&tid, counter->fetches[i] >> 1);
		row = door_fetch(counter->door, tid);
		counter->count += row != NULL && (!(counter->fetches[i] & 1) || row_answers(counter, row));
	}
	counter->heap_fetches += counter->fetch_count;
	counter->fetch_count = 0;
	CurrentResourceOwner = caller_owner;
	MemoryContextSwitchTo(caller);
}

static void
add_fetch(Counter *counter, ItemPointerData tid, StoreMatch match)
{
	if (counter->fetch_count == MAX_FETCHES)
		count_fetches(counter);
	if (counter->fetch_count == counter->fetch_capacity)
	{
		counter->fetch_capacity *= 2;
		counter->fetches = repalloc(counter->fetches, counter->fetch_capacity * sizeof(Fetch));
	}
	counter->fetches[counter->fetch_count++] = itemptr_encode(&tid) << 1 | (match == STORE_MAYBE);
}

static void
check_rows(const Counter *counter, uint64 first, uint64 end)
{
	if (first > end || end > segment_rows(counter->segment))
		segment_damaged(counter->segment, "row number");
}

void
counter_hit(Counter *counter, uint64 row, StoreMatch match)
{
	ItemPointerData tid;

	check_rows(counter, row, row + 1);
	if (counter->named != NULL)
	{
		if (counter->named[row / 8] >> (row % 8) & 1)
			return;
		counter->named[row / 8] |= 1 << (row % 8);
	}
	if (match == STORE_YES &&
		doubts_are_known(&counter->doubts, counter->known, counter->segment, 1) &&
		doubts_between(counter->known, row, row + 1) == 0)
	{
		counter->count++;
		return;
	}
	if (segment_row_is_dead(counter->segment, row))
		return;
	tid = segment_row_tid(counter->segment, row);
	if (match == STORE_YES &&
		doubts_page_is_visible(&counter->doubts, ItemPointerGetBlockNumber(&tid)))
		counter->count++;
	else
		add_fetch(counter, tid, match);
}

void
counter_hit_range(Counter *counter, uint64 first, uint64 end)
{
	const SegmentDoubts *known = counter->known;
	uint64 doubtful;

	check_rows(counter, first, end);
	if (counter->named != NULL ||
		!doubts_are_known(&counter->doubts, counter->known, counter->segment, end - first))
	{
		for (uint64 row = first; row < end; row++)
			counter_hit(counter, row, STORE_YES);
		return;
	}
	doubtful = doubts_between(known, first, end);
	counter->count += (int64) (end - first - doubtful);
	for (uint64 row = first; doubtful > 0 && !known->all_visible; doubtful--)
	{
		while (known->words[row / 64].bits >> (row % 64) == 0)
			row += 64 - row % 64;
		row += pg_rightmost_one_pos64(known->words[row / 64].bits >> (row % 64));
		counter_hit(counter, row++, STORE_YES);
	}
}

uint64
counter_take_bits(Counter *counter, uint64 first, uint64 bits)
{
	const SegmentDoubts *known = counter->known;
	uint64 last = first + pg_leftmost_one_pos64(bits);
	uint64 doubtful = 0;

	check_rows(counter, first, last + 1);
	if (counter->named != NULL ||
		!doubts_are_known(&counter->doubts, counter->known, counter->segment, pg_popcount64(bits)))
		return bits;
	if (known->words != NULL)
		doubtful = known->words[first / 64].bits >> (first % 64);
	if (known->words != NULL && last / 64 != first / 64)
		doubtful |= known->words[last / 64].bits << (64 - first % 64);
	counter->count += pg_popcount64(bits & ~doubtful);
	return known->all_visible ? 0 : bits & doubtful;
}

bool
store_hit_unnamed(StoreHits *hits, uint64 first, uint64 end, uint64 count)
{
	Counter *counter = hits->counter;

	if (counter == NULL || counter->named != NULL)
		return false;
	check_rows(counter, first, end);
	if (!doubts_are_known(&counter->doubts, counter->known, counter->segment, count) ||
		doubts_between(counter->known, first, end) > 0)
		return false;
	counter->count += (int64) count;
	return true;
}

void
store_hits_may_repeat(StoreHits *hits)
{
	if (hits->counter != NULL)
		hits->counter->named = palloc_extended(bits_to_bytes(segment_rows(hits->segment)),
											   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

/* A pending entry may be newer than the copy of the visibility map, so its row is always fetched.
 */
static void
count_pending(const StoreEntry *entry, void *arg)
{
	StoreHits *hits = arg;
	StoreMatch match = hits->method->match(hits->question, entry);

	if (match != STORE_NO)
		add_fetch(hits->counter, entry->tid, match);
}

static void
count_view(StoreView *view, void *arg)
{
	Counter *counter = arg;
	StoreHits hits = {.method = view->method, .counter = counter};

	counter->count = counter->fetch_count = 0;
	doubts_update(&counter->doubts, view, counter->door->table);
	hits.question = view->method->prepare(view->index, counter->question, counter->strategy);
	view_pending(view, count_pending, &hits);
	for (int i = 0; i < view->segment_count; i++)
	{
		counter->segment = hits.segment = &view->segments[i];
		counter->known = &counter->doubts.segments[i];
		counter->named = NULL;
		view->method->count(hits.question, hits.segment, &hits);
		segment_unpin(hits.segment);
	}
}

int64
counter_count(Counter *counter, Datum question)
{
	counter->owner = CurrentResourceOwner;
	counter->question = question;
	store_read(counter->door->index, count_view, counter);
	count_fetches(counter);
	return counter->count;
}
