/*
 * traj_turns: the ways through a junction, which is a set of edges or one node.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "base/argument.h"
#include "traffic/totals.h"
#include "traffic/trips.h"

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

enum
{
	SUM_PASSES,
	SUM_TIMED_PASSES,
	SUM_MICROSECONDS
};

typedef struct Junction
{
	Trips trips;

	/* Touches, at any time, the edges in both directions, or else those that lead to the node. */
	PathQuery members;
	bool is_node;
	int min_passes;

	Totals *ways;
	SkippedTimes skipped;
	int64 unfinished; /* passes that start or end among the edges */
	ReturnSetInfo *result;
} Junction;

/* Reads the visits of one path, in ascending order. */
typedef struct JunctionTrip
{
	const PackedPath *path;
	EdgeReader edges;
	TimeReader times;
	PartReader parts;
	bool has_passed;
} JunctionTrip;

static int64
edge_at(JunctionTrip *trip, int visit)
{
	while (visit >= trip->edges.first + trip->edges.count)
		netpath_edges_next(&trip->edges);
	return trip->edges.edges[visit - trip->edges.first];
}

static bool
is_whole_visit(JunctionTrip *trip, int visit)
{
	while (trip->parts.visit < visit)
		netpath_parts_next(&trip->parts);
	return trip->parts.visit > visit;
}

/* Counts the way through the visits of "inside". At a node, that is the one visit before it. */
static void
count_way(Junction *junction, JunctionTrip *trip, Passage inside)
{
	Period period = PERIOD_NEVER;
	Total *way;
	TotalKey key;

	if (trip->path->timed)
	{
		TimestampTz arrival;

		period.first = netpath_times_read(&trip->times, inside.first).first;
		period.last = netpath_times_read(&trip->times, inside.last).last;
		arrival = junction->is_node ? period.last : period.first;
		if (!pathquery_admits(&junction->trips.times, (Period){arrival, arrival}))
			return;
	}
	if (inside.last == trip->path->count - 1 || (inside.first == 0 && !junction->is_node))
	{
		junction->unfinished += !junction->is_node;
		return;
	}
	key.edge = edge_at(trip, inside.first - !junction->is_node);
	key.other = edge_at(trip, inside.last + 1);
	way = totals_entry(junction->ways, key);
	way->sums[SUM_PASSES]++;
	trip->has_passed = true;
	if (!trip->path->timed || (junction->is_node && !is_whole_visit(trip, inside.first)))
		return;
	junction->skipped.instant += period.first == period.last;
	way->sums[SUM_TIMED_PASSES] += period.first < period.last;
	way->sums[SUM_MICROSECONDS] += (double) ((uint64) period.last - (uint64) period.first);
}

static void
take_trip(Datum value, const PackedPath *path, void *state)
{
	Junction *junction = state;
	Passage inside = {-1, -1};
	JunctionTrip trip;
	PassageScan scan;
	Passage visit;

	trip.path = path;
	trip.has_passed = false;
	netpath_edges_begin(path, &trip.edges);
	netpath_times_begin(path, &trip.times);
	netpath_parts_begin(path, &trip.parts);
	passage_scan_begin(&scan, &junction->members, path);
	while (passage_scan_next(&scan, &visit))
	{
		if (inside.first >= 0 && (junction->is_node || visit.first > inside.last + 1))
		{
			count_way(junction, &trip, inside);
			inside.first = -1;
		}
		inside = (Passage){inside.first >= 0 ? inside.first : visit.first, visit.last};
	}
	if (inside.first >= 0)
		count_way(junction, &trip, inside);
	junction->skipped.untimed += trip.has_passed && !path->timed;
	totals_keep_to_memory(junction->ways);
}

static void
put_way(const Total *way, void *state)
{
	const Junction *junction = state;
	double timed = way->sums[SUM_TIMED_PASSES];
	Datum values[] = {Int64GetDatum(way->key.edge), Int64GetDatum(way->key.other),
					  Int64GetDatum((int64) way->sums[SUM_PASSES]),
					  Float8GetDatum(way->sums[SUM_MICROSECONDS] / USECS_PER_SEC / Max(timed, 1))};
	bool nulls[] = {false, false, false, timed < junction->min_passes};

	tuplestore_putvalues(junction->result->setResult, junction->result->setDesc, values, nulls);
}

static EdgeList
edges_into_node(const RoadNet *net, int64 id)
{
	uint32 node = roadnet_find_node(net, id);
	int64 *edges = NULL;
	int capacity = 0;
	int count = 0;

	foreach_arc_at (arc, net, node)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		ROADNET_GROW(edges, count, capacity);
		edges[count++] = arc_id(net, arc ^ 1);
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

static EdgeList
members_from_arguments(FunctionCallInfo fcinfo)
{
	if (PG_ARGISNULL(ARG_NODE))
		return edges_both_ways(fcinfo);
	if (!PG_ARGISNULL(ARG_EDGES))
		argument_refuse("node", "left out where \"edges\" is given");
	if (PG_ARGISNULL(ARG_NET))
		argument_refuse("net", "given with \"node\"");
	return edges_into_node(roadnet_arg(fcinfo, ARG_NET), PG_GETARG_INT64(ARG_NODE));
}

static void
report_left_out(const Junction *junction)
{
	if (junction->unfinished > 0)
		ereport(NOTICE, errmsg_plural("skipped %lld pass that starts or ends in the junction",
									  "skipped %lld passes that start or end in the junction",
									  junction->unfinished, (long long) junction->unfinished));
	if (junction->skipped.untimed > 0 || junction->skipped.instant > 0)
		ereport(NOTICE, errmsg("\"seconds\" leaves out %s", trips_skipped_text(junction->skipped)));
}

PG_FUNCTION_INFO_V1(traj_turns);
Datum
traj_turns(PG_FUNCTION_ARGS)
{
	Junction junction = {.is_node = !PG_ARGISNULL(ARG_NODE),
						 .result = (ReturnSetInfo *) fcinfo->resultinfo};
	PathQuery question;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(ARG_TRIPS) || PG_ARGISNULL(ARG_PATH_COLUMN) || PG_ARGISNULL(ARG_MIN_PASSES) ||
		(PG_ARGISNULL(ARG_EDGES) && PG_ARGISNULL(ARG_NODE)))
		return 0;
	junction.trips = trips_from_arguments(fcinfo, ARG_DURING);
	junction.min_passes = trips_min_passes_arg(fcinfo, ARG_MIN_PASSES);
	question = trips_question(&junction.trips, PATHQUERY_TOUCHES, members_from_arguments(fcinfo));
	junction.members = question;
	junction.members.timed = false;
	junction.members.during = PERIOD_ALWAYS;
	junction.members.window_count = 0;
	junction.ways = totals_begin();
	trips_read(&junction.trips, &question, take_trip, &junction);
	totals_finish(junction.ways, put_way, &junction);
	report_left_out(&junction);
	return 0;
}
