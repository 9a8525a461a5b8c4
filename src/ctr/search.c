/*
 * Answering a pathquery from a segment, or from a pending entry. Its edges give ranges of suffixes,
 * its times give spans of rows, and the wavelet matrices give what the two have in common.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "ctr/ctr.h"

/* Finding the trips from one place to another costs about as much as listing this many trips. */
#define TRIPS_PER_PAIR 16

/* How the visits that were found relate to trips. */
typedef enum Repeats
{
	REPEATS_LISTED,	 /* a trip's visits after its first are exactly the probe's "repeats" */
	REPEATS_COVERED, /* a trip with several visits is always among "repeats" */
	REPEATS_UNKNOWN
} Repeats;

/* A search within one segment. */
typedef struct CtrProbe
{
	const PathQuery *query;
	CtrReader *reader;
	StoreHits *hits;
	Spans spans;
	Repeats knowledge;
	Range repeats; /* in their table */
} CtrProbe;

void *
ctr_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	CtrSearch *search = palloc0(sizeof(CtrSearch));

	search->query = pathquery_decode(question);
	return search;
}

/* Pending entries are few, and their rows are fetched in any case, so a rough test is enough. */
StoreMatch
ctr_match(void *question, const StoreEntry *entry)
{
	CtrSearch *search = question;
	const PathQuery *query = &search->query;
	const CtrTrip *trip = &search->trip;

	if (pathquery_is_empty(query))
		return STORE_NO;
	ctr_trip_decode(entry, &search->trip);
	if (ctr_match_times(query, trip->times) == STORE_NO)
		return STORE_NO;
	return trip->overlong || pathquery_may_match(query, trip->edges, trip->count) ? STORE_MAYBE
																				  : STORE_NO;
}

static StoreMatch
match_row(const CtrProbe *probe, uint64 row)
{
	return ctr_match_times(probe->query, ctr_row_times(probe->reader, row));
}

static uint64
repeats_in(const CtrProbe *probe, Range rows)
{
	const Table *table = &probe->reader->footer.repeats;

	return ctr_table_bound(probe->reader, table, probe->repeats, 0, rows.end) -
		   ctr_table_bound(probe->reader, table, probe->repeats, 0, rows.first);
}

static bool
report_rows(Range rows, uint64 visits, void *arg)
{
	const CtrProbe *probe = arg;
	const RowSpan *span = ctr_span_in(&probe->spans, rows);
	uint64 repeats;

	if (span == NULL || store_next_wanted(probe->hits, rows.first, rows.end) == rows.end)
		return true;
	if (range_size(rows) == 1)
	{
		store_hit(probe->hits, rows.first,
				  span->all_match ? STORE_YES : match_row(probe, rows.first));
		return true;
	}
	if (!span->all_match || span->rows.first > rows.first || span->rows.end < rows.end ||
		probe->knowledge == REPEATS_UNKNOWN)
		return false;
	repeats = repeats_in(probe, rows);
	if (repeats > 0 && probe->knowledge == REPEATS_COVERED)
		return false;
	if (repeats >= visits)
		segment_damaged(probe->reader->segment, "table of repeats");
	return store_hit_unnamed(probe->hits, rows.first, rows.end, visits - repeats);
}

static Range
repeats_of(CtrReader *reader, uint64 symbol)
{
	return ctr_table_range(reader, &reader->footer.symbols, symbol, SYMBOL_REPEATS,
						   reader->footer.repeats.count);
}

/* A trip that passes a corridor twice repeats every edge, so any one edge's repeats list it. */
static Range
find_corridor(CtrProbe *probe)
{
	const PathQuery *query = probe->query;
	Range found = {0, 0};

	probe->knowledge = query->count == 1 ? REPEATS_LISTED : REPEATS_COVERED;
	for (int i = query->count - 1; i >= 0; i--)
	{
		uint64 symbol = ctr_find_symbol(probe->reader, query->edges[i]);
		bool last = i == query->count - 1;
		Range own = ctr_symbol_range(probe->reader, symbol);
		Range repeats = repeats_of(probe->reader, symbol);

		CHECK_FOR_INTERRUPTS();
		if (symbol == END_SYMBOL || (!last && range_size(found) == 0))
			return (Range){0, 0};
		found = last ? own : ctr_prepend(probe->reader, own, found);
		if (last || range_size(repeats) < range_size(probe->repeats))
			probe->repeats = repeats;
	}
	return found;
}

/* The end of a trip is a suffix, and these are in the order of their trips' first edges. */
static Range
starts_at(CtrReader *reader, uint64 symbol)
{
	return ctr_table_range(reader, &reader->footer.symbols, symbol, SYMBOL_STARTS, reader->rows);
}

static Range
find_ends(const CtrProbe *probe)
{
	const PathQuery *query = probe->query;
	CtrReader *reader = probe->reader;
	uint64 first = ctr_find_symbol(reader, query->edges[0]);
	uint64 last = ctr_find_symbol(reader, query->edges[query->count - 1]);
	Range found = {0, reader->rows};

	if (first == END_SYMBOL || last == END_SYMBOL)
		return (Range){0, 0};
	if (query->kind != PATHQUERY_ENDS)
		found = starts_at(reader, first);
	if (query->kind != PATHQUERY_STARTS)
		found = ctr_prepend(reader, ctr_symbol_range(reader, last), found);
	return found;
}

/* Ranges of suffixes: sorted, disjoint and not empty. */
typedef struct SuffixSet
{
	const CtrProbe *probe;
	Repeats knowledge;
	Range *ranges;
	int count;
	uint64 size; /* of them all */
} SuffixSet;

