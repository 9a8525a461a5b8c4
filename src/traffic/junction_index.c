/*
 * Counting the ways through a junction from nettra's lists.
 *
 * The lists of the junction's edges, merged, give each pass and its times. The turn signature of
 * its first posting says where it came from, and it goes on to the edge whose list has the trip's
 * next visit. Unless a network gives those exits, they are learnt from a sample of rows. A trip
 * with a pass that all this does not settle is fetched.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "nettra/nettra.h"
#include "store/exec/index_only.h"
#include "traffic/junction.h"

#define MOST_MEMBERS 64
#define MOST_EXITS 64
#define MOST_PASSES 8 /* of one trip */

/* Of each segment. An exit that they miss takes about one trip in so many. */
#define SAMPLED_ROWS 100

#define NO_KEY PG_UINT64_MAX

typedef struct JunctionSearch
{
	IndexOnlySearch search;
	JunctionCounts counts; /* of the run under way */
	Spool *fetches;		   /* of TIDs */
	bool sampling;
	bool cut_short;
	int exit_count;
	int64 exits[MOST_EXITS];

	/* The row at hand. */
	bool timed;
	int pass_count;
	JunctionPass passes[MOST_PASSES];
} JunctionSearch;

/* The lists of one segment. */
typedef struct JunctionLists
{
	NettraProbe probe;
	int member_count;
	int exit_count;
	PostingKey keys[MOST_MEMBERS];	  /* each member's current one, or NO_KEY */
	uint64 exits_after[MOST_MEMBERS]; /* a bit for each exit that may follow the member */
	ListCursor *members;
	ListCursor *exits;
} JunctionLists;

static void
restart(IndexOnlySearch *search)
{
	JunctionSearch *it = (JunctionSearch *) search;
	MemoryContext caller = MemoryContextSwitchTo(search->direct->context);

	if (it->fetches != NULL)
		spool_close(it->fetches, true);
	it->fetches = spool_create(NULL, NULL, (Size) work_mem * 1024 / 2);
	it->counts = (JunctionCounts){.junction = it->counts.junction, .ways = totals_begin()};
	it->cut_short = false;
	MemoryContextSwitchTo(caller);
}

/* If the TIDs go to a file, that must not go with the view. */
static void
note_fetch(IndexOnlySearch *search, ItemPointerData tid, StoreMatch match)
{
	ResourceOwner view_owner = CurrentResourceOwner;

	CurrentResourceOwner = search->direct->owner;
	spool_write(((JunctionSearch *) search)->fetches, &tid, sizeof(tid));
	CurrentResourceOwner = view_owner;
}

static void
count_row(IndexOnlySearch *search, uint64 row)
{
	JunctionSearch *it = (JunctionSearch *) search;
	bool counted = false;

	for (int i = 0; i < it->pass_count; i++)
		counted |= junction_count_pass(&it->counts, &it->passes[i], it->timed);
	it->counts.skipped.untimed += counted && !it->timed;
}

/* Returns cursors on the lists of those edges that have one. */
static ListCursor *
open_lists(const NettraProbe *probe, EdgeList edges, int *count)
{
	ListCursor *cursors = palloc(edges.count * sizeof(ListCursor));
	Leaf leaf = {0};

	*count = 0;
	for (int i = 0; i < edges.count; i++)
	{
		const NettraListRef *list =
			nettra_find_list(probe->segment, &probe->footer, &leaf, edges.edges[i]);

		if (list != NULL)
			nettra_cursor_open(&cursors[(*count)++], probe->segment, &probe->footer, list);
	}
	return cursors;
}

static uint64
exits_after(const JunctionLists *lists, int64 edge)
{
	uint64 bits = 0;

	for (int i = 0; i < lists->exit_count; i++)
	{
		const Approaches *approaches = &lists->exits[i].list.approaches;

		if (!approaches->complete || nettra_turn_from(approaches, edge).rank < approaches->count)
			bits |= UINT64CONST(1) << i;
	}
	return bits;
}

static inline void
seek_member(JunctionLists *lists, int member, PostingKey least)
{
	ListCursor *cursor = &lists->members[member];

	lists->keys[member] = nettra_cursor_seek(cursor, least) ? cursor->keys[cursor->at] : NO_KEY;
}

