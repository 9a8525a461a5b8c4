/*
 * traj_frequent_paths. It takes the corridors of the least length from the most driven down, and
 * lengthens each as far as all its trips go together.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "network/ctr/ranking.h"

/* Each search of the index goes down to this share of the trips that the one before reached. */
#define DESCENT 0.7

/* The part of the slack that goes to all segments alike, so that small ones need no search. */
#define EVEN_SLACK 0.2

typedef struct Corridor
{
	EdgeList edges;
	int64 trips;
} Corridor;

typedef struct Miner
{
	Ranking ranking;
	int length;
	int64 done_above; /* every corridor with more trips has been offered */
	int result_count;
	List *tied; /* the results that have the trips of the last one, which are "tied_trips" */
	int64 tied_trips;
} Miner;

static int
compare_edges(EdgeList a, EdgeList b)
{
	for (int i = 0; i < Min(a.count, b.count); i++)
		if (a.edges[i] != b.edges[i])
			return a.edges[i] < b.edges[i] ? -1 : 1;
	return a.count - b.count;
}

static int
compare_ranks(const void *left, const void *right)
{
	const Corridor *a = left;
	const Corridor *b = right;

	if (a->trips != b->trips)
		return a->trips > b->trips ? -1 : 1;
	return compare_edges(a->edges, b->edges);
}

static Datum
question_of(const Miner *miner, EdgeList edges)
{
	return ctr_ranking_question(&miner->ranking, PATHQUERY_FOLLOWS, edges.edges, edges.count);
}

static bool
is_part_of(EdgeList part, const EdgeList *whole)
{
	for (int i = 0; i + part.count <= whole->count; i++)
		if (compare_edges(part, (EdgeList){part.count, whole->edges + i}) == 0)
			return true;
	return false;
}

/* A trip along the corridor, the same whatever the plan, and where it first passes. */
static NetPath
find_witness(const Miner *miner, EdgeList corridor, Passage *passage)
{
	const Ranking *ranking = &miner->ranking;
	Datum question = question_of(miner, corridor);
	PathQuery query = pathquery_decode(question);
	Portal cursor = ctr_ranking_open(
		ranking,
		psprintf("SELECT %s %s $1 ORDER BY 1 LIMIT 1", ranking->column, ranking->answering),
		question);
	struct varlena *value;
	PackedPath packed;
	PassageScan scan;
	NetPath path;
	bool isnull;

	SPI_cursor_fetch(cursor, true, 1);
	if (SPI_processed == 0)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("the table gives different rows each time that it is read"));
	value = PG_DETOAST_DATUM_PACKED(
		SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &isnull));
	netpath_open(value, &packed);
	passage_scan_begin(&scan, &query, &packed);
	passage_scan_next(&scan, passage);
	path = netpath_decode(PointerGetDatum(value));
	SPI_freetuptable(SPI_tuptable);
	SPI_cursor_close(cursor);
	return path;
}

/* By up to "room" edges, backwards or else onwards. Steps double, and halve once one loses a trip.
 */
static EdgeList
lengthen(Miner *miner, Corridor corridor, int room, bool backwards)
{
	EdgeList edges = corridor.edges;

	for (int step = 1; room > 0;)
	{
		EdgeList longer = {edges.count + step, edges.edges - (backwards ? step : 0)};
		Datum question = question_of(miner, longer);

		if (*ctr_ranking_count(&miner->ranking, &question, 1) == corridor.trips)
		{
			edges = longer;
			room -= step;
			step = Min(2 * step, room);
		}
		else
		{
			room = step - 1;
			step /= 2;
		}
	}
	return edges;
}

/* Corridors come in the order of their ranks. One within a result with its trips is that result. */
static void
offer(Miner *miner, Corridor corridor)
{
	EdgeList *result;
	Passage passage;
	NetPath witness;
	ArrayType *array;
	ListCell *cell;

	if (corridor.trips != miner->tied_trips)
		miner->tied = NIL;
	miner->tied_trips = corridor.trips;
	foreach (cell, miner->tied)
	{
		CHECK_FOR_INTERRUPTS();
		if (is_part_of(corridor.edges, lfirst(cell)))
			return;
	}

	witness = find_witness(miner, corridor.edges, &passage);
	corridor.edges.edges = witness.edges + passage.first;
	corridor.edges = lengthen(miner, corridor, witness.count - 1 - passage.last, false);
	corridor.edges = lengthen(miner, corridor, passage.first, true);
	array = netpath_edge_array(corridor.edges.edges, corridor.edges.count);
	netpath_free(&witness);
	ctr_ranking_put(&miner->ranking, PointerGetDatum(array), corridor.trips);
	miner->result_count++;

	result = palloc(sizeof(EdgeList));
	*result = netpath_edge_list(PointerGetDatum(array), "edges");
	miner->tied = lappend(miner->tied, result);
}

static bool
wants_more(const Miner *miner)
{
	return miner->result_count < miner->ranking.k && miner->done_above > 0;
}

