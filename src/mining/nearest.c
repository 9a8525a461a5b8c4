/*
 * The nearest neighbours of each of many points. The tree is implicit: the middle of a range splits
 * it, on the axis along which the range is widest.
 */
#include "postgres.h"

#include <math.h>

#include "common/hashfn.h"
#include "miscadmin.h"

#include "mining/nearest.h"

#define LEAF_POINTS 12

typedef struct NearestSearch
{
	const NearestPoint *points;
	const uint8 *axes;
	int from;
	int32 *found;
	double squared[NEAREST_COUNT];
} NearestSearch;

static int
widest_axis(const NearestPoint *points, int count)
{
	int widest = 0;
	double most = 0;

	for (int axis = 0; axis < 3; axis++)
	{
		double low = INFINITY;
		double high = -INFINITY;

		for (int i = 0; i < count; i++)
		{
			low = Min(low, points[i].at[axis]);
			high = Max(high, points[i].at[axis]);
		}
		if (high - low > most)
		{
			most = high - low;
			widest = axis;
		}
	}
	return widest;
}

/* Hoare's selection: no point before the middle is greater than it, and none after it is less. */
static void
select_middle(NearestPoint *points, int count, int axis)
{
	for (int low = 0, high = count - 1; low < high;)
	{
		double pivot = points[low + murmurhash32(low + high) % (high - low + 1)].at[axis];
		int i = low;
		int j = high;

		CHECK_FOR_INTERRUPTS();
		while (i <= j)
		{
			while (points[i].at[axis] < pivot)
				i++;
			while (points[j].at[axis] > pivot)
				j--;
			if (i <= j)
			{
				NearestPoint moved = points[i];

				points[i++] = points[j];
				points[j--] = moved;
			}
		}
		if (j < count / 2)
			low = i;
		if (i > count / 2)
			high = j;
	}
}

static void
build_ranges(NearestPoint *points, uint8 *axes, int count)
{
	int middle = count / 2;

	if (count <= LEAF_POINTS)
		return;
	axes[middle] = (uint8) widest_axis(points, count);
	select_middle(points, count, axes[middle]);
	build_ranges(points, axes, middle);
	build_ranges(points + middle + 1, axes + middle + 1, count - middle - 1);
}

NearestTree
nearest_build(NearestPoint *points, int count)
{
	NearestTree tree = {points, count, palloc(count)};

	build_ranges(points, tree.axes, count);
	return tree;
}

static inline void
offer(NearestSearch *search, int point)
{
	double squared = nearest_squared(&search->points[search->from], &search->points[point]);
	int at = NEAREST_COUNT - 1;

	if (squared >= search->squared[at] || point == search->from)
		return;
	for (; at > 0 && search->squared[at - 1] > squared; at--)
	{
		search->squared[at] = search->squared[at - 1];
		search->found[at] = search->found[at - 1];
	}
	search->squared[at] = squared;
	search->found[at] = point;
}

static void
search_range(NearestSearch *search, int first, int end)
{
	int middle = first + (end - first) / 2;
	int axis;
	double across;

	if (end - first <= LEAF_POINTS)
	{
		for (int i = first; i < end; i++)
			offer(search, i);
		return;
	}
	axis = search->axes[middle];
	across = search->points[search->from].at[axis] - search->points[middle].at[axis];
	search_range(search, across < 0 ? first : middle + 1, across < 0 ? middle : end);
	if (across * across >= search->squared[NEAREST_COUNT - 1])
		return;
	offer(search, middle);
	search_range(search, across < 0 ? middle + 1 : first, across < 0 ? end : middle);
}

NearestList *
nearest_of_each(const NearestTree *tree)
{
	NearestList *lists = palloc_extended(tree->count * sizeof(NearestList), MCXT_ALLOC_HUGE);

	for (int i = 0; i < tree->count; i++)
	{
		NearestSearch search = {
			.points = tree->points, .axes = tree->axes, .from = i, .found = lists[i]};

		CHECK_FOR_INTERRUPTS();
		for (int n = 0; n < NEAREST_COUNT; n++)
			search.squared[n] = INFINITY;
		search_range(&search, 0, tree->count);
	}
	return lists;
}

int
nearest_weigh(const NearestTree *tree, const NearestPoint *centre, double squared, int enough)
{
	int middle = tree->count / 2;
	NearestTree before = {tree->points, middle, tree->axes};
	NearestTree after = {tree->points + middle + 1, tree->count - middle - 1,
						 tree->axes + middle + 1};
	int weight = 0;
	double across;

	if (tree->count <= LEAF_POINTS)
	{
		for (const NearestPoint *point = tree->points; point < tree->points + tree->count; point++)
			weight += nearest_squared(centre, point) <= squared ? point->weight : 0;
		return weight;
	}
	across = centre->at[tree->axes[middle]] - tree->points[middle].at[tree->axes[middle]];
	weight = nearest_weigh(across < 0 ? &before : &after, centre, squared, enough);
	if (weight >= enough || across * across > squared)
		return weight;
	if (nearest_squared(centre, &tree->points[middle]) <= squared)
		weight += tree->points[middle].weight;
	return weight + nearest_weigh(across < 0 ? &after : &before, centre, squared, enough - weight);
}
