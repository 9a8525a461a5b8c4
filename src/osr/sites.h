/*
 * Lists of sites, in memory or in a scratch, and their order in a k-d tree.
 */
#ifndef TRAJ_OSR_SITES_H
#define TRAJ_OSR_SITES_H

#include "osr/metric.h"
#include "spill/scratch.h"

#define OSR_MAX_SITES PG_INT32_MAX

/* The size of a leaf, within which sites are in no order. */
#define LEAF_SITES 16

typedef struct Site
{
	Spot at;
	double weight;	  /* the length of the best route onward */
	uint32 next : 31; /* that route's next site, by its position in the tail's tree */
	uint32 tied : 1;  /* another next site may do as well */
	uint32 row;		  /* means something to the tree's owner only */
} Site;

/* Initialize it with zeros, or with osr_sites_begin. */
typedef struct SiteList
{
	Site *sites;
	uint32 count;
	Size capacity;
	Scratch *scratch; /* if set, the sites are there, at "offset" */
	uint64 offset;
} SiteList;

/* An empty list, in memory if "scratch" is NULL. It can grow until something else is put there. */
static inline SiteList
osr_sites_begin(Scratch *scratch)
{
	return (SiteList){.scratch = scratch, .offset = scratch != NULL ? scratch->size : 0};
}

static inline Site
osr_site_get(const SiteList *list, Size position)
{
	Site buffer;

	if (list->scratch == NULL)
		return list->sites[position];
	return *(const Site *) scratch_read(list->scratch, list->offset + position * sizeof(Site),
										&buffer, sizeof(Site));
}

static inline void
osr_site_put(const SiteList *list, Size position, Site site)
{
	if (list->scratch == NULL)
		list->sites[position] = site;
	else
		scratch_write(list->scratch, list->offset + position * sizeof(Site), &site, sizeof(Site));
}

/* Some sites in a row, in place. */
static inline SiteList
osr_sites_run(const SiteList *list, Size first, Size count)
{
	return (SiteList){list->scratch != NULL ? NULL : list->sites + first, count, count,
					  list->scratch, list->offset + first * sizeof(Site)};
}

typedef struct SiteBox
{
	Spot centre;
	Spot half;
} SiteBox;

extern void osr_check_site_count(uint64 count);
extern void osr_sites_add(SiteList *list, Site site);
extern SiteList osr_sites_copy(SiteList list);

/* The box around every "step"th site. */
extern SiteBox osr_sites_box(const SiteList *list, Size step);

/* Afterwards, each run of 2^n sites that starts at a multiple of 2^n is a node of a k-d tree. */
extern void osr_sites_sort(SiteList list);

#endif
