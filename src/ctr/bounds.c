/*
 * Upper bounds on the trips of every id in a period, read from the tables of symbols alone.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "ctr/ranking.h"

StaticAssertDecl(SLICES <= 64, "a set of slices is one word");

static NodeCount *
allocate_counts(Size count)
{
	return palloc_extended(count * sizeof(NodeCount), MCXT_ALLOC_HUGE);
}

static int
count_slices(const Spans *spans, uint64 rows)
{
	uint64 slices = 0;

	for (const RowSpan *span = spans->items; span < spans->items + spans->count; span++)
		slices |= bit_mask((int) slice_of(span->rows.end - 1, rows) + 1) &
				  ~bit_mask((int) slice_of(span->rows.first, rows));
	return pg_popcount64(slices);
}

NodeCounts
ctr_segment_bounds(CtrReader *reader, const Spans *spans, bool starts)
{
	const Table *table = &reader->footer.symbols;
	NodeCounts bounds = {allocate_counts(table->count), table->count - 2};
	uint64 slices = count_slices(spans, reader->rows);
	int columns[] = {SYMBOL_ID, starts ? SYMBOL_STARTS : SYMBOL_POSITION,
					 starts ? SYMBOL_PEAK_STARTS : SYMBOL_PEAK_USES};
	uint64 values[lengthof(columns)][TABLE_READ_RECORDS];

	/* Reads overlap by one record, since a symbol's visits end where the next one's begin. */
	for (uint64 first = 0; first < bounds.count; first += TABLE_READ_RECORDS - 1)
	{
		Range records = {first + 1, Min(first + 1 + TABLE_READ_RECORDS, table->count)};

		for (Size i = 0; i < lengthof(columns); i++)
			ctr_table_read(reader, table, records, columns[i], values[i]);
		for (uint64 i = 0; i + 1 < range_size(records); i++)
			bounds.items[first + i] =
				(NodeCount){key_id(values[0][i]),
							(int64) Min(Min(values[1][i + 1] - values[1][i], slices * values[2][i]),
										reader->rows)};
	}
	return bounds;
}

bool
ctr_segment_has_overlong(CtrReader *reader, const PathQuery *times)
{
	for (uint64 row = reader->class_rows[CLASS_OVERLONG]; row < reader->rows; row++)
	{
		CHECK_FOR_INTERRUPTS();
		if (ctr_match_times(times, ctr_row_times(reader, row)) != STORE_NO &&
			!segment_row_is_dead(reader->segment, row))
			return true;
	}
	return false;
}

typedef struct PendingVisits
{
	const PathQuery *times;
	bool starts;
	bool overlong;
	CtrTrip trip;
	NodeCounts visits;
	Size capacity;
} PendingVisits;

static void
add_pending_entry(const StoreEntry *entry, void *arg)
{
	PendingVisits *pending = arg;
	NodeCounts *visits = &pending->visits;

	ctr_trip_decode(entry, &pending->trip);
	if (ctr_match_times(pending->times, pending->trip.times) == STORE_NO)
		return;
	pending->overlong |= pending->trip.overlong;
	if (visits->count + pending->trip.count > pending->capacity)
	{
		pending->capacity = 2 * (visits->count + pending->trip.count);
		visits->items = repalloc_huge(visits->items, pending->capacity * sizeof(NodeCount));
	}
	for (int i = 0; i < (pending->starts ? 1 : pending->trip.count); i++)
		visits->items[visits->count++] = (NodeCount){pending->trip.edges[i], 1};
}

#define ST_SORT sort_by_node
#define ST_ELEMENT_TYPE NodeCount
#define ST_COMPARE(a, b) (((a)->node > (b)->node) - ((a)->node < (b)->node))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Appends an item, or adds it to the last if that has its id. */
static inline void
add_count(NodeCounts *counts, NodeCount item)
{
	if (counts->count > 0 && counts->items[counts->count - 1].node == item.node)
		counts->items[counts->count - 1].trips += item.trips;
	else
		counts->items[counts->count++] = item;
}

NodeCounts
ctr_pending_bounds(StoreView *view, const PathQuery *times, bool starts, bool *overlong)
{
	PendingVisits pending = {.times = times, .starts = starts, .visits = {allocate_counts(0), 0}};
	NodeCounts bounds;

	view_pending(view, add_pending_entry, &pending);
	sort_by_node(pending.visits.items, pending.visits.count);
	bounds = (NodeCounts){pending.visits.items, 0};
	for (Size i = 0; i < pending.visits.count; i++)
		add_count(&bounds, pending.visits.items[i]);
	*overlong |= pending.overlong;
	return bounds;
}

/* Sums two lists by id. Both inputs are consumed. */
static NodeCounts
merge_counts(NodeCounts a, NodeCounts b)
{
	NodeCounts sum = {NULL, 0};
	Size i = 0;
	Size j = 0;

	if (a.count == 0)
		return b;
	sum.items = allocate_counts(a.count + b.count);
	while (i < a.count || j < b.count)
		add_count(&sum, j == b.count || (i < a.count && a.items[i].node < b.items[j].node)
							? a.items[i++]
							: b.items[j++]);
	pfree(a.items);
	pfree(b.items);
	return sum;
}

typedef struct BoundsReading
{
	const PathQuery *times;
	bool starts;
	bool overlong;
	MemoryContext context; /* outlasts the view */
	NodeCounts bounds;
} BoundsReading;

static void
read_bounds(StoreView *view, void *arg)
{
	BoundsReading *reading = arg;

	MemoryContextSwitchTo(reading->context);
	reading->bounds = ctr_pending_bounds(view, reading->times, reading->starts, &reading->overlong);
	for (int i = 0; i < view_segment_count(view); i++)
	{
		CtrReader *reader = ctr_reader_open(view_segment(view, i));
		Spans spans = ctr_spans(reader, reading->times);

		reading->overlong |= ctr_segment_has_overlong(reader, reading->times);
		if (spans.count > 0)
			reading->bounds =
				merge_counts(reading->bounds, ctr_segment_bounds(reader, &spans, reading->starts));
		segment_unpin(reader->segment);
		pfree(reader);
	}
}

bool
ctr_node_bounds(const Ranking *ranking, bool starts, NodeCounts *bounds)
{
	BoundsReading reading = {
		.times = &ranking->times, .starts = starts, .context = CurrentMemoryContext};
	ListCell *cell;

	*bounds = (NodeCounts){0};
	foreach (cell, ranking->indexes)
	{
		store_read(((DirectIndex *) lfirst(cell))->index, read_bounds, &reading);
		*bounds = merge_counts(*bounds, reading.bounds);
	}
	return starts || !reading.overlong;
}
