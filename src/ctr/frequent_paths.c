/*
 * traj_frequent_paths and traj_corridors. The corridors of min_length edges are ranked by their
 * trips, and each is extended for as long as that loses no trip.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/array.h"
#include "ctr/ranking.h"

/* Each search of the index lowers the threshold of the one before by this factor. */
#define DESCENT 0.7

/* This share of the threshold is divided evenly among segments, so small ones need no search. */
#define EVEN_SHARE 0.2

typedef struct FrequentCorridor
{
	EdgeList edges;
	int64 trips;
} FrequentCorridor;

/* A corridor of the least length that lies within a result. */
typedef struct Covered
{
	EdgeList edges;
	char status;
} Covered;

/* Any one trip of a corridor. Every extension that keeps all the trips lies along it. */
typedef struct Witness
{
	MemoryContext context;
	bool found;
	struct varlena *value;
	NetPath path;
} Witness;

#define FORWARDS 1
#define BACKWARDS (-1)

/* The rest of a witness, in one direction from one of its passes of a corridor. */
typedef struct CorridorExtension
{
	const int64 *from; /* the pass's edge at that end */
	int room;		   /* the edges beyond it */
} CorridorExtension;

static inline int64
extension_edge(CorridorExtension extension, ptrdiff_t direction, int number)
{
	return extension.from[direction * (number + 1)];
}

typedef struct CorridorMiner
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
} CorridorMiner;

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
	const FrequentCorridor *a = left;
	const FrequentCorridor *b = right;

	if (a->trips != b->trips)
		return a->trips > b->trips ? -1 : 1;
	return compare_edges(a->edges, b->edges);
}

static bool
has_trips(CorridorMiner *miner, EdgeList edges, int64 trips)
{
	int64 *count = ctr_ranking_count(&miner->ranking, PATHQUERY_FOLLOWS, &edges, 1);
	bool has = *count == trips;

	pfree(count);
	return has;
}

static void
take_witness(TupleTableSlot *row, void *arg)
{
	Witness *witness = arg;
	MemoryContext caller = MemoryContextSwitchTo(witness->context);

	witness->value = PG_DETOAST_DATUM_COPY(row->tts_values[0]);
	witness->path = netpath_decode(PointerGetDatum(witness->value));
	witness->found = true;
	MemoryContextSwitchTo(caller);
}

/* A LIMIT would tempt the planner to scan the table, in which a period's trips may come last. */
static Witness
find_witness(const CorridorMiner *miner, EdgeList corridor)
{
	const Ranking *ranking = &miner->ranking;
	Witness witness = {.context = CurrentMemoryContext};
	SqlQuery query = {.sql = psprintf("SELECT %s %s $1", ranking->column, ranking->from_where),
					  .take = take_witness,
					  .state = &witness,
					  .enough = &witness.found};
	Datum question = pathquery_with_edges(ranking->times, PATHQUERY_FOLLOWS, corridor);

	ctr_ranking_run(ranking, query, question);
	pfree(DatumGetPointer(question));
	if (!witness.found)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("the table gives different rows each time that it is read"));
	return witness;
}

/* The extensions from each pass of a corridor, at any time, whose first edge is above "refused". */
static CorridorExtension *
list_extensions(const Witness *witness, EdgeList corridor, int direction, int64 refused, int *count)
{
	Datum question = pathquery_encode(
		&(PathQuery){.kind = PATHQUERY_FOLLOWS, .count = corridor.count, .edges = corridor.edges});
	PathQuery query = pathquery_decode(question);
	const NetPath *path = &witness->path;
	CorridorExtension *extensions = palloc(path->count * sizeof(CorridorExtension));
	PackedPath packed;
	PassageScan scan;
	Passage pass;

	*count = 0;
	netpath_open(witness->value, &packed);
	passage_scan_begin(&scan, &query, &packed);
	while (passage_scan_next(&scan, &pass))
	{
		CorridorExtension extension =
			direction == FORWARDS
				? (CorridorExtension){path->edges + pass.last, path->count - 1 - pass.last}
				: (CorridorExtension){path->edges + pass.first, pass.first};

		if (extension.room > 0 && extension.from[direction] > refused)
			extensions[(*count)++] = extension;
	}
	pfree(DatumGetPointer(question));
	return extensions;
}

/*
 * The lexicographically least extension, or the longer where one is a prefix of the other. It has
 * no room if there is none. If an extension loses after n equal edges, those that begin among these
 * lose likewise to extensions within the winner. Skipping them keeps the time linear on a trip that
 * repeats a loop.
 */
static CorridorExtension
least_extension(const Witness *witness, EdgeList corridor, int direction, int64 refused)
{
	int count;
	CorridorExtension *extensions = list_extensions(witness, corridor, direction, refused, &count);
	CorridorExtension least = {NULL, 0};
	int most_room = PG_INT32_MAX; /* of a way that may still win */

	for (int i = 0; i < count; i++)
	{
		CorridorExtension extension = extensions[direction == FORWARDS ? i : count - 1 - i];
		int shared = Min(extension.room, least.room);
		int equal = 0;
		bool wins;

		if (extension.room > most_room)
			continue;
		while (equal < shared && extension_edge(extension, direction, equal) ==
									 extension_edge(least, direction, equal))
			equal++;
		wins = equal == shared ? extension.room > least.room
							   : extension_edge(extension, direction, equal) <
									 extension_edge(least, direction, equal);
		if (equal > 0)
			most_room = (wins ? least.room : extension.room) - equal;
		if (wins)
			least = extension;
	}
	pfree(extensions);
	return least;
}