static inline int
least_member(const JunctionLists *lists)
{
	PostingKey key = lists->keys[0];
	int least = 0;

	for (int i = 1; i < lists->member_count; i++)
	{
		least = lists->keys[i] < key ? i : least;
		key = Min(key, lists->keys[i]);
	}
	return least;
}

static inline bool
find_exit(JunctionLists *lists, int member, PostingKey key, int64 *edge)
{
	for (uint64 bits = lists->exits_after[member]; bits != 0; bits &= bits - 1)
	{
		ListCursor *cursor = &lists->exits[pg_rightmost_one_pos64(bits)];

		if (nettra_cursor_seek(cursor, key) && cursor->keys[cursor->at] == key)
		{
			*edge = cursor->list.edge;
			return true;
		}
	}
	return false;
}

/*
 * Reads the pass that starts at a member's posting, and moves on to the member with the next.
 * Its times count from the trip's start. Returns false if its way is not known.
 */
static inline bool
read_pass(JunctionLists *lists, bool is_node, int *member, JunctionPass *pass)
{
	const NettraListRef *list = &lists->members[*member].list;
	NettraPosting first = nettra_cursor_posting(&lists->members[*member]);
	NettraPosting last = first;
	int last_member;
	int approach;

	for (;; last = nettra_cursor_posting(&lists->members[*member]))
	{
		last_member = *member;
		seek_member(lists, last_member, last.key + 1);
		*member = least_member(lists);
		if (is_node || lists->keys[*member] != last.key + 1)
			break;
	}
	*pass = (JunctionPass){.way.edge = list->edge,
						   .has_way = (is_node || posting_position(first.key) > 0) &&
									  !(last.state & VISIT_IS_LAST),
						   .whole = !(last.state & VISIT_IS_PART),
						   .period = {(TimestampTz) first.enter, (TimestampTz) last.leave}};
	if (!pass->has_way)
		return true;
	if (!is_node)
	{
		approach = nettra_last_turn(&list->approaches, first.signature).rank;
		if (approach >= list->approaches.count)
			return false;
		pass->way.edge = list->approaches.from[approach];
	}
	return find_exit(lists, last_member, last.key + 1, &pass->way.other);
}

static void
search_row(JunctionSearch *it, JunctionLists *lists, uint64 row, int *member)
{
	const NettraProbe *probe = &lists->probe;
	bool is_node = it->counts.junction->is_node;
	bool settled = row >= probe->footer.exact_from;

	it->timed = row < probe->footer.untimed_from;
	for (it->pass_count = 0; posting_row(lists->keys[*member]) == row; it->pass_count++)
		settled &= read_pass(lists, is_node, member, &it->passes[it->pass_count % MOST_PASSES]);
	settled &= it->pass_count <= MOST_PASSES;
	if (settled && probe->query->timed)
	{
		Period trip = nettra_read_row(probe->segment, &probe->footer, row).period;

		for (JunctionPass *pass = it->passes; pass < it->passes + it->pass_count; pass++)
			pass->period = trip_time(trip, pass->period.first, pass->period.last);
	}
	index_only_hit(&it->search, row, settled ? STORE_YES : STORE_MAYBE);
}

static void
search_rows(JunctionSearch *it, JunctionLists *lists, RowRange rows)
{
	uint64 left = it->sampling ? SAMPLED_ROWS : PG_UINT64_MAX;
	int member;

	for (int i = 0; i < lists->member_count; i++)
		seek_member(lists, i, posting_key(rows.first, 0));
	member = least_member(lists);
	for (; left > 0 && posting_row(lists->keys[member]) < rows.end; left--)
		search_row(it, lists, posting_row(lists->keys[member]), &member);
	it->cut_short |= left == 0;
}

static void
search_segment(void *prepared, Segment *segment, StoreHits *hits)
{
	JunctionSearch *it = (JunctionSearch *) hits->search;
	const PathQuery *question = &it->counts.junction->question;
	JunctionLists lists = {
		.probe = {.query = question, .segment = segment, .footer = nettra_footer(segment)}};

	nettra_find_row_ranges(&lists.probe);
	lists.members =
		open_lists(&lists.probe, (EdgeList){question->count, question->edges}, &lists.member_count);
	lists.exits =
		open_lists(&lists.probe, (EdgeList){it->exit_count, it->exits}, &lists.exit_count);
	for (int i = 0; i < lists.member_count; i++)
		lists.exits_after[i] = exits_after(&lists, lists.members[i].list.edge);
	for (int i = 0; i < lists.probe.range_count && lists.member_count > 0; i++)
		search_rows(it, &lists, lists.probe.ranges[i]);
	pfree(lists.members);
	pfree(lists.exits);
}

