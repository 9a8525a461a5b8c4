/*
 * traj_turns: the junction that its arguments name, and the rows of its ways.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "base/argument.h"
#include "traffic/junction.h"

typedef enum TurnsArgument
{
	ARG_TRIPS,
	ARG_EDGES,
	ARG_DURING,
	ARG_WINDOWS,
	ARG_PATH_COLUMN,
	ARG_NET,
	ARG_NODE,
	ARG_MIN_PASSES
} TurnsArgument;

typedef struct WayRows
{
	ReturnSetInfo *result;
	int min_passes;
} WayRows;

static void
put_way(const Total *way, void *state)
{
	const WayRows *rows = state;
	double timed = way->sums[WAY_TIMED_PASSES];
	Datum values[] = {Int64GetDatum(way->key.edge), Int64GetDatum(way->key.other),
					  Int64GetDatum((int64) way->sums[WAY_PASSES]),
					  Float8GetDatum(way->sums[WAY_MICROSECONDS] / USECS_PER_SEC / Max(timed, 1))};
	bool nulls[] = {false, false, false, timed < rows->min_passes};

	tuplestore_putvalues(rows->result->setResult, rows->result->setDesc, values, nulls);
}

static EdgeList
edges_at_node(const RoadNet *net, uint32 node, bool leaving)
{
	int64 *edges = NULL;
	int capacity = 0;
	int count = 0;

	foreach_arc_at (arc, net, node)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		ROADNET_GROW(edges, count, capacity);
		edges[count++] = arc_id(net, leaving ? arc : arc ^ 1);
	}
	return (EdgeList){count, edges};
}

static EdgeList
edges_both_ways(FunctionCallInfo fcinfo)
{
	EdgeList given = trips_edges_arg(fcinfo, ARG_EDGES);
	const RoadNet *net = PG_ARGISNULL(ARG_NET) ? NULL : roadnet_arg(fcinfo, ARG_NET);
	int64 *edges = palloc(2 * given.count * sizeof(int64));

	for (int i = 0; i < given.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		/* This refuses an edge that the network lacks. */
		if (net != NULL)
			roadnet_find_arc(net, given.edges[i]);
		edges[i] = given.edges[i];
		edges[given.count + i] = -given.edges[i];
	}
	return (EdgeList){2 * given.count, edges};
}

static Junction
junction_from_arguments(FunctionCallInfo fcinfo, const Trips *trips)
{
	const RoadNet *net;
	uint32 node;

	if (PG_ARGISNULL(ARG_NODE))
		return (Junction){.question =
							  trips_question(trips, PATHQUERY_TOUCHES, edges_both_ways(fcinfo))};
	if (!PG_ARGISNULL(ARG_EDGES))
		argument_refuse("node", "left out where \"edges\" is given");
	if (PG_ARGISNULL(ARG_NET))
		argument_refuse("net", "given with \"node\"");
	net = roadnet_arg(fcinfo, ARG_NET);
	node = roadnet_find_node(net, PG_GETARG_INT64(ARG_NODE));
	return (Junction){trips_question(trips, PATHQUERY_TOUCHES, edges_at_node(net, node, false)),
					  true, edges_at_node(net, node, true)};
}

static void
report_left_out(const JunctionCounts *counts)
{
	if (counts->unfinished > 0)
		ereport(NOTICE, errmsg_plural("skipped %lld pass that starts or ends in the junction",
									  "skipped %lld passes that start or end in the junction",
									  counts->unfinished, (long long) counts->unfinished));
	if (counts->skipped.untimed > 0 || counts->skipped.instant > 0)
		ereport(NOTICE, errmsg("\"seconds\" leaves out %s", trips_skipped_text(counts->skipped)));
}

PG_FUNCTION_INFO_V1(traj_turns);
Datum
traj_turns(PG_FUNCTION_ARGS)
{
	Junction junction;
	JunctionCounts counts = {.junction = &junction, .ways = totals_begin()};
	WayRows rows = {.result = (ReturnSetInfo *) fcinfo->resultinfo};
	Trips trips;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(ARG_TRIPS) || PG_ARGISNULL(ARG_PATH_COLUMN) || PG_ARGISNULL(ARG_MIN_PASSES) ||
		(PG_ARGISNULL(ARG_EDGES) && PG_ARGISNULL(ARG_NODE)))
		return 0;
	trips = trips_from_arguments(fcinfo, ARG_DURING);
	rows.min_passes = trips_min_passes_arg(fcinfo, ARG_MIN_PASSES);
	junction = junction_from_arguments(fcinfo, &trips);
	if (!junction_count_by_index(&trips, &counts))
		trips_read(&trips, &junction.question, junction_count_path, &counts);
	totals_finish(counts.ways, put_way, &rows);
	report_left_out(&counts);
	return 0;
}
