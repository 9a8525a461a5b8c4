/*
 * A move's course in 64 bits: which of 8 by 8 cells of its rounded box it passes through.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "timeline/semtb/semtb.h"

#define SIDE 8

/*
 * Rounding may put a course a hair beside a cell, so a test widens each by this share of the box.
 */
#define MARGIN 0x1p-12

/* From 0 at one side of a box to SIDE at the other. */
static inline double
along(double low, double high, double value)
{
	return high > low ? Max(0, Min(SIDE, (value - low) / (high - low) * SIDE)) : 0;
}

static inline GeoPoint
in_cells(GeoBox box, GeoPoint point)
{
	return (GeoPoint){along(box.xmin, box.xmax, point.x), along(box.ymin, box.ymax, point.y)};
}

static inline int
cell_at(double value)
{
	int cell = (int) value;

	return Max(0, Min(cell, SIDE - 1));
}

/* The points count in cells, and the first is no further east than the second. */
static CourseCells
segment_cells(GeoPoint west, GeoPoint east)
{
	CourseCells cells = 0;
	double enters = west.y;

	for (int column = cell_at(west.x); column <= cell_at(east.x); column++)
	{
		double leaves =
			column == cell_at(east.x)
				? east.y
				: west.y + (column + 1 - west.x) / (east.x - west.x) * (east.y - west.y);
		int north = cell_at(Max(enters, leaves));

		for (int row = cell_at(Min(enters, leaves)); row <= north; row++)
			cells |= UINT64CONST(1) << (row * SIDE + column);
		enters = leaves;
	}
	return cells;
}

/* It goes by the coordinates, so that an entry depends on no catalog of SRIDs. */
static inline bool
may_cross_antimeridian(GeoPoint from, GeoPoint to)
{
	return geo_crosses_antimeridian(from, to) && Min(fabs(from.x), fabs(to.x)) <= 360;
}

CourseCells
semtb_course_cells(const Course *course, GeoBox box)
{
	CourseCells cells = 0;

	if (!isfinite(box.xmax - box.xmin) || !isfinite(box.ymax - box.ymin))
		return UNKNOWN_CELLS;
	for (int i = 0; i < course->count; i++)
	{
		GeoPoint from = course->fixes[Max(i - 1, 0)].point;
		GeoPoint to = course->fixes[i].point;

		CHECK_FOR_INTERRUPTS();
		if (may_cross_antimeridian(from, to))
			return UNKNOWN_CELLS;
		cells |= from.x <= to.x ? segment_cells(in_cells(box, from), in_cells(box, to))
								: segment_cells(in_cells(box, to), in_cells(box, from));
	}
	return cells;
}

/* The second part is for a box that is tiny beside its coordinates, or beside 360 degrees. */
static inline double
margin_of(double low, double high)
{
	return (high - low) * MARGIN + (fabs(low) + fabs(high) + 360) * 0x1p-40;
}

AreaRelation
semtb_relate_cells(const Area *area, GeoBox box, CourseCells cells, AreaRelation enough)
{
	GeoPoint size = {(box.xmax - box.xmin) / SIDE, (box.ymax - box.ymin) / SIDE};
	GeoPoint margin = {margin_of(box.xmin, box.xmax), margin_of(box.ymin, box.ymax)};
	AreaRelation most = AREA_OUTSIDE;

	if (cells == UNKNOWN_CELLS)
		return AREA_PARTLY;
	for (; cells != 0 && most < enough; cells &= cells - 1)
	{
		div_t cell = div(pg_rightmost_one_pos64(cells), SIDE);
		GeoPoint corner = {box.xmin + cell.rem * size.x, box.ymin + cell.quot * size.y};
		AreaRelation relation = area_relate_box(
			area, (GeoBox){corner.x - margin.x, corner.y - margin.y, corner.x + size.x + margin.x,
						   corner.y + size.y + margin.y});

		most = Max(most, relation);
	}
	return most;
}
