/*
 * The shortest route through one site of each stage. README.md says why it is exact.
 */
#ifndef TRAJ_OSR_ROUTE_H
#define TRAJ_OSR_ROUTE_H

#include "osr/tree.h"

#define MAX_REMEMBERED_UNUSABLE 4

/*
 * The sites of one kind. The first tree, which may be empty, is the base; the others are the delta.
 */
typedef struct Stage
{
	SiteTree *trees;
	int count;
} Stage;

typedef struct Stop
{
	const SiteTree *tree; /* NULL for none */
	Site site;
	bool tied; /* another site may have done as well */
} Stop;

typedef struct RouteSearch
{
	Metric metric;
	Spot start;
	const Spot *finish; /* or NULL */
	const Stage *stages;
	int length;

	/* From this stage on, each base has weights over the next base, and the last has none. */
	int weighted_from;

	/* Optional. Whether a site may be visited. */
	bool (*usable)(Stop stop, void *arg);
	NullableDatum (*id_of)(Stop stop,
						   void *arg); /* of a usable site, as a bigint; it breaks ties */
	void *arg;

	/* The first few sites that were found unusable, and how many there were in all. */
	Stop unusable[MAX_REMEMBERED_UNUSABLE];
	uint64 unusable_count;

	/* Counts the sites whose weight had to be computed for this search alone. */
	uint64 work;
} RouteSearch;

/* Of two sites that tie, the one whose id comes first wins: the least, with NULL last. */
static inline int
osr_compare_ids(NullableDatum a, NullableDatum b)
{
	if (a.isnull || b.isnull)
		return a.isnull - b.isnull;
	return (DatumGetInt64(a.value) > DatumGetInt64(b.value)) -
		   (DatumGetInt64(a.value) < DatumGetInt64(b.value));
}

/* Fills in a stop for each stage. Returns false if some have none. */
extern bool osr_route(RouteSearch *route, Stop *stops);

/* A usable site of a tree that a route shorter than the limit could visit, if there is one. */
extern Stop osr_within_reach(RouteSearch *route, const SiteTree *tree, double limit);

#endif
