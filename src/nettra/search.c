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
match_ticks(const PathQuery *query, TripKey key, uint64 enter, uint64 leave)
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

/* Does the question admit the time from an enter to a leave, as the row's postings have them? */
StoreMatch
nettra_match_times(const NettraProbe *probe, uint64 row, uint64 enter, uint64 leave)
{
	TripRow trip;

	if (!probe->query->timed)
		return STORE_YES;
	trip = nettra_read_row(probe->segment, &probe->footer, row);
	if (!key_is_exact(trip.key))
		return match_ticks(probe->query, trip.key, enter, leave);
	return row < probe->footer.untimed_from &&
				   pathquery_admits(probe->query, trip_time(trip.period, enter, leave))
			   ? STORE_YES
			   : STORE_NO;
}

/* The time condition of a question about a trip's ends, on an exact row in the probe's ranges. */
StoreMatch
nettra_match_period(const NettraProbe *probe, uint64 row)
{
	Period period;

	if (!probe->query->timed)
		return STORE_YES;
	period = nettra_read_row(probe->segment, &probe->footer, row).period;
	return pathquery_match_times(probe->query, (Period){period.first, period.first},
								 (Period){period.last, period.last});
}

static StoreMatch
match_visit(const NettraProbe *probe, NettraPosting visit, void *unused)
{
	uint64 row = posting_row(visit.key);
	StoreMatch at_enter = nettra_match_times(probe, row, visit.enter, visit.enter);
	StoreMatch at_leave = nettra_match_times(probe, row, visit.leave, visit.leave);
	bool starts = posting_position(visit.key) == 0;

	if (probe->query->kind == PATHQUERY_ENDS && row >= probe->footer.exact_from)
		return visit.state & VISIT_IS_LAST ? at_leave : STORE_NO;

	/* Only an exact trip's posting says whether its visit is the last. */
	switch (probe->query->kind)
	{
		case PATHQUERY_TOUCHES:
			return Max(at_enter, at_leave);
		case PATHQUERY_USES:
			return at_enter;
		case PATHQUERY_STARTS:
			return starts ? at_enter : STORE_NO;
		default:
			return Min(at_leave, STORE_MAYBE);
	}
}

/* The keys of the trips of one class that may be under way in the period. */
static void
key_bounds(Period during, int class, TripKey *least, TripKey *greatest)
{
	int scale = class & ~CLASS_EXACT;
	uint64 first = tick_of_time(during.first, scale);

	*least = trip_key(class, first - Min(first, MAX_TICK));
	*greatest = trip_key(class, tick_of_time(during.last, scale));
}

static bool
may_be_under_way(const PathQuery *query, TripKey key)
{
	TripKey least;
	TripKey greatest;

	if (key_scale(key) == SCALE_UNTIMED)
		return false;
	key_bounds(query->during, key_class(key), &least, &greatest);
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

void
nettra_find_row_ranges(NettraProbe *probe)
{
	const PathQuery *query = probe->query;
	uint64 rows = segment_rows(probe->segment);

	probe->range_count = 0;
	if (!query->timed)
		probe->ranges[probe->range_count++] = (RowRange){0, rows};
	for (int class = 0; class < CLASS_EXACT + SCALE_UNTIMED && query->timed; class ++)
	{
		TripKey least;
		TripKey greatest;
		RowRange range;

		if (!(probe->footer.classes & 1U << class) || class % CLASS_EXACT >= SCALE_UNTIMED)
			continue;
		key_bounds(query->during, class, &least, &greatest);
		range.first = nettra_rows_below(probe->segment, &probe->footer, least);
		range.end = nettra_rows_below(probe->segment, &probe->footer, greatest + 1);
		if (range.first < range.end)
			probe->ranges[probe->range_count++] = range;
	}
}

/* For a question of time alone. Unless a row is exact, it tells only when its trip starts. */
static void
search_rows(const NettraProbe *probe, RowRange rows)
{
	const PathQuery *query = probe->query;

	if (!query->timed)
	{
		store_hit_range(probe->hits, rows.first, rows.end);
		return;
	}
	for (uint64 row = rows.first; (row = store_next_wanted(probe->hits, row, rows.end)) < rows.end;
		 row++)
	{
		bool exact = row >= probe->footer.exact_from;
		StoreMatch match =
			exact ? nettra_match_period(probe, row) : nettra_match_times(probe, row, 0, 0);

		if (!exact && query->kind != PATHQUERY_STARTS)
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
	nettra_find_row_ranges(&probe);
	if (probe.range_count == 0)
		return;
	if (query->kind == PATHQUERY_FOLLOWS)
		nettra_search_corridor(&probe);
	else if (query->first_count > 0)
		nettra_search_two_sets(&probe);
	else if (query->count > 0)
		nettra_scan_lists(&probe, (EdgeList){query->count, query->edges}, match_visit, NULL);
	else
		for (int i = 0; i < probe.range_count; i++)
			search_rows(&probe, probe.ranges[i]);
}

void
nettra_search_excerpts(void *question, Segment *segment, StoreHits *hits, bool detailed)
{
	const PathQuery *query = &((const NettraSearch *) question)->query;
	NettraProbe probe = {.query = query, .segment = segment, .hits = hits, .detailed = detailed};

	if (query->kind != PATHQUERY_FOLLOWS || pathquery_is_empty(query))
	{
		nettra_search(question, segment, hits);
		return;
	}
	probe.footer = nettra_footer(segment);
	probe.wants_excerpts = footer_has_exact(&probe.footer);
	nettra_find_row_ranges(&probe);
	if (probe.range_count > 0)
		nettra_search_corridor(&probe);
}
