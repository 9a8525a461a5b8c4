/*
 * traj_select_link: the edges by which a corridor's trips come to it, and those by which they go
 * on.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "traffic/totals.h"
#include "traffic/trips.h"

typedef enum LinkArgument
{
	ARG_TRIPS,
	ARG_EDGES,
	ARG_DURING,
	ARG_WINDOWS,
	ARG_PATH_COLUMN,
	ARG_NET
} LinkArgument;

enum
{
	SUM_BEFORE,
	SUM_AFTER
};

typedef struct SelectedLink
{
	PathQuery question;
	Totals *totals;
	uint64 trips;
} SelectedLink;

static inline void
count_once(SelectedLink *link, int64 edge, int sum)
{
	Total *total = totals_entry(link->totals, (TotalKey){.edge = edge});
	uint32 trip = link->trips % PG_UINT32_MAX + 1;

	total->sums[sum] += total->last_trip[sum] != trip;
	total->last_trip[sum] = trip;
}

/*
 * A trip with several passes counts for the edges before its last, and for those after its first.
 */
static void
take_trip(Datum value, const PackedPath *path, void *state)
{
	SelectedLink *link = state;
	int last_start = 0;
	int first_end = path->count;
	PassageScan scan;
	Passage passage;
	EdgeReader reader;

	passage_scan_begin(&scan, &link->question, path);
	while (passage_scan_next(&scan, &passage))
	{
		last_start = passage.first;
		first_end = Min(first_end, passage.last);
	}
	netpath_edges_begin(path, &reader);
	while (netpath_edges_next(&reader))
		for (int i = 0; i < reader.count; i++)
		{
			if (reader.first + i < last_start)
				count_once(link, reader.edges[i], SUM_BEFORE);
			if (reader.first + i > first_end)
				count_once(link, reader.edges[i], SUM_AFTER);
		}
	link->trips++;
	totals_keep_to_memory(link->totals);
}

static void
put_edge(const Total *total, void *state)
{
	const ReturnSetInfo *result = state;
	Datum values[] = {Int64GetDatum(total->key.edge),
					  Int64GetDatum((int64) total->sums[SUM_BEFORE]),
					  Int64GetDatum((int64) total->sums[SUM_AFTER])};
	bool nulls[lengthof(values)] = {false};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

/* Without a network, only a trip from one edge to the next shows that they join. */
static void
report_first_gap(const Trips *trips, EdgeList corridor)
{
	for (int i = 1; i < corridor.count; i++)
		if (!trips_ever_follow(trips, (EdgeList){2, corridor.edges + i - 1}))
		{
			trips_report_gap(corridor.edges[i - 1], corridor.edges[i]);
			return;
		}
}

PG_FUNCTION_INFO_V1(traj_select_link);
Datum
traj_select_link(PG_FUNCTION_ARGS)
{
	SelectedLink link = {0};
	EdgeList corridor;
	Trips trips;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(ARG_TRIPS) || PG_ARGISNULL(ARG_EDGES) || PG_ARGISNULL(ARG_PATH_COLUMN))
		return 0;
	trips = trips_from_arguments(fcinfo, ARG_DURING);
	corridor = trips_edges_arg(fcinfo, ARG_EDGES);
	if (!PG_ARGISNULL(ARG_NET))
		trips_check_corridor(roadnet_arg(fcinfo, ARG_NET), corridor);
	link.question = trips_question(&trips, PATHQUERY_FOLLOWS, corridor);
	link.totals = totals_begin();
	trips_read(&trips, &link.question, take_trip, &link);
	totals_finish(link.totals, put_edge, fcinfo->resultinfo);
	if (link.trips == 0 && PG_ARGISNULL(ARG_NET))
		report_first_gap(&trips, corridor);
	return 0;
}
