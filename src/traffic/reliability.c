/*
 * traj_reliability: reads a corridor's trips, and gives the statistics of its travel time.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "traffic/reliability.h"
#include "traffic/trips.h"

#define MAX_CORRIDOR_EDGES 10000

/* The time at the 85th percentile of speed. */
#define FREE_FLOW_FRACTION 0.15

typedef enum ReliabilityArgument
{
	ARG_TRIPS,
	ARG_EDGES,
	ARG_DURING,
	ARG_WINDOWS,
	ARG_PATH_COLUMN,
	ARG_FREE_FLOW,
	ARG_MIN_PASSES,
	ARG_NET
} ReliabilityArgument;

/* A corridor may have an edge several times. */
typedef struct CorridorEdge
{
	int64 edge;
	int number;
} CorridorEdge;

typedef struct CorridorReader
{
	Trips trips;
	EdgeList corridor;
	bool is_joined; /* as a network has shown */
	CorridorEdge *sorted;
	int min_passes;
	MemoryContext context;

	PathQuery question;
	CorridorDrives drives;
	int whole_passes;
	SkippedTimes skipped;
} CorridorReader;

static int
compare_edges(const void *a, const void *b)
{
	int64 left = ((const CorridorEdge *) a)->edge;
	int64 right = ((const CorridorEdge *) b)->edge;

	return (left > right) - (left < right);
}

/* The first of the sorted edges that is not less than this one. */
static int
find_edge(const CorridorReader *reader, int64 edge)
{
	int first = 0;

	for (int count = reader->corridor.count; count > 0; count /= 2)
		first += reader->sorted[first + count / 2].edge < edge ? (count + 1) / 2 : 0;
	return first;
}

/* A wait between two visits counts for the first. */
static void
add_drive(CorridorReader *reader, int first, int count, const TimestampTz *enters,
		  TimestampTz leave)
{
	CorridorDrives *all = &reader->drives;
	CorridorDrive *drive;

	if (leave == enters[0])
	{
		reader->skipped.instant++;
		return;
	}
	if (all->count == all->capacity)
	{
		if (all->capacity > PG_INT32_MAX / 2)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("the corridor has more than %d passes", all->count));
		all->capacity *= 2;
		all->drives = repalloc_huge(all->drives, all->capacity * sizeof(CorridorDrive *));
	}
	drive = MemoryContextAlloc(reader->context,
							   offsetof(CorridorDrive, times) + (count + 1) * sizeof(double));
	drive->first = first;
	drive->end = first + count;
	for (int i = 0; i <= count; i++)
		drive->times[i] = elapsed_seconds(enters[0], i < count ? enters[i] : leave) * USECS_PER_SEC;
	all->drives[all->count++] = drive;
}

/* Whole passes need no inner times, so they are kept as drives along a corridor of one edge. */
static void
take_passes(Datum value, const PackedPath *path, void *state)
{
	CorridorReader *reader = state;
	PassageScan scan;
	Passage passage;

	if (!path->timed)
	{
		reader->skipped.untimed++;
		return;
	}
	passage_scan_begin(&scan, &reader->question, path);
	while (passage_scan_next(&scan, &passage))
		if (passage_is_whole(&scan, &passage))
		{
			Period period = passage_period(&scan, &passage);

			add_drive(reader, 0, 1, &period.first, period.last);
		}
}

/* Whether a visit drives this edge of the corridor whole, in one window with visit "since". */
static bool
drives_edge(const CorridorReader *reader, const NetPath *path, int since, int visit, int number)
{
	return visit < path->count && number < reader->corridor.count &&
		   path->edges[visit] == reader->corridor.edges[number] &&
		   is_whole_edge(netpath_fractions(path, visit)) &&
		   pathquery_admits(&reader->question, (Period){path->enters[since], path->leaves[visit]});
}

static void
take_stretches(Datum value, const PackedPath *packed, void *state)
{
	CorridorReader *reader = state;
	NetPath path = netpath_decode(value);

	reader->skipped.untimed += !path.timed;
	for (int visit = 0; path.timed && visit < path.count; visit++)
		for (int i = find_edge(reader, path.edges[visit]);
			 i < reader->corridor.count && reader->sorted[i].edge == path.edges[visit]; i++)
		{
			int first = reader->sorted[i].number;
			int count = 0;

			CHECK_FOR_INTERRUPTS();
			if (visit > 0 && first > 0 &&
				drives_edge(reader, &path, visit - 1, visit - 1, first - 1) &&
				drives_edge(reader, &path, visit - 1, visit, first))
				continue;
			while (drives_edge(reader, &path, visit, visit + count, first + count))
				count++;
			if (count > 0)
				add_drive(reader, first, count, &path.enters[visit],
						  path.leaves[visit + count - 1]);
		}
}

static void
read_drives(CorridorReader *reader, PathQueryKind kind)
{
	MemoryContextReset(reader->context);
	reader->question = trips_question(&reader->trips, kind, reader->corridor);
	reader->skipped = (SkippedTimes){0};
	reader->drives = (CorridorDrives){
		.edge_count = kind == PATHQUERY_FOLLOWS ? 1 : reader->corridor.count,
		.capacity = 64,
		.drives = MemoryContextAlloc(reader->context, 64 * sizeof(CorridorDrive *))};
	trips_read(&reader->trips, &reader->question,
			   kind == PATHQUERY_FOLLOWS ? take_passes : take_stretches, reader);
}

/*
 * Whether the stretches cover the corridor. If not, a NOTICE says where. Without a network, only a
 * trip from one edge to the next shows that they join.
 */
