/*
 * Finding the trips in the lists of a set of edges, and those that lead from one set to another.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "nettra/nettra.h"
#include "spill/sorter.h"

static void
scan_list(const NettraProbe *probe, RowRange rows, ListCursor *cursor, PostingTest test, void *arg)
{
	PostingKey key = posting_key(rows.first, 0);

	while (nettra_cursor_seek(cursor, key) && posting_row(cursor->keys[cursor->at]) < rows.end)
	{
		uint64 row = posting_row(cursor->keys[cursor->at]);
		uint64 wanted = store_next_wanted(probe->hits, row, rows.end);
		StoreMatch match;

		if (wanted == rows.end)
			return;
		if (wanted > row)
		{
			key = posting_key(wanted, 0);
			continue;
		}
		match = test(probe, nettra_cursor_posting(cursor), arg);
		store_hit(probe->hits, row, match);
		key = match == STORE_NO ? cursor->keys[cursor->at] + 1 : posting_key(row + 1, 0);
	}
}

void
nettra_scan_lists(const NettraProbe *probe, EdgeList edges, PostingTest test, void *arg)
{
	Leaf leaf = {0};
	ListCursor cursor;

	if (edges.count > 1)
		store_hits_may_repeat(probe->hits);
	for (int edge = 0; edge < edges.count; edge++)
	{
		const NettraListRef *list =
			nettra_find_list(probe->segment, &probe->footer, &leaf, edges.edges[edge]);

		CHECK_FOR_INTERRUPTS();
		if (list == NULL)
			continue;
		nettra_cursor_open(&cursor, probe->segment, &probe->footer, list);
		for (int i = 0; i < probe->range_count; i++)
			scan_list(probe, probe->ranges[i], &cursor, test, arg);
	}
}

static void
scan_set(const NettraProbe *probe, bool second, PostingTest test, void *arg)
{
	PathQuery set = pathquery_set(probe->query, second);

	nettra_scan_lists(probe, (EdgeList){set.count, set.edges}, test, arg);
}

static StoreMatch
is_origin(const NettraProbe *probe, NettraPosting posting, void *unused)
{
	return posting_position(posting.key) == 0 ? STORE_YES : STORE_NO;
}

/* Only an exact trip's posting says whether its visit is the last. */
static StoreMatch
is_destination(const NettraProbe *probe, NettraPosting posting, void *unused)
{
	uint64 row = posting_row(posting.key);
	PathQueryKind kind = probe->query->kind;

	if (row >= probe->footer.exact_from)
		return posting.state & VISIT_IS_LAST ? nettra_match_period(probe, row) : STORE_NO;
	if ((kind == PATHQUERY_FROM_TO || kind == PATHQUERY_BETWEEN) &&
		nettra_match_times(probe, row, 0, posting.leave) == STORE_NO)
		return STORE_NO;
	return STORE_MAYBE;
}

static StoreMatch
is_any(const NettraProbe *probe, NettraPosting posting, void *unused)
{
	return STORE_YES;
}

/* A record's key is its posting's, and then this bit. So a visit arrives before it departs. */
#define DEPARTS 1

static StoreMatch
add_departure(const NettraProbe *probe, NettraPosting posting, void *sorter)
{
	sorter_add(sorter, (SortRecord){2 * posting.key + DEPARTS, {posting.enter}});
	return STORE_NO;
}

static StoreMatch
add_arrival(const NettraProbe *probe, NettraPosting posting, void *sorter)
{
	sorter_add(sorter, (SortRecord){2 * posting.key, {posting.leave}});
	return STORE_NO;
}

/* Sorts the visits to both sets, and tests each arrival with the departure just before it. */
static void
match_order(const NettraProbe *probe)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj via", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Sorter *sorter = sorter_begin((Size) work_mem * 1024);
	SortRecord before = {0};
	const SortRecord *visit;
	Size count;

	scan_set(probe, false, add_departure, sorter);
	scan_set(probe, true, add_arrival, sorter);
	sorter_finish(sorter);
	for (; (visit = sorter_next(sorter, &count)) != NULL; before = *visit)
	{
		uint64 row = posting_row(visit->key / 2);

		if (before.key % 2 == DEPARTS && visit->key % 2 != DEPARTS &&
			posting_row(before.key / 2) == row)
			store_hit(probe->hits, row,
					  nettra_match_times(probe, row, before.payload[0], visit->payload[0]));
	}
	sorter_end(sorter);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

/* One of the searches that a row must pass: a test on a set's lists, or else that of the order. */
typedef struct SetPass
{
	const NettraProbe *probe;
	bool second;
	PostingTest test;
} SetPass;

/* A StoreSearch. */
static void
run_pass(void *question, Segment *segment, StoreHits *hits)
{
	const SetPass *pass = question;
	NettraProbe probe = *pass->probe;

	probe.hits = hits;
	if (pass->test != NULL)
		scan_set(&probe, pass->second, pass->test, NULL);
	else
		match_order(&probe);
}

/* Only the rows that are in both sets' lists are sorted. */
void
nettra_search_two_sets(const NettraProbe *probe)
{
	bool via = probe->query->kind == PATHQUERY_VIA;
	SetPass first = {probe, false, via ? is_any : is_origin};
	SetPass second = {probe, true, via ? is_any : is_destination};
	SetPass order = {.probe = probe};

	store_hit_all(probe->hits, run_pass,
				  via ? list_make3(&first, &second, &order) : list_make2(&first, &second),
				  STORE_YES);
}
