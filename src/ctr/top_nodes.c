/*
 * traj_top_nodes. It counts the ids with the highest bounds, and then all whose bounds reach the
 * kth of those counts. Where the period has so few trips that reading them is cheaper, it scans
 * them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "ctr/ranking.h"

/* Scanning this many trips, for their starts or for all their visits, costs about one count. */
#define STARTS_PER_COUNT 16
#define TRIPS_PER_COUNT 4

/* Up to this many counts are too few to ask whether a scan would be cheaper. */
#define FEW_COUNTS 256

typedef struct NodeEntry
{
	int64 node;
	int64 trips;
	int64 last_trip;
	char status;
} NodeEntry;

#define SH_PREFIX nodes
#define SH_ELEMENT_TYPE NodeEntry
#define SH_KEY_TYPE int64
#define SH_KEY node
#define SH_HASH_KEY(table, node) ctr_hash_id(node)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

static inline int
compare_ranks(const NodeCount *a, const NodeCount *b)
{
	if (a->trips != b->trips)
		return a->trips > b->trips ? -1 : 1;
	return (a->node > b->node) - (a->node < b->node);
}

#define ST_SORT sort_by_rank
#define ST_ELEMENT_TYPE NodeCount
#define ST_COMPARE(a, b) compare_ranks(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Moves the k best to the front, in order. It sorts only those that beat the kth so far. */
static void
bring_best_forward(NodeCounts all, Size k)
{
	Size kept = Min(all.count, k);

	sort_by_rank(all.items, kept);
	for (Size i = kept; i < all.count; i++)
	{
		NodeCount item = all.items[i];

		if (compare_ranks(&item, &all.items[k - 1]) >= 0)
			continue;
		all.items[i] = all.items[kept];
		all.items[kept++] = item;
		if (kept == 2 * k)
		{
			sort_by_rank(all.items, kept);
			kept = k;
		}
	}
	sort_by_rank(all.items, kept);
}

typedef struct TripCounter
{
	nodes_hash *by_node;
	const PathQuery *times;
	bool starts;
	int64 trip; /* the number of the current trip */
} TripCounter;

static void
count_node(TripCounter *counter, int64 node)
{
	bool found;
	NodeEntry *entry = nodes_insert(counter->by_node, node, &found);

	entry->trips = found ? entry->trips + (entry->last_trip != counter->trip) : 1;
	entry->last_trip = counter->trip;
}

static inline bool
admits_instant(const PathQuery *times, TimestampTz time)
{
	return pathquery_admits(times, (Period){time, time});
}

static void
count_path(TupleTableSlot *row, void *arg)
{
	TripCounter *counter = arg;
	const PathQuery *times = counter->times;
	PackedPath path;
	EdgeReader reader;
	TimeReader time_reader;
	bool whole;

	counter->trip++;
	netpath_open(PG_DETOAST_DATUM_PACKED(row->tts_values[0]), &path);
	netpath_edges_begin(&path, &reader);
	netpath_times_begin(&path, &time_reader);
	whole = !times->timed || counter->starts || pathquery_admits(times, path.period);
	while (netpath_edges_next(&reader))
	{
		for (int i = 0; i < (counter->starts ? 1 : reader.count); i++)
			if (whole ||
				admits_instant(times, netpath_times_read(&time_reader, reader.first + i).first))
				count_node(counter, reader.edges[i]);
		if (counter->starts)
			break;
	}
}

/* The kind of question that, given no edges, selects all the trips that a scan must read. */
static PathQueryKind
kind_of_scan(bool starts)
{
	return starts ? PATHQUERY_STARTS : PATHQUERY_ACTIVE;
}

static NodeCounts
count_by_scan(const Ranking *ranking, bool starts)
{
	nodes_hash *by_node = nodes_create(CurrentMemoryContext, 1024, NULL);
	TripCounter counter = {.by_node = by_node, .times = &ranking->times, .starts = starts};
	NodeCounts counts = {NULL, 0};
	nodes_iterator iterator;

	ctr_ranking_run(
		ranking,
		(SqlQuery){.sql = psprintf("SELECT %s %s $1", ranking->column, ranking->from_where),
				   .take = count_path,
				   .state = &counter},
		pathquery_with_edges(ranking->times, kind_of_scan(starts), (EdgeList){0}));
	counts.items = palloc_extended(by_node->members * sizeof(NodeCount), MCXT_ALLOC_HUGE);
	nodes_start_iterate(by_node, &iterator);
	for (const NodeEntry *entry; (entry = nodes_iterate(by_node, &iterator)) != NULL;)
		counts.items[counts.count++] = (NodeCount){entry->node, entry->trips};
	return counts;
}

/* Replaces bounds by counts. Returns false, with nothing done, if a scan would be cheaper. */
static bool
count_exactly(Ranking *ranking, bool starts, NodeCount *items, Size count)
{
	EdgeList *nodes;
	int64 *trips;

	if (count == 0)
		return true;
	if (count > FEW_COUNTS &&
		(count > RANKING_MAX_K ||
		 *ctr_ranking_count(ranking, kind_of_scan(starts), &(EdgeList){0}, 1) <
			 (int64) count * (starts ? STARTS_PER_COUNT : TRIPS_PER_COUNT)))
		return false;
	nodes = palloc(count * sizeof(EdgeList));
	for (Size i = 0; i < count; i++)
		nodes[i] = (EdgeList){1, &items[i].node};
	trips =
		ctr_ranking_count(ranking, starts ? PATHQUERY_STARTS : PATHQUERY_USES, nodes, (int) count);
	for (Size i = 0; i < count; i++)
		items[i].trips = trips[i];
	return true;
}

/* Leaves the counts of some ids, among which are the k best. */
static bool
count_candidates(Ranking *ranking, bool starts, NodeCounts *counts)
{
	Size k = ranking->k;
	NodeCounts all;
	Size counted;
	NodeCount kth = {PG_INT64_MIN, 0};

	if (ranking->indexes == NIL || !ctr_node_bounds(ranking, starts, &all))
		return false;
	counted = Min(all.count, 2 * k);
	bring_best_forward(all, 2 * k);
	if (!count_exactly(ranking, starts, all.items, counted))
		return false;
	*counts = (NodeCounts){all.items, counted};
	bring_best_forward(*counts, k);
	if (counted >= k && all.items[k - 1].trips > 0)
		kth = all.items[k - 1];
	for (Size i = counted; i < all.count; i++)
		if (compare_ranks(&all.items[i], &kth) < 0)
			all.items[counts->count++] = all.items[i];
	return count_exactly(ranking, starts, all.items + counted, counts->count - counted);
}

PG_FUNCTION_INFO_V1(traj_top_nodes);
Datum
traj_top_nodes(PG_FUNCTION_ARGS)
{
	bool starts = PG_GETARG_BOOL(3);
	Ranking ranking;
	NodeCounts counts;

	if (!ctr_ranking_begin(fcinfo, 1, 2, &ranking))
		return (Datum) 0;
	if (!count_candidates(&ranking, starts, &counts))
		counts = count_by_scan(&ranking, starts);
	bring_best_forward(counts, ranking.k);
	for (Size i = 0; i < Min(counts.count, (Size) ranking.k) && counts.items[i].trips > 0; i++)
		ctr_ranking_put(&ranking, Int64GetDatum(counts.items[i].node), counts.items[i].trips);
	ctr_ranking_end(&ranking);
	return (Datum) 0;
}
