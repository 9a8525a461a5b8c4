/*
 * traj_count_visits: all visits that begin in a period. The wavelet matrices count those of the
 * rows that lie wholly within it, and the trips that a bound may cut are read.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "ctr/ranking.h"
#include "store/exec/count.h"

/* Descending all the matrices costs about as much as reading one trip in this many. */
#define TRIPS_PER_DESCENT 64

static int64
visits_of_path(Datum value, const PathQuery *times)
{
	PackedPath path;
	TimeReader reader;
	int64 visits = 0;

	netpath_open(PG_DETOAST_DATUM_PACKED(value), &path);
	if (times->timed && !(path.timed && pathquery_overlaps(times, path.period)))
		return 0;
	if (!times->timed || pathquery_admits(times, path.period))
		return path.count;
	netpath_times_begin(&path, &reader);
	for (int i = 0; i < path.count; i++)
	{
		TimestampTz enter = netpath_times_read(&reader, i).first;

		visits += pathquery_admits(times, (Period){enter, enter});
	}
	return visits;
}

PG_FUNCTION_INFO_V1(traj_visits_within);
Datum
traj_visits_within(PG_FUNCTION_ARGS)
{
	PathQuery times = pathquery_cached_arg(fcinfo, 1);

	PG_RETURN_INT32(visits_of_path(PG_GETARG_DATUM(0), &times));
}

/* A RowWeight. */
static int64
visits_of_row(DirectIndex *direct, List *questions)
{
	PathQuery times = pathquery_decode(PointerGetDatum(linitial(questions)));
	bool isnull;
	Datum stored = slot_getattr(direct->slot, direct->index->rd_index->indkey.values[0], &isnull);
	struct varlena *path = isnull ? NULL : PG_DETOAST_DATUM_PACKED(stored);
	int64 visits = isnull ? 0 : visits_of_path(PointerGetDatum(path), &times);

	if (!isnull && PointerGetDatum(path) != stored)
		pfree(path);
	return visits;
}

typedef struct VisitSearch
{
	StoreHits *hits;
	Spans within; /* the rows that lie wholly within the times */
} VisitSearch;

static bool
report_visits(Range rows, uint64 visits, void *arg)
{
	const VisitSearch *search = arg;
	const RowSpan *span = ctr_span_in(&search->within, rows);

	if (span == NULL || (span->rows.first <= rows.first && rows.end <= span->rows.end &&
						 store_hit_unnamed(search->hits, rows.first, rows.end, visits)))
		return true;
	if (range_size(rows) == 1)
		store_hit(search->hits, rows.first, STORE_MAYBE);
	return range_size(rows) == 1;
}

static void
fetch_rows(CtrReader *reader, const PathQuery *times, Range rows, StoreHits *hits)
{
	for (uint64 row = rows.first; row < rows.end; row++)
	{
		CHECK_FOR_INTERRUPTS();
		if (ctr_match_times(times, ctr_row_times(reader, row)) != STORE_NO)
			store_hit(hits, row, STORE_MAYBE);
	}
}

/* A StoreSearch. Of an overlong trip, the matrices have only two visits. */
static void
search_visits(void *question, Segment *segment, StoreHits *hits)
{
	PathQuery uses = ((const CtrSearch *) question)->query;
	CtrReader *reader = ctr_reader_open(segment);
	VisitSearch search = {.hits = hits};
	uint64 within = 0;
	Spans spans;

	uses.kind = PATHQUERY_USES;
	spans = ctr_spans(reader, &uses);
	search.within.items = spans.items;
	for (int i = 0; i < spans.count; i++)
		within += spans.items[i].all_match ? range_size(spans.items[i].rows) : 0;
	for (int i = 0; i < spans.count; i++)
		if (spans.items[i].all_match && within >= reader->rows / TRIPS_PER_DESCENT)
			search.within.items[search.within.count++] = spans.items[i];
		else
			fetch_rows(reader, &uses, spans.items[i].rows, hits);
	fetch_rows(reader, &uses, (Range){reader->class_rows[CLASS_OVERLONG], reader->rows}, hits);
	if (search.within.count > 0)
		ctr_walk_rows(reader, &(Range){reader->rows, reader->footer.positions}, 1, report_visits,
					  &search);
	pfree(spans.items);
	pfree(reader);
}

static int64
count_in_index(const DirectIndex *direct, const Ranking *table, Datum times)
{
	Oid operator= get_opfamily_member(direct->index->rd_opfamily[0], direct->index->rd_opcintype[0],
									  table->question_type, 1);
	Counter *counter =
		counter_begin(RelationGetRelid(direct->index), operator, InvalidOid, direct->snapshot);
	int64 visits;

	counter_weigh_rows(counter, search_visits, visits_of_row);
	visits = counter_count(counter, list_make1(DatumGetPointer(times)), NULL);
	counter_end(counter);
	return visits;
}

static void
take_sum(TupleTableSlot *row, void *visits)
{
	*(int64 *) visits = row->tts_isnull[0] ? 0 : DatumGetInt64(row->tts_values[0]);
}

PG_FUNCTION_INFO_V1(traj_count_visits);
Datum
traj_count_visits(PG_FUNCTION_ARGS)
{
	Ranking table;
	Datum times;
	int64 visits = 0;
	ListCell *cell;

	if (!ctr_ranking_open(fcinfo, 1, &table))
		PG_RETURN_NULL();
	times = pathquery_encode(&table.times);
	if (table.indexes == NIL)
		ctr_ranking_run(
			&table,
			(SqlQuery){.sql = psprintf("SELECT pg_catalog.sum(%s.traj_visits_within(%s, $1)) %s $1",
									   table.schema, table.column, table.from_where),
					   .take = take_sum,
					   .state = &visits},
			times);
	else if (!pathquery_is_empty(&table.times))
		foreach (cell, table.indexes)
			visits += count_in_index(lfirst(cell), &table, times);
	ctr_ranking_end(&table);
	PG_RETURN_INT64(visits);
}
