/*
 * Answering a pathquery from a segment, or from a pending entry. Its edges give ranges of suffixes,
 * its times give spans of rows, and the wavelet matrices give what the two have in common.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "ctr/ctr.h"

typedef struct CtrSearch
{
	PathQuery query;
	CtrTrip trip; /* room for a pending entry */
} CtrSearch;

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

	if (span == NULL)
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
		found =
			ctr_table_range(reader, &reader->footer.symbols, first, SYMBOL_STARTS, reader->rows);
	if (query->kind != PATHQUERY_STARTS)
		found = ctr_prepend(reader, ctr_symbol_range(reader, last), found);
	return found;
}

static void
search_set(CtrProbe *probe)
{
	Range *found = palloc(probe->query->count * sizeof(Range));
	int count = 0;

	for (int i = 0; i < probe->query->count; i++)
	{
		uint64 symbol = ctr_find_symbol(probe->reader, probe->query->edges[i]);

		CHECK_FOR_INTERRUPTS();
		if (symbol != END_SYMBOL)
			found[count++] = ctr_symbol_range(probe->reader, symbol);
	}
	probe->knowledge = REPEATS_UNKNOWN;
	ctr_walk_rows(probe->reader, found, count, report_rows, probe);
	pfree(found);
}

static void
match_rows(const CtrProbe *probe, Range rows, StoreMatch at_best)
{
	for (uint64 row = rows.first; row < rows.end; row++)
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
		search_set(probe);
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
