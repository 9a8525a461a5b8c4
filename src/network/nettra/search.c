/*
 * Answering a pathquery from a segment's lists, or from a pending entry.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "network/nettra/nettra.h"

typedef struct Search
{
	PathQuery query;
	/* Along the corridor, a trip's hash goes from h to h * factor + addend. */
	uint32 factor;
	uint32 addend;
	Trip trip; /* room for a pending entry */
} Search;

typedef struct RowRange
{
	uint64 first;
	uint64 end;
} RowRange;

/* A search within one segment. */
typedef struct Probe
{
	const Search *search;
	Segment *segment;
	StoreHits *hits;
	NettraFooter footer;
	int range_count;
	RowRange ranges[SCALE_UNTIMED]; /* the rows that the question's period leaves, in order */
} Probe;

void *
nettra_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	Search *search = palloc0(sizeof(Search));

	search->query = pathquery_decode(question);
	search->factor = 1;
	for (int i = 1; i < search->query.count && search->query.kind == PATHQUERY_FOLLOWS; i++)
	{
		search->factor *= HASH_BASE;
		search->addend = hash_extend(search->addend, search->query.edges[i]);
	}
	return search;
}

/* Does the question admit the time from one tick of a trip to another? */
static StoreMatch
admits_ticks(const PathQuery *query, TripKey key, uint16 enter, uint16 leave)
{
	int scale = key_scale(key);
	uint64 from = key_tick(key) + enter;
	uint64 to = key_tick(key) + leave;
	Period window = query->during;

	if (!query->timed)
		return STORE_YES;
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

static StoreMatch
judge_visit(const PathQuery *query, TripKey key, Posting visit)
{
	StoreMatch at_enter = admits_ticks(query, key, visit.enter, visit.enter);
	StoreMatch at_leave = admits_ticks(query, key, visit.leave, visit.leave);
	bool starts = place_position(visit.place) == 0;

	/* A posting does not say whether its visit is the trip's last. */
	switch (query->kind)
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
	Search *search = question;
	const PathQuery *query = &search->query;
	int64 *edges;
	bool may_match;

	if (pathquery_is_void(query) ||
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
find_row_ranges(Probe *probe)
{
	const PathQuery *query = &probe->search->query;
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

static bool
open_list(const Probe *probe, int64 edge, ListCursor *cursor)
{
	ListRef list;

	if (!nettra_find_list(probe->segment, &probe->footer, edge, &list))
		return false;
	nettra_cursor_open(cursor, probe->segment, &probe->footer, &list);
	return true;
}

static TripKey
key_if_timed(const Probe *probe, Place place)
{
	return probe->search->query.timed ? nettra_row_key(probe->segment, place_row(place)) : 0;
}

/* Reports the posting's row if it may match, and returns the next place that is worth a look. */
static Place
report(const Probe *probe, Place place, StoreMatch match)
{
	if (match == STORE_NO)
		return place + 1;
	store_hit(probe->hits, place_row(place), match);
	return place_of(place_row(place) + 1, 0);
}

/* For two postings of one trip that are as many visits apart as the corridor's ends. */
static StoreMatch
judge_passage(const Probe *probe, Posting first, Posting last)
{
	const Search *search = probe->search;
	uint32 expected = first.hash * search->factor + search->addend;
	StoreMatch match;

	if ((expected & bit_mask((int) probe->footer.hash_bits)) != last.hash)
		return STORE_NO;
	match = admits_ticks(&search->query, key_if_timed(probe, first.place), first.enter, last.leave);

	/* Only the hash speaks for the edges between the ends. */
	return search->query.count > 2 ? Min(match, STORE_MAYBE) : match;
}

static void
join_ends(const Probe *probe, RowRange rows, ListCursor *first, ListCursor *last)
{
	uint64 apart = probe->search->query.count - 1;
	Place place = place_of(rows.first, 0);

	while (nettra_cursor_seek(first, place))
	{
		place = first->places[first->at];
		if (place_row(place) >= rows.end || !nettra_cursor_seek(last, place + apart))
			return;
		if (last->places[last->at] > place + apart)
			place = last->places[last->at] - apart;
		else
			place = report(
				probe, place,
				judge_passage(probe, nettra_cursor_posting(first), nettra_cursor_posting(last)));
	}
}

static void
search_follows(const Probe *probe)
{
	const PathQuery *query = &probe->search->query;
	ListCursor first;
	ListCursor last;

	/* A join may run ahead of its range, so each starts on new cursors. */
	for (int i = 0; i < probe->range_count; i++)
		if (open_list(probe, query->edges[0], &first) &&
			open_list(probe, query->edges[query->count - 1], &last))
			join_ends(probe, probe->ranges[i], &first, &last);
}

static void
scan_list(const Probe *probe, RowRange rows, ListCursor *cursor)
{
	Place place = place_of(rows.first, 0);

	while (nettra_cursor_seek(cursor, place) && place_row(cursor->places[cursor->at]) < rows.end)
	{
		Posting posting = nettra_cursor_posting(cursor);

		place =
			report(probe, posting.place,
				   judge_visit(&probe->search->query, key_if_timed(probe, posting.place), posting));
	}
}

/* For a question about both ends, the list of the start is enough. */
static void
search_lists(const Probe *probe)
{
	const PathQuery *query = &probe->search->query;
	int count = query->kind == PATHQUERY_TOUCHES ? query->count : 1;
	ListCursor cursor;

	if (count > 1)
		store_hits_may_repeat(probe->hits);
	for (int edge = 0; edge < count && probe->range_count > 0; edge++)
	{
		CHECK_FOR_INTERRUPTS();
		if (open_list(probe, query->edges[edge], &cursor))
			for (int i = 0; i < probe->range_count; i++)
				scan_list(probe, probe->ranges[i], &cursor);
	}
}

/* For a question of time alone. A row's key tells only when its trip starts. */
static void
search_rows(const Probe *probe, RowRange rows)
{
	const PathQuery *query = &probe->search->query;

	for (uint64 row = rows.first; row < rows.end; row++)
	{
		StoreMatch match = admits_ticks(query, key_if_timed(probe, place_of(row, 0)), 0, 0);

		if (query->timed && query->kind != PATHQUERY_STARTS)
			match = query->kind == PATHQUERY_ACTIVE ? Max(match, STORE_MAYBE) : STORE_MAYBE;
		store_hit(probe->hits, row, match);
	}
}

void
nettra_search(void *question, Segment *segment, StoreHits *hits)
{
	Probe probe = {.search = question, .segment = segment, .hits = hits};

	if (pathquery_is_void(&probe.search->query))
		return;
	probe.footer = nettra_footer(segment);
	find_row_ranges(&probe);
	if (probe.search->query.kind == PATHQUERY_FOLLOWS)
		search_follows(&probe);
	else if (probe.search->query.count > 0)
		search_lists(&probe);
	else
		for (int i = 0; i < probe.range_count; i++)
			search_rows(&probe, probe.ranges[i]);
}
