/*
 * The index search of traj_frequent_paths: finding the corridors of one length that are driven
 * often, from the suffix array.
 *
 * A corridor is a range of suffixes, and putting an edge before it gives a range that is no larger.
 * So a search backwards from each busy edge can stop as soon as a range is too small.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "ctr/ranking.h"

/* Past this many edges in all corridors, counting each costs more than reading the trips. */
#define MAX_FOUND_EDGES 2000000
#define MAX_FOUND 50000

/* A step of the search costs as much as reading this many visits from the table. */
#define VISITS_PER_STEP 16
#define FREE_STEPS 10000

/* A busy symbol that often comes before another. */
typedef struct SymbolTurn
{
	uint64 from;
	struct SymbolTurn *next;
} SymbolTurn;

/* One edge of the corridor that the depth-first search is building. */
typedef struct CorridorStep
{
	Range suffixes;			/* of the corridor from this edge on */
	const SymbolTurn *turn; /* the next to try before it */
} CorridorStep;

typedef struct Finder
{
	CtrReader *reader;
	Spans spans;
	bool timed;
	uint64 threshold; /* corridors with at most this many passes are skipped */
	uint64 passes;	  /* being counted */
	uint64 steps_left;
	NodeCounts bounds;
	SymbolTurn **turns; /* into each symbol */
} Finder;

static bool
count_passes(Range rows, uint64 visits, void *arg)
{
	Finder *finder = arg;
	const RowSpan *span = ctr_span_in(&finder->spans, rows);

	if (span == NULL || finder->passes > finder->threshold)
		return true;
	if (span->rows.first > rows.first || span->rows.end < rows.end)
		return false;
	finder->passes += visits;
	return true;
}

static bool
is_frequent(Finder *finder, Range suffixes)
{
	if (range_size(suffixes) <= finder->threshold || !finder->timed)
		return range_size(suffixes) > finder->threshold;
	finder->passes = 0;
	ctr_walk_rows(finder->reader, &suffixes, 1, count_passes, finder);
	return finder->passes > finder->threshold;
}

static bool
is_busy(const Finder *finder, uint64 symbol)
{
	return symbol != END_SYMBOL &&
		   (uint64) finder->bounds.items[symbol - 1].trips > finder->threshold;
}

/* Within a symbol, the suffixes that go on with one other symbol lie together. */
static void
list_turns_from(Finder *finder, uint64 symbol)
{
	CtrReader *reader = finder->reader;
	Range own = ctr_symbol_range(reader, symbol);

	/* Sampling every threshold + 1 positions cannot miss a frequent turn. */
	for (uint64 position = own.first + finder->threshold; position < own.end;)
	{
		uint64 next = ctr_table_find(reader, &reader->footer.symbols, SYMBOL_POSITION,
									 ctr_psi(reader, position));
		Range turning = ctr_prepend(reader, own, ctr_symbol_range(reader, next));

		CHECK_FOR_INTERRUPTS();
		if (is_busy(finder, next) && range_size(turning) > finder->threshold)
		{
			SymbolTurn *turn = palloc(sizeof(SymbolTurn));

			*turn = (SymbolTurn){symbol, finder->turns[next]};
			finder->turns[next] = turn;
		}
		position = Max(position + 1, turning.end + finder->threshold);
	}
}

static void
add_corridor(CorridorSearch *search, const int64 *edges)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);
	Size size = search->length * sizeof(int64);

	search->found = lappend(search->found, memcpy(palloc(size), edges, size));
	search->failed |= list_length(search->found) > Min(MAX_FOUND, MAX_FOUND_EDGES / search->length);
	MemoryContextSwitchTo(caller);
}

/* Depth first, from the corridor's last edge to its first. */
static void
find_ending_with(Finder *finder, CorridorSearch *search, uint64 symbol, CorridorStep *steps,
				 int64 *edges)
{
	int at = search->length; /* the first of "steps" that is filled in */

	do
	{
		Range own = ctr_symbol_range(finder->reader, symbol);
		Range suffixes =
			at == search->length ? own : ctr_prepend(finder->reader, own, steps[at].suffixes);

		CHECK_FOR_INTERRUPTS();
		search->failed |= finder->steps_left-- == 0;
		if (is_frequent(finder, suffixes))
		{
			at--;
			edges[at] = finder->bounds.items[symbol - 1].node;
			steps[at] = (CorridorStep){suffixes, at > 0 ? finder->turns[symbol] : NULL};
			if (at == 0)
				add_corridor(search, edges);
		}
		while (at < search->length && steps[at].turn == NULL)
			at++;
		if (at < search->length)
		{
			symbol = steps[at].turn->from;
			steps[at].turn = steps[at].turn->next;
		}
	} while (at < search->length && !search->failed);
}

static uint64
highest(NodeCounts bounds)
{
	int64 most = 0;

	for (Size i = 0; i < bounds.count; i++)
		most = Max(most, bounds.items[i].trips);
	return most;
}

static void
search_segment(CorridorSearch *search, Segment *segment)
{
	Finder finder = {.reader = ctr_reader_open(segment), .timed = search->times->timed};
	CorridorStep *steps = palloc(search->length * sizeof(CorridorStep));
	int64 *edges = palloc(search->length * sizeof(int64));
	uint64 most;

	search->failed |= ctr_segment_has_overlong(finder.reader, search->times);
	finder.spans = ctr_spans(finder.reader, search->times);
	finder.bounds = ctr_segment_bounds(finder.reader, &finder.spans, false);
	most = highest(finder.bounds);
	finder.threshold = (uint64) (search->share * (double) most);
	finder.threshold = Max(finder.threshold, Min(most, search->least_threshold));
	search->threshold += (int64) finder.threshold;
	search->parts += most > 0;
	if (finder.threshold == most)
		return;

	finder.steps_left = FREE_STEPS + finder.reader->footer.positions / VISITS_PER_STEP;
	finder.turns = palloc_extended((finder.bounds.count + 1) * sizeof(SymbolTurn *),
								   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	for (uint64 symbol = 1; symbol <= finder.bounds.count && search->length > 1; symbol++)
		if (is_busy(&finder, symbol))
			list_turns_from(&finder, symbol);
	for (uint64 symbol = 1; symbol <= finder.bounds.count && !search->failed; symbol++)
		if (is_busy(&finder, symbol))
			find_ending_with(&finder, search, symbol, steps, edges);
}

/* If the reader restarts, what it has already found or added to the threshold does no harm. */
static void
search_view(StoreView *view, void *arg)
{
	CorridorSearch *search = arg;

	search->threshold +=
		(int64) highest(ctr_pending_bounds(view, search->times, false, &search->failed));
	for (int i = 0; i < view_segment_count(view) && !search->failed; i++)
	{
		search_segment(search, view_segment(view, i));
		segment_unpin(view_segment(view, i));
	}
}

void
ctr_find_corridors(List *indexes, CorridorSearch *search)
{
	ListCell *cell;

	search->context = CurrentMemoryContext;
	search->found = NIL;
	search->threshold = search->parts = 0;
	foreach (cell, indexes)
		store_read(((DirectIndex *) lfirst(cell))->index, search_view, search);
}