static bool
check_coverage(const CorridorReader *reader)
{
	const int64 *edges = reader->corridor.edges;
	int count = reader->corridor.count;
	int *starting = palloc0((count + 1) * sizeof(int));
	int *ending = palloc0((count + 1) * sizeof(int));
	int passes = 0;
	int scarce = -1;
	int scarce_passes = 0;

	for (int i = 0; i < reader->drives.count; i++)
	{
		starting[reader->drives.drives[i]->first]++;
		ending[reader->drives.drives[i]->end]++;
	}
	for (int i = 0; i < count; i++)
	{
		if (passes > 0 && passes == ending[i] && starting[i] > 0 && !reader->is_joined)
		{
			trips_report_gap(edges[i - 1], edges[i]);
			return false;
		}
		passes += starting[i] - ending[i];
		if (passes < reader->min_passes && (scarce < 0 || passes < scarce_passes))
		{
			scarce = i;
			scarce_passes = passes;
		}
	}
	if (scarce >= 0)
		ereport(NOTICE,
				errmsg("too few passes for statistics: edge %lld has %d, and \"min_passes\" is %d",
					   (long long) edges[scarce], scarce_passes, reader->min_passes));
	return scarce < 0;
}

static TravelTimes
read_travel_times(CorridorReader *reader, bool must_cover)
{
	read_drives(reader, PATHQUERY_FOLLOWS);
	reader->whole_passes = reader->drives.count;
	if (reader->whole_passes < reader->min_passes)
	{
		read_drives(reader, PATHQUERY_TOUCHES);
		if (must_cover && !check_coverage(reader))
			return (TravelTimes){0};
	}
	return travel_times_estimate(&reader->drives, reader->min_passes);
}

/* It is taken from all times, since rush hour must not be its own measure. */
static double
find_free_flow(CorridorReader *reader, TravelTimes asked)
{
	TravelTimes always = {0};

	if (reader->trips.times.timed)
	{
		reader->trips.times = (PathQuery){.kind = PATHQUERY_ACTIVE, .during = PERIOD_ALWAYS};
		always = read_travel_times(reader, false);
	}
	return travel_times_percentile(always.parts > 0 ? &always : &asked, FREE_FLOW_FRACTION);
}

static CorridorReader
reader_from_arguments(FunctionCallInfo fcinfo)
{
	CorridorReader reader = {.trips = trips_from_arguments(fcinfo, ARG_DURING),
							 .corridor = trips_edges_arg(fcinfo, ARG_EDGES),
							 .is_joined = !PG_ARGISNULL(ARG_NET),
							 .min_passes = trips_min_passes_arg(fcinfo, ARG_MIN_PASSES),
							 .context = AllocSetContextCreate(
								 CurrentMemoryContext, "traj_reliability", ALLOCSET_DEFAULT_SIZES)};

	if (reader.corridor.count > MAX_CORRIDOR_EDGES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the corridor has %d edges, and the limit is %d", reader.corridor.count,
					   MAX_CORRIDOR_EDGES));
	if (reader.is_joined)
		trips_check_corridor(roadnet_arg(fcinfo, ARG_NET), reader.corridor);
	reader.sorted = palloc(reader.corridor.count * sizeof(CorridorEdge));
	for (int i = 0; i < reader.corridor.count; i++)
		reader.sorted[i] = (CorridorEdge){reader.corridor.edges[i], i};
	qsort(reader.sorted, reader.corridor.count, sizeof(CorridorEdge), compare_edges);
	return reader;
}

PG_FUNCTION_INFO_V1(traj_reliability);
Datum
traj_reliability(PG_FUNCTION_ARGS)
{
	CorridorReader reader;
	TravelTimes times;
	TupleDesc columns;
	double free_flow = 0;
	Datum values[9] = {0};
	bool nulls[lengthof(values)];

	if (PG_ARGISNULL(ARG_TRIPS) || PG_ARGISNULL(ARG_EDGES) || PG_ARGISNULL(ARG_PATH_COLUMN) ||
		PG_ARGISNULL(ARG_MIN_PASSES))
		PG_RETURN_NULL();
	if (!PG_ARGISNULL(ARG_FREE_FLOW))
		free_flow = argument_positive(fcinfo, ARG_FREE_FLOW, "free_flow");
	reader = reader_from_arguments(fcinfo);
	times = read_travel_times(&reader, true);
	trips_report_skipped(reader.skipped);
	for (int i = 0; i < (int) lengthof(nulls); i++)
		nulls[i] = i > 0 && times.parts == 0;
	values[0] = Int64GetDatum(reader.whole_passes);
	if (times.parts > 0)
	{
		double p95 = travel_times_percentile(&times, 0.95);

		if (free_flow == 0)
			free_flow = find_free_flow(&reader, times);
		values[1] = Int32GetDatum(times.parts);
		values[2] = Float8GetDatum(free_flow);
		values[3] = Float8GetDatum(times.mean);
		values[4] = Float8GetDatum(travel_times_percentile(&times, 0.5));
		values[5] = Float8GetDatum(travel_times_percentile(&times, 0.8));
		values[6] = Float8GetDatum(p95);
		values[7] = Float8GetDatum(times.mean / free_flow);
		values[8] = Float8GetDatum(p95 / free_flow);
		nulls[7] = nulls[8] = free_flow == 0;
	}
	MemoryContextDelete(reader.context);
	get_call_result_type(fcinfo, NULL, &columns);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}
