/*
 * The spatial cores for a given radius. Each cell of a grid points to the densest cell within the
 * radius, and the cells that lead to one peak are a core. So a core ends where density dips, and
 * the work for a cell does not grow with the points in it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/cluster.h"
#include "geo/ruler.h"

#define CELLS_IN_RADIUS 3
#define MAX_NEIGHBOURS 256
#define MAX_GRID_INDEX 1e18

static inline int
compare_points(const ClusterPoint *a, const ClusterPoint *b, const Clustering *job)
{
	if (a->band != b->band)
		return a->band < b->band ? -1 : 1;
	if (a->at.x != b->at.x)
		return a->at.x < b->at.x ? -1 : 1;
	if (a->at.y != b->at.y)
		return a->at.y < b->at.y ? -1 : 1;
	return job->features ? memcmp(a->features, b->features, job->features * sizeof(double)) : 0;
}

#define ST_SORT sort_points
#define ST_ELEMENT_TYPE ClusterPoint
#define ST_COMPARE(a, b, job) compare_points(a, b, job)
#define ST_COMPARE_ARG_TYPE Clustering
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

void
cluster_sort_points(Clustering *job)
{
	sort_points(job->points, job->count, job);
}

static int64
grid_index(double coordinate, double side)
{
	double index = floor(coordinate / side);

	if (!(fabs(index) < MAX_GRID_INDEX))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the radius is too small for coordinates as large as %g", coordinate));
	return (int64) index;
}

/* Cells come out in order of band, then of x. */
static void
make_cells(Clustering *job)
{
	double side = job->radius / CELLS_IN_RADIUS / (job->lonlat ? GEO_METRES_PER_DEGREE : 1);
	ClusterCell *cell = NULL;

	for (ClusterPoint *point = job->points; point < job->points + job->count; point++)
	{
		double narrowing = 1;

		point->band = grid_index(point->at.y, side);
		if (job->lonlat)
			narrowing = cos(Min(fabs((double) point->band * side), 90) * GEO_RADIANS_PER_DEGREE);
		point->column = grid_index(point->at.x * narrowing, side);
	}
	cluster_sort_points(job);

	job->cells = MemoryContextAllocHuge(CurrentMemoryContext, job->count * sizeof(ClusterCell));
	for (ClusterPoint *point = job->points; point < job->points + job->count; point++)
	{
		if (cell == NULL || point->band != point[-1].band || point->column != point[-1].column)
		{
			cell = &job->cells[job->cell_count++];
			*cell = (ClusterCell){.centre = point->at, .band = point->band};
		}
		cell->count++;
		cell->centre.x += (point->at.x - cell->centre.x) / cell->count;
		cell->centre.y += (point->at.y - cell->centre.y) / cell->count;
		point->cell = job->cell_count - 1;
	}
}

static inline bool
is_before(const ClusterCell *cell, int64 band, double x)
{
	return cell->band < band || (cell->band == band && cell->centre.x < x);
}

/* The first cell that is not before a place in a band. The search spreads from a guess. */
static int
first_cell_from(const Clustering *job, int guess, int64 band, double x)
{
	int low = guess;
	int high = guess;

	for (int step = 1; low > 0 && !is_before(&job->cells[low - 1], band, x); step *= 2)
		low = Max(low - step, 0);
	for (int step = 1; high < job->cell_count && is_before(&job->cells[high], band, x); step *= 2)
		high = Min(high + step, job->cell_count);
	while (low < high)
	{
		int middle = low + (high - low) / 2;

		if (is_before(&job->cells[middle], band, x))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

typedef struct Neighbours
{
	int count;
	int32 cells[MAX_NEIGHBOURS];
	double nearness[MAX_NEIGHBOURS];	  /* 1 at the centre, 0 at the radius */
	int guesses[2 * CELLS_IN_RADIUS + 1]; /* where the last cell's search ended, for each band */
} Neighbours;

static void
add_neighbours(const Clustering *job, const Ruler *ruler, int64 band, int first, double last_x,
			   Neighbours *near)
{
	for (int i = first; i < job->cell_count && near->count < MAX_NEIGHBOURS; i++)
	{
		const ClusterCell *other = &job->cells[i];
		double nearness;

		if (other->band != band || other->centre.x > last_x)
			break;
		nearness = 1 - ruler_squared(ruler, other->centre) / job->radius / job->radius;
		if (nearness < 0)
			continue;
		near->cells[near->count] = i;
		near->nearness[near->count++] = nearness;
	}
}

/* The cells within the radius of a cell, itself among them. */
static void
find_neighbours(const Clustering *job, const ClusterCell *cell, Neighbours *near)
{
	Ruler ruler = ruler_at(cell->centre, job->lonlat);
	double x = cell->centre.x;
	double reach = Min(job->radius / ruler.scale.x, job->lonlat ? 180 : INFINITY);

	CHECK_FOR_INTERRUPTS();
	near->count = 0;
	for (int i = 0; i < (int) lengthof(near->guesses); i++)
	{
		int64 band = cell->band + i - CELLS_IN_RADIUS;

		near->guesses[i] = first_cell_from(job, near->guesses[i], band, x - reach);
		add_neighbours(job, &ruler, band, near->guesses[i], x + reach, near);
		if (job->lonlat && fabs(x) + reach > 180)
		{
			double wrapped = x - copysign(360, x);

			add_neighbours(job, &ruler, band, first_cell_from(job, 0, band, wrapped - reach),
						   wrapped + reach, near);
		}
	}
}

static void
climb_to_peaks(Clustering *job, Neighbours *near)
{
	ClusterCell *cells = job->cells;

	for (int i = 0; i < job->cell_count; i++)
	{
		find_neighbours(job, &cells[i], near);
		for (int n = 0; n < near->count; n++)
			cells[i].density += cells[near->cells[n]].count * near->nearness[n];
	}
	for (int i = 0; i < job->cell_count; i++)
	{
		int32 best = i;

		find_neighbours(job, &cells[i], near);
		for (int n = 0; n < near->count; n++)
		{
			int32 other = near->cells[n];

			if (cells[other].density > cells[best].density ||
				(cells[other].density == cells[best].density && other < best))
				best = other;
		}
		cells[i].densest = best;
		for (int c = 0; c < CLUSTER_NEAR_CORES; c++)
			cells[i].cores[c] = CLUSTER_NONE;
		if (best == i)
			cells[i].cores[0] = job->core_count++;
	}
}

static void
name_cores(Clustering *job, Neighbours *near)
{
	ClusterCell *cells = job->cells;

	for (int i = 0; i < job->cell_count; i++)
	{
		int32 named = i;

		while (cells[named].cores[0] == CLUSTER_NONE)
			named = cells[named].densest;
		for (int32 on = i; on != named; on = cells[on].densest)
			cells[on].cores[0] = cells[named].cores[0];
	}
	for (int i = 0; i < job->cell_count; i++)
	{
		find_neighbours(job, &cells[i], near);
		for (int n = 0; n < near->count; n++)
			cluster_note_core(&cells[i], cells[near->cells[n]].cores[0]);
	}
}

void
cluster_find_cores(Clustering *job)
{
	Neighbours near = {0};

	make_cells(job);
	climb_to_peaks(job, &near);
	name_cores(job, &near);
}
