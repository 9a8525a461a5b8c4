/*
 * Answering a pathquery from a segment's lists, or from a pending entry.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "nettra/nettra.h"

typedef struct NettraSearch
{
	PathQuery query;
	Trip trip; /* room for a pending entry */
} NettraSearch;

void *
nettra_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	NettraSearch *search = palloc0(sizeof(NettraSearch));

	search->query = pathquery_decode(question);
	return search;
}

static StoreMatch
match_ticks(const PathQuery *query, TripKey key, uint16 enter, uint16 leave)
{
	int scale = key_scale(key);
	uint64 from = key_tick(key) + enter;
	uint64 to = key_tick(key) + leave;
	Period window = query->during;

	if (scale == SCALE_UNTIMED || to > tick_of_time(window.last, scale))
		return STORE_NO;

	/* If any window reaches back far enough, the first that reaches the end does. */
	if (query->window_count > 0)
		window = query->windows[Min(pathquery_window_from(query, tick_start(to, scale)),
									query->window_count - 1)];
	if (from < tick_of_time(window.first, scale))
		return STORE_NO;
	return from > tick_of_time(window.first, scale) && to < tick_of_time(window.last, scale)
			   ? STORE_YES
			   : STORE_MAYBE;
}

/* Does the question admit the time from one tick of a row's trip to another? */
StoreMatch
nettra_match_ticks(const NettraProbe *probe, uint64 row, uint16 enter, uint16 leave)
{
	const PathQuery *query = probe->query;

	return query->timed ? match_ticks(query, nettra_row_key(probe->segment, row), enter, leave)
						: STORE_YES;
}

static StoreMatch
match_visit(const NettraProbe *probe, NettraPosting visit)
{
	StoreMatch at_enter =
		nettra_match_ticks(probe, posting_row(visit.key), visit.enter, visit.enter);
	StoreMatch at_leave =
		nettra_match_ticks(probe, posting_row(visit.key), visit.leave, visit.leave);
	bool starts = posting_position(visit.key) == 0;

	/* A posting does not say whether its visit is the trip's last. */
	switch (probe->query->kind)
	{
		case PATHQUERY_TOUCHES:
			return Max(at_enter, at_leave);
		case PATHQUERY_USES:
			return at_enter;
		case PATHQUERY_STARTS:
			return starts ? at_enter : STORE_NO;
		case PATHQUERY_ENDS:
			return Min(at_leave, STORE_MAYBE);
		case PATHQUERY_FROM_TO:
			return starts ? Min(at_enter, STORE_MAYBE) : STORE_NO;
		default:
			return starts ? STORE_MAYBE : STORE_NO;
	}
}

/* The keys of the trips of one scale that may be under way in the period. */
static void
key_bounds(Period during, int scale, TripKey *least, TripKey *greatest)
{
	uint64 first = tick_of_time(during.first, scale);

	*least = trip_key(scale, first - Min(first, MAX_TICK));
	*greatest = trip_key(scale, tick_of_time(during.last, scale));
}

static bool
may_be_under_way(const PathQuery *query, TripKey key)
{
	TripKey least;
	TripKey greatest;

	if (key_scale(key) == SCALE_UNTIMED)
		return false;
	key_bounds(query->during, key_scale(key), &least, &greatest);
	return least <= key && key <= greatest;
}

/* Pending entries are few, so a rough test is enough. */
StoreMatch
nettra_match(void *question, const StoreEntry *entry)
{
	NettraSearch *search = question;
	const PathQuery *query = &search->query;
	int64 *edges;
	bool may_match;

	if (pathquery_is_empty(query) ||
		(query->timed && !may_be_under_way(query, nettra_entry_key(entry))))
		return STORE_NO;
	nettra_decode_edges(entry, &search->trip);
	edges = palloc(search->trip.count * sizeof(int64));
	for (int i = 0; i < search->trip.count; i++)
		edges[i] = search->trip.visits[i].edge;
	may_match = pathquery_may_match(query, edges, search->trip.count);
	pfree(edges);
	return may_match ? STORE_MAYBE : STORE_NO;
}

static void
find_row_ranges(NettraProbe *probe)
{
	const PathQuery *query = probe->query;
	uint64 rows = segment_rows(probe->segment);

	probe->range_count = 0;
	if (!query->timed)
		probe->ranges[probe->range_count++] = (RowRange){0, rows};
	for (int scale = 0; scale < SCALE_UNTIMED && query->timed; scale++)
	{
		TripKey least;
		TripKey greatest;
		RowRange range;

		if (!(probe->footer.scales & 1U << scale))
			continue;
		key_bounds(query->during, scale, &least, &greatest);
		range.first = segment_count_below(probe->segment, 0, rows, sizeof(TripKey), least);
		range.end = segment_count_below(probe->segment, 0, rows, sizeof(TripKey), greatest + 1);
		if (range.first < range.end)
			probe->ranges[probe->range_count++] = range;
	}
}

static void
scan_list(const NettraProbe *probe, RowRange rows, ListCursor *cursor)
{
	PostingKey key = posting_key(rows.first, 0);

	while (nettra_cursor_seek(cursor, key) && posting_row(cursor->keys[cursor->at]) < rows.end)
	{
		NettraPosting posting = nettra_cursor_posting(cursor);
		StoreMatch match = match_visit(probe, posting);

		store_hit(probe->hits, posting_row(posting.key), match);
		key = match == STORE_NO ? posting.key + 1 : posting_key(posting_row(posting.key) + 1, 0);
	}
}

/* For a question about both ends, the list of the start is enough. */
static void
search_lists(const NettraProbe *probe)
{
	const PathQuery *query = probe->query;
	int count = query->kind == PATHQUERY_TOUCHES ? query->count : 1;
	Leaf leaf = {0};
	ListCursor cursor;

	if (count > 1)
		store_hits_may_repeat(probe->hits);
	for (int edge = 0; edge < count; edge++)
	{
		const NettraListRef *list =
			nettra_find_list(probe->segment, &probe->footer, &leaf, query->edges[edge]);

		CHECK_FOR_INTERRUPTS();
		if (list == NULL)
			continue;
		nettra_cursor_open(&cursor, probe->segment, &probe->footer, list);
		for (int i = 0; i < probe->range_count; i++)
			scan_list(probe, probe->ranges[i], &cursor);
	}
}

/* For a question of time alone. A row's key tells only when its trip starts. */
static void
search_rows(const NettraProbe *probe, RowRange rows)
{
	const PathQuery *query = probe->query;

	if (!query->timed)
	{
		store_hit_range(probe->hits, rows.first, rows.end);
		return;
	}
	for (uint64 row = rows.first; row < rows.end; row++)
	{
		StoreMatch match = nettra_match_ticks(probe, row, 0, 0);

		if (query->kind != PATHQUERY_STARTS)
			match = query->kind == PATHQUERY_ACTIVE ? Max(match, STORE_MAYBE) : STORE_MAYBE;
		store_hit(probe->hits, row, match);
	}
}

void
nettra_search(void *question, Segment *segment, StoreHits *hits)
{
	const PathQuery *query = &((const NettraSearch *) question)->query;
	NettraProbe probe = {.query = query, .segment = segment, .hits = hits};

	if (pathquery_is_empty(query))
		return;
	probe.footer = nettra_footer(segment);
	find_row_ranges(&probe);
	if (probe.range_count == 0)
		return;
	if (query->kind == PATHQUERY_FOLLOWS)
		nettra_search_corridor(&probe);
	else if (query->count > 0)
		search_lists(&probe);
	else
		for (int i = 0; i < probe.range_count; i++)
			search_rows(&probe, probe.ranges[i]);
}
