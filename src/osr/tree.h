/*
 * A tree over weighted sites, whose nodes bound distance plus weight. It lies in memory or, as the
 * same bytes, in a segment: the nodes level by level from the leaves up, then the sites.
 */
#ifndef TRAJ_OSR_TREE_H
#define TRAJ_OSR_TREE_H

#include "osr/metric.h"
#include "store/store.h"

#define TREE_MAX_LEVELS 16
#define TREE_MAX_SITES (PG_UINT32_MAX - 1)

/* Lengths that differ by less than this share count as equal, so that rounding hides no tie. */
#define OSR_ROUNDING 1e-13

typedef struct Site
{
	Spot at;
	double weight; /* the length of the best route onward */
	uint32 next;   /* that route's next site, by its position in the tail's tree */
	uint32 row;	   /* means something to the tree's owner only */
} Site;

typedef struct TreeNode TreeNode;

typedef struct Tree
{
	uint32 count;
	int levels;						   /* zero for a plain list of sites */
	uint32 first[TREE_MAX_LEVELS + 1]; /* the first node of each level */
	Site *sites;
	TreeNode *nodes;
	Segment *segment; /* if set, the bytes are there, at "offset" */
	uint64 offset;
} Tree;

/* Sites on their way into a tree. */
typedef struct SiteList
{
	Site *sites;
	uint32 count;
	Size capacity;
} SiteList;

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

static inline double
osr_just_below(double length)
{
	return length * (1 - OSR_ROUNDING);
}

extern void osr_sites_add(SiteList *list, Site site);
extern SiteList osr_sites_copy(SiteList list);
extern void osr_sites_sort(SiteList list);

/* Gives a site the best successor in "tail", if its weight is then below the limit. */
extern bool osr_site_weigh(Site *site, const Tree *tail, Metric metric, double limit);

/*
 * These take over the list. All but the first need it sorted. "tail" is the tree in memory that
 * the sites' successors are in, or NULL for none; osr_tree_weighed finds them first.
 */
extern Tree osr_tree_flat(SiteList list);
extern Tree osr_tree_over(SiteList list, const Tree *tail, Metric metric);
extern Tree osr_tree_weighed(SiteList list, const Tree *tail, Metric metric);

/* The tail of a route that must end at a finish. */
extern Tree osr_tree_of_finish(Spot finish);

extern void osr_tree_write(const Tree *tree, SegmentWriter *out);
extern Tree osr_tree_open(Segment *segment, uint64 offset, uint32 count);
extern Site osr_tree_site(const Tree *tree, uint32 position);
extern void osr_tree_probe(const Tree *tree, Probe *probe);

#endif
