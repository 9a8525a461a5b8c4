/*
 * Finding the passes of a path through a junction.
 */
#include "postgres.h"

#include "traffic/junction.h"

/* Reads the visits of one path, in ascending order. */
typedef struct JunctionTrip
{
	const PackedPath *path;
	EdgeReader edges;
	TimeReader times;
	PartReader parts;
} JunctionTrip;

static int64
edge_at(JunctionTrip *trip, int visit)
{
	while (visit >= trip->edges.first + trip->edges.count)
		netpath_edges_next(&trip->edges);
	return trip->edges.edges[visit - trip->edges.first];
}

static bool
count_pass(JunctionCounts *counts, JunctionTrip *trip, Passage inside)
{
	int before = counts->junction->is_node ? inside.first : inside.first - 1;
	JunctionPass pass = {.has_way = before >= 0 && inside.last + 1 < trip->path->count};

	if (pass.has_way)
	{
		pass.way.edge = edge_at(trip, before);
		pass.way.other = edge_at(trip, inside.last + 1);
	}
	if (trip->path->timed)
	{
		pass.period.first = netpath_times_read(&trip->times, inside.first).first;
		pass.period.last = netpath_times_read(&trip->times, inside.last).last;
	}
	while (trip->parts.visit < inside.first)
		netpath_parts_next(&trip->parts);
	pass.whole = trip->parts.visit > inside.last;
	return junction_count_pass(counts, &pass, trip->path->timed);
}

void
junction_count_path(Datum value, const PackedPath *path, void *state)
{
	JunctionCounts *counts = state;
	PathQuery members = counts->junction->question;
	Passage inside = {-1, -1};
	bool counted = false;
	JunctionTrip trip;
	PassageScan scan;
	Passage visit;

	trip.path = path;
	netpath_edges_begin(path, &trip.edges);
	netpath_times_begin(path, &trip.times);
	netpath_parts_begin(path, &trip.parts);

	/* A pass may go on after the asked times. */
	members.timed = false;
	members.during = PERIOD_ALWAYS;
	passage_scan_begin(&scan, &members, path);
	while (passage_scan_next(&scan, &visit))
	{
		if (inside.first >= 0 && (counts->junction->is_node || visit.first > inside.last + 1))
		{
			counted |= count_pass(counts, &trip, inside);
			inside.first = -1;
		}
		inside = (Passage){inside.first >= 0 ? inside.first : visit.first, visit.last};
	}
	if (inside.first >= 0)
		counted |= count_pass(counts, &trip, inside);
	counts->skipped.untimed += counted && !path->timed;
	totals_keep_to_memory(counts->ways);
}
