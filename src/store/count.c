/*
 * Counting the rows of one table that answer a question. Rows that are beyond doubt are counted as
 * the access method finds them, and the others are fetched from the table.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "store/count.h"
#include "succinct/bits.h"

struct Counter
{
	Door *door;
	StrategyNumber strategy;
	Doubts doubts;
	Fetcher *fetcher;

	/* The count under way. */
	Datum question;
	int64 count; /* of the rows beyond doubt */

	/* The segment under way. */
	Segment *segment;
	SegmentDoubts *known;
	uint8 *named; /* a bit for each row, if rows may be named twice */
};

Counter *
counter_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot)
{
	Counter *counter = palloc0(sizeof(Counter));

	counter->door = door_of_plan(index, snapshot);
	counter->strategy = get_op_opfamily_strategy(operator, counter->door->index->rd_opfamily[0]);
	counter->doubts.context =
		AllocSetContextCreate(CurrentMemoryContext, "traj doubts", ALLOCSET_DEFAULT_SIZES);
	counter->fetcher = fetcher_begin(counter->door, operator, collation);
	return counter;
}

void
counter_end(Counter *counter)
{
	doors_close(list_make1(counter->door));
}

int64
counter_heap_fetches(const Counter *counter)
{
	return fetcher_total(counter->fetcher);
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
		fetcher_add(counter->fetcher, tid, match);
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
	hits->may_repeat = true;
	if (hits->counter != NULL)
		hits->counter->named = palloc_extended(bits_to_bytes(segment_rows(hits->segment)),
											   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

/* A pending entry may be newer than the copy of the visibility map, so it is always fetched. */
static void
count_pending(const StoreEntry *entry, void *arg)
{
	StoreHits *hits = arg;
	StoreMatch match = hits->method->match(hits->question, entry);

	if (match != STORE_NO)
		fetcher_add(hits->counter->fetcher, entry->tid, match);
}

static void
count_view(StoreView *view, void *arg)
{
	Counter *counter = arg;
	StoreHits hits = {.method = view->method, .counter = counter};

	counter->count = 0;
	fetcher_restart(counter->fetcher, counter->question);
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
	counter->question = question;
	store_read(counter->door->index, count_view, counter);
	return counter->count + fetcher_count(counter->fetcher);
}