/* Counts what a search found, and offers those that no corridor outside it can beat. */
static void
offer_found(Miner *miner, const CorridorSearch *search)
{
	int count = list_length(search->found);
	Corridor *corridors = palloc0(count * sizeof(Corridor));
	Datum *questions = palloc(count * sizeof(Datum));
	int distinct = 0;
	int64 *trips;

	for (int i = 0; i < count; i++)
		corridors[i].edges = (EdgeList){miner->length, list_nth(search->found, i)};
	qsort(corridors, count, sizeof(Corridor), compare_ranks);
	for (int i = 0; i < count; i++)
		if (distinct == 0 || compare_edges(corridors[i].edges, corridors[distinct - 1].edges) != 0)
		{
			questions[distinct] = question_of(miner, corridors[i].edges);
			corridors[distinct++] = corridors[i];
		}
	trips = ctr_ranking_count(&miner->ranking, questions, distinct);
	for (int i = 0; i < distinct; i++)
		corridors[i].trips = trips[i];
	qsort(corridors, distinct, sizeof(Corridor), compare_ranks);
	for (int i = 0; i < distinct && corridors[i].trips > search->slack && wants_more(miner); i++)
		if (corridors[i].trips <= miner->done_above)
			offer(miner, corridors[i]);
	miner->done_above = Min(miner->done_above, search->slack);
}

/* It stops early where the index leaves too many corridors open, or a search gets no further. */
static void
mine_index(Miner *miner)
{
	CorridorSearch search = {.times = &miner->ranking.times, .length = miner->length, .share = 1};

	while (wants_more(miner))
	{
		ctr_find_corridors(miner->ranking.doors, &search);
		if (search.failed || (double) search.slack > (double) miner->done_above * (1 + DESCENT) / 2)
			return;
		offer_found(miner, &search);
		search.share *= DESCENT;
		search.least_slack = (uint64) (EVEN_SLACK * (double) search.slack / Max(search.parts, 1));
	}
}

/* The sort puts arrays in the order of compare_edges. */
static void
mine_table(Miner *miner)
{
	const Ranking *ranking = &miner->ranking;
	char *query = psprintf(
		"SELECT c.edges, pg_catalog.count(*) FROM %s, LATERAL (SELECT DISTINCT edges FROM %s.traj_corridors(%s, %d, $1) AS edges) AS c"
		" WHERE %s OPERATOR(%s.@@) $1 GROUP BY 1 ORDER BY 2 DESC, 1",
		ranking->table, ranking->schema, ranking->column, miner->length, ranking->column,
		ranking->schema);
	Portal cursor = ctr_ranking_open(ranking, query, pathquery_encode(&ranking->times));

	while (wants_more(miner) && (SPI_cursor_fetch(cursor, true, 1), SPI_processed > 0))
	{
		SPITupleTable *row = SPI_tuptable;
		bool isnull;
		Corridor corridor = {
			netpath_edge_list(SPI_getbinval(row->vals[0], row->tupdesc, 1, &isnull), "edges"),
			DatumGetInt64(SPI_getbinval(row->vals[0], row->tupdesc, 2, &isnull))};

		if (corridor.trips <= miner->done_above)
			offer(miner, corridor);
		SPI_freetuptable(row);
	}
	SPI_cursor_close(cursor);
}

static int
length_arg(FunctionCallInfo fcinfo)
{
	int length = PG_GETARG_INT32(1);

	if (length < 1 || length > CTR_MAX_VISITS)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the length of a corridor must be from 1 to %d, not %d", CTR_MAX_VISITS,
					   length));
	return length;
}

PG_FUNCTION_INFO_V1(traj_frequent_paths);
Datum
traj_frequent_paths(PG_FUNCTION_ARGS)
{
	Miner miner = {.ranking = ctr_ranking_begin(fcinfo, 2, 3), .done_above = PG_INT64_MAX};

	miner.length = length_arg(fcinfo);
	if (miner.ranking.doors != NIL)
		mine_index(&miner);
	if (wants_more(&miner))
		mine_table(&miner);
	ctr_ranking_end(&miner.ranking);
	return (Datum) 0;
}

PG_FUNCTION_INFO_V1(traj_corridors);
Datum
traj_corridors(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	int length = length_arg(fcinfo);
	PathQuery times = pathquery_cached_arg(fcinfo, 2);
	NetPath path = netpath_arg(fcinfo, 0);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int first = 0; first + length <= path.count; first++)
	{
		Datum edges;
		bool isnull = false;

		CHECK_FOR_INTERRUPTS();
		if (times.timed &&
			!(path.timed && pathquery_admits(&times, (Period){path.enters[first],
															  path.leaves[first + length - 1]})))
			continue;
		edges = PointerGetDatum(netpath_edge_array(path.edges + first, length));
		tuplestore_putvalues(result->setResult, result->setDesc, &edges, &isnull);
		pfree(DatumGetPointer(edges));
	}
	return (Datum) 0;
}