static void
add_range(SuffixSet *set, Range range, bool may_join)
{
	CHECK_FOR_INTERRUPTS();
	if (range_size(range) == 0)
		return;
	if (set->count > 0 && range.first < set->ranges[set->count - 1].end)
		segment_damaged(set->probe->reader->segment, "order of suffixes");
	if (may_join && set->count > 0 && range.first == set->ranges[set->count - 1].end)
		set->ranges[set->count - 1].end = range.end;
	else
		set->ranges[set->count++] = range;
	set->size += range_size(range);
}

/* The suffixes of visits to the edges, or of starts or ends there. A range of ends has one id. */
static SuffixSet
find_set(const CtrProbe *probe, PathQuery edges, PathQueryKind kind)
{
	CtrReader *reader = probe->reader;
	SuffixSet set = {.probe = probe,
					 .knowledge = kind == PATHQUERY_TOUCHES ? REPEATS_UNKNOWN : REPEATS_LISTED,
					 .ranges = palloc(edges.count * sizeof(Range))};

	for (int i = 0; i < edges.count; i++)
	{
		uint64 symbol = ctr_find_symbol(reader, edges.edges[i]);
		Range range = {0, 0};

		if (symbol != END_SYMBOL)
			range = kind == PATHQUERY_STARTS ? starts_at(reader, symbol)
											 : ctr_symbol_range(reader, symbol);
		if (symbol != END_SYMBOL && kind == PATHQUERY_ENDS)
			range = ctr_prepend(reader, range, (Range){0, reader->rows});
		add_range(&set, range, kind != PATHQUERY_ENDS);
	}
	return set;
}

/* A StoreSearch, whose question is a SuffixSet. */
static void
search_set(void *question, Segment *segment, StoreHits *hits)
{
	const SuffixSet *set = question;
	CtrProbe probe = *set->probe;

	probe.hits = hits;
	probe.knowledge = set->knowledge;
	ctr_walk_rows(probe.reader, set->ranges, set->count, report_rows, &probe);
}

/* The trips of each origin and destination are a range, which a count takes at once. */
static void
search_pairs(const CtrProbe *probe, const SuffixSet *starts, const SuffixSet *ends)
{
	SuffixSet pairs = {.probe = probe,
					   .knowledge = REPEATS_LISTED,
					   .ranges = palloc((Size) starts->count * ends->count * sizeof(Range))};

	for (int end = 0; end < ends->count; end++)
		for (int start = 0; start < starts->count; start++)
			add_range(&pairs, ctr_prepend(probe->reader, ends->ranges[end], starts->ranges[start]),
					  true);
	search_set(&pairs, probe->reader->segment, probe->hits);
	pfree(pairs.ranges);
}

/* A suffix does not tell where in its trip it lies, so the order of two visits is rechecked. */
static void
search_two_sets(const CtrProbe *probe)
{
	bool via = probe->query->kind == PATHQUERY_VIA;
	SuffixSet a = find_set(probe, pathquery_set(probe->query, false),
						   via ? PATHQUERY_TOUCHES : PATHQUERY_STARTS);
	SuffixSet b = find_set(probe, pathquery_set(probe->query, true),
						   via ? PATHQUERY_TOUCHES : PATHQUERY_ENDS);
	uint64 most_pairs = Min((a.size + b.size) / TRIPS_PER_PAIR + 1,
							Min((Size) work_mem * 1024, MaxAllocSize) / sizeof(Range));

	if (!via && (uint64) a.count * b.count <= most_pairs)
		search_pairs(probe, &a, &b);
	else
		store_hit_all(probe->hits, search_set,
					  a.size <= b.size ? list_make2(&a, &b) : list_make2(&b, &a),
					  via ? STORE_MAYBE : STORE_YES);
	pfree(a.ranges);
	pfree(b.ranges);
}

static void
match_rows(const CtrProbe *probe, Range rows, StoreMatch at_best)
{
	for (uint64 row = rows.first; (row = store_next_wanted(probe->hits, row, rows.end)) < rows.end;
		 row++)
	{
		StoreMatch match = match_row(probe, row);

		CHECK_FOR_INTERRUPTS();
		store_hit(probe->hits, row, Min(match, at_best));
	}
}

static void
search_spans(CtrProbe *probe)
{
	const PathQuery *query = probe->query;

	if (query->count == 0)
	{
		for (const RowSpan *span = probe->spans.items;
			 span < probe->spans.items + probe->spans.count; span++)
			if (span->all_match)
				store_hit_range(probe->hits, span->rows.first, span->rows.end);
			else
				match_rows(probe, span->rows, STORE_YES);
	}
	else if (query->kind == PATHQUERY_TOUCHES && query->count > 1)
	{
		SuffixSet set = find_set(probe, *query, PATHQUERY_TOUCHES);

		search_set(&set, probe->reader->segment, probe->hits);
		pfree(set.ranges);
	}
	else if (pathquery_has_two_sets(query->kind))
		search_two_sets(probe);
	else
	{
		Range found = pathquery_is_about_visits(query) ? find_corridor(probe) : find_ends(probe);

		ctr_walk_rows(probe->reader, &found, 1, report_rows, probe);
	}
}

void
ctr_search(void *question, Segment *segment, StoreHits *hits)
{
	CtrProbe probe = {.query = &((CtrSearch *) question)->query, .hits = hits};

	if (pathquery_is_empty(probe.query))
		return;
	probe.reader = ctr_reader_open(segment);
	probe.spans = ctr_spans(probe.reader, probe.query);
	if (probe.spans.count > 0)
		search_spans(&probe);
	if (pathquery_is_about_visits(probe.query))
		match_rows(&probe, (Range){probe.reader->class_rows[CLASS_OVERLONG], probe.reader->rows},
				   STORE_MAYBE);
	pfree(probe.spans.items);
	pfree(probe.reader);
}
