/*
 * A search that tells the rows that the index vouches for from those that need a heap fetch.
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
index_only_begin(IndexOnlySearch *search, const IndexOnlySink *sink, Oid index, Oid operator,
				 Oid collation, Snapshot snapshot)
{
	Oid function = get_opcode(operator);

	/* The executor asks this for any condition, even one that an index answers. */
	if (pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_FUNCTION, get_func_name(function));
	*search = (IndexOnlySearch){.sink = sink,
								.direct = direct_of_plan(index, snapshot),
								.operator= operator,
								.collation = collation };
	search->strategy = get_op_opfamily_strategy(operator, search->direct->index->rd_opfamily[0]);
	search->visibility.context =
		AllocSetContextCreate(CurrentMemoryContext, "traj visibility", ALLOCSET_DEFAULT_SIZES);
}

void
index_only_end(IndexOnlySearch *search)
{
	direct_close(list_make1(search->direct));
}

static void
check_rows(const IndexOnlySearch *search, uint64 first, uint64 end)
{
	if (first > end || end > segment_rows(search->segment))
		segment_damaged(search->segment, "row number");
}

static bool
named_before(IndexOnlySearch *search, uint64 row)
{
	bool named;

	if (search->named == NULL)
		search->named = MemoryContextAllocExtended(search->view_context,
												   bits_to_bytes(segment_rows(search->segment)),
												   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	named = search->named[row / 8] >> (row % 8) & 1;
	search->named[row / 8] |= 1 << (row % 8);
	return named;
}

void
index_only_hit(IndexOnlySearch *search, uint64 row, StoreMatch match)
{
	bool needs_row = match == STORE_MAYBE || (search->wants_key && search->excerpt == NULL);

	CHECK_FOR_INTERRUPTS();
	check_rows(search, row, row + 1);
	if (search->may_repeat && named_before(search, row))
		return;
	if (needs_row || !fetches_are_known(&search->visibility, search->known, search->segment, 1) ||
		fetches_between(search->known, row, row + 1) > 0)
	{
		ItemPointerData tid;

		if (segment_row_is_dead(search->segment, row))
			return;
		tid = segment_row_tid(search->segment, row);
		if (needs_row || !visibility_of_page(&search->visibility, ItemPointerGetBlockNumber(&tid)))
		{
			search->sink->fetch(search, tid, match);
			return;
		}
	}
	search->taken++;
	if (search->sink->take != NULL)
		search->sink->take(search, row);
	if (search->sink->take_bits != NULL)
		search->sink->take_bits(search, row, 1);
}

/* Whether that many rows can be counted without naming each. */
static bool
counts_at_once(IndexOnlySearch *search, uint64 rows)
{
	return search->sink->take == NULL && !search->may_repeat &&
		   fetches_are_known(&search->visibility, search->known, search->segment, rows);
}

void
index_only_hit_range(IndexOnlySearch *search, uint64 first, uint64 end)
{
	const SegmentVisibility *known = search->known;
	uint64 to_fetch;

	check_rows(search, first, end);
	if (!counts_at_once(search, end - first))
	{
		for (uint64 row = first; row < end; row++)
			index_only_hit(search, row, STORE_YES);
		return;
	}
	if (search->sink->take_bits != NULL)
	{
		for (; first < end; first += 64)
			store_hit_bits(&(StoreHits){.search = search}, first,
						   PG_UINT64_MAX >> (64 - Min(end - first, 64)));
		return;
	}
	to_fetch = fetches_between(known, first, end);
	search->taken += (int64) (end - first - to_fetch);
	for (uint64 row = first; to_fetch > 0 && !known->all_visible; to_fetch--)
	{
		while (known->words[row / 64].bits >> (row % 64) == 0)
			row += 64 - row % 64;
		row += pg_rightmost_one_pos64(known->words[row / 64].bits >> (row % 64));
		index_only_hit(search, row++, STORE_YES);
	}
}

uint64
index_only_take_bits(IndexOnlySearch *search, uint64 first, uint64 bits)
{
	const SegmentVisibility *known = search->known;
	uint64 last = first + pg_leftmost_one_pos64(bits);
	uint64 to_fetch = 0;

	check_rows(search, first, last + 1);
	if (!counts_at_once(search, pg_popcount64(bits)))
		return bits;
	if (known->words != NULL)
		to_fetch = known->words[first / 64].bits >> (first % 64);
	if (known->words != NULL && last / 64 != first / 64)
		to_fetch |= known->words[last / 64].bits << (64 - first % 64);
	search->taken += pg_popcount64(bits & ~to_fetch);
	if (search->sink->take_bits != NULL && (bits & ~to_fetch) != 0)
		search->sink->take_bits(search, first, bits & ~to_fetch);
	return known->all_visible ? 0 : bits & to_fetch;
}

bool
store_hit_unnamed(StoreHits *hits, uint64 first, uint64 end, uint64 count)
{
	IndexOnlySearch *search = hits->search;

	if (search == NULL || search->sink->take_bits != NULL)
		return false;
	check_rows(search, first, end);
	if (!counts_at_once(search, count) || fetches_between(search->known, first, end) > 0)
		return false;
	search->taken += (int64) count;
	return true;
}

void
store_hit_excerpt(StoreHits *hits, uint64 row, const void *excerpt)
{
	hits->search->excerpt = excerpt;
	index_only_hit(hits->search, row, STORE_YES);
	hits->search->excerpt = NULL;
}

void
store_hits_may_repeat(StoreHits *hits)
{
	if (hits->search != NULL)
		hits->search->may_repeat = true;
}

/* A pending entry may be newer than the copy of the visibility map, so it is always fetched. */
static void
match_pending(const StoreEntry *entry, void *arg)
{
	StoreHits *hits = arg;
	StoreMatch match = hits_match(hits, entry);

	if (match != STORE_NO)
		hits->search->sink->fetch(hits->search, entry->tid, match);
}

static void
search_view(StoreView *view, void *arg)
{
	IndexOnlySearch *search = arg;
	StoreHits hits = {.method = view->method, .search = search};
	ListCell *cell;

	search->taken = 0;
	search->view_context = CurrentMemoryContext;
	search->sink->restart(search);
	visibility_update(&search->visibility, view, search->direct->table);
	foreach (cell, search->questions)
		hits.questions = lappend(
			hits.questions,
			view->method->prepare(view->index, PointerGetDatum(lfirst(cell)), search->strategy));
	view_pending(view, match_pending, &hits);
	for (int i = 0; i < view->segment_count; i++)
	{
		search->segment = hits.segment = &view->segments[i];
		search->known = &search->visibility.segments[i];
		search->may_repeat = false;
		search->named = NULL;
		search->excerpt = NULL;
		if (search->wants_excerpts)
			view->method->excerpts->search(linitial(hits.questions), hits.segment, &hits,
										   search->detailed);
		else
			hits_search(&hits, search->find != NULL ? search->find : view->method->count);
		if (search->sink->end_segment != NULL)
			search->sink->end_segment(search);
		segment_unpin(hits.segment);
	}
}

void
index_only_run(IndexOnlySearch *search, List *questions, Instrumentation *usage)
{
	search->questions = questions;
	search->usage = usage;
	store_read(search->direct->index, search_view, search);
	pgstat_count_index_scan(search->direct->index);
	pgstat_count_index_tuples(search->direct->index, search->taken);
}

bool
index_only_recheck(IndexOnlySearch *search)
{
	ListCell *cell;

	foreach (cell, search->questions)
		if (!direct_recheck(search->direct, search->operator, search->collation,
							PointerGetDatum(lfirst(cell))))
			return false;
	return true;
}

/* As the node's second kind of tuples, which the server adds up over parallel workers. */
void
index_only_count_fetches(IndexOnlySearch *search, int rows)
{
	if (search->usage != NULL)
		search->usage->ntuples2 += rows;
}