/* The corridor, lengthened by the first "edges" edges of the extension. */
static EdgeList
extended(EdgeList corridor, CorridorExtension extension, int direction, int edges)
{
	return (EdgeList){corridor.count + edges,
					  extension.from - (direction == FORWARDS ? corridor.count - 1 : edges)};
}

/* How many edges of an extension all the trips take, by galloping search. */
static int
follow_extension(CorridorMiner *miner, FrequentCorridor corridor, CorridorExtension extension,
				 int direction)
{
	int taken = 0;

	for (int step = 1, room = extension.room; room > 0;)
		if (has_trips(miner, extended(corridor.edges, extension, direction, taken + step),
					  corridor.trips))
		{
			taken += step;
			room -= step;
			step = Min(2 * step, room);
		}
		else
		{
			room = step - 1;
			step /= 2;
		}
	return taken;
}

/* Adds the least edge that keeps all the trips, for as long as there is one. */
static EdgeList
lengthen(CorridorMiner *miner, const Witness *witness, FrequentCorridor corridor, int direction)
{
	int64 refused = PG_INT64_MIN;

	for (;;)
	{
		CorridorExtension extension = least_extension(witness, corridor.edges, direction, refused);
		int taken = follow_extension(miner, corridor, extension, direction);

		if (extension.room > 0)
			corridor.edges = extended(corridor.edges, extension, direction, taken);
		if (taken == extension.room)
			return corridor.edges;
		refused = extension_edge(extension, direction, taken);
	}
}

static void
cover(CorridorMiner *miner, EdgeList result)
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

/* Takes corridors in rank order. One that lies within a result with as many trips is skipped. */
static void
offer(CorridorMiner *miner, FrequentCorridor corridor)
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
	corridor.edges = lengthen(miner, &witness, corridor, FORWARDS);
	corridor.edges = lengthen(miner, &witness, corridor, BACKWARDS);
	array = bigints_to_array(corridor.edges.edges, corridor.edges.count);
	ctr_ranking_put(&miner->ranking, array, corridor.trips);
	cover(miner, corridor.edges);
	pfree(DatumGetPointer(array));
	netpath_free(&witness.path);
	pfree(witness.value);
	miner->has_enough = ++miner->result_count == miner->ranking.k;
}

static bool
wants_more(const CorridorMiner *miner)
{
	return !miner->has_enough && miner->done_above > 0;
}

/* Counts what a search found, and offers those that no corridor outside it can beat. */
static void
offer_found(CorridorMiner *miner, const CorridorSearch *search)
{
	int count = list_length(search->found);
	FrequentCorridor *corridors = palloc0(count * sizeof(FrequentCorridor));
	EdgeList *lists = palloc(count * sizeof(EdgeList));
	int distinct = 0;
	int64 *trips;

	for (int i = 0; i < count; i++)
		corridors[i].edges = (EdgeList){miner->length, list_nth(search->found, i)};
	qsort(corridors, count, sizeof(FrequentCorridor), compare_ranks);
	for (int i = 0; i < count; i++)
		if (distinct == 0 || compare_edges(corridors[i].edges, corridors[distinct - 1].edges) != 0)
		{
			lists[distinct] = corridors[i].edges;
			corridors[distinct++] = corridors[i];
		}
	trips = ctr_ranking_count(&miner->ranking, PATHQUERY_FOLLOWS, lists, distinct);
	for (int i = 0; i < distinct; i++)
		corridors[i].trips = trips[i];
	qsort(corridors, distinct, sizeof(FrequentCorridor), compare_ranks);
	for (int i = 0; i < distinct && corridors[i].trips > search->threshold && wants_more(miner);
		 i++)
		offer(miner, corridors[i]);
	miner->done_above = Min(miner->done_above, search->threshold);
}

/* Stops early if the index gives too many candidates, or if a search fails to lower the bound. */
static void
mine_index(CorridorMiner *miner)
{
	CorridorSearch search = {.times = &miner->ranking.times, .length = miner->length, .share = 1};

	while (wants_more(miner))
	{
		ctr_find_corridors(miner->ranking.indexes, &search);
		if (search.failed ||
			(double) search.threshold > (double) miner->done_above * (1 + DESCENT) / 2)
			return;
		offer_found(miner, &search);
		search.share *= DESCENT;
		search.least_threshold =
			(uint64) (EVEN_SHARE * (double) search.threshold / Max(search.parts, 1));
	}
}

static void
take_corridor(TupleTableSlot *row, void *miner)
{
	FrequentCorridor corridor = {.trips = DatumGetInt64(row->tts_values[1])};

	corridor.edges.edges = items_from_array(row->tts_values[0], "edges", &corridor.edges.count);
	offer(miner, corridor);
}

/* The sort puts arrays in the order of compare_edges. */
static void
mine_table(CorridorMiner *miner)
{
	const Ranking *ranking = &miner->ranking;
	char *sql = psprintf(
		"SELECT c.edges, pg_catalog.count(*) FROM (SELECT %s %s $1) AS trip (path), LATERAL"
		" (SELECT DISTINCT edges FROM %s.traj_corridors_within(path, %d, $1) AS edges) AS c"
		" GROUP BY 1 ORDER BY 2 DESC, 1",
		ranking->column, ranking->from_where, ranking->schema, miner->length);

	ctr_ranking_run(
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
	CorridorMiner miner = {.done_above = PG_INT64_MAX};

	if (!PG_ARGISNULL(1))
		miner.length = length_arg(fcinfo, "min_length");
	if (!ctr_ranking_begin(fcinfo, 2, 3, &miner.ranking))
		return (Datum) 0;
	miner.tied_context =
		AllocSetContextCreate(CurrentMemoryContext, "traj results", ALLOCSET_DEFAULT_SIZES);
	if (miner.ranking.indexes != NIL)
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
