/*
 * The course of a move from its fixes, in linear time.
 *
 * A line that leaves a vertex at a steady velocity passes a fix within the tolerance, at the fix's
 * time, if that velocity lies in a certain disc. The velocities that suit all fixes so far are the
 * intersection of their discs, each of which is replaced by the regular polygon inside it. The next
 * vertex is the last fix whose own velocity was among them.
 *
 * Inner vertices are rounded to a decimal grid, which takes fewer bytes. The tolerance holds for
 * the rounded line.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/ruler.h"
#include "timeline/course.h"
#include "trajectory/fixlist.h"

/* The polygon has two sides across each of these directions, which are 30 degrees apart. */
#define DIRECTIONS 6
#define COS_30 0.8660254037844387
#define INNER_RADIUS 0.9659

static const double direction_x[DIRECTIONS] = {1, COS_30, 0.5, 0, -0.5, -COS_30};
static const double direction_y[DIRECTIONS] = {0, 0.5, COS_30, 1, COS_30, 0.5};

/* The search past the last good vertex ends after so many fixes, and as many as led up to it. */
#define LOOK_AHEAD 32

/* Its lines are the multiples of cell / divisor. A cell of 0 means no grid. */
typedef struct DecimalGrid
{
	double cell;
	double divisor; /* a power of ten */
} DecimalGrid;

typedef struct CourseFitter
{
	Ruler ruler; /* at the latitude nearest the equator, so it understates no distance */
	GeoBox box;
	double reach; /* from the polygon's centre to its sides */
	DecimalGrid grid;
	const Fix *last;
} CourseFitter;

/* Cells have few digits, and are at most half the tolerance. */
static DecimalGrid
grid_for(double tolerance, bool lonlat)
{
	double most = tolerance / 2 / (lonlat ? GEO_METRES_PER_DEGREE : 1);
	double divisor = 1;

	while (most * divisor < 1)
		if ((divisor *= 10) > 1e9)
			return (DecimalGrid){0};
	most *= divisor;
	return (DecimalGrid){floor(most), divisor};
}

/* To the nearest line of the grid between two limits, if there is one. Adding 0 turns -0 into 0. */
static inline double
rounded(double value, DecimalGrid grid, double least, double most)
{
	double units = rint(value * (grid.divisor / grid.cell)) * grid.cell;
	double line = units / grid.divisor + 0.0;

	if (line < least || line > most)
		line = (line < least ? units + grid.cell : units - grid.cell) / grid.divisor;
	return line >= least && line <= most ? line : value;
}

static inline Fix
vertex_for(const CourseFitter *fitter, const Fix *fix)
{
	const GeoBox *box = &fitter->box;

	if (fix == fitter->last || fitter->grid.cell == 0)
		return *fix;
	return (Fix){fix->t,
				 {rounded(fix->point.x, fitter->grid, box->xmin, box->xmax),
				  rounded(fix->point.y, fitter->grid, box->ymin, box->ymax)}};
}

/* The furthest fix that a line from a vertex can end at. "next" is the fix after the vertex. */
static const Fix *
next_vertex(const CourseFitter *fitter, Fix from, const Fix *next)
{
	double least[DIRECTIONS];
	double most[DIRECTIONS];
	const Fix *best = next;
	bool is_empty = false;

	for (int i = 0; i < DIRECTIONS; i++)
		least[i] = -(most[i] = INFINITY);
	for (const Fix *fix = next;
		 fix <= fitter->last && !is_empty && fix - best <= best - next + LOOK_AHEAD; fix++)
	{
		double per_time = 1 / (double) (fix->t - from.t);
		GeoPoint exact = ruler_between(&fitter->ruler, from.point, fix->point);
		GeoPoint vertex = ruler_between(&fitter->ruler, from.point, vertex_for(fitter, fix).point);
		bool suits = true;

		for (int i = 0; i < DIRECTIONS; i++)
		{
			double along = exact.x * direction_x[i] + exact.y * direction_y[i];
			double speed = (vertex.x * direction_x[i] + vertex.y * direction_y[i]) * per_time;

			suits &= speed >= least[i] && speed <= most[i];
			least[i] = Max(least[i], (along - fitter->reach) * per_time);
			most[i] = Min(most[i], (along + fitter->reach) * per_time);
			is_empty |= !(least[i] <= most[i]);
		}
		if (suits)
			best = fix;
	}
	return best;
}

Course
course_simplify(const Fix *fixes, int count, double tolerance, bool lonlat)
{
	GeoBox box = course_box(&(Course){count, fixes, 0}, lonlat);
	CourseFitter fitter = {ruler_at((GeoPoint){0, Max(box.ymin, Min(0, box.ymax))}, lonlat), box,
						   INNER_RADIUS * tolerance, grid_for(tolerance, lonlat),
						   fixes + count - 1};
	FixList kept = fix_list(4);

	fix_list_add(&kept, *fixes);
	for (const Fix *fix = fixes; fix < fitter.last;)
	{
		CHECK_FOR_INTERRUPTS();
		fix = next_vertex(&fitter, kept.fixes[kept.count - 1], fix + 1);
		fix_list_add(&kept, vertex_for(&fitter, fix));
	}
	return (Course){kept.count, kept.fixes, tolerance};
}
