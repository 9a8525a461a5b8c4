/*
 * Growing a list of sites, and sorting it. The sort only ever scans, so it runs well on a file.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "osr/sites.h"

/* The splitting axis of a run is chosen from a sample of this many sites. */
#define SAMPLE 16

/* A run in a scratch that is no longer than this is sorted in memory. */
#define SHORT_RUN 2048

void
osr_check_site_count(uint64 count)
{
	if (count > OSR_MAX_SITES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("there are more than %d sites", OSR_MAX_SITES));
}

void
osr_sites_add(SiteList *list, Site site)
{
	osr_check_site_count((uint64) list->count + 1);
	if (list->scratch != NULL)
		scratch_extend(list->scratch, sizeof(Site));
	else if (list->count == list->capacity)
	{
		list->capacity = Max(4, 2 * list->capacity);
		list->sites = list->sites ? repalloc_huge(list->sites, list->capacity * sizeof(Site))
								  : palloc(list->capacity * sizeof(Site));
	}
	osr_site_put(list, list->count++, site);
}

static void
copy_sites(const SiteList *to, const SiteList *from)
{
	for (Size i = 0; i < from->count; i++)
		osr_site_put(to, i, osr_site_get(from, i));
}

SiteList
osr_sites_copy(SiteList list)
{
	SiteList copy = {.count = list.count, .capacity = list.count, .scratch = list.scratch};

	if (list.scratch != NULL)
		copy.offset = scratch_extend(list.scratch, list.count * sizeof(Site));
	else
		copy.sites = palloc_extended(list.count * sizeof(Site), MCXT_ALLOC_HUGE);
	copy_sites(&copy, &list);
	return copy;
}

SiteBox
osr_sites_box(const SiteList *list, Size step)
{
	Spot low = osr_site_get(list, 0).at;
	Spot high = low;
	SiteBox box;

	for (Size i = step; i < list->count; i += step)
	{
		Spot at = osr_site_get(list, i).at;

		for (int a = 0; a < AXES; a++)
		{
			low.axis[a] = Min(low.axis[a], at.axis[a]);
			high.axis[a] = Max(high.axis[a], at.axis[a]);
		}
	}
	box.centre = spot_times(spot_plus(low, high), 0.5);
	for (int a = 0; a < AXES; a++)
		box.half.axis[a] = Max(high.axis[a] - box.centre.axis[a], box.centre.axis[a] - low.axis[a]);
	return box;
}

static int
widest_axis(const SiteList *list)
{
	Spot half = osr_sites_box(list, Max(1, list->count / SAMPLE)).half;
	int widest = 0;

	for (int a = 1; a < AXES; a++)
		if (half.axis[a] > half.axis[widest])
			widest = a;
	return widest;
}

/* Moves the sites below the pivot to the front, without a branch to mispredict. */
static Size
partition(SiteList list, int axis, double pivot)
{
	Size below = 0;

	for (Size i = 0; i < list.count; i++)
	{
		Site site = osr_site_get(&list, i);

		osr_site_put(&list, i, osr_site_get(&list, below));
		osr_site_put(&list, below, site);
		below += site.at.axis[axis] < pivot;
	}
	return below;
}

/* Puts the "wanted" lowest sites first. Pivots are pseudo-random, so no order of input is slow. */
static void
select_lowest(SiteList list, Size wanted, int axis)
{
	uint64 random = list.count;

	while (wanted > 0 && wanted < list.count)
	{
		double pivot;
		Size below;

		CHECK_FOR_INTERRUPTS();
		random = random * UINT64CONST(6364136223846793005) + 1;
		pivot = osr_site_get(&list, (random >> 32) * list.count >> 32).at.axis[axis];
		below = partition(list, axis, pivot);
		if (below >= wanted)
		{
			list.count = below;
			continue;
		}
		if (below == 0)
			below = partition(list, axis, nextafter(pivot, INFINITY));
		if (below == 0 || below >= wanted)
			return;
		list = osr_sites_run(&list, below, list.count - below);
		wanted -= below;
	}
}

void
osr_sites_sort(SiteList list)
{
	Size left;

	if (list.count <= LEAF_SITES)
		return;
	if (list.scratch != NULL && list.count <= SHORT_RUN)
	{
		SiteList copy = {.sites = palloc(list.count * sizeof(Site)), .count = list.count};

		copy_sites(&copy, &list);
		osr_sites_sort(copy);
		copy_sites(&list, &copy);
		pfree(copy.sites);
		return;
	}
	left = pg_prevpower2_64(list.count - 1);
	select_lowest(list, left, widest_axis(&list));
	osr_sites_sort(osr_sites_run(&list, 0, left));
	osr_sites_sort(osr_sites_run(&list, left, list.count - left));
}
