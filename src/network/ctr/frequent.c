/*
 * traj_frequent_paths. It takes the corridors of the least length from the most driven down, and
 * lengthens each as far as all its trips go together.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/array.h"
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

/* A corridor of the least length that lies within a result. */
typedef struct Covered
{
	EdgeList edges;
	char status;
} Covered;

typedef struct Miner
{
	Ranking ranking;
	int length;
	int64 done_above; /* every corridor with more trips has been offered */
	int result_count;
	bool has_enough;

	/* Only the results that have as many trips as the last can cover a corridor to come. */
	int64 tied_trips;
	MemoryContext tied_context;
	struct covered_hash *covered;
} Miner;

static int
compare_edges(EdgeList a, EdgeList b)
{
	for (int i = 0; i < Min(a.count, b.count); i++)
		if (a.edges[i] != b.edges[i])
			return a.edges[i] < b.edges[i] ? -1 : 1;
	return a.count - b.count;
}

#define SH_PREFIX covered
#define SH_ELEMENT_TYPE Covered
#define SH_KEY_TYPE EdgeList
#define SH_KEY edges
#define SH_HASH_KEY(table, key) hash_bytes((const uint8 *) (key).edges, (key).count * sizeof(int64))
#define SH_EQUAL(table, a, b) (compare_edges(a, b) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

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

/* A trip along a corridor, the same whatever the plan, and where it first passes. */
typedef struct Witness
{
	PathQuery query;
	MemoryContext context;
	NetPath path;
	Passage passage;
} Witness;

static void
take_witness(TupleTableSlot *row, void *arg)
{
	Witness *witness = arg;
	struct varlena *value = PG_DETOAST_DATUM_PACKED(row->tts_values[0]);
	MemoryContext caller;
	PackedPath packed;
	PassageScan scan;

	netpath_open(value, &packed);
	passage_scan_begin(&scan, &witness->query, &packed);
	if (!passage_scan_next(&scan, &witness->passage))
		return;
	caller = MemoryContextSwitchTo(witness->context);
	witness->path = netpath_decode(PointerGetDatum(value));
	MemoryContextSwitchTo(caller);
}

static Witness
find_witness(const Miner *miner, EdgeList corridor)
{
	const Ranking *ranking = &miner->ranking;
	Datum question = question_of(miner, corridor);
	Witness witness = {.query = pathquery_decode(question), .context = CurrentMemoryContext};
	char *sql = psprintf("SELECT %s %s $1 ORDER BY 1 LIMIT 1", ranking->column, ranking->answering);

	ctr_ranking_ask(ranking, (SqlQuery){.sql = sql, .take = take_witness, .state = &witness},
					question);
	if (witness.path.count == 0)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("the table gives different rows each time that it is read"));
	return witness;
}

/* By up to "room" edges, backwards or onwards. Steps double, and halve once one loses a trip. */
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

static void
cover(Miner *miner, EdgeList result)
{
	Size size = result.count * sizeof(int64);
	const int64 *edges = memcpy(MemoryContextAlloc(miner->tied_context, size), result.edges, size);
	bool found;

	for (int i = 0; i + miner->length <= result.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		covered_insert(miner->covered, (EdgeList){miner->length, edges + i}, &found);
	}
}

/* Corridors come in the order of their ranks. One within a result with its trips is that result. */
static void
offer(Miner *miner, Corridor corridor)
{
	Witness witness;
	Datum array;

	if (corridor.trips > miner->done_above)
		return;
	if (corridor.trips != miner->tied_trips)
	{
		MemoryContextReset(miner->tied_context);
		miner->covered = covered_create(miner->tied_context, 16, NULL);
		miner->tied_trips = corridor.trips;
	}
	if (covered_lookup(miner->covered, corridor.edges) != NULL)
		return;

	witness = find_witness(miner, corridor.edges);
	corridor.edges.edges = witness.path.edges + witness.passage.first;
	corridor.edges =
		lengthen(miner, corridor, witness.path.count - 1 - witness.passage.last, false);
	corridor.edges = lengthen(miner, corridor, witness.passage.first, true);
	array = bigints_to_array(corridor.edges.edges, corridor.edges.count);
	ctr_ranking_put(&miner->ranking, array, corridor.trips);
	cover(miner, corridor.edges);
	pfree(DatumGetPointer(array));
	netpath_free(&witness.path);
	miner->has_enough = ++miner->result_count == miner->ranking.k;
}

static bool
wants_more(const Miner *miner)
{
	return !miner->has_enough && miner->done_above > 0;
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

static void
take_corridor(TupleTableSlot *row, void *miner)
{
	Corridor corridor = {.trips = DatumGetInt64(row->tts_values[1])};

	corridor.edges.edges = items_from_array(row->tts_values[0], "edges", &corridor.edges.count);
	offer(miner, corridor);
}

/* The sort puts arrays in the order of compare_edges. */
static void
mine_table(Miner *miner)
{
	const Ranking *ranking = &miner->ranking;
	char *sql =
		psprintf("SELECT c.edges, pg_catalog.count(*) FROM %s, LATERAL"
				 " (SELECT DISTINCT edges FROM %s.traj_corridors_within(%s, %d, $1) AS edges) AS c"
				 " WHERE %s OPERATOR(%s.@@) $1 GROUP BY 1 ORDER BY 2 DESC, 1",
				 ranking->table, ranking->schema, ranking->column, miner->length, ranking->column,
				 ranking->schema);

	ctr_ranking_ask(
		ranking,
		(SqlQuery){.sql = sql, .take = take_corridor, .state = miner, .enough = &miner->has_enough},
		pathquery_encode(&ranking->times));
}

static int
length_arg(FunctionCallInfo fcinfo, const char *name)
{
	argument_between(fcinfo, 1, name, 1, PG_INT32_MAX);
	return argument_count(fcinfo, 1, name, CTR_MAX_VISITS);
}

PG_FUNCTION_INFO_V1(traj_frequent_paths);
Datum
traj_frequent_paths(PG_FUNCTION_ARGS)
{
	Miner miner = {.done_above = PG_INT64_MAX};

	if (!ctr_ranking_begin(fcinfo, 2, 3, &miner.ranking))
		return (Datum) 0;
	miner.length = length_arg(fcinfo, "min_length");
	miner.tied_context =
		AllocSetContextCreate(CurrentMemoryContext, "traj results", ALLOCSET_DEFAULT_SIZES);
	if (miner.ranking.doors != NIL)
		mine_index(&miner);
	if (wants_more(&miner))
		mine_table(&miner);
	ctr_ranking_end(&miner.ranking);
	return (Datum) 0;
}

PG_FUNCTION_INFO_V1(traj_corridors_within);
Datum
traj_corridors_within(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	int length = length_arg(fcinfo, "length");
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
		edges = bigints_to_array(path.edges + first, length);
		tuplestore_putvalues(result->setResult, result->setDesc, &edges, &isnull);
		pfree(DatumGetPointer(edges));
	}
	return (Datum) 0;
}
