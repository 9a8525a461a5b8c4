/*
 * A search that tells the rows beyond doubt from those that must be fetched.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "store/exec/index_only.h"
#include "succinct/bits.h"

void
walker_begin(Walker *walker, const WalkSink *sink, Oid index, Oid operator, Oid collation,
			 Snapshot snapshot)
{
	Oid function = get_opcode(operator);

	/* The executor asks this for any condition, even one that an index answers. */
	if (pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_FUNCTION, get_func_name(function));
	*walker = (Walker){.sink = sink,
					   .door = door_of_plan(index, snapshot),
					   .operator= operator,
					   .collation = collation };
	walker->strategy = get_op_opfamily_strategy(operator, walker->door->index->rd_opfamily[0]);
	walker->doubts.context =
		AllocSetContextCreate(CurrentMemoryContext, "traj doubts", ALLOCSET_DEFAULT_SIZES);
}

void
walker_end(Walker *walker)
{
	doors_close(list_make1(walker->door));
}

static void
check_rows(const Walker *walker, uint64 first, uint64 end)
{
	if (first > end || end > segment_rows(walker->segment))
		segment_damaged(walker->segment, "row number");
}

static bool
named_before(Walker *walker, uint64 row)
{
	bool named;

	if (walker->named == NULL)
		walker->named = MemoryContextAllocExtended(walker->view_context,
												   bits_to_bytes(segment_rows(walker->segment)),
												   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	named = walker->named[row / 8] >> (row % 8) & 1;
	walker->named[row / 8] |= 1 << (row % 8);
	return named;
}

void
walker_hit(Walker *walker, uint64 row, StoreMatch match)
{
	CHECK_FOR_INTERRUPTS();
	check_rows(walker, row, row + 1);
	if (walker->may_repeat && named_before(walker, row))
		return;
	if (match == STORE_MAYBE ||
		!doubts_are_known(&walker->doubts, walker->known, walker->segment, 1) ||
		doubts_between(walker->known, row, row + 1) > 0)
	{
		ItemPointerData tid;

		if (segment_row_is_dead(walker->segment, row))
			return;
		tid = segment_row_tid(walker->segment, row);
		if (match == STORE_MAYBE ||
			!doubts_page_is_visible(&walker->doubts, ItemPointerGetBlockNumber(&tid)))
		{
			walker->sink->fetch(walker, tid, match);
			return;
		}
	}
	walker->taken++;
	if (walker->sink->take != NULL)
		walker->sink->take(walker, row);
}

/* Whether that many rows can be counted without naming each. */
static bool
counts_at_once(Walker *walker, uint64 rows)
{
	return walker->sink->take == NULL && !walker->may_repeat &&
		   doubts_are_known(&walker->doubts, walker->known, walker->segment, rows);
}

void
walker_hit_range(Walker *walker, uint64 first, uint64 end)
{
	const SegmentDoubts *known = walker->known;
	uint64 doubtful;

	check_rows(walker, first, end);
	if (!counts_at_once(walker, end - first))
	{
		for (uint64 row = first; row < end; row++)
			walker_hit(walker, row, STORE_YES);
		return;
	}
	doubtful = doubts_between(known, first, end);
	walker->taken += (int64) (end - first - doubtful);
	for (uint64 row = first; doubtful > 0 && !known->all_visible; doubtful--)
	{
		while (known->words[row / 64].bits >> (row % 64) == 0)
			row += 64 - row % 64;
		row += pg_rightmost_one_pos64(known->words[row / 64].bits >> (row % 64));
		walker_hit(walker, row++, STORE_YES);
	}
}

uint64
walker_take_bits(Walker *walker, uint64 first, uint64 bits)
{
	const SegmentDoubts *known = walker->known;
	uint64 last = first + pg_leftmost_one_pos64(bits);
	uint64 doubtful = 0;

	check_rows(walker, first, last + 1);
	if (!counts_at_once(walker, pg_popcount64(bits)))
		return bits;
	if (known->words != NULL)
		doubtful = known->words[first / 64].bits >> (first % 64);
	if (known->words != NULL && last / 64 != first / 64)
		doubtful |= known->words[last / 64].bits << (64 - first % 64);
	walker->taken += pg_popcount64(bits & ~doubtful);
	return known->all_visible ? 0 : bits & doubtful;
}

bool
store_hit_unnamed(StoreHits *hits, uint64 first, uint64 end, uint64 count)
{
	Walker *walker = hits->walker;

	if (walker == NULL)
		return false;
	check_rows(walker, first, end);
	if (!counts_at_once(walker, count) || doubts_between(walker->known, first, end) > 0)
		return false;
	walker->taken += (int64) count;
	return true;
}

void
store_hits_may_repeat(StoreHits *hits)
{
	if (hits->walker != NULL)
		hits->walker->may_repeat = true;
}

/* A pending entry may be newer than the copy of the visibility map, so it is always fetched. */
static void
walk_pending(const StoreEntry *entry, void *arg)
{
	StoreHits *hits = arg;
	StoreMatch match = hits->method->match(hits->question, entry);

	if (match != STORE_NO)
		hits->walker->sink->fetch(hits->walker, entry->tid, match);
}

static void
walk_view(StoreView *view, void *arg)
{
	Walker *walker = arg;
	StoreHits hits = {.method = view->method, .walker = walker};

	walker->taken = 0;
	walker->view_context = CurrentMemoryContext;
	walker->sink->restart(walker);
	doubts_update(&walker->doubts, view, walker->door->table);
	hits.question = view->method->prepare(view->index, walker->question, walker->strategy);
	view_pending(view, walk_pending, &hits);
	for (int i = 0; i < view->segment_count; i++)
	{
		walker->segment = hits.segment = &view->segments[i];
		walker->known = &walker->doubts.segments[i];
		walker->may_repeat = false;
		walker->named = NULL;
		view->method->count(hits.question, hits.segment, &hits);
		if (walker->sink->end_segment != NULL)
			walker->sink->end_segment(walker);
		segment_unpin(hits.segment);
	}
}

void
walker_walk(Walker *walker, Datum question, Instrumentation *usage)
{
	walker->question = question;
	walker->usage = usage;
	store_read(walker->door->index, walk_view, walker);
	pgstat_count_index_scan(walker->door->index);
	pgstat_count_index_tuples(walker->door->index, walker->taken);
}

/* As the node's second kind of tuples, which the server adds up over parallel workers. */
void
walker_count_fetches(Walker *walker, int rows)
{
	if (walker->usage != NULL)
		walker->usage->ntuples2 += rows;
}