static const IndexOnlySink sink = {.restart = restart, .fetch = note_fetch, .take = count_row};

/* Leaves in it->counts those of the index and of the rows that it could not settle. */
static void
run_search(JunctionSearch *it, AttrNumber column, bool sampling)
{
	Datum question = pathquery_encode(&it->counts.junction->question);
	MemoryContext of_row =
		AllocSetContextCreate(CurrentMemoryContext, "traj junction", ALLOCSET_DEFAULT_SIZES);

	it->sampling = sampling;
	index_only_run(&it->search, list_make1(DatumGetPointer(question)), NULL);
	spool_finish(it->fetches);
	for (uint64 at = 0; at < it->fetches->size;)
	{
		MemoryContext caller = MemoryContextSwitchTo(of_row);
		ItemPointerData tid;
		TupleTableSlot *row;
		bool is_null = true;
		Datum value = 0;

		CHECK_FOR_INTERRUPTS();
		at = spool_read(it->fetches, at, &tid, sizeof(tid));
		if ((row = direct_fetch(it->search.direct, tid)) != NULL)
			value = slot_getattr(row, column, &is_null);
		if (!is_null)
			trips_give(value, junction_count_path, &it->counts);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(of_row);
	}
	spool_close(it->fetches, true);
	it->fetches = NULL;
	MemoryContextDelete(of_row);
}

static void
learn_exit(const Total *way, void *state)
{
	JunctionSearch *it = state;

	for (int i = 0; i < it->exit_count; i++)
		if (it->exits[i] == way->key.other)
			return;
	if (it->exit_count < MOST_EXITS)
		it->exits[it->exit_count++] = way->key.other;
}

static void
add_way(const Total *way, void *ways)
{
	Total *total = totals_entry(ways, way->key);

	for (int i = 0; i < TOTAL_SUMS; i++)
		total->sums[i] += way->sums[i];
	totals_keep_to_memory(ways);
}

static void
count_by_index(const Trips *trips, const DirectIndex *direct, JunctionCounts *counts)
{
	JunctionSearch it = {.counts.junction = counts->junction};
	EdgeList exits = counts->junction->exits;
	Oid operator= get_opfamily_member(direct->index->rd_opfamily[0], direct->index->rd_opcintype[0],
									  trips->question_type, 1);

	index_only_begin(&it.search, &sink, RelationGetRelid(direct->index), operator, InvalidOid,
					 direct->snapshot);
	it.search.find = search_segment;
	it.exit_count = Min(exits.count, MOST_EXITS);
	for (int i = 0; i < it.exit_count; i++)
		it.exits[i] = exits.edges[i];
	run_search(&it, direct->columns[0], it.exit_count == 0);
	if (it.cut_short)
	{
		totals_finish(it.counts.ways, learn_exit, &it);
		run_search(&it, direct->columns[0], false);
	}
	index_only_end(&it.search);
	totals_finish(it.counts.ways, add_way, counts->ways);
	counts->skipped.untimed += it.counts.skipped.untimed;
	counts->skipped.instant += it.counts.skipped.instant;
	counts->unfinished += it.counts.unfinished;
}

static int
rank_index(Relation index, void *arg)
{
	return nettra_keeps_times(index) ? 0 : -1;
}

bool
junction_count_by_index(const Trips *trips, JunctionCounts *counts)
{
	const PathQuery *question = &counts->junction->question;
	List *indexes = NIL;
	ListCell *cell;

	if (question->count <= MOST_MEMBERS && !pathquery_is_empty(question))
		indexes = direct_open(&(DirectRequest){.table = trips->oid,
											   .method = &nettra_method,
											   .columns = {trips->column_name},
											   .key_count = 1,
											   .rank = rank_index});
	if (indexes == NIL)
		return false;
	foreach (cell, indexes)
		count_by_index(trips, lfirst(cell), counts);
	direct_close(indexes);
	return true;
}
