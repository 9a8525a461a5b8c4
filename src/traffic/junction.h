/*
 * The ways through a junction, which is a set of edges or one node. They are counted from paths
 * (junction.c), or from the lists of a nettra index that has exact times (junction_index.c).
 */
#ifndef TRAJ_TRAFFIC_JUNCTION_H
#define TRAJ_TRAFFIC_JUNCTION_H

#include "traffic/totals.h"
#include "traffic/trips.h"

typedef struct Junction
{
	/* Touches, at the asked times, its edges in both directions, or those that lead to its node. */
	PathQuery question;
	bool is_node;
	EdgeList exits; /* the edges that leave a node */
} Junction;

/* A run of visits to a junction's edges. At a node, it is the one visit before it. */
typedef struct JunctionPass
{
	TotalKey way; /* the edges from which it comes and to which it goes */
	bool has_way; /* it is at neither end of its path */
	bool whole;	  /* of a pass at a node */
	Period period;
} JunctionPass;

/* The sums of a way. */
enum
{
	WAY_PASSES,
	WAY_TIMED_PASSES,
	WAY_MICROSECONDS
};

typedef struct JunctionCounts
{
	const Junction *junction;
	Totals *ways;
	SkippedTimes skipped;
	int64 unfinished; /* passes that start or end among the edges */
} JunctionCounts;

/* Counts a pass if it is at an asked time. Returns whether it has counted a way. */
static inline bool
junction_count_pass(JunctionCounts *counts, const JunctionPass *pass, bool timed)
{
	const Junction *junction = counts->junction;
	TimestampTz arrival = junction->is_node ? pass->period.last : pass->period.first;
	uint64 duration = (uint64) pass->period.last - (uint64) pass->period.first;
	Total *way;

	if (junction->question.timed &&
		!(timed && pathquery_admits(&junction->question, (Period){arrival, arrival})))
		return false;
	if (!pass->has_way)
	{
		counts->unfinished += !junction->is_node;
		return false;
	}
	way = totals_entry(counts->ways, pass->way);
	way->sums[WAY_PASSES]++;
	if (timed && (pass->whole || !junction->is_node))
	{
		counts->skipped.instant += duration == 0;
		way->sums[WAY_TIMED_PASSES] += duration > 0;
		way->sums[WAY_MICROSECONDS] += (double) duration;
	}
	return true;
}

/* A TripTaker, whose state is a JunctionCounts. */
extern void junction_count_path(Datum value, const PackedPath *path, void *state);

/* Returns false, with nothing counted, unless all of the table has such an index. */
extern bool junction_count_by_index(const Trips *trips, JunctionCounts *counts);

#endif
