/*
 * A tree over weighted sites, whose nodes bound distance plus weight. It lies in memory or, as the
 * same bytes, in a scratch or a segment: the nodes level by level from the leaves up, then the
 * sites.
 */
#ifndef TRAJ_OSR_TREE_H
#define TRAJ_OSR_TREE_H

#include <float.h>

#include "osr/sites.h"
#include "store/store.h"

#define TREE_MAX_LEVELS 16

/* Routes from one point tie if the longer exceeds the shortest by no more than this share ... */
#define OSR_TIE 1e-12

/* ... and on the sphere these metres besides, since a spot is rounded however short a leg is. */
#define OSR_TIE_METRES 1e-7

/* A search for the least cost ignores gains of this share, so that it need not visit every tie. */
#define OSR_ROUNDING 1e-14

typedef struct TreeNode TreeNode;

typedef struct SiteTree
{
	int levels;						   /* zero for a plain list of sites */
	uint32 first[TREE_MAX_LEVELS + 1]; /* the first node of each level */
	SiteList list;
	TreeNode *nodes;  /* if the sites are in memory */
	Segment *segment; /* if set, the bytes are there */
	uint64 offset;	  /* of the nodes, there or in the sites' scratch */
	void *owner;
} SiteTree;

/*
 * A search. The cost of a site is its distance from "from", plus the greater of its weight and its
 * distance to the finish, as far as those are asked for.
 */
typedef struct Probe Probe;

struct Probe
{
	Metric metric;
	Spot from;
	const Spot *finish;
	bool weighted;
	double limit;

	/* Gets each site that costs less than the limit, roughly cheapest first. It may lower that. */
	void (*visit)(Probe *probe, const Site *site, uint32 position, double cost);
	void *arg;
};

/* By how much a length may be exceeded in a tie. An index stores which of its sites have one. */
static inline double
osr_tie(Metric metric, double length)
{
	return OSR_TIE * length + (metric == METRIC_GREAT_CIRCLE ? OSR_TIE_METRES : DBL_MIN);
}

/* A limit that lets in, with room to spare, all that ties with a length. */
static inline double
osr_above_ties(Metric metric, double length)
{
	return length + 2 * osr_tie(metric, length);
}

/* The least cost that a search has met. It starts as infinity. */
typedef struct Least
{
	double cost;
	bool tied; /* another site may cost as little */
} Least;

/*
 * Returns whether a site is the cheapest so far. The search also looks for one that ties with it.
 */
static inline bool
osr_least_meets(Least *least, Probe *probe, double cost)
{
	bool cheapest = cost < least->cost;

	*least = (Least){Min(cost, least->cost),
					 !cheapest || least->cost < osr_above_ties(probe->metric, cost)};
	probe->limit = Min(probe->limit, least->tied ? least->cost * (1 - OSR_ROUNDING)
												 : osr_above_ties(probe->metric, least->cost));
	return cheapest;
}

/* Gives a site the best successor in "tail", if its weight is then below the limit. */
extern bool osr_site_set_weight(Site *site, const SiteTree *tail, Metric metric, double limit);

/*
 * These take over the list. All but the first need it sorted. "tail" is the tree that the sites'
 * successors are in, or NULL for none; osr_tree_weighted finds them first.
 */
extern SiteTree osr_tree_flat(SiteList list);
extern SiteTree osr_tree_over(SiteList list, const SiteTree *tail, Metric metric);
extern SiteTree osr_tree_weighted(SiteList list, const SiteTree *tail, Metric metric);

/* The tail of a route that must end at a finish. */
extern SiteTree osr_tree_of_finish(Spot finish);

extern void osr_tree_write(const SiteTree *tree, SegmentWriter *out);
extern SiteTree osr_tree_open(Segment *segment, uint64 offset, uint32 count);
extern Site osr_tree_site(const SiteTree *tree, uint32 position);
extern void osr_tree_probe(const SiteTree *tree, Probe *probe);

#endif
